"""A Solution whose status comes from its own duality gap, whatever produced the point."""

import math
from typing import Any

from dasmodel import bound, metrics
from dasmodel.problem import Problem
from dasmodel.solution import Solution, Status
from dasmodel.validation import Complexes, Reals


def certify(
    problem: Problem,
    objective: str,
    precoder: Complexes,
    prices: Reals,
    tolerance: float,
    *,
    regime: str,
    iterations: int = 0,
    otherwise: Status = Status.INACCURATE,
    **extras: Any,
) -> Solution:
    """Judge a precoder by these prices. `otherwise` is the status if they settle nothing."""
    figures = metrics.performance(problem, precoder)
    infeasible = objective != "rate" and bound.proves_infeasible(problem, prices)
    judged = "rate" if infeasible else objective
    gap = math.inf
    within_limits = metrics.meets_limits(problem, figures.rau_powers)
    if within_limits and (judged == "rate" or metrics.meets_floor(problem, figures.rate)):
        best = bound.optimum_bound(problem, prices, judged)
        gap = bound.relative_gap(figures.value(judged), best, judged)
    status = Status.OPTIMAL if gap <= tolerance else otherwise
    return Solution(
        status=Status.INFEASIBLE if infeasible else status,
        active=tuple(range(problem.raus)),
        precoder=precoder,
        prices=prices,
        gap=gap,
        iterations=iterations,
        regime="P1" if infeasible else regime,
        **figures._asdict(),
        **extras,
    )
