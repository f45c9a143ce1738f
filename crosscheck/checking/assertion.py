"""The check of a solver as one line of its author's tests."""

import inspect
import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import pandas as pd

from crosscheck.adapters import octave
from crosscheck.adapters.loading import UserSolver
from crosscheck.checking import failures
from crosscheck.checking.campaign import DEFAULT_INSTANCES, DEFAULT_TIMEOUT, Campaign
from crosscheck.checking.result import Result
from crosscheck.checking.trial import Rules
from crosscheck.instances.domain import Domain, Kinds, Span
from crosscheck.instances.families import FAMILIES
from crosscheck.instances.saved import Saved
from crosscheck.instances.seeded import Corpus
from crosscheck.running import reuse
from dasmodel import InputError, validation
from dasmodel.problem import OBJECTIVES
from dasmodel.tolerances import VERDICT

Place = str | os.PathLike[str]


def assert_solver(
    solve: UserSolver | Place | None = None,
    objective: str = "efficiency",
    *,
    families: str | Sequence[str] = FAMILIES,
    instances: int = DEFAULT_INSTANCES,
    seed: int = 0,
    tolerance: float = VERDICT,
    timeout: float = DEFAULT_TIMEOUT,
    failures_folder: Place = "failures",
    raus: Span = None,
    antennas: Span = None,
    receive_antennas: Span = None,
    subcarriers: Span = None,
    snr_db: Span = None,
    floor: Kinds = None,
    total_limit: Kinds = None,
    amplifier_efficiency: Span = None,
    form: str = "covariance",
    all_sets: bool = False,
    min_optimal: float | None = None,
    problem: Place | None = None,
    answers: Place | None = None,
    accept: str | Sequence[str] = (),
) -> None:
    """Raise AssertionError unless `solve` is right on every instance of `mimo-das check`.

    `solve` takes a Problem and returns a covariance, a Solution, or None for infeasible. It may be
    the path of a .m file instead, or be left out for a folder of `answers`. The keywords are the
    command's options, with `(low, high)` for a range. With `all_sets`, every set must be the best,
    unless `min_optimal` gives a lower share. The first failure of each symptom is shrunk and saved,
    and the message says how to replay it.
    """
    __tracebackhide__ = True
    validation.choice("objective", objective, OBJECTIVES)
    domain = Domain.of(
        raus=raus,
        antennas=antennas,
        receive_antennas=receive_antennas,
        subcarriers=subcarriers,
        snr_db=snr_db,
        floor=floor,
        total_limit=total_limit,
        amplifier_efficiency=amplifier_efficiency,
    )
    corpus: Corpus | Saved = Corpus(seed, _names(families), objective, domain=domain)
    if problem is not None:
        corpus = Saved.read(Path(problem), objective, domain)
    campaign = Campaign((), corpus, instances, tolerance, timeout, rules=Rules.of(form, all_sets))
    campaign = _entered(campaign, solve, answers)
    least = float(all_sets) if min_optimal is None else min_optimal

    with reuse.scope():
        rows = pd.DataFrame(campaign.rows(range(campaign.instances)))
        outcome = Result.of(rows, least, _names(accept))
        if outcome.ok:
            return
        specs = {name: spec for name, own in campaign.functions.items() if (spec := _spec(own))}
        shrunk = list(failures.explain(campaign, outcome.to_explain, Path(failures_folder), specs))
    lines = [f"{len(outcome.faults)} of {len(rows)} answers are not right."]
    lines = lines[: len(outcome.faults)] + [f"{worse.reason}." for worse in outcome.regressions]
    lines += (line for failure in shrunk for line in failure.lines())
    if not shrunk:
        examples = outcome.faults.drop_duplicates("symptom")
        lines += (f"{row.instance}: {row.reason}" for row in examples.itertuples())
    raise AssertionError("\n".join(lines))


def _names(given: str | Sequence[str]) -> tuple[str, ...]:
    return (given,) if isinstance(given, str) else tuple(given)


def _entered(campaign: Campaign, solve: object, answers: Place | None) -> Campaign:
    if answers is not None:
        if solve is not None:
            raise InputError("solve and answers are both given: give one")
        return campaign.with_answers(Path(answers))
    if callable(solve):
        name = getattr(solve, "__name__", repr(solve))
        return replace(campaign, solvers=(name,), functions={name: solve})
    if isinstance(solve, str | os.PathLike) and octave.is_spec(file := os.fspath(solve)):
        return replace(campaign, solvers=(file,))
    raise InputError(f"solve is {solve!r}: give a function of a Problem, or a .m file")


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
