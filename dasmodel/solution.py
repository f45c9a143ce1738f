"""What a solver returns."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import astuple, dataclass, field, fields
from enum import StrEnum
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple, overload

import numpy as np
from numpy.typing import NDArray

from dasmodel.batch import Several, picked
from dasmodel.validation import Complexes, Reals

if TYPE_CHECKING:
    import pandas as pd

_MOST_RAUS_SHOWN = 8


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


@dataclass(frozen=True, eq=False, repr=False)
class Solution:
    """A transmit strategy, its figures, and the prices that bound the optimum.

    Two are equal if all their fields but `details` are, bit for bit.
    """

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

    def as_batch(self) -> SolutionBatch:
        """A batch of this one case, without its trace and details."""
        arrays: dict[str, Any] = {name: np.array([getattr(self, name)]) for name in _ARRAYS}
        arrays["status"], arrays["active"] = np.array([self.status], object), np.empty(1, object)
        arrays["active"][0] = self.active
        if self.selection:
            strategy, *figures = astuple(self.selection)
            arrays["selection"] = Selections(strategy, *(np.array([f]) for f in figures))
        return SolutionBatch(**arrays)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Solution):
            return NotImplemented
        names = (f.name for f in fields(self) if f.name != "details")
        return all(_same(getattr(self, name), getattr(other, name)) for name in names)

    def __hash__(self) -> int:
        # Arrays can be written to, so they stay out. A NaN's own hash varies.
        rate = None if np.isnan(self.rate) else self.rate
        return hash((self.status, tuple(self.active), self.iterations, rate))

    def __repr__(self) -> str:
        shown = {f.name: repr(getattr(self, f.name)) for f in fields(self) if f.repr}
        if (raus := len(self.prices)) > _MOST_RAUS_SHOWN:
            for name in ("rau_powers", "prices"):
                values = getattr(self, name)
                shown[name] = f"<{np.min(values):.3g} to {np.max(values):.3g}>"
            if len(self.active) > _MOST_RAUS_SHOWN:
                shown["active"] = f"<{len(self.active)} of {raus} RAUs>"
        return f"Solution({', '.join(f'{name}={text}' for name, text in shown.items())})"


def _same(one: Any, other: Any) -> bool:
    """Equality in which a failed solver's NaN equals itself."""
    if isinstance(one, tuple) and isinstance(other, tuple):
        return len(one) == len(other) and all(map(_same, one, other))
    numeric = all(np.asarray(value).dtype.kind in "fc" for value in (one, other))
    return np.array_equal(one, other, equal_nan=numeric)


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

    @overload
    def __getitem__(self, case: int | np.integer) -> Solution: ...

    @overload
    def __getitem__(self, case: Several) -> SolutionBatch: ...

    def __getitem__(self, case: int | np.integer | Several) -> Solution | SolutionBatch:
        """One case as a Solution. A slice, a mask or a list of cases gives a batch."""
        if not isinstance(k := picked(case, len(self)), int):
            arrays = {name: getattr(self, name)[k] for name in _ARRAYS}
            if chosen := self.selection:
                arrays["selection"] = Selections(
                    chosen.strategy, chosen.proven[k], chosen.bound[k], chosen.nodes[k]
                )
            return SolutionBatch(**arrays)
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

    def to_frame(self) -> pd.DataFrame:
        """A row for each case. `rau_powers` and `prices` take a column for each RAU."""
        import pandas as pd

        columns = {name: getattr(self, name) for name in FIGURES}
        columns["status"] = self.status.astype(str)
        columns["active"] = pd.Series([tuple(map(int, row)) for row in self.active], dtype=object)
        if self.selection:
            columns |= {f"selection_{name}": v for name, v in self.selection._asdict().items()}
        for name in ("rau_powers", "prices"):
            columns |= {f"{name}_{i}": column for i, column in enumerate(getattr(self, name).T)}
        return pd.DataFrame(columns).rename_axis("case")

    def __repr__(self) -> str:
        return f"SolutionBatch(<{len(self)} cases>)"


#: The fields that are one word or number for each case, as tables order them.
FIGURES = ("status", "regime", "rate", "transmit_power", "efficiency", "gap", "iterations")
_ARRAYS = tuple(f.name for f in fields(SolutionBatch) if f.name != "selection")


def gather(parts: Sequence[SolutionBatch]) -> SolutionBatch:
    """Batches of one shape and one method, end to end."""
    if len(parts) == 1:
        return parts[0]
    arrays: dict[str, Any] = {
        name: np.concatenate([getattr(part, name) for part in parts]) for name in _ARRAYS
    }
    if chosen := [part.selection for part in parts if part.selection]:
        figures = zip(*(each[1:] for each in chosen), strict=True)
        arrays["selection"] = Selections(chosen[0].strategy, *map(np.concatenate, figures))
    return SolutionBatch(**arrays)
