"""Comparing the optima of two problems through their certified bounds."""

import math

import numpy as np

import fastsolvers
from crosscheck import verify
from dasmodel import ProblemBatch, Status
from fastsolvers import centralised


def optimum(problem, objective):
    """Certified bounds on the optimum. Where nothing is feasible, it is the worst value."""
    solution = fastsolvers.solve(problem, objective)
    if solution.status == Status.INFEASIBLE:
        return (math.inf, math.inf) if objective == "power" else (0.0, 0.0)
    assert solution.gap < 1e-5
    verdict = verify(problem, solution, objective)
    return verdict.lower, verdict.upper


def assert_at_most(low, high, scale=1.0):
    """The optimum in `low` is at most `scale` times the one in `high`."""
    assert low[0] <= high[1] * scale * (1 + 1e-8)


def assert_same(first, second, scale=1.0):
    assert_at_most(first, second, scale)
    assert_at_most(second, first, 1 / scale)


def select_antennas(problem):
    """The centralised baseline on one problem: its solution, and the antennas that send."""
    batch = ProblemBatch(
        problem.H[None], problem.antennas, min_rate=problem.min_rate, **problem.settings()
    )
    [solution], [count] = centralised.select_antennas(batch)
    rows = np.abs(solution.precoder).sum(axis=-1).reshape(-1, problem.transmit_antennas).sum(axis=0)
    assert np.count_nonzero(rows) == count
    return solution, tuple(np.flatnonzero(rows))
