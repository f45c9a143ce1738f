"""Many problems that share their hardware."""

from __future__ import annotations

import operator
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from dasmodel import validation
from dasmodel.problem import Problem, System, full_power_snr, outline
from dasmodel.validation import Complexes, InputError, Reals, frozen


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

    def __getitem__(self, case: int) -> Problem:
        case = operator.index(case)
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
