"""A benchmark as a job for the runner."""

from collections.abc import Callable, Iterator
from dataclasses import asdict
from functools import partial
from typing import Any

import fastsolvers
from crosscheck import solvers
from crosscheck.benchmark.sweep import Sweep
from crosscheck.benchmark.targets import Targets
from crosscheck.entrants import roster
from crosscheck.running import environment
from crosscheck.running.runner import Job
from dasmodel import Cell


def job(sweep: Sweep | None, targets: Targets | None) -> Job:
    parts: list[Callable[[], Iterator[dict[str, Any]]]] = targets.parts() if targets else []
    if sweep:
        parts += [
            partial(sweep.rows, cell, k) for cell in sweep.cells() for k in range(sweep.instances)
        ]

    named = (*(solvers.SOLVERS if targets else ()), *(sweep.solvers if sweep else ()))
    ours = [name for name in named if name in solvers.SOLVERS]
    code = roster.identify(dict.fromkeys(named), sweep.timeout if sweep else Sweep.timeout)

    def warm_up() -> None:
        drop = Cell(raus=2).drop()
        for name in dict.fromkeys(("newton", *ours)):
            solvers.solve(name, drop, "rate")
        if targets:
            fastsolvers.select(drop)

    settings = {
        "sweep": sweep and asdict(sweep),
        "targets": targets and asdict(targets),
        "solver_files": code.digests,
        # Times from two machines must not be mixed by resuming.
        "machine": environment.describe(),
    }
    return Job("bench", settings, len(parts), lambda shard: list(parts[shard]()), warm_up, code)
