"""A change of variables under which a conic solver sees numbers near 1.

On each of K subcarriers K Q = S X S, where S² holds a power scale for each RAU. With
H S = U Σ V^H and E = (I + Σ²)^(-1/2),

    ln|I + K H Q H^H| = ln|I + Σ²| + ln|E² + E Σ (V^H X V) Σ E|.

A flat problem has K = 1. Otherwise the rate and the powers are means over the subcarriers.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dasmodel import Problem, metrics
from dasmodel.validation import Complexes, Reals


class Subcarrier(NamedTuple):
    #: Its place among the problem's subcarriers.
    place: int
    #: The singular values Σ, and their rows of V^H.
    sigma: Reals
    directions: Complexes


@dataclass(frozen=True)
class Scaled:
    """A problem's usable RAUs, in variables of about unit size."""

    problem: Problem
    #: W per unit of tr X_i.
    scales: Reals
    #: Those that reach the user at all.
    subcarriers: list[Subcarrier]
    #: The mean of ln|I + Σ²|, in nats: the rate of X = I, and so the size of any rate.
    offset: float

    @property
    def floor(self) -> float:
        """In units of the offset."""
        return self.problem.min_rate / self.problem.bits_per_nat / self.offset

    def precoder(self, factors: list[Complexes]) -> Complexes:
        """F_k from a factor of each X_k, less the part that never reaches the user."""
        problem = self.problem
        K, N, M = problem.stack.shape
        amplitudes = np.repeat(np.sqrt(self.scales / K), problem.antennas)[:, None]
        precoder = np.zeros((K, M, min(N, M)), np.complex128)
        for subcarrier, factor in zip(self.subcarriers, factors, strict=True):
            F = amplitudes * factor
            received = problem.stack[subcarrier.place] @ F
            F = F @ metrics.adjoint(np.linalg.svd(received, full_matrices=False)[2][: min(N, M)])
            precoder[subcarrier.place, :, : F.shape[1]] = F
        return precoder


def scale(problem: Problem, scales: Reals, lean: bool = False) -> Scaled:
    """`lean` leaves out the streams that the SVD cannot tell from 0, whose variables are idle."""
    H = problem.stack * np.repeat(np.sqrt(scales / problem.noise_power), problem.antennas)
    _, sigmas, directions = np.linalg.svd(H, full_matrices=False)
    ranks = (sigmas > np.finfo(float).eps * max(H.shape[1:]) * sigmas[:, :1]).sum(axis=1)
    subcarriers = [
        Subcarrier(k, sigmas[k, : rank if lean else None], directions[k, : rank if lean else None])
        for k, rank in enumerate(ranks)
        if rank
    ]
    return Scaled(problem, scales, subcarriers, float(np.log1p(sigmas**2).sum()) / len(H))


def most_powers(problem: Problem) -> Reals:
    return np.minimum(problem.power_limits, problem.total_limit)


def expected_powers(problem: Problem, objective: str) -> Reals:
    """The order of magnitude of each RAU's power: its limit, unless far less will be spent."""
    limits = most_powers(problem)
    if objective == "rate":
        return limits
    # The first of the powers P, P/4, P/16, ... at which equal powers fall short of the floor.
    power = limits.max()
    least = circuit_power(problem) if objective == "efficiency" else 0.0
    floor = problem.min_rate / problem.bits_per_nat
    while power > least and scale(problem, np.minimum(limits, power)).offset > floor:
        power /= 4
    return np.minimum(limits, 4 * power)


def circuit_power(problem: Problem) -> float:
    """ξ P_C: rate / (p / ξ + P_C) and rate / (p + ξ P_C) have the same maximiser."""
    return problem.amplifier_efficiency * metrics.idle_power(problem)
