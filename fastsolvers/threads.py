"""Sharing work among threads, all of which stop at Ctrl-C."""

import os
import threading
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import TypeVar

from fastsolvers.kernels.interruption import worker

Part = TypeVar("Part")

#: Windows delivers Ctrl-C only between waits, so none is longer than this, in seconds.
_WAIT = 0.2


def usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def run_parts(task: Callable[[Part], object], parts: Iterable[Part], threads: int) -> None:
    """Do the task for every part. After an exception, no thread is left at work."""
    parts = list(parts)
    if threads == 1 or len(parts) <= 1:
        for part in parts:
            task(part)
        return
    stop = threading.Event()
    pool = ThreadPoolExecutor(threads, initializer=lambda: setattr(worker, "stop", stop))
    try:
        for future in [pool.submit(task, part) for part in parts]:
            while not future.done():
                with suppress(TimeoutError):
                    future.exception(_WAIT)
            future.result()
    finally:
        stop.set()
        pool.shutdown(cancel_futures=True)
