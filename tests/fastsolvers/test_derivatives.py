"""The kernels' gradient and Hessian against finite differences of the model's own φ."""

import numpy as np
import pytest
from numba import njit

from dasmodel import Problem, bound
from fastsolvers.kernels.direction import hessian_factors
from fastsolvers.kernels.dual import evaluate
from fastsolvers.kernels.workspace import RATE, Instance, allocate, load_set
from fastsolvers.newton import hardware
from tests.known import gaussian


@njit
def derivatives(instance, ratios):
    """b, the streams that are on, b_i p_i, and the Hessian's factors."""
    raus = len(ratios)
    work = allocate(len(instance.H), instance.offsets)
    load_set(work, instance, np.ones(raus, np.bool_))
    work.state[0].objective = RATE
    for i in range(raus):
        work.rau[i].ratio, work.unknown[i].rau = ratios[i], i
    evaluate(work)
    rank = hessian_factors(work, raus)
    spend = np.array([rau.spend for rau in work.rau])
    return ratios * work.state[0].level, work.state[0].streams, spend, work.factors[:, :, :rank]


@pytest.mark.parametrize(("limit", "streams"), [(0.003, 1), (0.1, 2), (30.0, 3)])
def test_gradient_and_hessian(limit, streams):
    problem = Problem([gaussian(3, m, seed=m) for m in (1, 2, 5)], limit)
    instance = Instance(problem.H, *hardware(problem), 0.0)
    b, on, spend, (left, right) = derivatives(instance, np.array([1.0, 1.7, 2.9]))
    assert on == streams

    def phi(relative):
        return bound.surplus(problem, b * (1 + relative))

    h = 1e-4
    steps = h * np.eye(3)
    gradient = [(phi(u) - phi(-u)) / (2 * h) for u in steps]
    hessian = [
        [(phi(u + v) - phi(u - v) - phi(v - u) + phi(-u - v)) / (4 * h * h) for u in steps]
        for v in steps
    ]
    assert -spend == pytest.approx(gradient, rel=1e-5)
    assert left @ right.T + np.diag(2 * spend) == pytest.approx(np.array(hessian), abs=1e-6)
