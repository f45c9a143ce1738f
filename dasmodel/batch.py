"""Many problems that share their hardware."""

from __future__ import annotations

import operator
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any, overload

import numpy as np
from numpy.typing import ArrayLike, NDArray

from dasmodel import validation
from dasmodel.problem import Problem, System, full_power_snr, outline
from dasmodel.validation import Complexes, InputError, Reals, frozen

#: A slice, a mask or a list of cases.
Several = slice | list[int] | list[bool] | range | NDArray[Any]


@dataclass(frozen=True, init=False, eq=False, repr=False)
class ProblemBatch(System):
    """Channels H of shape (case, receive, transmit), with `Problem`'s other arguments.

    H of shape (case, subcarrier, receive, transmit) makes wideband problems.
    `min_rate` may be one value per case, and `distances` one row per case. H is copied unless it
    is a read-only, C-ordered complex128 array, so freeze a very large one before passing it.
    """

    H: Complexes
    antennas: tuple[int, ...]
    min_rate: Reals
    distances: Reals | None

    def __init__(
        self,
        H: ArrayLike,
        antennas: Iterable[int],
        power_limits: ArrayLike,
        *,
        rf_chain_power: ArrayLike = 1.0,
        static_power: ArrayLike = 1.0,
        min_rate: ArrayLike = 0.0,
        bandwidth: float = 1.0,
        noise_power: float = 1.0,
        distances: ArrayLike | None = None,
        total_power_limit: float | None = None,
        amplifier_efficiency: float = 1.0,
    ) -> None:
        stack = validation.numbers("H", H)
        if stack.ndim not in (3, 4):
            raise InputError(
                f"H has shape {stack.shape}: give the axes (case, receive, transmit), "
                "or (case, subcarrier, receive, transmit)"
            )
        counts = validation.antenna_counts(antennas, *stack.shape[-2:], *stack.shape[1:-2])
        super().__init__(
            stack.shape[1:],
            counts,
            power_limits,
            rf_chain_power,
            static_power,
            bandwidth,
            noise_power,
            total_power_limit,
            amplifier_efficiency,
        )
        cases = len(stack)
        vars(self).update(
            min_rate=validation.one_each("min_rate", min_rate, cases, "case"),
            distances=None if distances is None else _distances(distances, cases, len(counts)),
            H=frozen(np.array(stack, np.complex128, order="C", copy=_can_change(stack) or None)),
        )
        if cases:
            snr = full_power_snr(self, self.H)
            worst = int(np.argmax(snr))  # NaN counts as the largest
            validation.require_channel(f"case {worst}: H", self.H[worst], snr[worst])

    def __len__(self) -> int:
        return len(self.H)

    @overload
    def __getitem__(self, case: int | np.integer) -> Problem: ...

    @overload
    def __getitem__(self, case: Several) -> ProblemBatch: ...

    def __getitem__(self, case: int | np.integer | Several) -> Problem | ProblemBatch:
        """One case as a Problem. A slice, a mask or a list of cases gives a batch."""
        if not isinstance(case := picked(case, len(self)), int):
            return ProblemBatch(
                frozen(self.H[case]),
                self.antennas,
                min_rate=self.min_rate[case],
                distances=None if self.distances is None else self.distances[case],
                **self.settings(),
            )
        return Problem.from_matrix(
            self.H[case],
            self.antennas,
            min_rate=self.min_rate[case],
            distances=None if self.distances is None else self.distances[case],
            **self.settings(),
        )

    @property
    def stack(self) -> Complexes:
        """H as (case, K, N, M), where flat channels have K = 1."""
        return self.H if self.wideband else self.H[:, None]

    def __iter__(self) -> Iterator[Problem]:
        return (self[case] for case in range(len(self)))

    def __repr__(self) -> str:
        return f"ProblemBatch(<{len(self):,} x {outline(self)}>)"


def picked(index: Any, cases: int) -> int | slice | NDArray[Any]:
    """An index into a batch, as one that takes whole cases from the first axis of any array."""
    if isinstance(index, slice):
        return index
    if np.ndim(index) == 0:
        return operator.index(index)
    array = np.asarray(index) if len(index) else np.empty(0, int)
    if isinstance(index, tuple) or array.ndim != 1 or array.dtype.kind not in "biu":
        raise TypeError("index a batch with a number, a slice, a mask or a list of numbers")
    if array.dtype.kind == "b" and len(array) != cases:
        raise IndexError(f"the mask has {len(array)} entries: give one per case ({cases})")
    return array


def _can_change(array: NDArray[Any]) -> bool:
    """Whether anyone can write to this array's memory, through it or through what it views."""
    owner: Any = array
    while isinstance(owner, np.ndarray):
        if owner.flags.writeable:
            return True
        owner = owner.base
    return owner is not None


def _distances(distances: ArrayLike, cases: int, raus: int) -> Reals:
    array = validation.amounts("distances", distances)
    if array.shape not in ((), (raus,), (cases, raus)):
        raise InputError(
            f"distances has shape {array.shape}: give one per RAU ({raus}), or one row per case"
        )
    return np.broadcast_to(array, (cases, raus))
