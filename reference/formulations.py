"""P0 on a fixed set, P1 and P3 as conic programs, with the prices that their multipliers give."""

from collections.abc import Callable
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np

from dasmodel.validation import Reals
from reference.scaling import Scaled


class Formulation(NamedTuple):
    program: cp.Problem
    #: Once solved: X, the prices b in nat/W, and the regime.
    read: Callable[[], tuple[Reals, Reals, str]]


def _rate_and_powers(s: Scaled, t: Any) -> tuple[cp.Variable, Any, Any, Any]:
    """Y, the perspective t ln|I + H Y H^H / t|, tr Y_i for each RAU, and the cone that they need.

    With L lower triangular and [[Z, L], [L^T, diag L]] ⪰ 0, ln|Z| ≥ Σ ln L_mm, and equality is
    attained. The rate is in units of `s.offset`. Halves and twos come from the real form.
    """
    receive, transmit = s.channel.shape
    Y = cp.Variable((transmit, transmit), PSD=True)
    L = cp.vec_to_upper_tri(cp.Variable(receive * (receive + 1) // 2)).T
    Z = t * np.diag(s.noise) + 2 * s.channel @ Y @ s.channel.T
    cone = cp.bmat([[Z, L], [L.T, cp.diag(cp.diag(L))]]) >> 0
    rate = t - cp.sum(cp.rel_entr(t, cp.diag(L))) / (2 * s.offset)
    return Y, rate, s.owner @ cp.diag(Y), cone


def most_rate(s: Scaled) -> Formulation:
    """P1."""
    X, rate, powers, cone = _rate_and_powers(s, 1.0)
    limits = powers <= s.limits

    def read() -> tuple[Reals, Reals, str]:
        return np.asarray(X.value), s.offset * limits.dual_value / s.scales, "P1"

    return Formulation(cp.Problem(cp.Maximize(rate), [cone, limits]), read)


def least_power(s: Scaled) -> Formulation:
    """P3."""
    X, rate, powers, cone = _rate_and_powers(s, 1.0)
    unit = s.scales.max()
    limits = powers / s.limits <= 1
    floor = rate >= s.floor / s.offset

    def read() -> tuple[Reals, Reals, str]:
        per_watt = 1 / unit + limits.dual_value / s.problem.power_limits
        return np.asarray(X.value), s.offset * per_watt / floor.dual_value, "P3"

    objective = cp.Minimize(s.scales / unit @ powers)
    return Formulation(cp.Problem(objective, [cone, limits, floor]), read)


def most_efficiency(s: Scaled) -> Formulation:
    """P0 on a fixed set, by the Charnes–Cooper transform t ∝ 1 / (tr Q + P_C), Y = t X."""
    t = cp.Variable(nonneg=True)
    Y, rate, powers, cone = _rate_and_powers(s, t)
    circuit_power = s.problem.circuit_powers.sum()
    unit = circuit_power + s.scales.max()
    consumption = (s.scales @ powers + t * circuit_power) / unit == 1
    limits = powers / s.limits <= t
    floor = [rate >= t * s.floor / s.offset] if s.floor else []

    def read() -> tuple[Reals, Reals, str]:
        per_watt = consumption.dual_value / unit + limits.dual_value / s.problem.power_limits
        urgency = floor[0].dual_value if floor else 0.0
        # At an interior point's end, one of a multiplier and its slack dwarfs the other.
        binds = floor and urgency > -floor[0].expr.value
        X = np.asarray(Y.value) / t.value
        return X, s.offset * per_watt / (1 + urgency), "P3" if binds else "P2"

    return Formulation(cp.Problem(cp.Maximize(rate), [cone, consumption, limits, *floor]), read)


FORMULATIONS = {"efficiency": most_efficiency, "rate": most_rate, "power": least_power}
