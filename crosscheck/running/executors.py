"""Where shards are computed: in this process, in local processes, or on a Dask cluster."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from typing import Any

from threadpoolctl import threadpool_limits

from crosscheck.running.environment import source_digest
from dasmodel import InputError

Rows = list[dict[str, Any]]
Work = Callable[[int], Rows]
#: Each shard's number and rows, in the order in which they finish.
Finished = Generator[tuple[int, Rows], None, None]

_CONNECT_SECONDS = 10


def _compute(work: Work, shard: int, digest: str) -> tuple[int, Rows]:
    if source_digest() != digest:
        raise InputError("a worker runs other mimo-das code: install the same version everywhere")
    with threadpool_limits(1):  # BLAS threads would multiply with the workers
        return shard, work(shard)


def in_process(work: Work, shards: Sequence[int]) -> Finished:
    for shard in shards:
        yield _compute(work, shard, source_digest())


def in_processes(work: Work, shards: Sequence[int], workers: int) -> Finished:
    context = multiprocessing.get_context("spawn")
    others = set(multiprocessing.active_children())
    with ProcessPoolExecutor(workers, context, initializer=_follow_parent) as pool:
        try:
            futures = (pool.submit(_compute, work, shard, source_digest()) for shard in shards)
            for future in as_completed(futures):
                yield future.result()
        except BrokenProcessPool as error:
            raise InputError(
                "a worker process died, perhaps for want of memory: run again with fewer --workers"
            ) from error
        except BaseException:
            for worker in set(multiprocessing.active_children()) - others:
                worker.terminate()
            raise


def _follow_parent() -> None:
    """Leave Ctrl-C to the parent, and end when it does, even if it is killed."""

    def wait() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=wait, daemon=True).start()


def on_dask(work: Work, shards: Sequence[int], address: str) -> Finished:
    try:
        import distributed
    except ImportError as error:
        raise InputError("--scheduler needs Dask: install the extra 'cluster'") from error
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS)
    except (OSError, ValueError) as error:
        raise InputError(
            f"--scheduler is {address!r}, where none answers: start one with 'dask scheduler'"
        ) from error
    with client:
        futures = [client.submit(_compute, work, k, source_digest(), pure=False) for k in shards]
        for future in distributed.as_completed(futures):
            yield future.result()
            future.release()
