"""One solver on one instance, as one row."""

import math
from typing import Any, NamedTuple

import fastsolvers
from crosscheck.adapters.registry import Adapter
from crosscheck.adapters.reply import Reply, SolverError
from crosscheck.checking import reference_sets
from crosscheck.instances.seeded import Instance
from crosscheck.judging import answers
from crosscheck.judging.faults import Symptom, named
from crosscheck.judging.residuals import RESIDUALS
from crosscheck.judging.verdict import Verdict, verify
from dasmodel import InputError, Solution, Status
from dasmodel.metrics import OBJECTIVE_FIELD
from dasmodel.problem import require_solvable

Row = dict[str, Any]

CORRECT = "correct"
#: A built-in solver missed the tolerance and said so, or a chosen set is not shown to be the best.
SHORT = "short"
#: A built-in solver refused an instance that is too large for it.
SKIPPED = "skipped"
WRONG = "wrong"
#: It raised, hung, crashed, gave up, or returned something that is no answer.
FAILED = "failed"
FAULTS = (WRONG, FAILED)
#: The statuses that assert something.
CLAIMS = (Status.OPTIMAL, Status.INFEASIBLE)
#: No status excuses these.
_UNTRUTHS = (Symptom.MISREPORTED, Symptom.FALSE_BOUND, Symptom.NOT_BEST_SET, Symptom.WRONG_SET)


class Rules(NamedTuple):
    """How answers are read and judged."""

    form: str = "covariance"
    #: Whether solvers choose the RAUs too, and are scored against the best set.
    all_sets: bool = False


def trial(adapter: Adapter, instance: Instance, rules: Rules) -> Row:
    problem, objective = instance.problem, instance.objective
    require_solvable(problem, objective)
    truth = fastsolvers.solve(problem, objective)
    infeasible = truth.status == Status.INFEASIBLE
    row: Row = {
        "instance": instance.name,
        "family": instance.family,
        "objective": objective,
        "regime": "infeasible" if infeasible else truth.regime,
        "raus": problem.raus,
        "transmit_antennas": problem.transmit_antennas,
        "receive_antennas": problem.receive_antennas,
        "subcarriers": problem.subcarriers,
        "solver": adapter.name,
        "tolerance": adapter.tolerance,
        "status": str(Status.FAILED),
        **dict.fromkeys(("difference", "gap", "shortfall", *RESIDUALS), math.nan),
        **dict.fromkeys(("iterations", "seconds"), math.nan),
        # The share of the best set's efficiency that is lost: all of it, with no feasible answer.
        "loss": 1.0 if rules.all_sets and not infeasible else math.nan,
    }
    try:
        reply = adapter.call(problem, objective)
    except SolverError as error:
        return row | _ending(FAILED, error.symptom, str(error))
    except InputError as error:
        if adapter.may_stop_short:
            return row | {"loss": math.nan} | _ending(SKIPPED, "too large", str(error))
        return row | _ending(FAILED, "refused", str(error))
    row["seconds"] = reply.seconds
    try:
        return row | _judged(adapter, instance, rules, reply, truth)
    except SolverError as error:
        return row | _ending(FAILED, error.symptom, str(error))
    except answers.AnswerError as error:
        symptom = "wrong-shape" if isinstance(error, answers.ShapeError) else "no answer"
        return row | _ending(FAILED, symptom, str(error))
    except Exception as error:
        # No row would be true: the answer is shown neither right nor wrong.
        raise InputError(
            f"the judge failed on {instance.name} ({type(error).__name__}: {error}), which is no "
            f"fault of {adapter.name}: report it as a bug in mimo-das"
        ) from error


def _ending(outcome: str, symptom: str = "", reason: str = "") -> Row:
    return {"outcome": outcome, "symptom": str(symptom), "reason": reason}


