"""Judging a choice of RAUs against exhaustive search over the CVXPY reference."""

import math
from functools import lru_cache
from itertools import combinations

from crosscheck.adapters import registry
from crosscheck.adapters.reply import SolverError
from dasmodel import InputError, Problem, Solution, Status, bound
from dasmodel.tolerances import VERDICT
from fastsolvers.selection import PROVING

MAX_RAUS = 6


@lru_cache(maxsize=4)
def reference_optimum(problem: Problem) -> tuple[float, float]:
    """The best efficiency that Clarabel reaches on any set, and its bound over all of them."""
    reached = ceiling = 0.0
    for size in range(problem.raus, 0, -1):  # a problem that is too large is refused at once
        for members in combinations(range(problem.raus), size):
            part = problem.subset(members)
            solution = registry.solve("clarabel", part, "efficiency")
            if solution.status != Status.INFEASIBLE:
                reached = max(reached, solution.efficiency if solution.gap < 1 else 0.0)
                ceiling = max(ceiling, bound.optimum_bound(part, solution.prices, "efficiency"))
    return reached, ceiling


def judge(problem: Problem, solution: Solution, strategy: str) -> tuple[float, str]:
    """The relative distance from the reference's best set, and what is wrong, if anything.

    Beyond the reference's sizes the distance is NaN, and `verify`'s own search is the only check.
    """
    proven = solution.selection is not None and solution.selection.proven
    if proven and strategy not in PROVING:
        return math.nan, "a heuristic claims to have proven its set optimal"
    if problem.raus > MAX_RAUS:
        return math.nan, ""
    try:
        reached, ceiling = reference_optimum(problem)
    except InputError:
        return math.nan, ""
    except Exception as error:
        raise SolverError(f"Clarabel, which checks it, raised {error!r}", "no reference") from error
    efficiency = 0.0 if solution.status == Status.INFEASIBLE else solution.efficiency
    # With the floor at the most rate there is no interior, and Clarabel gives the bound alone.
    best = reached or ceiling
    distance = abs(efficiency - best) / (max(efficiency, best) or 1.0)
    if efficiency > ceiling * (1 + VERDICT):
        return distance, f"its {efficiency:.9g} bit/J is above the reference's bound, {ceiling:.9g}"
    if (proven or not efficiency) and efficiency < reached * (1 - VERDICT):
        return distance, f"it has {efficiency:.9g} bit/J, and another set has {reached:.9g}"
    return distance, ""
