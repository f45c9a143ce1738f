"""One instance of the paper's problem P0."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass, field, fields, replace
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from dasmodel import validation
from dasmodel.validation import Complexes, InputError, Reals, frozen

OBJECTIVES = ("efficiency", "rate", "power")


@dataclass(frozen=True, init=False, eq=False, repr=False)
class System:
    """What a problem and a batch have in common: the RAUs' hardware, the band and the noise."""

    power_limits: Reals
    rf_chain_power: Reals
    static_power: Reals
    bandwidth: float
    noise_power: float
    antennas: tuple[int, ...] = field(init=False)
    #: RAU i owns the columns offsets[i]:offsets[i + 1] of the channel matrix.
    offsets: NDArray[np.int64] = field(init=False)
    #: What each RAU draws while it is on, M_i p_c + p_0, in W.
    circuit_powers: Reals = field(init=False)

    def __init__(
        self,
        antennas: tuple[int, ...],
        power_limits: ArrayLike,
        rf_chain_power: ArrayLike,
        static_power: ArrayLike,
        bandwidth: float,
        noise_power: float,
    ) -> None:
        raus = len(antennas)
        per_chain = validation.one_each("rf_chain_power", rf_chain_power, raus)
        static = validation.one_each("static_power", static_power, raus)
        vars(self).update(
            antennas=antennas,
            offsets=frozen(np.cumsum((0, *antennas), dtype=np.int64)),
            power_limits=validation.one_each("power_limits", power_limits, raus),
            rf_chain_power=per_chain,
            static_power=static,
            circuit_powers=frozen(per_chain * antennas + static),
            bandwidth=validation.amount("bandwidth", bandwidth, positive=True),
            noise_power=validation.amount("noise_power", noise_power, positive=True),
        )

    @property
    def raus(self) -> int:
        return len(self.antennas)

    @property
    def bits_per_nat(self) -> float:
        """The bit/s that one nat per channel use is worth."""
        return self.bandwidth / math.log(2)

    def __reduce__(self) -> tuple[Any, ...]:
        # Rebuilding through the constructor keeps a copy's arrays read-only.
        arguments = {f.name: getattr(self, f.name) for f in fields(self) if f.init}
        return partial(type(self), **arguments), ()


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Problem(System):
    """A user, the RAUs that may serve it, and the rate that it needs. Immutable.

    `channels` holds one N x M_i matrix per RAU. `power_limits`, `rf_chain_power` (per antenna) and
    `static_power` (per RAU) are in W, as a scalar or one value per RAU. `min_rate` is in bit/s,
    `bandwidth` in Hz, `noise_power` in W and `distances` in m.
    `dataclasses.replace(problem, min_rate=...)` makes a changed copy.
    """

    channels: tuple[Complexes, ...]
    min_rate: float
    distances: Reals | None
    #: The channels side by side, N x M.
    H: Complexes = field(init=False)

    def __init__(
        self,
        channels: Iterable[ArrayLike],
        power_limits: ArrayLike,
        *,
        rf_chain_power: ArrayLike = 1.0,
        static_power: ArrayLike = 1.0,
        min_rate: float = 0.0,
        bandwidth: float = 1.0,
        noise_power: float = 1.0,
        distances: ArrayLike | None = None,
    ) -> None:
        blocks = _blocks(channels)
        antennas = tuple(block.shape[1] for block in blocks)
        super().__init__(
            antennas, power_limits, rf_chain_power, static_power, bandwidth, noise_power
        )
        H = frozen(np.ascontiguousarray(np.concatenate(blocks, axis=1, dtype=np.complex128)))
        validation.require_channel("channels", H, full_power_snr(self, H[None])[0])
        if distances is not None:
            distances = validation.one_each("distances", distances, len(blocks))
        vars(self).update(
            H=H,
            channels=tuple(H[:, start:stop] for start, stop in pairwise(self.offsets)),
            min_rate=validation.amount("min_rate", min_rate),
            distances=distances,
        )

    @classmethod
    def from_matrix(
        cls, H: ArrayLike, antennas: Iterable[int], power_limits: ArrayLike, **same: Any
    ) -> Problem:
        """Split the columns of H into RAUs: `antennas=(4, 4, 2)` makes three."""
        matrix = validation.numbers("H", H)
        if matrix.ndim != 2:
            raise InputError(f"H has shape {matrix.shape}: give a receive x transmit matrix")
        counts = validation.antenna_counts(antennas, *matrix.shape)
        validation.require_finite("H", matrix)
        return cls(np.split(matrix, np.cumsum(counts[:-1], dtype=int), 1), power_limits, **same)

    def subset(self, raus: Iterable[int]) -> Problem:
        """The problem that is left when only these RAUs exist, in this order."""
        keep = [validation.whole_number("an RAU index", i, least=0) for i in raus]
        if not keep or max(keep) >= self.raus or len(set(keep)) < len(keep):
            raise InputError(f"the RAU set is {keep}: give distinct indices below {self.raus}")
        return replace(
            self,
            channels=tuple(self.channels[i] for i in keep),
            power_limits=self.power_limits[keep],
            rf_chain_power=self.rf_chain_power[keep],
            static_power=self.static_power[keep],
            distances=None if self.distances is None else self.distances[keep],
        )

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Problem):
            return NotImplemented
        names = (f.name for f in fields(self) if f.name != "channels")
        return all(np.array_equal(getattr(self, name), getattr(other, name)) for name in names)

    def __hash__(self) -> int:
        return hash((self.antennas, self.min_rate, (self.H + 0).tobytes()))

    def __repr__(self) -> str:
        arguments = [f"channels={[block.tolist() for block in self.channels]}"]
        if self.H.size > 64:
            arguments = [f"<{len(self.H)} receive antennas, RAUs of {self.antennas}>"]
        arguments += [
            f"{f.name}={np.asarray(getattr(self, f.name)).tolist()}"
            for f in fields(self)
            if f.init and f.name != "channels"
        ]
        return f"Problem({', '.join(arguments)})"


