"""One solver on one instance, as one row."""

import math
from typing import Any, NamedTuple

import fastsolvers
from crosscheck.adapters.registry import Adapter
from crosscheck.adapters.reply import Reply, SolverError
from crosscheck.checking import completion, losses, reference_sets
from crosscheck.instances.seeded import Instance
from crosscheck.judging import answers
from crosscheck.judging.faults import Fault, Symptom, named
from crosscheck.judging.residuals import RESIDUALS
from crosscheck.judging.verdict import verify
from dasmodel import InputError, Problem, Solution, Status
from dasmodel.metrics import OBJECTIVE_FIELD
from dasmodel.problem import require_solvable

Row = dict[str, Any]

CORRECT = "correct"
#: Ours missed the tolerance and said so, a set is not shown to be the best, or a loss is allowed.
SHORT = "short"
#: A built-in solver refused an instance that is too large for it.
SKIPPED = "skipped"
WRONG = "wrong"
#: It raised, hung, crashed, gave up, or returned something that is no answer.
FAILED = "failed"
FAULTS = (WRONG, FAILED)
#: The statuses that assert something.
CLAIMS = (Status.OPTIMAL, Status.INFEASIBLE)
OVER_MAX_LOSS = "over-max-loss"
_INEXACT = (Symptom.SUBOPTIMAL, Symptom.UNPROVEN)
#: No status excuses these.
_UNTRUTHS = (Symptom.MISREPORTED, Symptom.FALSE_BOUND, Symptom.NOT_BEST_SET, Symptom.WRONG_SET)


class Rules(NamedTuple):
    """How answers are read and judged."""

    form: str = "covariance"
    #: Whether solvers choose the RAUs too, and are scored against the best set.
    all_sets: bool = False
    #: The share of the optimum that a feasible answer may lose.
    max_loss: float | None = None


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
        # The share of the optimum that is lost: all of it, with no feasible answer.
        "loss": 1.0 if _is_scored(adapter, rules) and not infeasible else math.nan,
        "claimed": False,
    }
    try:
        reply = adapter.call(problem, objective)
    except SolverError as error:
        return row | ending(FAILED, error.symptom, str(error))
    except InputError as error:
        if adapter.may_stop_short:
            return row | {"loss": math.nan} | ending(SKIPPED, "too large", str(error))
        return row | ending(FAILED, "refused", str(error))
    row["seconds"] = reply.seconds
    try:
        reply = completion.complete(reply, problem, objective, rules.form)
        return row | _judged(adapter, instance, rules, reply, truth)
    except (SolverError, answers.AnswerError) as error:
        return row | ending(FAILED, symptom_of(error), str(error))
    except Exception as error:
        # No row would be true: the answer is shown neither right nor wrong.
        raise InputError(
            f"the judge failed on {instance.name} ({type(error).__name__}: {error}), which is no "
            f"fault of {adapter.name}: report it as a bug in mimo-das"
        ) from error


def ending(outcome: str, symptom: str = "", reason: str = "") -> Row:
    return {"outcome": outcome, "symptom": str(symptom), "reason": reason}


def symptom_of(error: SolverError | answers.AnswerError) -> str:
    """Of a call that gave no answer."""
    if isinstance(error, SolverError):
        return error.symptom
    if isinstance(error, answers.NotFiniteError):
        return Symptom.NOT_FINITE
    return "wrong-shape" if isinstance(error, answers.ShapeError) else "no answer"


def set_fault(reply: Reply, problem: Problem) -> Fault | None:
    """Where all RAUs must be on."""
    if reply.active is None or len(reply.active) == problem.raus:
        return None
    text = f"it turned on {named(reply.active)} alone: use them all, or give --all-sets"
    return Fault(Symptom.WRONG_SET, text)


