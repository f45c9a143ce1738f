"""A change of variables under which a conic solver sees numbers near 1.

Q = D X D, where D² holds a power scale for each RAU. With H D = U Σ V^H and E = (I + Σ²)^(-1/2),

    ln|I + H Q H^H| = ln|I + Σ²| + ln|E² + (E Σ V^H) X (E Σ V^H)^H|.

X is a real matrix of twice the order with no structure imposed: the optimum is circular by itself,
and with a Hermitian variable Clarabel stops short on most drops of the paper's cell.
"""

from dataclasses import dataclass

import numpy as np

from dasmodel import Problem, metrics
from dasmodel.validation import Complexes, Reals


@dataclass(frozen=True)
class Scaled:
    """A problem's usable RAUs, in real variables of about unit size."""

    problem: Problem
    #: W per unit of tr X_i.
    scales: Reals
    #: E Σ V^H and the diagonal of E², both in real form.
    channel: Reals
    noise: Reals
    #: ln|I + Σ²|, in nats: the rate of X = I, and so the size of any rate.
    offset: float
    #: owner[i, j] is 1 if entry j of X's diagonal belongs to RAU i.
    owner: Reals

    @property
    def limits(self) -> Reals:
        return self.problem.power_limits / self.scales

    @property
    def floor(self) -> float:
        return self.problem.min_rate / self.problem.bits_per_nat

    def precoder(self, X: Reals) -> Complexes:
        """F with F F^H = D X D, less the part that never reaches the user."""
        (a, b), (c, d) = (np.hsplit(half, 2) for half in np.vsplit(X, 2))
        amplitudes = np.repeat(np.sqrt(self.scales), self.problem.antennas)
        F = amplitudes[:, None] * metrics.factor(a + d + 1j * (c - b))
        return F @ np.linalg.svd(self.problem.H @ F, full_matrices=False)[2].conj().T


def scale(problem: Problem, scales: Reals) -> Scaled:
    H = metrics.unit_noise_channel(problem) * np.repeat(np.sqrt(scales), problem.antennas)
    _, sigma, V_adjoint = np.linalg.svd(H, full_matrices=False)
    A = (sigma / np.sqrt(1 + sigma**2))[:, None] * V_adjoint
    owner = np.repeat(np.eye(problem.raus), problem.antennas, axis=1)
    return Scaled(
        problem,
        scales,
        channel=np.block([[A.real, -A.imag], [A.imag, A.real]]),
        noise=np.tile(1 / (1 + sigma**2), 2),
        offset=float(np.log1p(sigma**2).sum()),
        owner=np.hstack([owner, owner]),
    )


def expected_powers(problem: Problem, objective: str) -> Reals:
    """The order of magnitude of each RAU's power: its limit, unless far less will be spent."""
    if objective == "rate":
        return problem.power_limits
    # The first of the powers P, P/4, P/16, ... at which equal powers fall short of the floor.
    power = problem.power_limits.max()
    least = problem.circuit_powers.sum() if objective == "efficiency" else 0.0
    floor = problem.min_rate / problem.bits_per_nat
    while power > least and scale(problem, np.minimum(problem.power_limits, power)).offset > floor:
        power /= 4
    return np.minimum(problem.power_limits, 4 * power)
