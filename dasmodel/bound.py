"""The dual bound: one certificate for every objective, valid for any prices.

Prices b are in nat/W. With φ(b) = max over Q of ln|I + H Q H^H| − tr(BQ), every covariance with
per-RAU powers p has rate ≤ φ(b) + b·p. docs/mathematics.md derives what follows from that.
"""

import math

import numpy as np

from dasmodel.metrics import meets_floor, unit_noise_channel, usable_raus
from dasmodel.problem import Problem
from dasmodel.validation import Reals


def stream_surplus(d: Reals) -> Reals:
    """f(d) = ln d − 1 + 1/d for d > 1, else 0: a stream's rate less what its power costs."""
    excess = np.maximum(d - 1, 0)
    return np.log1p(excess) - excess / (1 + excess)


def surplus(problem: Problem, prices: Reals) -> float:
    """φ(b) over the usable RAUs, in nats. Infinite if one of them has no positive price."""
    usable = usable_raus(problem)
    if not np.all((prices[usable] > 0) & np.isfinite(prices[usable])):
        return math.inf
    weights = np.repeat(np.where(usable, prices, np.inf) ** -0.5, problem.antennas)
    with np.errstate(over="ignore", invalid="ignore"):
        # The SVD of H B^(-1/2) keeps the digits that forming H B^-1 H^H would lose.
        d = np.linalg.svd(unit_noise_channel(problem) * weights, compute_uv=False) ** 2
        total = float(stream_surplus(d).sum())
    return total if math.isfinite(total) else math.inf


def rate_curve(problem: Problem, prices: Reals) -> tuple[Reals, Reals]:
    """Corners (W, bit/s) of a concave upper bound on rate against total transmit power."""
    usable = usable_raus(problem)
    order = np.argsort(-prices[usable], kind="stable")
    b, P = prices[usable][order], problem.power_limits[usable][order]
    nats = surplus(problem, prices) + np.cumsum(np.append(0, b * P))
    return np.cumsum(np.append(0, P)), nats * problem.bits_per_nat


def proves_infeasible(problem: Problem, prices: Reals) -> bool:
    return not meets_floor(problem, optimum_bound(problem, prices, "rate"))


def optimum_bound(problem: Problem, prices: Reals, objective: str) -> float:
    """No feasible point has more efficiency or rate, or less power, than this."""
    powers, rates = rate_curve(problem, prices)
    if not np.isfinite(rates[-1]):
        return 0.0 if objective == "power" else math.inf
    if objective == "rate":
        return float(rates[-1])
    least_power = float(np.interp(problem.min_rate, rates, powers)) if problem.min_rate else 0.0
    if objective == "power":
        return least_power
    # A ratio of linear functions peaks at an end of each segment.
    above = rates > problem.min_rate
    rates = np.append(rates[above], problem.min_rate)
    consumed = np.append(powers[above], least_power) + problem.circuit_powers.sum()
    with np.errstate(divide="ignore"):
        return float(np.max(rates[rates > 0] / consumed[rates > 0], initial=0.0))


def relative_gap(value: float, bound: float, objective: str) -> float:
    """(upper − lower) / upper, between 0 and 1, for a feasible value and the bound on it."""
    lower, upper = (bound, value) if objective == "power" else (value, bound)
    return 0.0 if lower >= upper else 1 - lower / upper