def _judged(
    adapter: Adapter, instance: Instance, rules: Rules, reply: Reply, truth: Solution
) -> Row:
    problem, answer, chooses = instance.problem, reply.answer, rules.all_sets or adapter.strategy
    asked = (problem, answer, instance.objective, adapter.tolerance)
    active = reply.active if chooses else range(problem.raus)
    reading: dict[str, Any] = {"form": rules.form, "active": active, "all_sets": rules.all_sets}
    verdict = verify(*asked, **reading)
    if verdict.symptom == Symptom.NOT_FINITE:
        return _ending(FAILED, verdict.symptom, verdict.reason)
    claim = answers.read(*asked, **reading)
    row = _claims(reply) | {"gap": verdict.gap, **verdict.residuals}
    value, least = verdict.value, instance.objective == "power"
    past = value < verdict.lower if least else value > verdict.upper
    row["shortfall"] = 0.0 if past and verdict.ok else verdict.gap
    symptom, reason = verdict.symptom, "" if verdict.ok else verdict.reason

    if rules.all_sets:
        if truth.status != Status.INFEASIBLE:
            row["loss"] = row["difference"] = _loss(verdict)
        if symptom in (Symptom.NOT_BEST_SET, Symptom.UNPROVEN):
            # A heuristic is scored, and is at fault only for what it claims.
            own = verify(*asked, form=rules.form, active=claim.active)
            if own.ok:
                symptom = symptom if verdict.upper < math.inf else Symptom.UNPROVEN
                return row | {"status": str(Status.INACCURATE)} | _ending(SHORT, symptom, reason)
            symptom, reason = own.symptom, own.reason
    elif adapter.strategy:
        row["difference"], fault = reference_sets.judge(problem, answer, adapter.strategy)
        if fault and (verdict.ok or symptom == Symptom.UNPROVEN):
            symptom, reason = "differs-from-reference", fault
    elif reply.active is not None and len(reply.active) < problem.raus:
        symptom = Symptom.WRONG_SET
        reason = f"it turned on {named(reply.active)} alone: use them all, or give --all-sets"
    elif claim.figures:
        # From newton's objective, or from its rate where nothing is feasible.
        objective = "rate" if truth.status == Status.INFEASIBLE else instance.objective
        value, expected = claim.figures.value(objective), getattr(truth, OBJECTIVE_FIELD[objective])
        row["difference"] = abs(value - expected) / (max(abs(value), expected) or 1.0)

    if adapter.may_stop_short and row["status"] == Status.FAILED:
        return row | _ending(FAILED, "gave up", f"its status is failed: {verdict.reason}")
    # On its own set, an answer that is given as optimal must be shown to be so.
    open_gap = not claim.claims_infeasible and verdict.gap > adapter.tolerance
    if symptom == Symptom.UNPROVEN and not open_gap:
        return row | {"status": str(Status.INACCURATE)} | _ending(SHORT, symptom, reason)
    honest = adapter.may_stop_short and row["status"] not in CLAIMS and symptom not in _UNTRUTHS
    return row | _ending((SHORT if honest else WRONG) if reason else CORRECT, symptom, reason)


def _claims(reply: Reply) -> Row:
    if isinstance(answer := reply.answer, Solution):
        status = Status(answer.status)
        try:
            iterations = float(answer.iterations)
        except (TypeError, ValueError):
            said = f"it reports iterations {answer.iterations!r:.60}: give one number"
            raise SolverError(said) from None
    else:
        status, iterations = Status.INFEASIBLE if answer is None else Status.OPTIMAL, math.nan
    reported = iterations if reply.iterations is None else reply.iterations
    return {"status": str(status), "iterations": reported}


def _loss(verdict: Verdict) -> float:
    if verdict.ok:
        return 0.0
    feasible = verdict.symptom in (Symptom.SUBOPTIMAL, Symptom.NOT_BEST_SET, Symptom.UNPROVEN)
    return min(verdict.gap, 1.0) if feasible else 1.0
