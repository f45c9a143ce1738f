"""Choosing the RAUs as well as the covariance: all of the paper's P0."""

import math
from dataclasses import replace

import numpy as np

from dasmodel import (
    InputError,
    Problem,
    ProblemBatch,
    Solution,
    SolutionBatch,
    Status,
    bound,
    metrics,
    validation,
)
from dasmodel.problem import require_solvable
from dasmodel.solution import Selection, Selections
from dasmodel.tolerances import NEWTON_GAP
from fastsolvers import newton, search

STRATEGIES = ("exact", "exhaustive", "distance", "norm", "all")
PROVING = ("exact", "exhaustive")


def select(
    problem: Problem,
    strategy: str = "exact",
    *,
    tolerance: float = NEWTON_GAP,
    node_limit: int | None = None,
    time_limit: float | None = None,
) -> Solution:
    """Choose the active RAUs and the covariance that give the most efficiency.

    "exact" (branch and bound) and "exhaustive" prove their set optimal, and their `gap` is over
    all sets. At `node_limit` nodes or `time_limit` seconds, "exact" returns its best set so far
    with the status `iteration_limit`. "distance" (the paper's Algorithm 4), "norm" and "all" are
    heuristics: their status and gap hold on the chosen set alone, and `selection.proven` is False.
    If no set meets the floor, the answer is `infeasible` and holds all RAUs at the most rate.
    """
    require_solvable(problem, "efficiency")
    validation.choice("strategy", strategy, STRATEGIES)
    tolerance = validation.relative_tolerance(tolerance)
    if strategy != "exact" and (node_limit, time_limit) != (None, None):
        raise InputError(f"strategy is {strategy!r}: node_limit and time_limit apply to 'exact'")
    if strategy != "all" and problem.min_rate == 0 and not problem.circuit_powers.all():
        raise InputError(
            f"RAU {np.argmin(problem.circuit_powers)} has no circuit power and min_rate is 0, so "
            "alone it has no best efficiency: give it a circuit power, or a min_rate above 0"
        )

    if strategy in PROVING:
        # A quarter of the gap for solving a set, and half for pruning.
        if strategy == "exhaustive":
            found = search.exhaustive(problem, tolerance / 4)
        else:
            found = search.BranchAndBound(problem, tolerance / 4).run(
                None if node_limit is None else validation.whole_number("node_limit", node_limit),
                None if time_limit is None else validation.amount("time_limit", time_limit),
            )
        return _over_all_sets(problem, strategy, found, tolerance)
    if strategy == "all":
        solution, tried = newton.solve(problem, "efficiency", tolerance), 1
    else:
        solution, tried = _algorithm_4(problem, _order(problem, strategy), tolerance)
    return replace(solution, selection=Selection(strategy, False, math.inf, tried))


def select_batch(
    batch: ProblemBatch,
    strategy: str = "exact",
    threads: int | None = None,
    *,
    tolerance: float = NEWTON_GAP,
    node_limit: int | None = None,
    time_limit: float | None = None,
) -> SolutionBatch:
    """`select` for every case. The limits hold for each case, and `active` holds tuples."""
    chosen = newton.solve_batch(batch, "efficiency", threads)
    cases = len(batch)
    active = np.empty(cases, object)
    found = Selections(strategy, np.empty(cases, bool), np.empty(cases), np.empty(cases, np.int64))
    chosen = replace(chosen, active=active, selection=found)
    for case, problem in enumerate(batch):
        solution = select(
            problem, strategy, tolerance=tolerance, node_limit=node_limit, time_limit=time_limit
        )
        for name in vars(chosen).keys() - {"selection"}:
            getattr(chosen, name)[case] = getattr(solution, name)
        for name in found._fields[1:]:
            getattr(found, name)[case] = getattr(solution.selection, name)
    return chosen


def _order(problem: Problem, strategy: str) -> np.ndarray:
    if strategy == "norm":
        return np.argsort(-metrics.rau_powers(problem, problem.H.T), kind="stable")
    if problem.distances is None:
        raise InputError("distances is None: give one per RAU, or use the strategy 'norm'")
    return np.argsort(problem.distances, kind="stable")


def _algorithm_4(problem: Problem, order: np.ndarray, tolerance: float) -> tuple[Solution, int]:
    """Add RAUs in this order until the efficiency falls. Returns the number of sets tried, too.

    An infeasible set counts as 0. So if all are, the last one stands: every RAU at the most rate.
    """
    members = np.zeros(problem.raus, np.bool_)
    highest = 0.0
    for rau in order:
        members[rau] = True
        solution = newton.solve(problem, "efficiency", tolerance, members)
        feasible = solution.status != Status.INFEASIBLE and math.isfinite(solution.gap)
        efficiency = solution.efficiency if feasible else 0.0
        if efficiency >= highest:
            best, highest = solution, efficiency
        else:
            break
    return best, int(members.sum())


def _over_all_sets(
    problem: Problem, strategy: str, found: search.Found, tolerance: float
) -> Solution:
    members = found.members if found.members.any() else None
    solution = newton.solve(problem, "efficiency", tolerance / 4, members)
    status, gap = solution.status, solution.gap
    if status != Status.INFEASIBLE and math.isfinite(gap):
        gap = bound.relative_gap(solution.efficiency, found.bound, "efficiency")
        unproven = Status.INACCURATE if found.finished else Status.ITERATION_LIMIT
        status = Status.OPTIMAL if gap <= tolerance else unproven
    proven = status in (Status.OPTIMAL, Status.INFEASIBLE)
    ceiling = 0.0 if status == Status.INFEASIBLE else max(found.bound, solution.efficiency)
    return replace(
        solution,
        status=status,
        gap=gap,
        selection=Selection(strategy, proven, ceiling, found.nodes),
    )
