"""The kernels' gradient and Hessian against finite differences of the model's own φ."""

import numpy as np
import pytest
from numba import njit

from dasmodel import Problem, bound
from fastsolvers.kernels import dense
from fastsolvers.kernels.dual import evaluate
from fastsolvers.kernels.handles import contents
from fastsolvers.kernels.hessian import find_factors
from fastsolvers.kernels.workspace import RATE, Instance, allocate, load_set
from fastsolvers.newton import hardware
from tests.known import gaussian


@njit
def evaluated(instance, ratios):
    """The workspace at these ratios, and the rank of the Hessian's factors."""
    raus = len(ratios)
    work = allocate(len(instance.H), instance.H.shape[1], instance.offsets)
    load_set(work, instance, np.ones(raus, np.bool_))
    work.state[0].objective, work.state[0].unknowns = RATE, raus
    for i in range(raus):
        work.rau[i].ratio, work.unknown[i].rau = ratios[i], i
    evaluate(work)
    return contents(work), find_factors(work)


@pytest.mark.parametrize(
    ("band", "limit", "streams"),
    [((), 0.003, [1]), ((), 0.1, [2]), ((), 30.0, [3]), ((4,), 0.1, range(5, 12))],
)
def test_gradient_and_hessian(band, limit, streams):
    problem = Problem([gaussian(*band, 3, m, seed=m) for m in (1, 2, 5)], limit)
    ratios, K = np.array([1.0, 1.7, 2.9]), problem.subcarriers
    work, rank = evaluated(Instance(problem.stack, *hardware(problem), 0.0), ratios)
    assert work.state["streams"][0] in streams

    def phi(relative):
        return K * bound.surplus(problem, ratios * work.state["level"] / K * (1 + relative))

    h = 1e-4
    steps = h * np.eye(3)
    gradient = [(phi(u) - phi(-u)) / (2 * h) for u in steps]
    hessian = [
        [(phi(u + v) - phi(u - v) - phi(v - u) + phi(-u - v)) / (4 * h * h) for u in steps]
        for v in steps
    ]
    spend, (left, right) = work.rau["spend"], work.factors[:, :, :rank]
    assert -spend == pytest.approx(gradient, rel=1e-5)
    assert left @ right.T + np.diag(2 * spend) == pytest.approx(np.array(hessian), abs=1e-6)
    product = dense.hessian_product(work, np.arange(3))
    assert np.array([product(v) for v in np.eye(3)]) == pytest.approx(left @ right.T, abs=1e-12)
