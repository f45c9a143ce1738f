"""Problems for the judge's tests, and ways to make answers to them."""

from dataclasses import replace

import numpy as np

import fastsolvers
from crosscheck.instances.seeded import Corpus
from dasmodel import Problem, Status, metrics
from tests.known import EXTENDED, gaussian

PROBLEM = Problem([gaussian(2, 2, seed=k) for k in range(3)], [0.2, 1.0, 5.0], min_rate=7.0)
WIDEBAND = Problem(
    gaussian(3, 4, 2, 2) * np.array([3, 1, 0.3, 0.1])[:, None, None],
    [0.2, 1.0, 5.0],
    total_power_limit=3.0,
    amplifier_efficiency=0.4,
    noise_power=0.5,
    bandwidth=20e6,
    min_rate=30e6,
)


def corpus(count, objective="all", max_raus=4):
    """Seeded instances of every family: flat ones, and as many of the wider model."""
    flat = Corpus(0, objective=objective, max_raus=max_raus)
    wide = Corpus(0, objective=objective, max_raus=max_raus, domain=EXTENDED)
    return (
        (source[i].problem, source[i].objective) for i in range(count) for source in (flat, wide)
    )


def right(problem, objective="efficiency"):
    solution = fastsolvers.solve(problem, objective)
    return None if solution.status == Status.INFEASIBLE else solution.covariance


def with_floor(problem, share):
    return replace(problem, min_rate=share * fastsolvers.solve(problem, "rate").rate)


def lopsided(seed):
    """Copies of an RAU near the highest SNR allowed, and a floor that needs weak RAUs too."""
    rng, (u, v, w) = np.random.default_rng(seed), gaussian(3, 2, 1, seed=seed)
    problem = Problem([1e9 * u] * 3 + [3 * v] * 2 + [w], 1.0, static_power=1, rf_chain_power=0)
    return replace(problem, min_rate=fastsolvers.solve(problem, "rate").rate - rng.uniform(0, 4))


def on_set(problem, raus, objective="efficiency"):
    """The optimum with only these RAUs on, as a Solution of the whole problem."""
    part, on = (
        fastsolvers.solve(problem.subset(raus), objective),
        np.isin(range(problem.raus), raus),
    )
    F = np.zeros(
        (*problem.H.shape[:-2], problem.transmit_antennas, part.precoder.shape[-1]), complex
    )
    F[..., np.repeat(on, problem.antennas), :] = part.precoder
    prices = np.zeros(problem.raus)
    prices[on] = part.prices
    powers = metrics.rau_powers(problem, F)
    return replace(part, active=tuple(raus), precoder=F, prices=prices, rau_powers=powers)
