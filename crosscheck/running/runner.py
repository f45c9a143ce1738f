"""Run a job's shards, store each as it finishes, and skip those that are stored already."""

from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd
from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress

from crosscheck.running import environment, executors, store
from crosscheck.running.executors import Work
from crosscheck.running.store import Run
from dasmodel import InputError, validation
from fastsolvers.newton import usable_cores


@dataclass(frozen=True)
class Job:
    """A shard's rows must depend on the settings and its number alone, never on the worker."""

    kind: str
    settings: dict[str, Any]
    shards: int
    work: Work
    #: Fills the cache of compiled code once, rather than in every worker at the same time.
    warm_up: Callable[[], object]


@dataclass(frozen=True)
class Placement:
    #: With no folder, the rows stay in memory.
    folder: Path | None = None
    overwrite: bool = False
    workers: int | None = None
    scheduler: str | None = None

    def __post_init__(self) -> None:
        if self.workers is not None:
            validation.whole_number("--workers", self.workers)
            if self.scheduler:
                raise InputError("--workers counts local processes: drop it, or --scheduler")


def run(job: Job, placement: Placement) -> Run:
    folder = placement.folder
    if folder:
        store.claim(folder, job.kind, job.settings, job.shards, placement.overwrite)
    pending = sorted(set(range(job.shards)) - set(store.stored_shards(folder) if folder else ()))
    kept = {}
    if pending:
        console = Console(stderr=True)
        if len(pending) < job.shards:
            console.print(f"resuming: {len(pending)} of {job.shards} shards are left")
        job.warm_up()
        columns = (*Progress.get_default_columns(), MofNCompleteColumn())
        # No refreshing thread, which would disturb a benchmark.
        bar = Progress(*columns, console=console, auto_refresh=False)
        with bar, closing(_execute(job.work, pending, placement)) as finished:
            task = bar.add_task(job.kind, total=job.shards, completed=job.shards - len(pending))
            for shard, rows in finished:
                if folder:
                    store.write_shard(folder, shard, pd.DataFrame(rows))
                else:
                    kept[shard] = pd.DataFrame(rows)
                bar.update(task, advance=1, refresh=True)
    if folder:
        return store.load(folder)
    frame = pd.concat([kept[shard] for shard in pending], ignore_index=True)
    return Run(job.kind, job.kind, job.settings, environment.describe(), frame)


def _execute(work: Work, shards: list[int], placement: Placement) -> executors.Finished:
    if placement.scheduler:
        return executors.on_dask(work, shards, placement.scheduler)
    workers = min(placement.workers or usable_cores(), len(shards))
    if workers == 1:
        return executors.in_process(work, shards)
    return executors.in_processes(work, shards, workers)
