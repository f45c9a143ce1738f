"""Steps 2 and 3 of the paper's Algorithm 2: how prices start, and how they follow s = P − p."""

import numpy as np

from dasmodel import metrics
from dasmodel.validation import Reals
from fastsolvers.lagrangian import LN2, Lagrangian, Response


class PublishedStep:
    """λ ← λ − s / (30 k), as in the paper's simulations, with the projection that it omits.

    The step has a unit and the paper gives no start, so how well this does depends on the watt.
    """

    FIRST_MULTIPLIER = 0.1
    #: B must stay positive definite (Lemma 1).
    LEAST_PRICE = 1e-4

    def __init__(self, lagrangian: Lagrangian, start: float = FIRST_MULTIPLIER) -> None:
        self.lagrangian, self.first_multiplier = lagrangian, start

    def start(self, base: float, previous: Reals | None) -> Response:
        if previous is None:
            previous = self.first_multiplier * self.lagrangian.usable
        return self._respond(previous, base)

    def step(self, response: Response, base: float, k: int) -> Response | None:
        subgradient = self.lagrangian.limits - response.powers
        return self._respond(response.prices - subgradient / (30 * k), base)

    def _respond(self, prices: Reals, base: float) -> Response:
        return self.lagrangian.respond(np.maximum(prices, base or self.LEAST_PRICE), base)


class ScaleFreeStep:
    """b ← b exp(−u s / P), with u halved until the dual value falls. No unit enters."""

    LONGEST = 0.7
    SHORTEST = 1e-12
    RATIO_CLIP = 2.0
    #: Rounding in the dual value, relative to the cost of the power spent.
    NOISE = 1e-14

    def __init__(self, lagrangian: Lagrangian) -> None:
        self.lagrangian = lagrangian
        self.divisor = np.where(lagrangian.usable, lagrangian.limits, np.inf)
        self.length = self.LONGEST

    def start(self, base: float, previous: Reals | None) -> Response:
        """Without earlier prices: b_i ∝ √(tr G_i / P_i), scaled so that a stream is on."""
        lagrangian, self.length = self.lagrangian, self.LONGEST
        if previous is None:
            gains = metrics.gains(lagrangian.problem)
            previous = np.sqrt(gains / self.divisor)
            if lagrangian.usable.any():
                per_stream = previous @ lagrangian.limits / min(lagrangian.H.shape[-2:])
                previous /= LN2 * (per_stream + 1 / lagrangian.largest_gain(previous))
        return lagrangian.respond(np.maximum(previous, base), base)

    def step(self, response: Response, base: float, k: int) -> Response | None:
        """The next iterate, or None if no step lowers the dual value."""
        subgradient = self.lagrangian.limits - response.powers
        ratio = np.clip(subgradient / self.divisor, -self.RATIO_CLIP, self.RATIO_CLIP)
        noise = self.NOISE * (response.prices @ response.powers)
        self.length = min(self.LONGEST, 2 * self.length)
        while self.length >= self.SHORTEST:
            prices = np.maximum(response.prices * np.exp(-self.length * ratio), base)
            trial = self.lagrangian.respond(prices, base)
            promised = subgradient @ (prices - response.prices)
            if trial.dual_value <= response.dual_value + promised / 4 + noise:
                return trial
            self.length /= 2
        return None
