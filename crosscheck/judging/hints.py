"""Readings under which a rejected answer would be right. A hint never changes a verdict."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from crosscheck.judging import answers, residuals
from crosscheck.judging.answers import Answer
from crosscheck.judging.faults import Symptom, named
from crosscheck.judging.fixed_set import Judge
from dasmodel import InputError, Solution, metrics
from dasmodel.validation import MAX_MAGNITUDE, Complexes, Reals

#: More digits than this are no sign of printing, and a looser tolerance says nothing of rounding.
_MOST_DIGITS, _LOOSEST = 9, 0.02
#: With fewer digits than this in all, entries such as 1 W or 0.25 W were chosen, and not rounded.
_LEAST_DIGITS = 3
_OVER = (Symptom.OVER_LIMIT, Symptom.OVER_TOTAL_LIMIT)


def explain(
    judge: Judge, claim: Answer, symptom: Symptom, answer: Any, **reading: Any
) -> list[str]:
    """A fault's likeliest cause, and what scaling would do. `reading` is for `answers.read`."""
    bare = answer is not None and not isinstance(answer, Solution)
    cause = next(
        filter(None, _causes(judge, claim, symptom, answer if bare else None, reading)), ""
    )
    scaled = _scaled(judge, claim) if symptom in _OVER else ""
    return [hint for hint in (cause, scaled) if hint]


def other_form(judge: Judge, answer: Any, **reading: Any) -> str:
    other = "precoder" if reading["form"] == "covariance" else "covariance"
    claim = _accepted(judge, answer, reading | {"form": other})
    if claim and claim.figures and claim.figures.rate:  # any small matrix squares to nothing
        return f'it would be right as a {other}: give form="{other}", or --form {other}'
    return ""


def _causes(
    judge: Judge, claim: Answer, symptom: Symptom, matrix: Any, reading: dict[str, Any]
) -> Iterator[str]:
    if matrix is not None:
        yield other_form(judge, matrix, **reading)
        yield _few_digits(judge, matrix, reading)
        if symptom == Symptom.SUBOPTIMAL and reading["active"] is None and not reading["all_sets"]:
            yield _silent_raus(judge, claim, matrix, reading)
        yield _misread_model(judge, matrix, reading)
    if symptom in (*_OVER, Symptom.SUBOPTIMAL):
        yield _evenly_spread(judge, claim)


def _accepted(judge: Judge, matrix: Any, reading: dict[str, Any]) -> Answer | None:
    try:
        claim = answers.read(judge.whole, matrix, judge.objective, judge.tolerance, **reading)
        return claim if judge.accepts(claim) else None
    except InputError:
        return None


def _silent_raus(judge: Judge, claim: Answer, matrix: Any, reading: dict[str, Any]) -> str:
    assert claim.figures is not None
    if claim.figures.rau_powers.min() > judge.tolerance * claim.figures.transmit_power:
        return ""
    if (chosen := _accepted(judge, matrix, reading | {"all_sets": True})) is None:
        return ""
    return (
        f"it would be right with its silent RAUs off and {named(chosen.active)} on: "
        "give active= or all_sets=True, or --active or --all-sets"
    )


def _misread_model(judge: Judge, matrix: Any, reading: dict[str, Any]) -> str:
    problem = judge.whole
    misreadings: dict[str, tuple[str, Any]] = {
        "there were no total limit": ("total_power_limit", None),
        "the amplifiers had no loss": ("amplifier_efficiency", 1.0),
        "there were no fixed power": ("fixed_power", 0.0),
        "each subcarrier had the whole noise_power": (
            "noise_power",
            min(problem.noise_power * problem.subcarriers, MAX_MAGNITUDE),
        ),
    }
    for words, (name, value) in misreadings.items():
        if getattr(problem, name) != value:
            try:
                other = Judge(replace(problem, **{name: value}), judge.objective, judge.tolerance)
            except InputError:  # without its total limit, the SNR is absurd
                continue
            if _accepted(other, matrix, reading):
                return f"it would be right if {words}"
    return ""


def _evenly_spread(judge: Judge, claim: Answer) -> str:
    """Only where the optimum is not spread evenly too."""

    def even(F: Complexes) -> bool:
        powers = (abs(F) ** 2).sum(axis=(1, 2))
        return bool(np.ptp(powers) <= judge.tolerance * powers.max())

    F = claim.precoder
    assert F is not None
    if len(F) == 1 or not F.any() or not even(F):
        return ""
    if even(judge.witness(claim, judge.objective).precoder):
        return ""
    return "it sends the same power on every subcarrier, though they share one set of limits"


def _scaled(judge: Judge, claim: Answer) -> str:
    """Each RAU cut back on its own, or all by the one factor that the worst of them needs."""
    problem, F, figures = claim.problem, claim.precoder, claim.figures
    assert F is not None
    assert figures is not None
    worst = max(
        float(residuals.limit_excess(problem, figures.rau_powers).max()),
        residuals.total_excess(problem, figures.transmit_power),
    )
    points = (metrics.within_limits(problem, F), F / np.sqrt(1 + max(worst, 0)))
    right = any(judge.accepts(Answer(problem, claim.active, point)) for point in points)
    return f"scaled into its limits, it is {'optimal' if right else 'still not optimal'}"


def _few_digits(judge: Judge, matrix: Any, reading: dict[str, Any]) -> str:
    """Whether its entries are rounded, and it is as near the optimum as that explains.

    The efficiency is flat there, so the power must be as near too.
    """
    problem = judge.whole
    array = answers.stacked(problem, matrix, reading["form"])
    if (found := _rounding(array)) is None:
        return ""
    errors, cause = found
    starts = problem.offsets[:-1]
    error, size = (np.maximum.reduceat(x.max(axis=(0, 2)), starts) for x in (errors, abs(array)))
    share = float((error[size > 0] / size[size > 0]).max())
    loose = min(share * problem.transmit_antennas * (1 + (reading["form"] == "precoder")), _LOOSEST)
    claim = loose > judge.tolerance and _accepted(replace(judge, tolerance=loose), matrix, reading)
    if not (claim and claim.figures):
        return ""
    best = judge.witness(claim, judge.objective).transmit_power
    if abs(claim.figures.transmit_power - best) > loose * best:
        return ""
    return f"it looks like a right answer {cause}: keep all 17 digits"


def _rounding(array: Complexes) -> tuple[Reals, str] | None:
    """The most that each entry can have lost to printing or to single precision, and to which."""
    parts = np.abs([array.real, array.imag])
    shown = parts > 1e-200
    if not shown.any():
        return None
    values = parts[shown]
    exponents = np.floor(np.log10(values))
    mantissas = values * 10.0 ** (_MOST_DIGITS - 1 - exponents)
    errors = np.zeros_like(parts)
    if np.abs(mantissas - np.round(mantissas)).max() < 1e-5:
        whole = np.round(mantissas).astype(np.int64)
        digits = _MOST_DIGITS - (whole[:, None] % 10 ** np.arange(1, _MOST_DIGITS) == 0).sum(1)
        if digits[np.unique(whole, return_index=True)[1]].sum() < _LEAST_DIGITS:
            return None
        # Printing keeps either so many significant digits, or so many decimal places.
        last = np.maximum(exponents + 1 - np.max(digits), np.min(exponents + 1 - digits))
        errors[shown] = 10.0**last / 2
        return errors.max(axis=0), f"printed to few digits ({np.max(digits)})"
    if values.max() < np.finfo(np.float32).max and np.array_equal(
        values.astype(np.float32), values
    ):
        return np.abs(array) * np.finfo(np.float32).eps, "in single precision, with few digits"
    return None
