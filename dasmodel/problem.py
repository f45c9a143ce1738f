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
_MOST_ENTRIES_SHOWN = 64


@dataclass(frozen=True, init=False, eq=False, repr=False)
class System:
    """What a problem and a batch have in common: the RAUs' hardware, the band and the noise."""

    power_limits: Reals
    rf_chain_power: Reals
    static_power: Reals
    bandwidth: float
    noise_power: float
    total_power_limit: float | None
    amplifier_efficiency: float
    antennas: tuple[int, ...] = field(init=False)
    subcarriers: int = field(init=False)
    receive_antennas: int = field(init=False)
    #: Whether channels, precoders and covariances have an axis of subcarriers, even of length 1.
    wideband: bool = field(init=False)
    #: RAU i owns the columns offsets[i]:offsets[i + 1] of the channel matrix.
    offsets: NDArray[np.int64] = field(init=False)
    #: What each RAU draws while it is on, M_i p_c + p_0, in W.
    circuit_powers: Reals = field(init=False)

    def __init__(
        self,
        shape: tuple[int, ...],
        antennas: tuple[int, ...],
        power_limits: ArrayLike,
        rf_chain_power: ArrayLike,
        static_power: ArrayLike,
        bandwidth: float,
        noise_power: float,
        total_power_limit: float | None,
        amplifier_efficiency: float,
    ) -> None:
        raus = len(antennas)
        if total_power_limit is not None:
            total_power_limit = validation.amount("total_power_limit", total_power_limit)
        per_chain = validation.one_each("rf_chain_power", rf_chain_power, raus)
        static = validation.one_each("static_power", static_power, raus)
        vars(self).update(
            antennas=antennas,
            wideband=len(shape) == 3,
            subcarriers=math.prod(shape[:-2]),
            receive_antennas=shape[-2],
            total_power_limit=total_power_limit,
            amplifier_efficiency=validation.share("amplifier_efficiency", amplifier_efficiency),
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
    def transmit_antennas(self) -> int:
        return int(self.offsets[-1])

    @property
    def total_limit(self) -> float:
        """`total_power_limit`, or infinity if there is none."""
        return math.inf if self.total_power_limit is None else self.total_power_limit

    @property
    def extended(self) -> bool:
        """Whether it goes beyond the paper: subcarriers, a total limit or lossy amplifiers."""
        return self.wideband or self.total_power_limit is not None or self.amplifier_efficiency < 1

    def settings(self) -> dict[str, Any]:
        """The arguments that `Problem` and `ProblemBatch` take alike."""
        return {f.name: getattr(self, f.name) for f in fields(System) if f.init}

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

    `channels` holds one N x M_i matrix per RAU, or K x N x M_i for K subcarriers that share the
    limits. `power_limits`, `rf_chain_power` (per antenna) and `static_power` (per RAU) are in W, as
    a scalar or one value per RAU. `total_power_limit`, in W, holds for all RAUs together, and
    amplifiers draw the radiated power over `amplifier_efficiency`. `min_rate` is in bit/s and
    `distances` in m. `bandwidth` (Hz) and `noise_power` (W) are those of the whole band.
    `dataclasses.replace(problem, min_rate=...)` makes a changed copy.
    """

    channels: tuple[Complexes, ...]
    min_rate: float
    distances: Reals | None
    #: The channels side by side, N x M or K x N x M.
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
        total_power_limit: float | None = None,
        amplifier_efficiency: float = 1.0,
    ) -> None:
        blocks = _blocks(channels)
        super().__init__(
            blocks[0].shape,
            tuple(block.shape[-1] for block in blocks),
            power_limits,
            rf_chain_power,
            static_power,
            bandwidth,
            noise_power,
            total_power_limit,
            amplifier_efficiency,
        )
        H = frozen(np.ascontiguousarray(np.concatenate(blocks, axis=-1, dtype=np.complex128)))
        validation.require_channel("channels", H, full_power_snr(self, H[None])[0])
        if distances is not None:
            distances = validation.one_each("distances", distances, len(blocks))
        vars(self).update(
            H=H,
            channels=tuple(H[..., start:stop] for start, stop in pairwise(self.offsets)),
            min_rate=validation.amount("min_rate", min_rate),
            distances=distances,
        )

    @classmethod
    def from_matrix(
        cls, H: ArrayLike, antennas: Iterable[int], power_limits: ArrayLike, **same: Any
    ) -> Problem:
        """Split the columns of H into RAUs: `antennas=(4, 4, 2)` makes three."""
        matrix = validation.numbers("H", H)
        if matrix.ndim not in (2, 3):
            raise InputError(
                f"H has shape {matrix.shape}: give a receive x transmit matrix, "
                "or one for each subcarrier"
            )
        counts = validation.antenna_counts(antennas, *matrix.shape[-2:], *matrix.shape[:-2])
        validation.require_finite("H", matrix)
        return cls(np.split(matrix, np.cumsum(counts[:-1], dtype=int), -1), power_limits, **same)

    @property
    def stack(self) -> Complexes:
        """H as K x N x M, where a flat channel has K = 1."""
        return self.H if self.wideband else self.H[None]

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
        """The call that makes a small problem, or an outline of a large one."""
        values = {f.name: getattr(self, f.name) for f in fields(self) if f.init}
        channels = values.pop("channels")
        values = {name: value for name, value in values.items() if not _unused(name, value)}
        if self.H.size <= _MOST_ENTRIES_SHOWN:
            shown = [f"channels={[block.tolist() for block in channels]}"]
            shown += [f"{name}={np.asarray(value).tolist()}" for name, value in values.items()]
        else:
            shown = [f"<{outline(self)}>"]
            shown += [f"{name}={_briefly(value)}" for name, value in values.items()]
        return f"Problem({', '.join(shown)})"


def _unused(name: str, value: Any) -> bool:
    return (name == "total_power_limit" and value is None) or (
        name == "amplifier_efficiency" and value == 1
    )


def _briefly(value: Any) -> str:
    if value is None:
        return "None"
    low, high = np.min(value), np.max(value)
    return f"{low:g}" if low == high else f"<{low:g} to {high:g}>"


def outline(system: System) -> str:
    """Its sizes in a few words, however large it is."""

    def counted(count: int | str, noun: str) -> str:
        return f"{count} {noun}{'s' * (str(count) != '1')}"

    fewest, most = min(system.antennas), max(system.antennas)
    each = counted(most if fewest == most else f"{fewest} to {most}", "antenna")
    parts = [f"{counted(system.raus, 'RAU')} of {each}"]
    parts.append(counted(system.receive_antennas, "receive antenna"))
    return ", ".join(parts + [counted(system.subcarriers, "subcarrier")] * system.wideband)


def _blocks(channels: Any) -> list[NDArray[Any]]:
    remedy = "give one receive x transmit matrix per RAU, or use Problem.from_matrix"
    if not np.iterable(channels):
        raise InputError(f"channels is {channels!r:.60}: {remedy}")
    blocks = [validation.numbers(f"channels[{i}]", block) for i, block in enumerate(channels)]
    if not blocks:
        raise InputError(f"channels is empty: {remedy}")
    for i, block in enumerate(blocks):
        if block.ndim not in (2, 3) or block.size == 0:
            raise InputError(f"channels[{i}] has shape {block.shape}: {remedy}")
        if block.shape[:-2] != blocks[0].shape[:-2]:
            raise InputError(
                f"channels[{i}] has shape {block.shape} and channels[0] has {blocks[0].shape}: "
                "give every RAU the same subcarriers, as the first axis"
            )
        if (rows := block.shape[-2]) != blocks[0].shape[-2]:
            raise InputError(
                f"channels[{i}] has {rows} rows and channels[0] has {blocks[0].shape[-2]}: "
                "give every RAU one row per receive antenna"
            )
    transmit = sum(block.shape[-1] for block in blocks)
    validation.require_size(len(blocks), transmit, rows, *blocks[0].shape[:-2])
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
    """Σ P_i |H_i|² / noise for each case of a stack, as a mean over its subcarriers.

    It is not finite if an entry is not.
    """
    limits = np.minimum(system.power_limits, system.total_limit)
    weights = np.repeat(limits, system.antennas) / (system.noise_power * system.subcarriers)
    cases = stack if stack.ndim == 4 else stack[:, None]
    parts = (cases.real, cases.imag)
    with np.errstate(over="ignore", invalid="ignore"):
        return np.add(*(np.einsum("ckij,ckij,j->c", part, part, weights) for part in parts))
