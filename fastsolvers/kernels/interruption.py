"""How a thread that runs kernels learns that its caller has stopped."""

import threading
from concurrent.futures import CancelledError

#: In a worker thread, `stop` is the event by which its caller calls it off.
worker = threading.local()


def heed_interruption() -> None:
    """Raise in a worker whose caller has stopped. In the main thread, Python's own handler does."""
    if (stop := getattr(worker, "stop", None)) and stop.is_set():
        raise CancelledError
