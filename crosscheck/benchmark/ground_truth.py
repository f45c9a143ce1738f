"""The ground truth: Clarabel at the sizes of the paper's experiments, and beyond."""

import time
from collections.abc import Iterator

import numpy as np

import fastsolvers
import reference
from crosscheck.benchmark import timing
from crosscheck.benchmark.rows import Row, measured
from dasmodel import Cell, Problem, Solution, Status
from dasmodel.metrics import OBJECTIVE_FIELD
from dasmodel.tolerances import REFERENCE_GAP

#: Taken in turn: P1, P0 decided by P3, P0 decided by P2, and P3. Odd drops have a floor.
_OBJECTIVES = ("rate", "efficiency", "efficiency", "power")


def agreement(seed: int, scale: float) -> Iterator[Row]:
    questions = _questions(20, max(1, round(100 * scale)), seed)
    yield _agreeing("20 RAUs", questions, 99)


def growth(seed: int, scale: float) -> Iterator[Row]:
    count = max(1, round(4 * scale))
    _solved(Cell(raus=4).drop(seed), "rate")  # warms up
    pairs = zip(*(_questions(raus, count, seed) for raus in (40, 10)), strict=True)
    times = [[_solved(*question)[1] for question in pair] for pair in pairs]
    many, few = np.mean(times, axis=0)
    detail = f"{many:.2f} s and {few:.2f} s a call, CVXPY included; means of {count} drops"
    yield measured("Clarabel, 40 RAUs over 10", many / few, "times", detail, at_most=8)


def reach(seed: int, scale: float) -> Iterator[Row]:
    raus = 100 if scale >= 1 else 12
    yield _agreeing(f"{raus} RAUs", _questions(raus, max(1, round(4 * scale)), seed), 100)


PARTS = (agreement, growth, reach)


def _questions(raus: int, count: int, seed: int) -> list[tuple[Problem, str]]:
    drops = timing.mixed_drops(Cell(raus=raus), count, seed)
    return [(drop, _OBJECTIVES[k % len(_OBJECTIVES)]) for k, drop in enumerate(drops)]


def _solved(problem: Problem, objective: str) -> tuple[Solution, float]:
    started = time.perf_counter()
    return reference.solve(problem, objective), time.perf_counter() - started


def _agreeing(size: str, questions: list[tuple[Problem, str]], percent: float) -> Row:
    agreed, differences, times = [], [], []
    for problem, objective in questions:
        theirs, seconds = _solved(problem, objective)
        ours, field = fastsolvers.solve(problem, objective), OBJECTIVE_FIELD[objective]
        differences.append(abs(getattr(theirs, field) / getattr(ours, field) - 1))
        agreed.append(theirs.status == Status.OPTIMAL and differences[-1] <= REFERENCE_GAP)
        times.append(seconds)
    measure = f"Drops of {size} on which Clarabel is optimal and within 1e-6 of newton"
    detail = (
        f"{sum(agreed)} of {len(agreed)} feasible drops, in P1, P2 and P3; largest difference "
        f"{max(differences):.1e}; median {np.median(times):.1f} s a call"
    )
    return measured(measure, 100 * sum(agreed) / len(agreed), "%", detail, at_least=percent)
