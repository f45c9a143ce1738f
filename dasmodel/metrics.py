"""Rate, power and efficiency of a transmit strategy, worked out from its precoder F.

Going through the covariance F F^H would lose digits above 60 dB.
"""

import math
from typing import NamedTuple

import numpy as np

from dasmodel.problem import Problem
from dasmodel.tolerances import ROUNDING
from dasmodel.validation import Complexes, Reals


class Performance(NamedTuple):
    rate: float
    transmit_power: float
    rau_powers: Reals
    efficiency: float

    def value(self, objective: str) -> float:
        return getattr(self, OBJECTIVE_FIELD[objective])


OBJECTIVE_FIELD = {"efficiency": "efficiency", "rate": "rate", "power": "transmit_power"}
OBJECTIVE_UNIT = {"efficiency": "bit/J", "rate": "bit/s", "power": "W"}


def unit_noise_channel(problem: Problem) -> Complexes:
    return problem.H / math.sqrt(problem.noise_power)


def usable_raus(problem: Problem) -> np.ndarray:
    """Which RAUs can add to the rate: those with a channel and a limit above 0."""
    gains = rau_powers(problem, unit_noise_channel(problem).T)
    return (gains > 0) & (problem.power_limits > 0)


def rate(problem: Problem, precoder: Complexes) -> float:
    """W log2|I + H F F^H H^H / noise|, in bit/s."""
    gains = np.linalg.svd(unit_noise_channel(problem) @ precoder, compute_uv=False) ** 2
    return float(np.log1p(gains).sum()) * problem.bits_per_nat


def rau_powers(problem: Problem, precoder: Complexes) -> Reals:
    per_antenna = (precoder.real**2 + precoder.imag**2).sum(axis=1)
    return np.add.reduceat(per_antenna, problem.offsets[:-1])


def performance(problem: Problem, precoder: Complexes) -> Performance:
    """The figures of a precoder, with every RAU of the problem drawing its circuit power."""
    powers = rau_powers(problem, precoder)
    bits, power = rate(problem, precoder), float(powers.sum())
    consumed = power + float(problem.circuit_powers.sum())
    return Performance(bits, power, powers, bits / consumed if consumed else 0.0)


def meets_floor(problem: Problem, bits: float) -> bool:
    return bits >= problem.min_rate * (1 - ROUNDING)


def factor(covariance: Complexes) -> Complexes:
    """F, strongest column first, with F F^H the nearest positive semidefinite matrix."""
    values, vectors = np.linalg.eigh((covariance + covariance.conj().T) / 2)
    return (vectors * np.sqrt(np.maximum(values, 0)))[:, ::-1]


def scale_raus(problem: Problem, precoder: Complexes, powers: Reals) -> Complexes:
    """The same beams, with each RAU that transmits at all set to the given power."""
    now = rau_powers(problem, precoder)
    scales = np.divide(powers, now, out=np.zeros_like(now), where=now > 0)
    return precoder * np.repeat(np.sqrt(scales), problem.antennas)[:, None]


def within_limits(problem: Problem, precoder: Complexes, boost: float = 1.0) -> Complexes:
    """The same beams with `boost` times the power, and no RAU above its limit."""
    wanted = np.minimum(boost * rau_powers(problem, precoder), problem.power_limits)
    return scale_raus(problem, precoder, wanted)


def reach_floor(problem: Problem, precoder: Complexes) -> Complexes:
    """Cut a precoder back to the limits, then raise the RAUs with room until it meets the floor.

    Meant for a point that misses by a solver's tolerance. If no boost helps, none is applied.
    """
    capped = within_limits(problem, precoder)
    if rate(problem, capped) >= problem.min_rate:
        return capped
    low, high = -52.0, 4.0  # log2(boost − 1)
    for _ in range(16):
        middle = (low + high) / 2
        enough = rate(problem, within_limits(problem, capped, 1 + 2**middle)) >= problem.min_rate
        low, high = (low, middle) if enough else (middle, high)
    return within_limits(problem, capped, 1 + 2**high) if high < 4 else capped
