"""Every solver on the same drops of the paper's cell, as one size at a time changes."""

import math
from collections.abc import Iterator, Mapping
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from typing import Any

from crosscheck.adapters import registry
from crosscheck.adapters.reply import SolverError
from crosscheck.benchmark import flops, timing
from crosscheck.benchmark.rows import Row
from crosscheck.checking.specification import Check
from crosscheck.judging.answers import AnswerError
from crosscheck.judging.verdict import verify
from dasmodel import Cell, InputError, Problem, Solution, validation
from dasmodel.tolerances import VERDICT
from reference import sizes

#: The fields of Cell that are swept.
AXES = ("raus", "antennas", "receive_antennas")
#: For each --objective, the regimes that are timed and what is asked in each. P3 has a floor.
QUESTIONS = {
    "all": {"P1": "rate", "P2": "efficiency", "P3": "efficiency"},
    "efficiency": {"P2": "efficiency", "P3": "efficiency"},
    "rate": {"P1": "rate"},
    "power": {"P3": "power"},
}
#: Beyond this many transmit antennas one conic solve takes several seconds, and we need dozens.
_SLOW_BEYOND = 200
#: Beyond the paper's cell it takes up to a second or two, so it gets this many drops and one gap.
_LARGE_INSTANCES = 2
_LOOSEST_ACCURACY = 0.1
_MEASURED = ("gap", "iterations", "solve_seconds", "modelling_seconds", "flops", "paper_flops")


