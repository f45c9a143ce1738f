"""What a solver returns."""

from __future__ import annotations

import operator
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from dasmodel.validation import Complexes, Reals


class Status(StrEnum):
    #: The point is feasible and its duality gap is within tolerance, on its active set.
    OPTIMAL = "optimal"
    #: The solver stopped short of the tolerance; `gap` says by how much.
    INACCURATE = "inaccurate"
    #: The floor is out of reach. The solution holds the most-rate point and prices that prove it.
    INFEASIBLE = "infeasible"
    ITERATION_LIMIT = "iteration_limit"
    FAILED = "failed"


class Step(NamedTuple):
    """One iteration of the paper's algorithms. Rates are in bit/s and efficiencies in bit/J."""

    #: "subgradient" (Algorithm 2), "dinkelbach" (Algorithm 3) or "bisection".
    loop: str
    #: "P1", "P2" or "P3".
    regime: str
    #: The least price: 0, η or μ, in nat/W.
    floor: float
    rate: float
    efficiency: float
    #: The relative duality gap of the problem that this loop solves.
    gap: float


@dataclass(frozen=True)
class Selection:
    """How the active set was chosen, and what is known about the other sets."""

    strategy: str
    #: Whether no other set is better, to the tolerance. Never true of a heuristic.
    proven: bool
    #: No set has more efficiency, in bit/J. Infinite for a heuristic, which bounds nothing.
    bound: float
    #: Nodes of the search tree, or sets, visited.
    nodes: int


class Selections(NamedTuple):
    """`Selection`'s fields for each case of a batch."""

    strategy: str
    proven: NDArray[np.bool_]
    bound: Reals
    nodes: NDArray[np.int64]

    def of(self, case: int) -> Selection:
        figures = (bool(self.proven[case]), float(self.bound[case]), int(self.nodes[case]))
        return Selection(self.strategy, *figures)


@dataclass(frozen=True, eq=False)
class Solution:
    """A transmit strategy, its figures, and the prices that bound the optimum."""

    status: Status
    #: The RAUs that are on, sorted, from 0.
    active: tuple[int, ...]
    #: F, one row per transmit antenna, for each subcarrier if any. Inactive RAUs' rows are zero.
    precoder: Complexes = field(repr=False)
    rate: float
    transmit_power: float
    rau_powers: Reals
    efficiency: float
    #: b_i = floor + λ_i, in nat/W per channel use. 0 for an inactive RAU.
    prices: Reals
    #: Relative duality gap: of the most rate if infeasible, and infinite with no feasible point.
    gap: float
    iterations: int
    #: Which of "P1", "P2" and "P3" decided the answer.
    regime: str
    selection: Selection | None = None
    trace: tuple[Step, ...] = field(default=(), repr=False)
    #: A solver's own counts and timings. The keys are no part of the public interface.
    details: Mapping[str, Any] = field(default_factory=dict, repr=False)

    @cached_property
    def covariance(self) -> Complexes:
        """Q = F F^H."""
        return self.precoder @ self.precoder.conj().swapaxes(-1, -2)


@dataclass(frozen=True, eq=False, repr=False)
class SolutionBatch:
    """`Solution`'s fields as arrays, with the case as the first axis. `batch[k]` is a Solution."""

    status: NDArray[np.object_]
    #: A row of indices for each case, or a tuple for each where the sets were chosen.
    active: NDArray[Any]
    precoder: Complexes
    rate: Reals
    transmit_power: Reals
    rau_powers: Reals
    efficiency: Reals
    prices: Reals
    gap: Reals
    iterations: NDArray[np.int64]
    regime: NDArray[np.str_]
    selection: Selections | None = None

    @cached_property
    def covariance(self) -> Complexes:
        return self.precoder @ self.precoder.conj().swapaxes(-1, -2)

    def __len__(self) -> int:
        return len(self.status)

    def __getitem__(self, case: int) -> Solution:
        k = operator.index(case)
        return Solution(
            status=self.status[k],
            active=tuple(map(int, self.active[k])),
            precoder=self.precoder[k],
            rate=float(self.rate[k]),
            transmit_power=float(self.transmit_power[k]),
            rau_powers=self.rau_powers[k],
            efficiency=float(self.efficiency[k]),
            prices=self.prices[k],
            gap=float(self.gap[k]),
            iterations=int(self.iterations[k]),
            regime=str(self.regime[k]),
            selection=self.selection and self.selection.of(k),
        )

    def __iter__(self) -> Iterator[Solution]:
        return (self[case] for case in range(len(self)))

    def __repr__(self) -> str:
        return f"SolutionBatch(<{len(self)} cases>)"