def _judged(
    adapter: Adapter, instance: Instance, rules: Rules, reply: Reply, truth: Solution
) -> Row:
    problem, answer, chooses = instance.problem, reply.answer, rules.all_sets or adapter.strategy
    asked = (problem, answer, instance.objective, adapter.tolerance)
    active = reply.active if chooses else range(problem.raus)
    reading: dict[str, Any] = {"form": reply.form, "active": active, "all_sets": rules.all_sets}
    verdict = verify(*asked, **reading)
    if verdict.symptom == Symptom.NOT_FINITE:
        return ending(FAILED, verdict.symptom, verdict.reason)
    claim = answers.read(*asked, **reading)
    row = _claims(reply) | {"gap": verdict.gap, **verdict.residuals}
    value, least = verdict.value, instance.objective == "power"
    past = value < verdict.lower if least else value > verdict.upper
    row["shortfall"] = 0.0 if past and verdict.ok else verdict.gap
    symptom, reason = verdict.symptom, "" if verdict.ok else verdict.reason
    reason += completion.hint(reply) * (symptom == Symptom.FALSE_INFEASIBLE)
    feasible = truth.status != Status.INFEASIBLE
    if feasible and _is_scored(adapter, rules):
        row["loss"] = losses.of(problem, claim, verdict, apart=bool(chooses) > rules.all_sets)

    short = False
    if rules.all_sets:
        row["difference"] = row.get("loss", math.nan)
        if symptom in (Symptom.NOT_BEST_SET, Symptom.UNPROVEN):
            # A heuristic is scored, and is at fault only for what it claims.
            own = verify(*asked, form=reading["form"], active=claim.active)
            if short := own.ok:
                symptom = symptom if verdict.upper < math.inf else Symptom.UNPROVEN
            else:
                symptom, reason = own.symptom, own.reason
    elif adapter.strategy:
        row["difference"], fault = reference_sets.judge(problem, answer, adapter.strategy)
        if fault and (verdict.ok or symptom == Symptom.UNPROVEN):
            symptom, reason = "differs-from-reference", fault
    elif wrong_set := set_fault(reply, problem):
        (symptom, reason), row["loss"] = wrong_set, 1.0 if feasible else math.nan
    elif claim.figures:
        # From newton's objective, or from its rate where nothing is feasible.
        objective = instance.objective if feasible else "rate"
        value, expected = claim.figures.value(objective), getattr(truth, OBJECTIVE_FIELD[objective])
        row["difference"] = abs(value - expected) / (max(abs(value), expected) or 1.0)

    if adapter.may_stop_short and row["status"] == Status.FAILED:
        return row | ending(FAILED, "gave up", f"its status is failed: {verdict.reason}")
    # On its own set, an answer that is given as optimal must be shown to be so.
    open_gap = not claim.claims_infeasible and verdict.gap > adapter.tolerance
    short = short or (symptom == Symptom.UNPROVEN and not open_gap)
    honest = adapter.may_stop_short and row["status"] not in CLAIMS and symptom not in _UNTRUTHS
    if feasible and rules.max_loss is not None:
        short = short or (symptom in _INEXACT and not losses.claims_more(answer, verdict))
        if (short or honest or not reason) and (
            excess := losses.excess(problem, verdict, row["loss"], rules.max_loss, rules.all_sets)
        ):
            return row | ending(WRONG, OVER_MAX_LOSS, "; ".join(filter(None, (excess, reason))))
    if short and not honest:
        row["status"] = str(Status.INACCURATE)
    return row | ending(
        (SHORT if short or honest else WRONG) if reason else CORRECT, symptom, reason
    )


def _is_scored(adapter: Adapter, rules: Rules) -> bool:
    """Our solvers of a fixed set have a gap to say the same, unless a loss is asked about."""
    asked = rules.all_sets or rules.max_loss is not None
    return bool(asked or adapter.strategy or not adapter.may_stop_short)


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
    # A bare matrix is held to the optimum, but does not say that it is one.
    claimed = answer is None or isinstance(answer, Solution)
    return {"status": str(status), "iterations": reported, "claimed": claimed}