@dataclass(frozen=True)
class Grid:
    raus: tuple[int, ...] = (1, 2, 3, 4, 6, 10, 20, 50, 100, 200)
    antennas: tuple[int, ...] = (1, 2, 3, 4, 8, 16)
    receive_antennas: tuple[int, ...] = (1, 2, 4, 8)
    accuracies: tuple[float, ...] = (1e-3, 1e-6, 1e-9)
    solvers: tuple[str, ...] = registry.SOLVERS
    instances: int = 5
    repeats: int = 3
    seed: int = 0
    #: Conic solvers meet every drop and accuracy up to this many transmit antennas, and no more.
    skip_above: int | None = None
    objective: str = "all"
    #: Sizes that stay at these values in place of the paper's, and are not swept.
    held: Mapping[str, int] = field(default_factory=dict)
    #: What a user's solver returns, and the seconds that it may take.
    form: str = "covariance"
    timeout: float = 30.0

    def __post_init__(self) -> None:
        validation.choice("--objective", self.objective, QUESTIONS)
        for name in self.solvers:
            if name in registry.SELECTORS:
                raise InputError(
                    f"--solver is {name!r}, but the sweep keeps every RAU on: give your own "
                    f"solver, or one of {', '.join(registry.SOLVERS)}"
                )
        if self.users and self.objective == "all":
            raise InputError("--objective is 'all', but your solver serves one: choose it")
        for accuracy in self.accuracies:
            if not 1e-12 <= accuracy <= _LOOSEST_ACCURACY:
                raise InputError(f"--accuracy is {accuracy:g}: give a gap from 1e-12 to 0.1")
        for axis in self.held:
            validation.choice("--hold", axis, AXES)
        shared = {name: getattr(self, name) for name in ("instances", "seed", "form", "timeout")}
        Check(solver=list(self.solvers), **shared, **self.held).validate()  # type: ignore[arg-type]
        validation.whole_number("--repeats", self.repeats)
        self.cells()

    @property
    def users(self) -> list[str]:
        return [name for name in self.solvers if name not in registry.SOLVERS]

    def cells(self) -> list[Cell]:
        """The paper's cell, but for what is held, with one size changed. That cell comes once."""
        held: dict[str, Any] = dict(self.held)
        base, swept = Cell(**held), [axis for axis in AXES if axis not in held]
        changed = (replace(base, **{axis: size}) for axis in swept for size in getattr(self, axis))
        return list(dict.fromkeys(changed)) or [base]

    def rows(self, cell: Cell, instance: int) -> Iterator[Row]:
        """The table "sweep" has a row for each solver, and "forms" one for each conic form."""
        floored = timing.mixed_drops(cell, 2 * instance + 2, self.seed)[-1]
        with ExitStack() as stack:
            users = {
                name: stack.enter_context(registry.enter(name, VERDICT, self.timeout))
                for name in self.users
            }
            for regime, objective in QUESTIONS[self.objective].items():
                problem = floored if regime == "P3" else replace(floored, min_rate=0.0)
                key = {"table": "sweep", **{axis: getattr(cell, axis) for axis in AXES}}
                key |= {"regime": regime, "instance": instance}
                for solver in self.solvers:
                    if solver in users:
                        rows = self._user_rows(users[solver], problem, objective)
                    else:
                        rows = self._own_rows(solver, problem, objective, instance)
                    blank = key | {"solver": solver} | dict.fromkeys(_MEASURED, math.nan)
                    yield from (blank | row for row in rows)

    def _own_rows(self, solver: str, problem: Problem, objective: str, instance: int) -> list[Row]:
        headline = timing.headline(self.accuracies)
        watch = timing.Stopwatch(solver, problem, objective, self.repeats, headline)
        rows = []
        for accuracy in self.accuracies:
            if reason := self._reason_to_skip(solver, problem, instance, accuracy == headline):
                rows.append(_ending(accuracy, "skipped", reason))
                continue
            try:
                rows.append(_measured(solver, problem, accuracy, watch.at(accuracy)))
                if solver in registry.BACKENDS and accuracy == headline:
                    forms = watch.layouts().values()
                    rows += [
                        _measured(solver, problem, accuracy, m) | {"table": "forms"} for m in forms
                    ]
            except Exception as error:
                rows.append(_ending(accuracy, "failed", f"it raised {error!r}"))
        return rows

    def _reason_to_skip(self, solver: str, problem: Problem, instance: int, headline: bool) -> str:
        if solver not in registry.BACKENDS:
            return ""
        if problem.transmit_antennas > (most := self.skip_above or _SLOW_BEYOND):
            return f"too slow beyond {most} transmit antennas"
        paper = Cell()
        large = (
            problem.transmit_antennas > paper.raus * paper.antennas
            or problem.receive_antennas > paper.receive_antennas
        )
        if large and not self.skip_above and not (headline and instance < _LARGE_INSTANCES):
            return f"larger than the paper's cell: {_LARGE_INSTANCES} drops, at one accuracy"
        try:
            sizes.choose_layout(problem, solver)
        except InputError as error:
            return str(error)
        return ""

    def _user_rows(self, adapter: registry.Adapter, problem: Problem, objective: str) -> list[Row]:
        """A user's solver takes no tolerance, so one answer is held to each accuracy."""
        try:
            reply = timing.typical_reply(adapter, problem, objective, self.repeats)
            if reply.active is not None and len(reply.active) < problem.raus:
                raise SolverError("it turned RAUs off, but the benchmark's set is fixed")
            verdicts = {
                accuracy: verify(
                    problem,
                    reply.answer,
                    objective,
                    accuracy,
                    form=self.form,
                    active=range(problem.raus),
                )
                for accuracy in {*self.accuracies, _LOOSEST_ACCURACY}
            }
        except (SolverError, AnswerError) as error:
            return [_ending(accuracy, "failed", str(error)) for accuracy in self.accuracies]
        # An answer is as far off as its gap or its worst constraint. Any other fault has no size.
        loosest = verdicts[_LOOSEST_ACCURACY]
        off = max(loosest.gap, loosest.residuals["primal"], loosest.residuals["psd"])
        iterations = reply.iterations
        if iterations is None and isinstance(reply.answer, Solution):
            iterations = reply.answer.iterations
        measured = {
            "gap": off if loosest.ok or off > _LOOSEST_ACCURACY else math.inf,
            "iterations": math.nan if iterations is None else float(iterations),
            "solve_seconds": reply.seconds,
            "flops": math.nan if reply.flops is None else reply.flops,
        }
        return [
            measured | _judged(accuracy, verdicts[accuracy].ok, verdicts[accuracy].reason)
            for accuracy in self.accuracies
        ]


def _ending(accuracy: float, outcome: str, reason: str) -> Row:
    return {"accuracy": accuracy, "outcome": outcome, "reason": reason}


def _judged(accuracy: float, reached: bool, otherwise: str) -> Row:
    return _ending(accuracy, "reached", "") if reached else _ending(accuracy, "missed", otherwise)


def _measured(solver: str, problem: Problem, accuracy: float, m: timing.Measurement) -> Row:
    row = _judged(accuracy, m.gap <= accuracy, f"its best gap was {m.gap:.1e}") | {
        "gap": m.gap,
        "setting": m.setting,
        "form": m.solution.details.get("form", ""),
        "iterations": float(m.solution.iterations),
        "solve_seconds": m.solve_seconds,
        "modelling_seconds": max(0.0, m.call_seconds - m.solve_seconds),
        "flops": flops.counted(solver, problem, m.solution),
    }
    if solver.startswith("subgradient"):
        loops = flops.paper_loops(m.solution)
        row |= loops | {"paper_flops": flops.paper_dual(problem, **loops)}
    elif solver == "clarabel":
        row["paper_flops"] = flops.paper_interior_point(problem)
    return row
