"""Computing shards on a Dask cluster."""

import logging
from collections.abc import Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager
from typing import Any

from crosscheck.running.environment import source_digest
from crosscheck.running.executors import Finished, Work, WorkersLostError, compute
from crosscheck.text import note
from dasmodel import InputError

_CONNECT_SECONDS = 10
#: After this long without a shard, ask whether any worker is there.
_PATIENCE_SECONDS = 2


def on_dask(work: Work, shards: Sequence[int], address: str) -> Finished:
    try:
        import distributed
    except ImportError as error:
        raise InputError("--scheduler needs Dask: install the extra 'cluster'") from error
    with _quiet():
        try:
            client = distributed.Client(address, timeout=_CONNECT_SECONDS)
        except (OSError, ValueError) as error:
            raise InputError(
                f"--scheduler is {address!r}, where none answers: start one with 'dask scheduler'"
            ) from error
        with client:
            try:
                yield from _gather(client, work, shards, address)
            except distributed.KilledWorker as error:
                raise WorkersLostError(
                    "each worker that took one shard died, perhaps for want of memory: "
                    "see their logs"
                ) from error
            except ImportError as error:
                raise WorkersLostError(
                    f"a worker cannot run mimo-das ({error}): install the same version everywhere"
                ) from error
            except Exception as error:
                if client.status == "running" and not isinstance(error, CancelledError | OSError):
                    raise
                raise WorkersLostError(
                    f"the scheduler at {address} is gone, or dropped the work: start it again"
                ) from error


def _gather(client: Any, work: Work, shards: Sequence[int], address: str) -> Finished:
    import distributed

    pending = {client.submit(compute, work(k), k, source_digest(), pure=False) for k in shards}
    staffed = True
    while pending:
        try:
            done, pending = distributed.wait(pending, _PATIENCE_SECONDS, "FIRST_COMPLETED")
        except TimeoutError:
            was_staffed, staffed = staffed, bool(client.nthreads())
            # A batch system may take hours to start them, so this is no error.
            if was_staffed and not staffed:
                advice = f"start one with 'dask worker {address}', or stop with Ctrl-C"
                note(f"waiting for a worker: {advice}")
            continue
        for future in done:
            yield future.result()
            future.release()


@contextmanager
def _quiet() -> Iterator[None]:
    """Dask's client logs a traceback for what we tell in a line."""
    loggers = [logging.getLogger(name) for name in ("distributed", "distributed.client", "tornado")]
    levels = [logger.level for logger in loggers]
    for logger in loggers:
        logger.setLevel(logging.CRITICAL)
    try:
        yield
    finally:
        for logger, level in zip(loggers, levels, strict=True):
            logger.setLevel(level)
