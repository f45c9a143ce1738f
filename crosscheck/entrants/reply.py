"""What one call of a solver gives back."""

from typing import Any, NamedTuple


class SolverError(Exception):
    """The solver gave no answer."""


class Reply(NamedTuple):
    #: A Solution, a matrix, or None for infeasible.
    answer: Any
    #: In the solver's own code.
    seconds: float
    #: The rest is what the solver reported beside its answer, if anything.
    iterations: float | None = None
    flops: float | None = None
    #: The RAUs that it turned on, from 0.
    active: tuple[int, ...] | None = None
