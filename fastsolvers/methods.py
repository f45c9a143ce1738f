"""One front door for the methods that solve a fixed set of RAUs."""

from dasmodel import InputError, Problem, Solution, validation
from dasmodel.problem import require_solvable
from dasmodel.tolerances import NEWTON_GAP
from fastsolvers import newton, paper

METHODS = ("newton", *paper.STEP_RULES)


def solve(
    problem: Problem,
    objective: str = "efficiency",
    method: str = "newton",
    tolerance: float = NEWTON_GAP,
    *,
    trace: bool = False,
) -> Solution:
    """Solve a problem with all its RAUs on, to a relative duality gap of `tolerance`.

    `objective` is "efficiency" (P0 on a fixed set), "rate" (P1, which ignores `min_rate`) or
    "power" (P3). `method` is "newton", or the paper's algorithms with a scale-free step
    ("subgradient") or with the paper's own ("subgradient-published"). With `trace`, the paper's
    algorithms record every iteration in `Solution.trace`.
    """
    require_solvable(problem, objective)
    tolerance = validation.relative_tolerance(tolerance)
    if validation.choice("method", method, METHODS) != "newton":
        return paper.solve(problem, objective, method, tolerance, trace)
    if trace:
        raise InputError("trace is True, but newton keeps none: use method='subgradient'")
    return newton.solve(problem, objective, tolerance)
