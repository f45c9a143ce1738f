"""Calling a user's solver so that a run survives whatever it does."""

import pickle
import queue
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import IO, Any

from crosscheck.entrants import loading
from crosscheck.entrants.reply import Reply, SolverError
from dasmodel import InputError, Problem

#: Importing a solver may take this long, whatever the limit on one call.
_IMPORT_SECONDS = 120.0


def _too_slow(seconds: float) -> SolverError:
    return SolverError(f"it gave no answer within {seconds:g} s")


class Isolated:
    """A solver in a process of its own, which is replaced after a hang or a crash."""

    def __init__(self, spec: str, timeout: float) -> None:
        self.spec, self.timeout = spec, timeout
        self._process: subprocess.Popen[bytes] | None = None

    def start(self) -> str:
        """Import the solver. Returns a digest of its file."""
        # -P keeps the user's folder from shadowing our own imports.
        command = [sys.executable, "-P", "-m", "crosscheck.entrants.python_host", self.spec]
        self._process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
        self._replies: queue.SimpleQueue[Any] = queue.SimpleQueue()
        pipes = (self._process.stdout, self._replies)
        threading.Thread(target=_relay, args=pipes, daemon=True).start()
        try:
            return self._receive(max(self.timeout, _IMPORT_SECONDS))
        except SolverError as error:
            self.close()
            raise InputError(f"--solver {self.spec!r} does not load: {error}") from error

    def __call__(self, problem: Problem) -> Reply:
        if self._process is None:
            self.start()
        assert self._process is not None
        assert self._process.stdin is not None
        with suppress(OSError):  # if it has died, the reply says so
            self._process.stdin.write(pickle.dumps(problem))
            self._process.stdin.flush()
        return Reply(*self._receive(self.timeout))

    def _receive(self, seconds: float) -> Any:
        try:
            reply = self._replies.get(timeout=seconds)
        except queue.Empty:
            self.close()
            raise _too_slow(seconds) from None
        if reply is None:
            raise SolverError(f"its process ended with code {self.close(grace=1.0)}")
        error, value = reply
        if error:
            raise SolverError(error)
        return value

    def close(self, grace: float = 0.0) -> int | None:
        process, self._process = self._process, None
        if process is None:
            return None
        with suppress(subprocess.TimeoutExpired):
            process.wait(grace)
        process.kill()
        if process.stdin:
            with suppress(OSError):
                process.stdin.close()
        return process.wait()


def _relay(pipe: IO[bytes], replies: queue.SimpleQueue[Any]) -> None:
    with pipe, suppress(Exception):
        while True:
            replies.put(pickle.load(pipe))
    replies.put(None)


class _Alarm(BaseException):
    """No Exception, so that a solver's own handlers let it through."""


class InProcess:
    """A solver in this process, where closures, debuggers and coverage work.

    A signal ends a hang, so that needs the main thread of a POSIX system.
    """

    def __init__(self, solve: loading.UserSolver, timeout: float) -> None:
        self.solve, self.timeout = solve, timeout

    def __call__(self, problem: Problem) -> Reply:
        try:
            with _alarm(self.timeout):
                started = time.perf_counter()
                return Reply(self.solve(problem), time.perf_counter() - started)
        except _Alarm:
            raise _too_slow(self.timeout) from None
        except (Exception, SystemExit) as error:
            raise SolverError(f"it raised {loading.describe(error)}") from error


@contextmanager
def _alarm(seconds: float) -> Iterator[None]:
    if not hasattr(signal, "setitimer") or threading.current_thread() != threading.main_thread():
        yield
        return

    def ring(*_: object) -> None:
        raise _Alarm

    handler = signal.signal(signal.SIGALRM, ring)
    pending = signal.setitimer(signal.ITIMER_REAL, seconds)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, handler)
        signal.setitimer(signal.ITIMER_REAL, *pending)
