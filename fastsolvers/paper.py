"""The paper's Algorithms 1, 2 and 3 and its bisection, in plain NumPy and in the paper's units.

Rates are in bit/s/Hz and prices in bit/s/Hz per W. The price of RAU i is b_i = base + λ_i, the
diagonal of the paper's B, and the base is 0 in P1, η in P2 and μ in P3. "Until convergence"
means until the duality gap is within the tolerance.

Efficiencies here are per radiated watt: rate / (p + ξ P_C), for amplifiers of efficiency ξ.
"""

import math
from collections import Counter
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from dasmodel import Problem, Solution, Status, bound, metrics
from dasmodel.certificate import certify
from dasmodel.solution import Step
from dasmodel.validation import Complexes, Reals
from fastsolvers.lagrangian import LN2, Lagrangian, Response
from fastsolvers.steps import PublishedStep, ScaleFreeStep

STEP_RULES: dict[str, type[ScaleFreeStep | PublishedStep]] = {
    "subgradient": ScaleFreeStep,
    "subgradient-published": PublishedStep,
}

MAX_SUBGRADIENT_STEPS = 500
MAX_DINKELBACH_STEPS = 30
MAX_BISECTION_STEPS = 100
#: The outer loops give up after this many runs of Algorithm 2 have hit their limit.
MAX_UNFINISHED_RUNS = 4


class Iterate(NamedTuple):
    """The best precoder within the limits and the best prices of one run of Algorithm 2."""

    precoder: Complexes
    rate: float
    power: float
    prices: Reals
    base: float


def solve(problem: Problem, objective: str, method: str, tolerance: float, trace: bool) -> Solution:
    run = Algorithms(problem, method, tolerance, trace)
    point, regime = run.algorithm_1(objective)
    return certify(
        problem,
        objective,
        point.precoder,
        point.prices * LN2,
        tolerance,
        regime=regime,
        iterations=run.counts["subgradient"],
        otherwise=Status.ITERATION_LIMIT,
        trace=tuple(run.steps),
        details={**run.counts, **run.lagrangian.counts},
    )


