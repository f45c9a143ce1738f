"""How the paper's loops converge: each one's value after every step, beside newton's optimum."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

import fastsolvers
from dasmodel import Problem, ProblemBatch, metrics
from fastsolvers import paper
from fastsolvers.lagrangian import LN2
from fastsolvers.steps import PublishedStep

#: Table I's tolerance.
EPSILON = 1e-5
#: How long the step rules of Algorithm 2 are followed: twice what the paper claims to need.
STEPS_FOLLOWED = 100
#: The paper gives its step rule no start, so it is followed from ours and from another.
PUBLISHED, FROM_ONE = "subgradient-published", "subgradient-published-from-1"
STARTS = {PUBLISHED: PublishedStep.FIRST_MULTIPLIER, FROM_ONE: 1.0}


def rows(drops: ProblemBatch, first: int) -> Iterator[dict[str, Any]]:
    """`first` is the index of the first drop."""
    published = {loop: published_rates(drops, start) for loop, start in STARTS.items()}
    for k, problem in enumerate(drops):
        most, efficient = fastsolvers.solve(problem, "rate"), fastsolvers.solve(problem)
        floor = (most.rate + efficient.rate) / 2
        curves = {loop: (rates[k], most.rate) for loop, rates in published.items()}
        curves["subgradient"] = _followed(problem, "subgradient"), most.rate
        curves["dinkelbach"] = _followed(problem, "dinkelbach"), efficient.efficiency
        # Where every limit binds in P2, its rate is the most rate, and there is nothing to bisect.
        rates = _followed(replace(problem, min_rate=floor), "bisection") or [efficient.rate]
        curves["bisection"] = rates, floor
        key = {"table": "convergence", "drop": first + k, "raus": problem.raus}
        for loop, (values, limit) in curves.items():
            for step, value in enumerate(values, start=1):
                error = abs(value / limit - 1)
                yield key | {"loop": loop, "step": step, "value": value, "error": error}


def _followed(problem: Problem, loop: str, start: float | None = None) -> list[float]:
    """With a `start`, by the published step. Algorithm 2 alone is followed on the most rate."""
    alone = loop == "subgradient"
    most_steps = STEPS_FOLLOWED if alone else paper.MAX_SUBGRADIENT_STEPS
    run = paper.Algorithms(problem, "subgradient", EPSILON, True, most_steps)
    if start:
        run.rule = PublishedStep(run.lagrangian, start)
    run.algorithm_1("rate" if alone else "efficiency")
    own = (step for step in run.steps if step.loop == loop)
    return [step.efficiency if loop == "dinkelbach" else step.rate for step in own]


def published_rates(drops: ProblemBatch, start: float) -> list[list[float]]:
    """The best rate after each published step, for each drop.

    Most drops take every step, which is half of a study's time if they go one by one. So they go
    together here, and a test holds the result to that of `fastsolvers.paper`.
    """
    if drops.total_power_limit is not None:  # which puts a bisection around the steps
        return [_followed(problem, "subgradient", start) for problem in drops]
    H, K, limits = drops.stack / math.sqrt(drops.noise_power), drops.subcarriers, drops.power_limits
    prices, going = np.full((len(H), drops.raus), start), np.arange(len(H))
    best, lowest = np.zeros(len(H)), np.full(len(H), np.inf)
    found: list[list[float]] = [[] for _ in H]

    def by_antenna(values: np.ndarray) -> np.ndarray:
        return np.repeat(values, drops.antennas, axis=1)[:, None, :, None]

    for step in range(1, STEPS_FOLLOWED + 1):
        root = by_antenna(prices**-0.5)
        _, singular_values, beams = np.linalg.svd(H * root.swapaxes(2, 3), full_matrices=False)
        q = 1 / LN2 - 1 / np.maximum(d := singular_values**2, LN2)
        F = root * metrics.adjoint(beams) * np.sqrt(q / K)[..., None, :]
        powers = np.add.reduceat((F.real**2 + F.imag**2).sum(3).sum(1), drops.offsets[:-1], axis=1)
        dual = (np.log1p(d * q).sum((1, 2)) / LN2 - q.sum((1, 2))) / K + prices @ limits
        scales = np.divide(limits, powers, out=np.zeros_like(powers), where=powers > 0)
        snrs = K * np.linalg.svd(H @ (F * by_antenna(np.sqrt(scales))), compute_uv=False) ** 2
        rates = np.log1p(snrs).sum((1, 2)) / K * drops.bits_per_nat / drops.bandwidth
        best, lowest = np.maximum(best, rates), np.minimum(lowest, dual)
        for case, rate in zip(going, (best * drops.bandwidth).tolist(), strict=True):
            found[case].append(rate)
        prices = np.maximum(prices - (limits - powers) / (30 * step), PublishedStep.LEAST_PRICE)
        unsettled = lowest - best > EPSILON * best
        H, prices, going, best, lowest = (a[unsettled] for a in (H, prices, going, best, lowest))
        if not len(going):
            break
    return found
