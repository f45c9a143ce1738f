"""Scaled KKT residuals of a point and prices. All are free of units, and 0 at the optimum.

With ∇ = H^H (I + H Q H^H)^-1 H, the multiplier of Q ⪰ 0 is B − ∇. Write Ψ = I − B^-½ ∇ B^-½ and
Q̃ = B^½ Q B^½, for each subcarrier. The prices are b_i = floor + τ + λ_i, with τ ≥ 0 for the total
limit and λ_i ≥ 0. The floor is 0 for "rate", the least price for "power", and for "efficiency" the
lesser of that and η, the point's own efficiency over the amplifiers'.
"""

import math

import numpy as np

from crosscheck.judging import points
from dasmodel import Problem, metrics
from dasmodel.metrics import Performance, adjoint
from dasmodel.validation import Complexes, Reals

RESIDUALS = ("primal", "psd", "dual", "stationarity", "complementarity")


def limit_excess(problem: Problem, powers: Reals) -> Reals:
    """(p_i − P_i) / P_i. An RAU whose limit is 0 is judged by `points.leaks`."""
    limits = problem.power_limits
    return np.divide(powers - limits, limits, out=np.zeros_like(powers), where=limits > 0)


def total_excess(problem: Problem, power: float) -> float:
    return power / problem.total_power_limit - 1 if problem.total_power_limit else 0.0


def floor_shortfall(problem: Problem, rate: float, objective: str) -> float:
    """(R_min − rate) / R_min."""
    return 1 - rate / problem.min_rate if problem.min_rate and objective != "rate" else 0.0


def optimality(
    problem: Problem,
    precoder: Complexes,
    prices: Reals,
    objective: str,
    figures: Performance | None = None,
) -> dict[str, float]:
    """dual = −λ_min(Ψ), stationarity = |Ψ Q̃| / |Q̃| in the Frobenius norm, and complementarity."""
    usable = metrics.usable_raus(problem)
    if not usable.any():
        return dict.fromkeys(RESIDUALS[2:], 0.0)
    if not np.all(prices[usable] > 0):
        return dict.fromkeys(RESIDUALS[2:], math.inf)
    columns = np.repeat(usable, problem.antennas)
    root = np.sqrt(np.repeat(prices, problem.antennas)[columns])
    F = precoder.reshape(-1, *precoder.shape[-2:])
    # Ψ = I − C^H C, as the rate is a mean over the subcarriers.
    C = points.whitened(problem, F)[0][..., columns] / (root * math.sqrt(len(F)))
    priced = root[:, None] * F[:, columns]
    R = np.asarray(np.linalg.qr(priced, mode="r"))  # R R^H is small, and has the norms of Q̃
    moved = np.linalg.norm((priced - adjoint(C) @ (C @ priced)) @ adjoint(R))
    figures = figures or metrics.performance(problem, precoder)
    return {
        "dual": max(0.0, float(np.linalg.svd(C, compute_uv=False).max()) ** 2 - 1),
        "stationarity": float(moved / (np.linalg.norm(R @ adjoint(R)) or 1.0)),
        "complementarity": _complementarity(problem, figures, prices, usable, objective),
    }


def _complementarity(
    problem: Problem, figures: Performance, prices: Reals, usable: points.Mask, objective: str
) -> float:
    """(Σ λ_i |P_i − p_i| + τ |total − Σ p_i| + ν |rate − R_min|) / rate, at the best τ.

    The weight ν of the rate floor is 0 for "rate", 1 for "power" and 1 − floor / η otherwise.
    """
    rate = figures.rate / problem.bits_per_nat
    eta = figures.efficiency / problem.bits_per_nat / problem.amplifier_efficiency
    least = float(prices[usable].min())
    floor = {"rate": 0.0, "power": least, "efficiency": min(least, eta)}[objective]
    weight = {"rate": 0.0, "power": 1.0, "efficiency": 1 - floor / eta if eta else 1.0}[objective]
    room = np.abs(problem.power_limits - figures.rau_powers)[usable]
    shared = min(float(room.sum()), abs(problem.total_limit - figures.transmit_power))
    slack = (prices[usable] - least) @ room + (least - floor) * shared
    slack += weight * abs(rate - problem.min_rate / problem.bits_per_nat)
    return float(slack / rate) if rate else math.inf if slack else 0.0
