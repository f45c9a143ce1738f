"""The check of a solver as one line of its author's tests."""

import inspect
import os
from collections.abc import Sequence
from pathlib import Path

from crosscheck.checking import failures
from crosscheck.checking.campaign import DEFAULT_INSTANCES, DEFAULT_TIMEOUT, Campaign
from crosscheck.checking.trial import FAULTS, trial
from crosscheck.entrants import isolation
from crosscheck.entrants.loading import UserSolver
from crosscheck.entrants.roster import Entrant
from crosscheck.instances.families import FAMILIES
from crosscheck.instances.seeded import Corpus
from dasmodel import InputError, validation
from dasmodel.problem import OBJECTIVES
from dasmodel.tolerances import VERDICT


def assert_solver(
    solve: UserSolver,
    objective: str = "efficiency",
    *,
    families: str | Sequence[str] = FAMILIES,
    instances: int = DEFAULT_INSTANCES,
    seed: int = 0,
    tolerance: float = VERDICT,
    timeout: float = DEFAULT_TIMEOUT,
    failures_folder: str | os.PathLike[str] = "failures",
) -> None:
    """Raise AssertionError unless `solve` is right on every instance of `mimo-das check`.

    `solve` takes a Problem and returns a covariance, a Solution, or None for infeasible. The first
    failure is shrunk and saved, and the message says how to replay it.
    """
    __tracebackhide__ = True
    if not callable(solve):
        raise InputError(f"solve is {solve!r}: give a function of a Problem")
    name, spec = getattr(solve, "__name__", repr(solve)), _spec(solve)
    chosen = (families,) if isinstance(families, str) else tuple(families)
    corpus = Corpus(seed, chosen, validation.choice("objective", objective, OBJECTIVES))
    campaign = Campaign((name,), corpus, instances, tolerance, timeout)
    guarded = isolation.InProcess(solve, timeout)
    entrant = Entrant(name, lambda problem, _: guarded(problem), tolerance)

    rows = (trial(entrant, campaign.instance(index)) for index in range(instances))
    if failed := [row for row in rows if row["outcome"] in FAULTS]:
        first = campaign.find(failed[0]["instance"])
        failure = failures.explain(entrant, first, failed[0], Path(failures_folder), spec)
        raise AssertionError(f"{len(failed)} of {instances} answers are not right. {failure}")


def _spec(solve: UserSolver) -> str | None:
    """`file.py:function`, if the command line could load this function."""
    if not inspect.isfunction(solve) or solve.__globals__.get(solve.__name__) is not solve:
        return None
    file = Path(solve.__code__.co_filename)
    if not file.is_file():
        return None
    if file.is_relative_to(Path.cwd()):
        file = file.relative_to(Path.cwd())
    return f"{file}:{solve.__name__}"
