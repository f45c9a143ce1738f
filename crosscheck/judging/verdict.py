"""`verify`: is this answer feasible, and how far is it from the optimum?"""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

from crosscheck.judging import answers, hints, residuals, set_claims
from crosscheck.judging.faults import Symptom, named
from crosscheck.judging.fixed_set import Judge
from dasmodel import Problem, validation
from dasmodel.problem import require_solvable
from dasmodel.tolerances import VERDICT

_MOST_FAULTS_SHOWN = 3
#: The tolerances that a reason may name as one at which the answer would pass.
_LOOSER = tuple(float(f"1e-{digits}") for digits in range(12, 1, -1))


@dataclass(frozen=True)
class Verdict:
    """`lower` and `upper` bound the optimum, in the objective's unit.

    They hold on the answer's active set, or with `all_sets` over all sets. Where the question is
    feasibility (the answer says infeasible, or should), they bound the most rate instead, in bit/s.
    """

    ok: bool
    #: How far the answer's objective is from the bound, on either side, relative. Infinite if it
    #: is not feasible.
    gap: float
    lower: float
    upper: float
    #: Scaled KKT residuals: primal, psd, dual, stationarity and complementarity.
    residuals: Mapping[str, float]
    #: What is wrong, or what was shown, in words.
    reason: str
    #: The kind of the first fault, such as "not-psd" or "over-limit". Empty if the answer is ok.
    symptom: str = ""
    #: The answer's own objective, as it was judged. NaN if it holds no point.
    value: float = math.nan

    def __bool__(self) -> bool:
        return self.ok


def verify(
    problem: Problem,
    answer: Any,
    objective: str = "efficiency",
    tolerance: float = VERDICT,
    rigorous: bool = False,
    *,
    form: str = "covariance",
    active: Iterable[int] | None = None,
    all_sets: bool = False,
) -> Verdict:
    """Judge a Solution, a bare covariance or precoder (see `form`), or None for "infeasible".

    The answer is ok if it meets its constraints and its duality gap closes, both to `tolerance`,
    and every figure that it reports is true. `newton` only suggests prices and a feasible point:
    both are checked here, so a fault in it cannot make a wrong answer pass. With `rigorous`, the
    bounds are proven in ball arithmetic. An answer of the wrong shape is bad input.

    `active` lists the RAUs that are on: by default a Solution's own, and for a matrix all of them.
    With `all_sets`, no other set may be more efficient, and a matrix's active RAUs are by default
    those that send. A Solution's `selection.proven` and `selection.bound` are always checked.
    """
    require_solvable(problem, objective)
    tolerance = validation.relative_tolerance(tolerance)
    fixed = None if active is None else answers.rau_set("active", active, problem)
    reading: dict[str, Any] = {"form": form, "active": fixed, "all_sets": all_sets}
    judge = Judge(problem, objective, tolerance, rigorous)
    try:
        claim = answers.read(problem, answer, objective, tolerance, **reading)
    except answers.NotFiniteError as error:
        unknown = dict.fromkeys(residuals.RESIDUALS, math.inf)
        reason = f"{error}: not a usable number"
        return Verdict(False, math.inf, 0.0, math.inf, unknown, reason, Symptom.NOT_FINITE.value)
    except answers.ShapeError as error:
        if hint := hints.other_form(judge, answer, **reading):
            raise answers.ShapeError(f"{error}; {hint}") from None
        raise

    found = judge(claim)
    on = f", with {named(claim.active)} on" * (claim.problem is not problem)
    proof = " (bounds proven in ball arithmetic)" * bool(rigorous)
    own = found._replace(shown=found.shown + on + proof)
    found = set_claims.check(judge, claim, own, answer, all_sets)
    measures = (found.gap, found.lower, found.upper, found.residuals)
    value = claim.figures.value(objective) if claim.figures else math.nan
    if not found.faults:
        return Verdict(True, *measures, found.shown, value=value)
    faults = sorted(found.faults, key=lambda fault: fault.symptom == Symptom.UNPROVEN)
    symptom, texts = faults[0].symptom, [fault.text for fault in faults[:_MOST_FAULTS_SHOWN]]
    if own.faults and symptom != Symptom.UNPROVEN:
        texts += hints.explain(judge, claim, symptom, answer, **reading)
    if symptom != Symptom.UNPROVEN and (looser := _passes_at(judge, answer, reading)):
        texts.append(f"it would pass with tolerance={looser:g}, or --tolerance {looser:g}")
    return Verdict(False, *measures, "; ".join(texts), symptom.value, value)


def _passes_at(judge: Judge, answer: Any, reading: dict[str, Any]) -> float | None:
    """The least power of ten at which the answer passes, with its claims on the other sets."""

    def passes(tolerance: float) -> bool:
        lenient = replace(judge, tolerance=tolerance)
        claim = answers.read(judge.whole, answer, judge.objective, tolerance, **reading)
        found = lenient(claim)
        if not found.faults:
            found = set_claims.check(lenient, claim, found, answer, reading["all_sets"])
        return not found.faults

    least = None
    for tolerance in reversed(_LOOSER):
        if tolerance <= judge.tolerance or not passes(tolerance):
            break
        least = tolerance
    return least
