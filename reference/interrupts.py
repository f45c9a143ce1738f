"""Ctrl-C inside a conic solver stops the solve, prints nothing, and raises KeyboardInterrupt."""

import signal
import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, redirect_stdout
from typing import Any

_POLL_SECONDS = 1e-3


@contextmanager
def deferred() -> Iterator[threading.Event]:
    """Ctrl-C sets the event, for a solver to ask about, and is raised on leaving.

    A program that handles or ignores the signal itself keeps doing so.
    """
    pressed = threading.Event()
    if not _in_main_thread() or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield pressed
        return
    signal.signal(signal.SIGINT, lambda *_: pressed.set())
    try:
        yield pressed
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
        if pressed.is_set():
            raise KeyboardInterrupt


def watch_scs(solve: Callable[[], Any]) -> Any:
    """SCS takes the signal for itself, and forgets one that comes while it factorises or finishes.

    Where the system allows, SCS therefore runs in a second thread, while this one collects the
    signal ahead of any handler and repeats it until SCS stops.
    """
    if not _in_main_thread():
        return solve()
    ours = signal.getsignal(signal.SIGINT) is signal.default_int_handler
    if sys.platform != "linux" or not ours:
        with redirect_stdout(_Muted(threading.get_ident())):
            return solve()
    with deferred() as pressed, ThreadPoolExecutor(1) as pool:
        thread = pool.submit(threading.get_ident).result()
        mask = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
        try:
            with redirect_stdout(_Muted(thread)):
                solving = pool.submit(solve)
                while not solving.done():
                    if signal.sigtimedwait({signal.SIGINT}, _POLL_SECONDS):
                        pressed.set()
                    if pressed.is_set():
                        signal.pthread_kill(thread, signal.SIGINT)
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, mask)
    return solving.result()


class _Muted:
    """Standard output without what one thread writes: SCS prints its failures even when silent."""

    def __init__(self, thread: int) -> None:
        self._stream, self._thread = sys.stdout, thread

    def write(self, text: str) -> int:
        return len(text) if threading.get_ident() == self._thread else self._stream.write(text)

    def flush(self) -> None:
        self._stream.flush()

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)


def _in_main_thread() -> bool:
    return threading.current_thread() is threading.main_thread()