class Algorithms:
    """One solve: the algorithms, with their counts and their trace."""

    def __init__(
        self,
        problem: Problem,
        method: str,
        tolerance: float,
        trace: bool,
        max_steps: int = MAX_SUBGRADIENT_STEPS,
    ) -> None:
        self.max_steps = max_steps
        self.problem, self.tolerance, self.tracing = problem, tolerance, trace
        self.lagrangian = Lagrangian(problem)
        self.rule = STEP_RULES[method](self.lagrangian)
        self.circuit_power = problem.amplifier_efficiency * metrics.idle_power(problem)
        self.efficiency_unit = problem.amplifier_efficiency * problem.bandwidth
        self.steps: list[Step] = []
        self.counts = Counter({"subgradient": 0, "runs": 0, "dinkelbach": 0, "bisection": 0})

    def algorithm_1(self, objective: str) -> tuple[Iterate, str]:
        """P1 decides feasibility, P2 ignores the floor, and P3 is needed if P2 misses it."""
        if objective == "rate":
            return self.most_rate(lambda point: self.tolerance * point.rate), "P1"
        most = self.most_rate(self._slack_that_decides_feasibility)
        if not self._meets_floor(most):
            return most, "P1"
        if objective == "power" or self.circuit_power == 0:
            # Lemma 3 needs a floor above P2's rate. No stream is on above the largest gain.
            return self.bisection(objective, most, self.lagrangian.silencing_price()), "P3"
        efficient = self.algorithm_3(most)
        if efficient.power > self.problem.total_limit:
            return most, "P2"  # efficiency rises with the power up to its peak
        if self._meets_floor(efficient):
            return efficient, "P2"
        return self.bisection(objective, most, self._efficiency(efficient)), "P3"

    def most_rate(self, slack: Callable[[Iterate], float]) -> Iterate:
        """P1. If that exceeds a total limit, bisect as in P3, for the μ that spends the limit."""
        point = self.algorithm_2("P1", 0.0, slack)
        if point.power <= self.problem.total_limit:
            return point
        best, most = self._on_total_limit(point), math.inf
        # rate − μ × power is never negative at its maximum, which bounds μ.
        low, high = 0.0, min(self.lagrangian.silencing_price(), 2 * point.rate / best.power)
        for _ in range(MAX_BISECTION_STEPS):
            mu = (low + high) / 2
            point = self.algorithm_2("P1", mu, lambda p: slack(p) / 4, point)
            low, high = (mu, high) if point.power > self.problem.total_limit else (low, mu)
            spent = self._on_total_limit(point)._replace(prices=best.prices, base=best.base)
            best = max(best, spent, key=lambda p: p.rate)
            if (bits := bound.optimum_bound(self.problem, point.prices * LN2, "rate")) < most:
                most, best = bits, best._replace(prices=point.prices, base=mu)
            gap = most / self.problem.bandwidth - best.rate
            self._record("bisection", "P1", point, gap / best.rate)
            if gap <= slack(best) or high - low <= np.finfo(float).eps * mu or self._exhausted():
                break
        return best

    def algorithm_2(
        self,
        regime: str,
        base: float,
        slack: Callable[[Iterate], float],
        near: Iterate | None = None,
    ) -> Iterate:
        """Maximise rate − base × power within the limits, to a duality gap of `slack`."""
        self.counts["runs"] += 1
        surcharged = None if near is None else np.where(near.prices > near.base, near.prices, 0)
        response = lowest = self.rule.start(base, surcharged)
        best = self._feasible_point(response, base)
        for k in range(1, self.max_steps + 1):
            gap = lowest.dual_value - (best.rate - base * best.power)
            self._record("subgradient", regime, best, gap / best.rate if best.rate else 0.0)
            if gap <= max(slack(best), 4 * np.finfo(float).eps * best.rate):
                break
            if (following := self.rule.step(response, base, k)) is None:
                break
            response, point = following, self._feasible_point(following, base)
            lowest = min(lowest, response, key=lambda r: r.dual_value)
            best = max(best, point, key=lambda p: p.rate - base * p.power)
        else:
            self.counts["unfinished"] += 1
        return best._replace(prices=lowest.prices)

    def algorithm_3(self, start: Iterate) -> Iterate:
        """Dinkelbach's method for P2. Any feasible point's efficiency is a valid first η."""
        best = point = start
        for _ in range(MAX_DINKELBACH_STEPS):
            eta = self._efficiency(best)
            point = self.algorithm_2("P2", eta, lambda p: self.tolerance * p.rate / 4, point)
            best = max(best, point, key=self._efficiency)
            best = best._replace(prices=point.prices, base=eta)
            # G(η) bounds rate − η × consumed power, so the optimum is below η + G(η) / P_C.
            excess = self.lagrangian.respond(point.prices, eta).dual_value / self.circuit_power
            gap = bound.relative_gap(self._efficiency(best), max(eta, excess), "efficiency")
            self._record("dinkelbach", "P2", best, gap)
            if gap <= self.tolerance or self._efficiency(best) <= eta or self._exhausted():
                break
        return best

    def bisection(self, objective: str, feasible: Iterate, high: float) -> Iterate:
        """Find the μ below `high` at which the rate equals the floor (P3)."""
        if self.problem.min_rate == 0:
            return self.algorithm_2("P3", high, lambda p: 0.0)
        best, point, low, least_power = feasible, feasible, 0.0, 0.0
        for _ in range(MAX_BISECTION_STEPS):
            mu = (low + high) / 2
            point = self.algorithm_2(
                "P3", mu, lambda p: self.tolerance * p.base * p.power / 4, point
            )
            if self._meets_floor(point):
                low = mu
                best = min(best, point._replace(prices=best.prices), key=lambda p: p.power)
            else:
                high = mu
            if (
                power := bound.optimum_bound(self.problem, point.prices * LN2, "power")
            ) > least_power:
                least_power, best = power, best._replace(prices=point.prices)
            gap = self._gap(best, objective)
            self._record("bisection", "P3", point, gap)
            if gap <= self.tolerance or high - low <= np.finfo(float).eps * mu or self._exhausted():
                break
        return best

    def _feasible_point(self, response: Response, base: float) -> Iterate:
        precoder, rate, power = self.lagrangian.feasible_point(response, base)
        return Iterate(precoder, rate, power, response.prices, base)

    def _on_total_limit(self, point: Iterate) -> Iterate:
        """The RAUs at the least price take up what the others leave of the total limit."""
        powers = metrics.rau_powers(self.problem, point.precoder)
        free = point.prices <= point.base
        if powers[free].any():
            left = self.problem.total_limit - powers[~free].sum()
            powers[free] *= max(left, 0) / powers[free].sum()
        powers = metrics.capped_powers(self.problem, powers)
        precoder = metrics.scale_raus(self.problem, point.precoder, powers)
        rate = metrics.rate(self.problem, precoder) / self.problem.bandwidth
        return point._replace(precoder=precoder, rate=rate, power=float(powers.sum()))

    def _slack_that_decides_feasibility(self, point: Iterate) -> float:
        shortfall = self.problem.min_rate / self.problem.bandwidth - point.rate
        return min(self.tolerance * point.rate, shortfall / 2 if shortfall > 0 else math.inf)

    def _meets_floor(self, point: Iterate) -> bool:
        return metrics.meets_floor(self.problem, point.rate * self.problem.bandwidth)

    def _efficiency(self, point: Iterate) -> float:
        return point.rate / (point.power + self.circuit_power) if point.rate else 0.0

    def _gap(self, point: Iterate, objective: str) -> float:
        efficiency = self._efficiency(point) * self.efficiency_unit
        best = bound.optimum_bound(self.problem, point.prices * LN2, objective)
        return bound.relative_gap(
            point.power if objective == "power" else efficiency, best, objective
        )

    def _exhausted(self) -> bool:
        return self.counts["unfinished"] >= MAX_UNFINISHED_RUNS

    def _record(self, loop: str, regime: str, point: Iterate, gap: float) -> None:
        self.counts[loop] += 1
        if self.tracing:
            efficiency = self._efficiency(point) * self.efficiency_unit
            figures = (point.base * LN2, point.rate * self.problem.bandwidth, efficiency)
            self.steps.append(Step(loop, regime, *figures, max(gap, 0.0)))
