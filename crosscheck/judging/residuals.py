"""Scaled KKT residuals of a point and prices. All are free of units, and 0 at the optimum.

With ∇ = H^H (I + H Q H^H)^-1 H, the multiplier of Q ⪰ 0 is B − ∇. Write Ψ = I − B^-½ ∇ B^-½ and
Q̃ = B^½ Q B^½. The prices are b_i = floor + λ_i with λ_i ≥ 0, where the floor is 0 for "rate", the
least price for "power", and the lesser of that and the point's own efficiency η for "efficiency".
"""

import math

import numpy as np

from dasmodel import Problem, metrics
from dasmodel.validation import Complexes, Reals

RESIDUALS = ("primal", "psd", "dual", "stationarity", "complementarity")


def limit_excess(problem: Problem, powers: Reals) -> Reals:
    """(p_i − P_i) / P_i. An RAU with no power is measured against the total that is sent."""
    limits = problem.power_limits
    scale = np.where(limits > 0, limits, np.abs(powers).sum() or 1.0)
    return (powers - limits) / scale


def floor_shortfall(problem: Problem, rate: float, objective: str) -> float:
    """(R_min − rate) / R_min."""
    return 1 - rate / problem.min_rate if problem.min_rate and objective != "rate" else 0.0


def psd_violation(covariance: Complexes) -> tuple[float, float]:
    """Q's skew-Hermitian part and its most negative eigenvalue, both over its norm."""
    size = np.linalg.norm(covariance, 2) or 1.0
    skew = (covariance - covariance.conj().T) / 2
    least = np.linalg.eigvalsh(covariance - skew)[0]
    return float(np.linalg.norm(skew, 2) / size), max(0.0, float(-least / size))


def optimality(
    problem: Problem, precoder: Complexes, prices: Reals, objective: str
) -> dict[str, float]:
    """dual = −λ_min(Ψ), stationarity = |Ψ Q̃| / |Q̃| in the Frobenius norm, and

    complementarity = (Σ λ_i |P_i − p_i| + ν |rate − R_min|) / rate, where the weight ν of the
    rate floor is 0 for "rate", 1 for "power" and 1 − floor / η for "efficiency".
    """
    usable = metrics.usable_raus(problem)
    if not usable.any():
        return dict.fromkeys(RESIDUALS[2:], 0.0)
    if not np.all(prices[usable] > 0):
        return dict.fromkeys(RESIDUALS[2:], math.inf)
    columns = np.repeat(usable, problem.antennas)
    root = np.sqrt(np.repeat(prices, problem.antennas)[columns])
    H, F = metrics.unit_noise_channel(problem)[:, columns], precoder[columns]
    U, sigma, _ = np.linalg.svd(H @ F)
    received = np.append(sigma**2, np.zeros(len(H) - len(sigma)))
    C = U.conj().T @ (H / root) / np.sqrt(1 + received)[:, None]  # Ψ = I − C^H C
    priced = root[:, None] * F
    R = np.asarray(np.linalg.qr(priced, mode="r"))  # R R^H is small, and has the norms of Q̃
    moved = np.linalg.norm((priced - C.conj().T @ (C @ priced)) @ R.conj().T)

    figures = metrics.performance(problem, precoder)
    rate, eta = figures.rate / problem.bits_per_nat, figures.efficiency / problem.bits_per_nat
    least = float(prices[usable].min())
    floor = {"rate": 0.0, "power": least, "efficiency": min(least, eta)}[objective]
    weight = {"rate": 0.0, "power": 1.0, "efficiency": 1 - floor / eta if eta else 1.0}[objective]
    slack = (prices - floor)[usable] @ np.abs(problem.power_limits - figures.rau_powers)[usable]
    slack += weight * abs(rate - problem.min_rate / problem.bits_per_nat)
    return {
        "dual": max(0.0, float(np.linalg.norm(C, 2)) ** 2 - 1),
        "stationarity": float(moved / (np.linalg.norm(R @ R.conj().T) or 1.0)),
        "complementarity": float(slack / rate) if rate else math.inf if slack else 0.0,
    }
