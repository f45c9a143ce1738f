"""Every solver on the same drops of the paper's cell, as one size at a time changes."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

from crosscheck import solvers
from crosscheck.benchmark import flops, timing
from dasmodel import Cell, InputError, Problem, validation
from reference import sizes

#: The fields of Cell that are swept.
AXES = ("raus", "antennas", "receive_antennas")
REGIMES = ("P1", "P2", "P3")
#: Beyond these numbers of transmit antennas one conic solve takes seconds, and we need dozens.
_SLOW_BEYOND = {"clarabel": 24, "scs": 40}


@dataclass(frozen=True)
class Sweep:
    raus: tuple[int, ...] = (1, 2, 3, 4, 6, 10, 20, 50, 100, 200)
    antennas: tuple[int, ...] = (1, 2, 3, 4, 8, 16)
    receive_antennas: tuple[int, ...] = (1, 2, 4, 8)
    accuracies: tuple[float, ...] = (1e-3, 1e-6, 1e-9)
    solvers: tuple[str, ...] = solvers.SOLVERS
    instances: int = 5
    repeats: int = 3
    seed: int = 0
    #: Overrides the sizes beyond which the conic solvers are skipped.
    skip_above: int | None = None

    def __post_init__(self) -> None:
        for name in self.solvers:
            validation.choice("--solver", name, solvers.SOLVERS)
        for accuracy in self.accuracies:
            if not 1e-12 <= accuracy <= 0.1:
                raise InputError(f"--accuracy is {accuracy:g}: give a gap from 1e-12 to 0.1")
        validation.whole_number("--instances", self.instances)
        validation.whole_number("--repeats", self.repeats)
        validation.whole_number("--seed", self.seed, least=0)
        self.cells()

    def cells(self) -> list[Cell]:
        """The paper's cell with one size changed. The cell itself comes once."""
        changed = (replace(Cell(), **{axis: size}) for axis in AXES for size in getattr(self, axis))
        return list(dict.fromkeys(changed))

    def rows(self, cell: Cell, instance: int) -> Iterator[dict[str, Any]]:
        floored = timing.mixed_drops(cell, 2 * instance + 2, self.seed)[-1]
        for regime in REGIMES:
            problem = floored if regime == "P3" else replace(floored, min_rate=0.0)
            for solver in self.solvers:
                key = {"table": "sweep", **{axis: getattr(cell, axis) for axis in AXES}}
                key |= {"regime": regime, "instance": instance, "solver": solver}
                objective = "rate" if regime == "P1" else "efficiency"
                for row in self._solver_rows(solver, problem, objective):
                    yield key | row

    def _solver_rows(
        self, solver: str, problem: Problem, objective: str
    ) -> Iterator[dict[str, Any]]:
        if reason := self._reason_to_skip(solver, problem):
            yield from (
                {"accuracy": a, "outcome": "skipped", "reason": reason} for a in self.accuracies
            )
            return
        measured = timing.measure(solver, problem, objective, self.accuracies, self.repeats)
        for accuracy, m in zip(self.accuracies, measured, strict=True):
            reached = m.gap <= accuracy
            row = {
                "accuracy": accuracy,
                "outcome": "reached" if reached else "missed",
                "reason": "" if reached else f"its best gap was {m.gap:.1e}",
                "gap": m.gap,
                "setting": m.setting,
                "iterations": float(m.solution.iterations),
                "solve_seconds": m.solve_seconds,
                "modelling_seconds": max(0.0, m.call_seconds - m.solve_seconds),
                "flops": flops.counted(solver, problem, m.solution),
                "paper_flops": math.nan,
            }
            if solver.startswith("subgradient"):
                loops = flops.paper_loops(m.solution)
                row |= loops | {"paper_flops": flops.paper_dual(problem, **loops)}
            elif solver == "clarabel":
                row["paper_flops"] = flops.paper_interior_point(problem)
            yield row

    def _reason_to_skip(self, solver: str, problem: Problem) -> str:
        if solver not in solvers.BACKENDS:
            return ""
        if problem.H.shape[1] > (most := self.skip_above or _SLOW_BEYOND[solver]):
            return f"too slow beyond {most} transmit antennas"
        try:
            sizes.choose_form(problem, solver)
        except InputError as error:
            return str(error)
        return ""
