"""The process in which a user's solver runs. It talks to its parent through two pipes."""

import hashlib
import os
import pickle
import queue
import sys
import threading
import time
from dataclasses import fields
from typing import Any, BinaryIO

import numpy as np

from crosscheck.entrants import loading
from dasmodel import Problem, Solution


def _portable(answer: Any) -> Any:
    """The answer without classes that only this process can import."""
    if isinstance(answer, Solution):
        own = (field.name for field in fields(Solution) if field.name not in ("trace", "details"))
        return Solution(**{name: getattr(answer, name) for name in own})
    if answer is None:
        return None
    array = np.asarray(answer.toarray() if hasattr(answer, "toarray") else answer)
    if array.dtype.kind not in "iufc":
        raise TypeError(f"a {type(answer).__name__} is no covariance, Solution or None")
    return array


def _listen(requests: BinaryIO, problems: queue.SimpleQueue[Problem]) -> None:
    """Pass problems on, and end the process with its parent even if the solver hangs."""
    try:
        while True:
            problems.put(pickle.load(requests))
    finally:
        os._exit(0)


def main(spec: str) -> None:
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    # What the solver prints goes to stderr, and it has nothing to read.
    os.dup2(2, 1)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    sys.stdout = sys.stderr
    problems: queue.SimpleQueue[Problem] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(requests, problems), daemon=True).start()

    def reply(error: str, value: Any = None) -> None:
        replies.write(pickle.dumps((error, value)))
        replies.flush()

    try:
        solve, file = loading.load(spec)
        reply("", hashlib.sha256(file.read_bytes() if file else b"").hexdigest()[:16])
    except BaseException as error:
        reply(loading.describe(error))
        return
    while True:
        problem, started = problems.get(), time.perf_counter()
        try:
            answer = solve(problem)
            seconds = time.perf_counter() - started
            reply("", (_portable(answer), seconds))
        except BaseException as error:
            reply(f"it raised {loading.describe(error)}")


if __name__ == "__main__":
    main(sys.argv[1])
