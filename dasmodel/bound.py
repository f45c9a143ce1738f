"""The dual bound: one certificate for every objective, valid for any prices.

Prices b are in nat per radiated W. With φ(b) = max over Q of ln|I + H Q H^H| − tr(BQ), as a mean
over the subcarriers, every covariance with per-RAU powers p has rate ≤ φ(b) + b·p.
docs/mathematics.md derives what follows from that.
"""

import math
from collections.abc import Iterable
from fractions import Fraction
from typing import TypeVar

import numpy as np

from dasmodel.metrics import idle_power, meets_floor, unit_noise_channel, usable_raus
from dasmodel.problem import Problem
from dasmodel.validation import Reals

Real = TypeVar("Real", float, Fraction)


def stream_surplus(d: Reals) -> Reals:
    """f(d) = ln d − 1 + 1/d for d > 1, else 0: a stream's rate less what its power costs."""
    excess = np.maximum(d - 1, 0)
    return np.log1p(excess) - excess / (1 + excess)


def surplus(problem: Problem, prices: Reals, usable: np.ndarray | None = None) -> float:
    """φ(b) over the usable RAUs, in nats. Infinite if one of them has no positive price."""
    usable = usable_raus(problem) if usable is None else usable
    if not np.all((prices[usable] > 0) & np.isfinite(prices[usable])):
        return math.inf
    weights = np.repeat(np.where(usable, prices, np.inf) ** -0.5, problem.antennas)
    with np.errstate(over="ignore", invalid="ignore"):
        # The SVD of H B^(-1/2) keeps the digits that forming H B^-1 H^H would lose.
        d = np.linalg.svd(unit_noise_channel(problem) * weights, compute_uv=False) ** 2
        total = float(stream_surplus(d).sum()) / problem.subcarriers
    return total if math.isfinite(total) else math.inf


def proves_infeasible(problem: Problem, prices: Reals) -> bool:
    return not meets_floor(problem, optimum_bound(problem, prices, "rate"))


def optimum_bound(problem: Problem, prices: Reals, objective: str) -> float:
    """No feasible point has more efficiency or rate, or less power, than this."""
    usable = usable_raus(problem)
    phi = surplus(problem, prices, usable)
    if phi == math.inf:
        return 0.0 if objective == "power" else math.inf
    raus = zip(prices[usable].tolist(), problem.power_limits[usable].tolist(), strict=True)
    floor = problem.min_rate / problem.bits_per_nat
    # rate / (p / ξ + P_C) is ξ times rate / (p + ξ P_C).
    xi = problem.amplifier_efficiency
    total = problem.total_power_limit
    best = bound_in_nats(phi, raus, floor, xi * idle_power(problem), objective, total)
    unit = {"power": 1, "rate": problem.bits_per_nat, "efficiency": xi * problem.bits_per_nat}
    return float(best) * unit[objective]


def bound_in_nats(
    phi: Real,
    raus: Iterable[tuple[Real, Real]],
    floor: Real,
    circuit_power: Real,
    objective: str,
    total: Real | None = None,
) -> Real | float:
    """The bound from φ and each RAU's (price, limit). With fractions, it rounds nothing.

    Filling the RAUs in order of falling price traces a concave, piecewise-linear bound on rate
    against total power, which stops at the `total` limit. P1 is bounded by its end, P3 by where it
    crosses the floor, and P0 by the best ratio at that crossing or a later corner.
    """
    rate, power = phi, 0 * phi
    corners = [(rate, power)] if rate >= floor else []
    for price, limit in sorted(raus, reverse=True):
        if total is not None:
            limit = min(limit, total - power)
        if rate < floor <= rate + price * limit:
            corners.append((floor, power + (floor - rate) / price))
        rate, power = rate + price * limit, power + limit
        if rate >= floor:
            corners.append((rate, power))
    corners = corners or [(floor, power)]  # Nothing is feasible, so any bound holds.
    if objective == "rate":
        return rate
    if objective == "power":
        return corners[0][1]
    ratios = (r / (p + circuit_power) if p + circuit_power else math.inf for r, p in corners if r)
    return max(ratios, default=0.0)


def relative_gap(value: float, bound: float, objective: str) -> float:
    """(upper − lower) / upper, between 0 and 1, for a feasible value and the bound on it."""
    lower, upper = (bound, value) if objective == "power" else (value, bound)
    return 0.0 if lower >= upper else 1 - lower / upper
