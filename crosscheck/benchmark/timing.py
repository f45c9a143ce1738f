"""Timing solvers at equal certified accuracy."""

import math
import statistics
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cache, partial
from typing import NamedTuple

import numpy as np

import fastsolvers
from crosscheck import solvers
from crosscheck.judging.verdict import verify
from dasmodel import Cell, Problem, ProblemBatch, Solution
from reference.driver import attempt

#: A backend's own stopping tolerances, from the loosest.
_PRECISIONS = tuple(10.0**-exponent for exponent in range(1, 13))
#: A rung this much looser than the accuracy never reaches it, nor does one this much tighter.
_LADDER_REACH = 1e3
#: A call that takes longer is timed once: repeats would add minutes, and no digits.
_REPEAT_BELOW_SECONDS = 0.5


class Measurement(NamedTuple):
    solution: Solution
    #: The gap that `verify` certifies, or infinity if the point is not strictly feasible.
    gap: float
    #: The tolerance that the solver was given.
    setting: float
    #: In the backend, or in the compiled kernel.
    solve_seconds: float
    #: The whole call from Python.
    call_seconds: float


def seconds(call: Callable[[], object]) -> float:
    started = time.perf_counter()
    call()
    return time.perf_counter() - started


def in_turns(calls: Sequence[Callable[[], object]], rounds: int) -> list[float]:
    """Median seconds of each call, after a round of warm-up.

    Taking turns exposes all the calls to the same drift of the machine.
    """
    times = [[seconds(call) for call in calls] for _ in range(rounds + 1)]
    return np.median(times[1:], axis=0).tolist()


def mixed_drops(cell: Cell, count: int, seed: int) -> ProblemBatch:
    """Even cases have no floor (P2). Odd ones have it midway between P2's and P1's rates (P3)."""
    batch = cell.drops(count, seed)
    most, efficient = (fastsolvers.solve_batch(batch, goal).rate for goal in ("rate", "efficiency"))
    # Where every limit binds in P2 the two are equal, and a floor there would leave no interior.
    floors = np.minimum((most + efficient) / 2, most * (1 - 1e-4))
    return replace(batch, min_rate=floors * (np.arange(count) % 2))


def measure(
    solver: str, problem: Problem, objective: str, accuracies: Sequence[float], repeats: int
) -> Iterator[Measurement]:
    """One measurement for each accuracy. A backend gets the loosest setting that reaches it."""

    def call(setting: float) -> Solution:
        if solver in solvers.BACKENDS:
            return attempt(problem, objective, solver, setting, setting)
        return solvers.solve(solver, problem, objective, setting)

    def timed(setting: float) -> tuple[Solution, float, float]:
        started = time.perf_counter()
        solution = call(setting)
        elapsed = time.perf_counter() - started
        return solution, solution.details.get("solve_seconds", elapsed), elapsed

    @cache
    def first(setting: float) -> Measurement:
        solution, *times = timed(setting)
        gap = verify(problem, solution, objective).gap if solution.gap < math.inf else math.inf
        return Measurement(solution, gap, setting, *times)

    @cache
    def repeated(setting: float) -> Measurement:
        found = first(setting)
        if found.call_seconds > _REPEAT_BELOW_SECONDS:
            return found
        _, inner, whole = zip(*(timed(setting) for _ in range(repeats)), strict=True)
        solve_seconds = statistics.median(inner)
        if solver == "newton":
            solve_seconds = _kernel_seconds(problem, objective, setting, repeats)
        return found._replace(solve_seconds=solve_seconds, call_seconds=statistics.median(whole))

    for accuracy in accuracies:
        ladder = [accuracy]
        if solver in solvers.BACKENDS:
            ladder = [
                p for p in _PRECISIONS if abs(math.log(p / accuracy)) < math.log(2 * _LADDER_REACH)
            ]
        reaching = (setting for setting in ladder if first(setting).gap <= accuracy)
        setting = next(reaching, None)
        yield min(map(first, ladder), key=lambda m: m.gap) if setting is None else repeated(setting)


def _kernel_seconds(problem: Problem, objective: str, tolerance: float, repeats: int) -> float:
    """Per problem in a batch of copies, which leaves out the cost of a call from Python."""
    copies = max(8, 32768 // problem.H.size)
    same = ("rf_chain_power", "static_power", "min_rate", "bandwidth", "noise_power")
    batch = ProblemBatch(
        np.broadcast_to(problem.H, (copies, *problem.H.shape)),
        problem.antennas,
        problem.power_limits,
        **{name: getattr(problem, name) for name in same},
    )
    call = partial(fastsolvers.solve_batch, batch, objective, 1, tolerance=tolerance)
    return in_turns([call], repeats)[0] / copies
