"""One instance of the paper's problem P0."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, fields, replace
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from dasmodel import validation
from dasmodel.fields import FIELDS, SHARED
from dasmodel.validation import Complexes, InputError, Reals, frozen

OBJECTIVES = ("efficiency", "rate", "power")
_MOST_ENTRIES_SHOWN, _LONGEST_CALL = 64, 1000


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
    fixed_power: float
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
        given: Mapping[str, Any],
        cases: int | None = None,
    ) -> None:
        """`given` holds a value for each of `FIELDS`."""
        own = {name: f.checked(given[name], len(antennas), cases) for name, f in FIELDS.items()}
        vars(self).update(
            own,
            antennas=antennas,
            wideband=len(shape) == 3,
            subcarriers=math.prod(shape[:-2]),
            receive_antennas=shape[-2],
            offsets=frozen(np.cumsum((0, *antennas), dtype=np.int64)),
        )
        vars(self)["circuit_powers"] = frozen(self.rf_chain_power * antennas + self.static_power)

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
        """Whether it goes beyond the paper, by subcarriers or by a field that the paper lacks."""
        return self.wideband or any(FIELDS[name].version > 1 for name in changed_fields(self))

    def settings(self) -> dict[str, Any]:
        """The arguments that `Problem` and `ProblemBatch` take alike."""
        return {f.name: getattr(self, f.name) for f in SHARED}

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
    """A user, the remote antenna units (RAUs) that may serve it, and the rate that it needs.

    With the transmit covariance Q, and p_i the trace of RAU i's block of it::

        rate       = bandwidth log2 det(I + H Q H^H / noise_power)  ≥ min_rate
        consumed   = Σ p_i / amplifier_efficiency + Σ_on (M_i rf_chain_power + static_power)
                     + fixed_power
        efficiency = rate / consumed,  with p_i ≤ power_limits[i] and Σ p_i ≤ total_power_limit

    K subcarriers share the limits, and each has 1/K of the band and of the noise. A problem is
    immutable: `dataclasses.replace(problem, min_rate=...)` makes a changed copy.

    Parameters
    ----------
    channels : iterable of array_like
        One complex N x M_i matrix for each RAU, receive by transmit, or K x N x M_i.
    power_limits : float or array_like
        What each RAU may radiate, in W. One value for all, or one for each.
    rf_chain_power : float or array_like
        Drawn by each antenna of an RAU that is on, in W. One value, or one for each RAU.
    static_power : float or array_like
        Drawn by each RAU that is on, in W. One value, or one for each RAU.
    min_rate : float
        The minimum rate, or floor, in bit/s.
    bandwidth : float
        Of the whole band, in Hz. With the default, rates are in bit/s/Hz.
    noise_power : float
        At each receive antenna, over the whole band, in W.
    distances : array_like, optional
        From the user to each RAU, in m. Only the strategy "distance" needs them.
    total_power_limit : float, optional
        What all RAUs may radiate together, in W.
    amplifier_efficiency : float
        Radiated power over the power that the amplifiers draw, above 0 and up to 1.
    fixed_power : float
        Drawn whichever RAUs are on, as by the receiver, the central unit and cooling, in W.

    Attributes
    ----------
    H : ndarray
        The channels side by side, N x M or K x N x M.
    antennas : tuple of int
        M_i for each RAU.
    raus, transmit_antennas, receive_antennas, subcarriers : int
        The sizes.
    circuit_powers : ndarray
        What each RAU draws while it is on, in W.

    Raises
    ------
    InputError
        If shapes disagree, an amount is negative or not finite, or a size is beyond the limits.

    Examples
    --------
    >>> problem = Problem([[[1, 2j]], [[0.5j]]], power_limits=[10, 5], min_rate=2)
    >>> problem.antennas, problem.H.shape
    ((2, 1), (1, 3))
    >>> problem.circuit_powers
    array([3., 2.])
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
        fixed_power: float = 0.0,
    ) -> None:
        blocks = _blocks(channels)
        super().__init__(blocks[0].shape, tuple(block.shape[-1] for block in blocks), locals())
        H = frozen(np.ascontiguousarray(np.concatenate(blocks, axis=-1, dtype=np.complex128)))
        validation.require_channel("channels", H, full_power_snr(self, H[None])[0])
        blocks = [H[..., start:stop] for start, stop in pairwise(self.offsets)]
        vars(self).update(H=H, channels=tuple(blocks))

    @classmethod
    def from_matrix(
        cls, H: ArrayLike, antennas: Iterable[int], power_limits: ArrayLike, **same: Any
    ) -> Problem:
        """Make a problem by splitting the columns of one matrix into RAUs.

        Parameters
        ----------
        H : array_like
            N x M, receive by transmit, or K x N x M.
        antennas : iterable of int
            How many columns each RAU has, in order.
        power_limits : float or array_like
            What each RAU may radiate, in W.
        **same
            The other arguments of `Problem`.

        Returns
        -------
        Problem

        Raises
        ------
        InputError
            If `antennas` does not add up to M, and as `Problem` does.

        Examples
        --------
        >>> Problem.from_matrix(np.ones((2, 10)), (4, 4, 2), 10).raus
        3
        """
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

    def subset(self, raus: Iterable[int] | Iterable[bool]) -> Problem:
        """The problem that is left when only some RAUs exist. It keeps all of `fixed_power`.

        Parameters
        ----------
        raus : iterable of int or of bool
            Their indices from 0, in the order wanted, or true or false for each RAU.

        Returns
        -------
        Problem

        Raises
        ------
        InputError
            If no RAU is named, one is named twice or does not exist, or a mask has another length.

        Examples
        --------
        >>> problem = Problem.from_matrix(np.ones((2, 6)), (3, 2, 1), 10)
        >>> problem.subset([2, 0]).antennas, problem.subset([True, False, True]).antennas
        ((1, 3), (3, 1))
        """
        keep = self._indices(raus)
        own = {name: getattr(self, name) for name, each in FIELDS.items() if each.per_rau}
        kept = {name: values[keep] for name, values in own.items() if values is not None}
        return replace(self, channels=tuple(self.channels[i] for i in keep), **kept)

    def _indices(self, raus: Any) -> list[int]:
        if not np.iterable(raus):
            raise InputError(f"the RAU set is {raus!r:.60}: give a list of indices, or a mask")
        if (given := list(raus)) and all(isinstance(i, bool | np.bool_) for i in given):
            if len(given) != self.raus:
                raise InputError(
                    f"the mask has {len(given)} entries: give {self.raus}, one per RAU"
                )
            given = [i for i, on in enumerate(given) if on]
        keep = [validation.whole_number("an RAU index", i, least=0) for i in given]
        if not keep or max(keep) >= self.raus or len(set(keep)) < len(keep):
            raise InputError(f"the RAU set is {keep}: give distinct indices below {self.raus}")
        return keep

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Problem):
            return NotImplemented
        names = (f.name for f in fields(self) if f.name != "channels")
        return all(np.array_equal(getattr(self, name), getattr(other, name)) for name in names)

    def __hash__(self) -> int:
        return hash((self.antennas, self.min_rate, (self.H + 0).tobytes()))

    def __repr__(self) -> str:
        """The call that makes a small problem, or an outline of a large one."""
        names = (f.name for f in fields(self) if f.name in FIELDS)
        values = {
            n: getattr(self, n)
            for n in names
            if FIELDS[n].version == 1 or n in changed_fields(self)
        }
        if self.H.size <= _MOST_ENTRIES_SHOWN:
            shown = [f"channels={[block.tolist() for block in self.channels]}"]
            shown += [f"{name}={np.asarray(value).tolist()}" for name, value in values.items()]
            if len(call := f"Problem({', '.join(shown)})") <= _LONGEST_CALL:
                return call
        shown = [f"{name}={_briefly(value)}" for name, value in values.items()]
        return f"Problem(<{outline(self)}>, {', '.join(shown)})"


def changed_fields(system: System) -> list[str]:
    """The names of those that are not at their defaults."""
    return [name for name, each in FIELDS.items() if not each.is_default(getattr(system, name))]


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
        hint = ", or give a batch to solve_batch or select_batch" * isinstance(problem, System)
        raise InputError(f"problem is a {type(problem).__name__}: give a dasmodel.Problem{hint}")
    validation.choice("objective", objective, OBJECTIVES)
    if objective == "efficiency" and problem.min_rate == 0:
        require_circuit_power(problem)


def require_circuit_power(system: System) -> None:
    if not (system.circuit_powers[0] or system.fixed_power or system.circuit_powers.any()):
        raise InputError(
            "rf_chain_power, static_power and min_rate are all 0, so efficiency has no maximiser "
            "(it rises as the power falls to 0): give a circuit power, a fixed_power or a min_rate "
            "above 0"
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
