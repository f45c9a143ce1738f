"""One solver on one instance, as one row."""

import math
from typing import Any

import numpy as np

import fastsolvers
from crosscheck.checking import all_sets
from crosscheck.entrants.reply import SolverError
from crosscheck.entrants.roster import Entrant
from crosscheck.instances.seeded import Instance
from crosscheck.judging.residuals import RESIDUALS
from crosscheck.judging.verdict import verify
from dasmodel import InputError, Problem, Solution, Status, metrics
from dasmodel.metrics import OBJECTIVE_FIELD

CORRECT = "correct"
#: A built-in solver stopped short of the tolerance, and its status said so.
SHORT = "short"
#: A built-in solver refused an instance that is too large for it.
SKIPPED = "skipped"
WRONG = "wrong"
#: It raised, hung, crashed, or returned something that is no answer.
FAILED = "failed"
FAULTS = (WRONG, FAILED)
#: The statuses that assert something.
CLAIMS = (Status.OPTIMAL, Status.INFEASIBLE)


def trial(entrant: Entrant, instance: Instance) -> dict[str, Any]:
    problem, objective = instance.problem, instance.objective
    truth = fastsolvers.solve(problem, objective)
    row: dict[str, Any] = {
        "instance": instance.name,
        "family": instance.family,
        "objective": objective,
        "regime": "infeasible" if truth.status == Status.INFEASIBLE else truth.regime,
        "raus": problem.raus,
        "transmit_antennas": problem.H.shape[1],
        "receive_antennas": problem.H.shape[0],
        "solver": entrant.name,
        "tolerance": entrant.tolerance,
        "status": str(Status.FAILED),
        **dict.fromkeys(("difference", "gap", *RESIDUALS, "iterations", "seconds"), math.nan),
    }
    try:
        answer, row["seconds"] = entrant.call(problem, objective)[:2]
        chosen = entrant.strategy and all_sets.judge(problem, answer, entrant.strategy)
    except SolverError as error:
        return row | {"outcome": FAILED, "reason": str(error)}
    except InputError as error:
        return row | {"outcome": SKIPPED, "reason": str(error)}
    try:
        verdict = verify(problem, answer, objective, entrant.tolerance)
        row |= _claims(answer)
    except (TypeError, ValueError) as error:
        return row | {"outcome": FAILED, "reason": str(error)}
    if verdict.residuals["primal"] == math.inf:
        return row | {"status": str(Status.FAILED), "outcome": FAILED, "reason": verdict.reason}

    row |= {"gap": verdict.gap, **verdict.residuals}
    fault = "" if verdict.ok else verdict.reason
    if chosen:
        row["difference"], fault = chosen[0], fault or chosen[1]
    elif isinstance(answer, Solution) and len(answer.active) < problem.raus:
        fault = f"it turned on RAUs {list(answer.active)} alone, but the set is fixed: use them all"
    elif answer is not None:
        row["difference"] = _difference(problem, answer, truth, objective)
    honest = entrant.may_stop_short and row["status"] not in CLAIMS
    outcome = (SHORT if honest else WRONG) if fault else CORRECT
    return row | {"outcome": outcome, "reason": fault}


def _claims(answer: Any) -> dict[str, Any]:
    if isinstance(answer, Solution):
        return {"status": str(Status(answer.status)), "iterations": float(answer.iterations)}
    return {"status": str(Status.INFEASIBLE if answer is None else Status.OPTIMAL)}


def _difference(problem: Problem, answer: Any, truth: Solution, objective: str) -> float:
    """The relative distance from newton's objective, or from its rate where nothing is feasible."""
    objective = "rate" if truth.status == Status.INFEASIBLE else objective
    if isinstance(answer, Solution):
        value = float(getattr(answer, OBJECTIVE_FIELD[objective]))
    else:
        precoder = metrics.factor(np.asarray(answer, np.complex128))
        value = metrics.performance(problem, precoder).value(objective)
    expected = getattr(truth, OBJECTIVE_FIELD[objective])
    return abs(value - expected) / (max(abs(value), expected) or 1.0)
