"""The figures of a user's answer, and whether it meets its constraints. Its loss needs no more."""

import math
from collections.abc import Callable

from crosscheck.adapters.reply import Reply, SolverError
from crosscheck.checking import completion, trial
from crosscheck.checking.trial import CORRECT, FAILED, WRONG, Row, Rules
from crosscheck.judging import answers
from crosscheck.judging.faults import Fault, Symptom
from crosscheck.judging.fixed_set import Judge
from dasmodel import Problem

MEASURES = ("efficiency", "rate", "transmit_power", "active_raus")
_NOTHING = dict.fromkeys(MEASURES, math.nan)


def measure(call: Callable[[], Reply], judge: Judge, rules: Rules, feasible: bool) -> Row:
    """`feasible` says it of the case, and in the row, of the answer's point."""
    problem, row = judge.whole, _NOTHING | {"feasible": False, "seconds": math.nan}
    try:
        reply = call()
        row["seconds"] = reply.seconds
        reply = completion.complete(reply, problem, judge.objective, rules.form)
        claim = _read(problem, reply, judge, rules)
    except (SolverError, answers.AnswerError) as error:
        return row | trial.ending(FAILED, trial.symptom_of(error), str(error))

    # A false figure or set leaves the point to be scored. Any other fault leaves none.
    faults = sorted(claim.faults, key=lambda fault: fault.symptom == Symptom.MISREPORTED)
    if not rules.all_sets and (fault := trial.set_fault(reply, problem)):
        faults = [fault]
    elif claim.claims_infeasible:
        if feasible:
            text = "it says infeasible, but the floor can be met" + completion.hint(reply)
            faults.insert(0, Fault(Symptom.FALSE_INFEASIBLE, text))
    elif claim.figures and (not faults or faults[0].symptom == Symptom.MISREPORTED):
        broken, _ = judge.constraints(claim, claim.figures, judge.objective)
        if broken and not feasible:
            broken = [Fault(Symptom.MISSED_INFEASIBLE, f"{broken[0].text}; it is infeasible")]
        faults = [*broken, *faults]
        figures = {name: getattr(claim.figures, name) for name in MEASURES[:-1]}
        row |= figures | {"active_raus": len(claim.active), "feasible": not broken}
    return row | (trial.ending(WRONG, *faults[0]) if faults else trial.ending(CORRECT))


def _read(problem: Problem, reply: Reply, judge: Judge, rules: Rules) -> answers.Answer:
    """With `all_sets`, only the RAUs that are on draw power, whatever the objective."""
    objective = "efficiency" if rules.all_sets else judge.objective
    active = reply.active if rules.all_sets else range(problem.raus)
    form = reply.form or rules.form
    asked = (problem, reply.answer, objective, judge.tolerance)
    return answers.read(*asked, form=form, active=active, all_sets=rules.all_sets)
