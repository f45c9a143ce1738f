"""Step 1 of the paper's Algorithm 2: the covariance that answers given prices.

Each subcarrier answers on its own. A total limit plays no part here: a bisection sees to that.
"""

import math
from collections import Counter
from typing import NamedTuple

import numpy as np

from dasmodel import Problem, metrics
from dasmodel.validation import Complexes, Reals

LN2 = math.log(2)


class Response(NamedTuple):
    prices: Reals
    precoder: Complexes
    #: tr(B_i Q), which may exceed the limits.
    powers: Reals
    #: g(λ), an upper bound on rate − base × power within the limits.
    dual_value: float


class Lagrangian:
    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.usable = metrics.usable_raus(problem)
        # An RAU that is blocked or has no power takes no part: Lemma 1 does not hold for it.
        self.limits = problem.power_limits * self.usable
        self.H = metrics.unit_noise_channel(problem) * np.repeat(self.usable, problem.antennas)
        self.counts: Counter[str] = Counter()

    def respond(self, prices: Reals, base: float) -> Response:
        """Q = B^(-1/2) U Λ U^H B^(-1/2), as its factor."""
        self.counts["evaluations"] += 1
        root = self._inverse_root(prices)
        # B^(-1/2) H^H H B^(-1/2) = U D U^H, by an SVD that never forms the product.
        _, singular_values, U_adjoint = np.linalg.svd(self.H * root, full_matrices=False)
        d = singular_values**2
        q = 1 / LN2 - 1 / np.maximum(d, LN2)
        K = self.problem.subcarriers
        precoder = root[:, None] * metrics.adjoint(U_adjoint) * np.sqrt(q / K)[..., None, :]
        value = (np.log1p(d * q).sum() / LN2 - q.sum()) / K + (prices - base) @ self.limits
        return Response(prices, precoder, metrics.rau_powers(self.problem, precoder), float(value))

    def feasible_point(self, response: Response, base: float) -> tuple[Complexes, float, float]:
        """The response with every RAU that is over its limit, or pays for it, put on that limit.

        Returns the precoder, its rate and its power.
        """
        self.counts["repairs"] += 1
        binding = (response.prices > base) & (response.powers > 0)
        powers = np.where(binding, self.limits, np.minimum(response.powers, self.limits))
        precoder = metrics.scale_raus(self.problem, response.precoder, powers)
        rate = metrics.rate(self.problem, precoder) / self.problem.bandwidth
        return precoder, rate, float(powers.sum())

    def largest_gain(self, prices: Reals) -> float:
        """d_1 at these prices."""
        return float(np.linalg.norm(self.H * self._inverse_root(prices), 2, (-2, -1)).max() ** 2)

    def silencing_price(self) -> float:
        """A common price at which no stream is on."""
        return 2 * self.largest_gain(np.ones(self.problem.raus)) / LN2

    def _inverse_root(self, prices: Reals) -> Reals:
        return np.repeat(np.where(self.usable, prices, np.inf) ** -0.5, self.problem.antennas)
