"""The built-in solvers by name: the one table behind `solve`, `check`, `bench` and the tests."""

import fastsolvers
from crosscheck.adapters import name_clashes
from dasmodel import InputError, Problem, Solution
from dasmodel.tolerances import NEWTON_GAP, REFERENCE_GAP
from fastsolvers.methods import METHODS

BACKENDS = ("clarabel", "scs")
SOLVERS = (*METHODS, *BACKENDS)


def default_tolerance(name: str) -> float:
    return NEWTON_GAP if name == "newton" else REFERENCE_GAP


def require_our_reference() -> None:
    if hiding := name_clashes.hiding("reference"):
        raise InputError(hiding)


def solve(name: str, problem: Problem, objective: str, tolerance: float | None = None) -> Solution:
    tolerance = tolerance or default_tolerance(name)
    if name in METHODS:
        return fastsolvers.solve(problem, objective, name, tolerance)
    require_our_reference()
    import reference  # CVXPY takes a second to import

    return reference.solve(problem, objective, name, tolerance=tolerance)
