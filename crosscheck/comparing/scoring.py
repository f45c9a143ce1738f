"""Every solver on some cases, as rows: the figures of each answer, and what it loses."""

import math
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import fastsolvers
from crosscheck.adapters import registry
from crosscheck.adapters.batches import Method
from crosscheck.adapters.registry import SELECTORS
from crosscheck.adapters.reply import Reply
from crosscheck.checking.losses import NODE_LIMIT
from crosscheck.checking.trial import CORRECT, FAILED, SHORT, WRONG, Row, Rules
from crosscheck.comparing import entries, measuring
from crosscheck.comparing.cases import Part
from crosscheck.comparing.entries import CENTRALISED, MAX_RATE, StoredAnswers
from crosscheck.comparing.measuring import MEASURES
from crosscheck.judging.faults import Symptom
from crosscheck.judging.fixed_set import Judge
from dasmodel import Problem, ProblemBatch, SolutionBatch, Status, bound
from dasmodel.metrics import OBJECTIVE_FIELD
from dasmodel.tolerances import ROUNDING, VERDICT
from fastsolvers import centralised

Columns = dict[str, Any]


@dataclass(frozen=True)
class Plan:
    #: By label, as `entries.labelled` gives them.
    solvers: Mapping[str, Any]
    objective: str = "efficiency"
    form: str = "covariance"
    all_sets: bool = False
    #: The gap at which ours stop, and the violation that a user's may have.
    tolerance: float | None = None
    time_limit: float | None = None
    timeout: float = 30.0
    #: If not, the solvers are ours, and each answer stands as it is, with no optimum beside it.
    scored: bool = True
    threads: int | None = None

    def method(self, name: str) -> Method:
        if strategy := SELECTORS.get(name):
            limit = self.time_limit if strategy == "exact" else None
            return Method(self.objective, "newton", strategy, self.tolerance, limit)
        objective, name = ("rate", "newton") if name == MAX_RATE else (self.objective, name)
        return Method(objective, name, None, self.tolerance)


class _Solved(NamedTuple):
    solutions: SolutionBatch
    active_raus: Any
    seconds: float


def rows(plan: Plan, part: Part) -> pd.DataFrame:
    ours = [name for name in plan.solvers.values() if entries.is_built_in(name)]
    solved = {name: _solve(plan, name, part) for name in dict.fromkeys(ours)}
    optimum = _Optimum(plan, part.batch, solved) if plan.scored else None
    tables = []
    for label, solver in plan.solvers.items():
        if entries.is_built_in(solver):
            columns = _ours(plan, solver, part.batch, solved[solver])
        else:
            assert optimum
            columns = _theirs(plan, label, solver, part.batch, optimum.feasible)
        if optimum:
            columns = optimum.scored(columns, own_system=solver == CENTRALISED)
        tables.append({"solver": np.array(label, object), "case": part.numbers} | columns)
    shape = part.numbers.shape
    joined = {n: np.concatenate([np.broadcast_to(t[n], shape) for t in tables]) for n in tables[0]}
    return pd.DataFrame(joined, copy=False)


def _solve(plan: Plan, name: str, part: Part) -> _Solved:
    started, batch = time.perf_counter(), part.batch
    if name == CENTRALISED:
        assert part.from_centre is not None
        site = centralised.pooled(batch, part.from_centre)
        solutions, antennas = centralised.select_antennas(site, plan.threads)
        active = antennas / batch.antennas[0]
    else:
        solutions = plan.method(name).solve(batch, plan.threads)
        chosen = solutions.active
        active = np.fromiter(map(len, chosen), float) if chosen.ndim == 1 else float(batch.raus)
    return _Solved(solutions, active, (time.perf_counter() - started) / len(batch))


def _ours(plan: Plan, name: str, batch: ProblemBatch, solved: _Solved) -> Columns:
    """Our solvers work out their figures from the precoder, and their status from its gap."""
    solutions, status = solved.solutions, np.empty(len(batch), object)
    for each in Status:
        status[solutions.status == each] = each.value
    # A solver that stops short may have no point that meets the floor. Its gap is then infinite.
    feasible = (status != Status.INFEASIBLE.value) & np.isfinite(solutions.gap)
    if name == MAX_RATE and plan.objective != "rate":
        feasible = solutions.rate >= batch.min_rate * (1 - ROUNDING)
        status[~feasible] = Status.INFEASIBLE.value
    columns = {measure: getattr(solutions, measure) for measure in MEASURES[:-1]}
    columns |= {"active_raus": solved.active_raus, "status": status, "feasible": feasible}
    return columns | {"seconds": solved.seconds}


@contextmanager
def _calling(plan: Plan, label: str, solver: Any) -> Iterator[Callable[[int, Problem], Reply]]:
    if isinstance(solver, StoredAnswers):
        yield solver.reply
        return
    name = solver if isinstance(solver, str) else label
    with registry.enter(name, VERDICT, plan.timeout, solver, keep=True) as adapter:
        yield lambda _, problem: adapter.call(problem, plan.objective)


