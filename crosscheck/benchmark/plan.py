"""A benchmark as a job for the runner."""

from collections.abc import Callable, Iterator
from dataclasses import asdict
from functools import partial
from typing import Any

from crosscheck.adapters import registry
from crosscheck.benchmark.grid import Grid
from crosscheck.benchmark.targets import Targets
from crosscheck.running import environment
from crosscheck.running.runner import Job
from dasmodel import Cell


def job(sweep: Grid | None, targets: Targets | None) -> Job:
    parts: list[Callable[[], Iterator[dict[str, Any]]]] = targets.parts() if targets else []
    if sweep:
        parts += [
            partial(sweep.rows, cell, k) for cell in sweep.cells() for k in range(sweep.instances)
        ]

    named = (*(registry.SOLVERS if targets else ()), *(sweep.solvers if sweep else ()))
    ours = [name for name in named if name in registry.SOLVERS]
    code = registry.identify(dict.fromkeys(named), sweep.timeout if sweep else Grid.timeout)

    def warm_up() -> None:
        registry.warm_up(["select-exact"] if targets else ())
        for name in dict.fromkeys(ours):
            registry.solve(name, Cell(raus=2).drop(), "rate")

    settings = {
        "sweep": sweep and asdict(sweep),
        "targets": targets and asdict(targets),
        "solver_files": code.digests,
        # Times from two machines must not be mixed by resuming.
        "machine": environment.describe(),
    }
    return Job("bench", settings, len(parts), lambda shard: list(parts[shard]()), warm_up, code)
