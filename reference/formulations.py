"""P0 on a fixed set, P1 and P3 as conic programs, with the prices that their multipliers give."""

from collections.abc import Callable
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np

from dasmodel.validation import Complexes, Reals
from reference.cones import Layout
from reference.scaling import Scaled, circuit_power


class Formulation(NamedTuple):
    program: cp.Problem
    #: Once solved: a factor of X on each subcarrier, the prices b in nat/W, and the regime.
    read: Callable[[], tuple[list[Complexes], Reals, str]]


class _Link:
    """What the three programs share, for Y = t X: the rate, the powers and their limits.

    `rate` is the perspective t ln|I + H Y H^H / t| in units of `s.offset`. With L lower triangular
    and [[Z, L], [L^T, diag L]] ⪰ 0, ln|Z| ≥ Σ ln L_mm, and equality is attained. Halves and twos
    come from the real form.
    """

    def __init__(self, s: Scaled, layout: Layout, t: Any) -> None:
        problem, K = s.problem, s.problem.subcarriers
        self.sent = [layout(each.directions, problem.antennas) for each in s.subcarriers]
        self.constraints, diagonals = [], []
        for each, sent in zip(s.subcarriers, self.sent, strict=True):
            noise = np.tile(1 / (1 + each.sigma**2), 2)
            gain = np.tile(each.sigma, 2) * np.sqrt(noise)
            Z = t * np.diag(noise) + cp.multiply(2 * np.outer(gain, gain), sent.received)
            L = cp.vec_to_upper_tri(cp.Variable(len(noise) * (len(noise) + 1) // 2)).T
            diagonals.append(cp.diag(L))
            cone = cp.bmat([[Z, L], [L.T, cp.diag(diagonals[-1])]]) >> 0
            self.constraints += [*sent.constraints, cone]
        self.rate = t - cp.sum(cp.rel_entr(t, cp.hstack(diagonals))) / (2 * K * s.offset)
        #: In W.
        self.powers = cp.multiply(s.scales / K, cp.sum([sent.powers for sent in self.sent]))

        # Row j is each RAU's share of limit j: the RAUs' own limits, then the total.
        self._shares = np.diag(1 / problem.power_limits)
        if problem.total_limit < problem.power_limits.sum():
            self._shares = np.vstack([self._shares, np.full(problem.raus, 1 / problem.total_limit)])
        self._limits = self._shares @ self.powers <= t
        self.constraints.append(self._limits)

    def limit_prices(self) -> Reals:
        """What the limits add to the cost of a watt at each RAU."""
        return self._limits.dual_value @ self._shares

    def factors(self, t: float = 1.0) -> list[Complexes]:
        return [sent.factor() / np.sqrt(t) for sent in self.sent]


def most_rate(s: Scaled, layout: Layout) -> Formulation:
    """P1."""
    link = _Link(s, layout, 1.0)

    def read() -> tuple[list[Complexes], Reals, str]:
        return link.factors(), s.offset * link.limit_prices(), "P1"

    return Formulation(cp.Problem(cp.Maximize(link.rate), link.constraints), read)


def least_power(s: Scaled, layout: Layout) -> Formulation:
    """P3."""
    link = _Link(s, layout, 1.0)
    unit = s.scales.max()
    floor = link.rate >= s.floor

    def read() -> tuple[list[Complexes], Reals, str]:
        per_watt = 1 / unit + link.limit_prices()
        return link.factors(), s.offset * per_watt / floor.dual_value, "P3"

    objective = cp.Minimize(cp.sum(link.powers) / unit)
    return Formulation(cp.Problem(objective, [*link.constraints, floor]), read)


def most_efficiency(s: Scaled, layout: Layout) -> Formulation:
    """P0 on a fixed set, by the Charnes–Cooper transform t ∝ 1 / (tr Q + ξ P_C), Y = t X."""
    t = cp.Variable(nonneg=True)
    link = _Link(s, layout, t)
    circuit = circuit_power(s.problem)
    unit = circuit + s.scales.max()
    consumption = (cp.sum(link.powers) + t * circuit) / unit == 1
    floor = [link.rate >= t * s.floor] if s.floor else []

    def read() -> tuple[list[Complexes], Reals, str]:
        per_watt = consumption.dual_value / unit + link.limit_prices()
        urgency = floor[0].dual_value if floor else 0.0
        # At an interior point's end, one of a multiplier and its slack dwarfs the other.
        binds = floor and urgency > -floor[0].expr.value
        prices = s.offset * per_watt / (1 + urgency)
        return link.factors(np.asarray(t.value).item()), prices, "P3" if binds else "P2"

    constraints = [*link.constraints, consumption, *floor]
    return Formulation(cp.Problem(cp.Maximize(link.rate), constraints), read)


FORMULATIONS = {"efficiency": most_efficiency, "rate": most_rate, "power": least_power}