def _blocks(channels: Any) -> list[NDArray[Any]]:
    remedy = "give one receive x transmit matrix per RAU, or use Problem.from_matrix"
    if not np.iterable(channels):
        raise InputError(f"channels is {channels!r:.60}: {remedy}")
    blocks = [validation.numbers(f"channels[{i}]", block) for i, block in enumerate(channels)]
    if not blocks:
        raise InputError(f"channels is empty: {remedy}")
    for i, block in enumerate(blocks):
        if block.ndim != 2 or block.size == 0:
            raise InputError(f"channels[{i}] has shape {block.shape}: {remedy}")
        if len(block) != len(blocks[0]):
            raise InputError(
                f"channels[{i}] has {len(block)} rows and channels[0] has {len(blocks[0])}: "
                "give every RAU one row per receive antenna"
            )
    validation.require_size(len(blocks), sum(block.shape[1] for block in blocks), len(blocks[0]))
    for i, block in enumerate(blocks):
        validation.require_finite(f"channels[{i}]", block)
    return blocks


def require_solvable(problem: Any, objective: str) -> None:
    """Refuse what is no problem, an unknown objective, and an efficiency with no maximiser."""
    if not isinstance(problem, Problem):
        raise InputError(f"problem is a {type(problem).__name__}: give a dasmodel.Problem")
    validation.choice("objective", objective, OBJECTIVES)
    if objective == "efficiency" and problem.min_rate == 0:
        require_circuit_power(problem)


def require_circuit_power(system: System) -> None:
    if not (system.circuit_powers[0] or system.circuit_powers.any()):
        raise InputError(
            "rf_chain_power, static_power and min_rate are all 0, so efficiency has no maximiser "
            "(it rises as the power falls to 0): give a circuit power or a min_rate above 0"
        )


def full_power_snr(system: System, stack: Complexes) -> Reals:
    """Σ P_i |H_i|² / noise for each matrix of a stack. It is not finite if an entry is not."""
    weights = np.repeat(system.power_limits, system.antennas) / system.noise_power
    parts = (stack.real, stack.imag)
    with np.errstate(over="ignore", invalid="ignore"):
        return np.add(*(np.einsum("kij,kij,j->k", part, part, weights) for part in parts))
