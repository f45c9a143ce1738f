"""Whatever a solver returned, as a point to judge, with the faults that need no optimum to see."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from crosscheck.judging import residuals
from dasmodel import InputError, Problem, Solution, Status, metrics, validation
from dasmodel.validation import Complexes, Reals


class NotFiniteError(InputError):
    """The answer holds NaN or infinity."""


@dataclass(frozen=True)
class Answer:
    #: The problem on the answer's active set, and those RAUs' indices in the whole.
    problem: Problem
    active: tuple[int, ...]
    #: None if the answer is a bare claim that the problem is infeasible.
    precoder: Complexes | None = None
    powers: Reals | None = None
    prices: Reals | None = None
    claims_infeasible: bool = False
    psd_violation: float = 0.0
    faults: tuple[str, ...] = ()


def read(problem: Problem, answer: Any, tolerance: float) -> Answer:
    if answer is None:
        return Answer(problem, tuple(range(problem.raus)), claims_infeasible=True)
    if isinstance(answer, Solution):
        return _from_solution(problem, answer, tolerance)
    return _from_covariance(problem, answer, tolerance)


def _matrix(field: str, value: Any, rows: int, columns: int | None) -> Complexes:
    matrix = validation.numbers(field, value)
    if matrix.ndim != 2 or len(matrix) != rows or columns not in (None, matrix.shape[1]):
        raise InputError(
            f"{field} has shape {matrix.shape}: give a {rows} x {columns or 'streams'} matrix, "
            "one row per transmit antenna"
        )
    if not (sane := np.abs(matrix) <= validation.MAX_MAGNITUDE).all():
        index = tuple(np.argwhere(~sane)[0])
        raise NotFiniteError(f"{validation.entry_name(field, index)} is {matrix[index]}")
    return matrix.astype(np.complex128) if matrix.size else np.zeros((rows, 1), np.complex128)


def _from_covariance(problem: Problem, value: Any, tolerance: float) -> Answer:
    Q = _matrix("the covariance", value, problem.H.shape[1], problem.H.shape[1])
    skew, negative = residuals.psd_violation(Q)
    faults = []
    if skew > tolerance:
        faults.append(f"Q is not Hermitian, by {skew:.2g} of its norm (is a conjugate missing?)")
    if negative > tolerance:
        faults.append(
            f"Q is not positive semidefinite: an eigenvalue is -{negative:.2g} of its norm"
        )
    return Answer(
        problem,
        tuple(range(problem.raus)),
        metrics.factor(Q),
        np.add.reduceat(Q.diagonal().real, problem.offsets[:-1]),
        psd_violation=max(skew, negative),
        faults=tuple(faults),
    )


def _from_solution(whole: Problem, solution: Solution, tolerance: float) -> Answer:
    F = _matrix("the precoder", solution.precoder, whole.H.shape[1], None)
    active = tuple(sorted(solution.active))
    problem = whole if active == tuple(range(whole.raus)) else whole.subset(active)
    on = np.isin(np.arange(whole.raus), active)
    powers = metrics.rau_powers(whole, F)
    faults = [
        f"RAU {i} is not active but sends {powers[i]:.6g} W" for i in np.flatnonzero(powers * ~on)
    ]
    F = F[np.repeat(on, whole.antennas)]

    for name, true in metrics.performance(problem, F)._replace(rau_powers=powers)._asdict().items():
        reported = validation.numbers(name, getattr(solution, name), "iuf")
        if reported.shape != np.shape(true) or not np.all(
            abs(reported - true) <= tolerance * np.max(true)
        ):
            shown = [np.array2string(np.asarray(x), precision=9) for x in (reported, true)]
            faults.append(f"it reports {name} {shown[0]}, but its precoder gives {shown[1]}")
    prices = np.asarray(solution.prices)
    priced = prices.shape == (whole.raus,) and prices.dtype.kind in "iuf"
    return Answer(
        problem,
        active,
        F,
        powers[on],
        prices[on].astype(np.float64) if priced else None,
        claims_infeasible=solution.status == Status.INFEASIBLE,
        faults=tuple(faults),
    )
