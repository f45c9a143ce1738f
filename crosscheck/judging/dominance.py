"""Which RAUs can stand in for which, decided exactly.

A margin will not do. Copies must count, and yet beside a gain of 1e18, what rounding hides can be a
whole stream.
"""

from typing import Any

import numpy as np
from flint import fmpq

from crosscheck.judging.points import Mask
from dasmodel import Problem, metrics
from dasmodel.metrics import adjoint
from dasmodel.tolerances import ROUNDING
from dasmodel.validation import Complexes

_exact = np.frompyfunc(lambda number: fmpq(*float(number).as_integer_ratio()), 1, 1)


def rivals(problem: Problem, rau: int) -> tuple[Mask, Mask]:
    """The RAUs that can stand in for this one at no loss, and those that it can stand in for.

    Both hold the RAU itself. Ties go by a fixed order, which some best set respects.
    """
    circuits = problem.circuit_powers
    rank = np.argsort(np.lexsort((circuits, -problem.power_limits, -metrics.gains(problem))))
    above = (rank <= rank[rau]) & (circuits <= circuits[rau])
    below = (rank >= rank[rau]) & (circuits >= circuits[rau])
    for other in np.flatnonzero(above ^ below):
        if not _covers(problem, *((other, rau) if above[other] else (rau, other))):
            above[other] = below[other] = False
    return above, below


def _covers(problem: Problem, i: int, j: int) -> bool:
    """Whether G_i ⪰ G_j and P_i G_i ⪰ P_j G_j, on every subcarrier."""
    H, weaker = (problem.stack[..., slice(*problem.offsets[k : k + 2])] for k in (i, j))
    limit, needed = problem.power_limits[[i, j]]
    if limit >= needed and np.array_equal(H, weaker):
        return True
    ours, theirs = min(1.0, limit / needed) * (H @ adjoint(H)), weaker @ adjoint(weaker)
    least = np.linalg.eigvalsh(ours - theirs)[:, 0]
    margin = ROUNDING * np.trace(ours + theirs, axis1=1, axis2=2).real + np.finfo(float).tiny
    if (least < -margin).any():
        return False
    share = _exact(min(limit, needed)) / _exact(needed)
    doubts = np.flatnonzero(~(least > margin))
    return all(_semidefinite(_gram(H[k]) * share - _gram(weaker[k])) for k in doubts)


def _gram(H: Complexes) -> Any:
    """H H^H in fractions, as the real matrix of twice the size that has the same eigenvalues."""
    real = _exact(np.block([[H.real, -H.imag], [H.imag, H.real]]))
    return real @ real.T


def _semidefinite(A: Any) -> bool:
    """By elimination, in which a pivot of 0 must have a row of zeros."""
    while len(A):
        pivot, row, A = A[0, 0], A[0, 1:], A[1:, 1:]
        if pivot > 0:
            A = A - np.outer(row, row / pivot)
        elif pivot < 0 or any(entry != 0 for entry in row):
            return False
    return True