def _theirs(
    plan: Plan, label: str, solver: Any, batch: ProblemBatch, feasible: np.ndarray
) -> Columns:
    rules, tolerance = Rules(plan.form, plan.all_sets), plan.tolerance or VERDICT
    found: list[Row] = []
    with _calling(plan, label, solver) as call:
        for case, problem in enumerate(batch):
            judge, ask = Judge(problem, plan.objective, tolerance), partial(call, case, problem)
            found.append(measuring.measure(ask, judge, rules, feasible[case]))
    return {name: column.to_numpy() for name, column in pd.DataFrame(found).items()}


class _Optimum:
    """What the answers to some cases are measured against."""

    def __init__(self, plan: Plan, batch: ProblemBatch, solved: Mapping[str, _Solved]) -> None:
        self.plan, self.batch = plan, batch
        choosing = plan.all_sets and plan.objective == "efficiency"
        name = "select-exact" if choosing else "newton"
        if name in solved and plan.tolerance is None:
            best = solved[name].solutions
        elif choosing:
            limits: Any = {"node_limit": NODE_LIMIT} if plan.time_limit is None else {}
            best = fastsolvers.select_batch(
                batch, "exact", plan.threads, time_limit=plan.time_limit, **limits
            )
        else:
            best = fastsolvers.solve_batch(batch, plan.objective, plan.threads)
        self.best, self.feasible = best, best.status != Status.INFEASIBLE
        self.proven = ~self.feasible | (best.status == Status.OPTIMAL)
        self.value = np.where(self.feasible, getattr(best, OBJECTIVE_FIELD[plan.objective]), np.nan)
        for case in np.flatnonzero(~self.proven):
            self.value[case] = (
                best.selection.bound[case]
                if best.selection
                else bound.optimum_bound(batch[case], best.prices[case], plan.objective)
            )

    def scored(self, own: Columns, own_system: bool) -> Columns:
        """An answer's figures under the rules of the means, with its loss and outcome.

        The centralised baseline is another system, so it can beat this one's optimum.
        """
        batch, objective, feasible = self.batch, self.plan.objective, self.feasible
        invalid = feasible & ~own["feasible"]
        most_power = min(batch.power_limits.sum(), batch.total_limit)
        columns = {}
        for measure, worst in zip(MEASURES, (0.0, 0.0, most_power, batch.raus), strict=True):
            most_rate = own[measure] if own_system else getattr(self.best, measure, batch.raus)
            columns[measure] = np.where(feasible, np.where(invalid, worst, own[measure]), most_rate)

        value = columns[OBJECTIVE_FIELD[objective]]
        lower, upper = (self.value, value) if objective == "power" else (value, self.value)
        loss = 1 - np.divide(lower, upper, out=np.ones(len(batch)), where=upper > 0)
        loss = np.where(invalid, 1.0, loss if own_system else np.maximum(loss, 0.0))
        loss[~feasible] = math.nan
        columns |= {"optimum": self.value, "loss": loss}
        faults = own if "outcome" in own else _faults(own["status"], invalid)
        outcome, symptom, reason = (faults[n].copy() for n in ("outcome", "symptom", "reason"))
        short = (loss > (self.plan.tolerance or VERDICT)) & (outcome == CORRECT)
        outcome[short], reason[short] = SHORT, "it is feasible, and short of the optimum"
        symptom[short] = Symptom.SUBOPTIMAL.value
        symptom[short & ~self.proven] = Symptom.UNPROVEN.value
        reason[short & ~self.proven] = "it is feasible, and short of the bound on the optimum"

        status = np.full(len(batch), Status.OPTIMAL.value, object)
        status[outcome != CORRECT] = Status.INACCURATE.value
        status[invalid], status[~feasible] = Status.FAILED.value, Status.INFEASIBLE.value
        columns |= {"outcome": outcome, "reason": reason, "seconds": own["seconds"]}
        columns |= {"symptom": symptom, "status": status}
        return columns | {"feasible": feasible, "proven": self.proven}


def _faults(status: np.ndarray, invalid: np.ndarray) -> Columns:
    """Those of a built-in, whose only way to fail is to have no feasible point."""
    outcome, symptom, reason = (np.full(len(status), text, object) for text in (CORRECT, "", ""))
    outcome[invalid], symptom[invalid] = FAILED, "gave up"
    reason[invalid] = "it found no feasible point"
    missed = invalid & (status == Status.INFEASIBLE.value)
    outcome[missed], symptom[missed] = WRONG, Symptom.UNDER_FLOOR.value
    reason[missed] = "it cannot meet the floor"
    return {"outcome": outcome, "symptom": symptom, "reason": reason}
