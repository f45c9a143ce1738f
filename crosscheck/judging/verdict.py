"""`verify`: is this answer feasible, and how far is it from the optimum?"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

import fastsolvers
from crosscheck.judging import answers, balls, residuals
from crosscheck.judging.answers import Answer
from dasmodel import Problem, Solution, bound, metrics, validation
from dasmodel.metrics import OBJECTIVE_UNIT
from dasmodel.problem import require_solvable
from dasmodel.tolerances import ROUNDING, SVD_LOSS, VERDICT
from dasmodel.validation import Complexes, Reals


@dataclass(frozen=True)
class Verdict:
    """`lower` and `upper` bound the optimum, in the objective's unit.

    Where the question is feasibility (the answer says infeasible, or the problem is), they bound
    the most rate instead, in bit/s.
    """

    ok: bool
    #: How far the answer's objective is from the bound, relative. Infinite if it is not feasible.
    gap: float
    lower: float
    upper: float
    #: Scaled KKT residuals: primal, psd, dual, stationarity and complementarity.
    residuals: Mapping[str, float]
    #: What is wrong, or what was shown, in words.
    reason: str

    def __bool__(self) -> bool:
        return self.ok


def verify(
    problem: Problem,
    answer: Any,
    objective: str = "efficiency",
    tolerance: float = VERDICT,
    rigorous: bool = False,
) -> Verdict:
    """Judge a Solution (on its active set), a bare covariance, or None for "infeasible".

    The answer is ok if it meets its constraints and its duality gap closes, both to `tolerance`,
    and every figure that it reports is true. `newton` only suggests prices and a feasible point:
    both are checked here, so a fault in it cannot make a wrong answer pass. With `rigorous`, the
    bounds are proven in ball arithmetic. An answer of the wrong shape is bad input.
    """
    require_solvable(problem, objective)
    tolerance = validation.relative_tolerance(tolerance)
    try:
        claim = answers.read(problem, answer, tolerance)
    except answers.NotFiniteError as error:
        unknown = dict.fromkeys(residuals.RESIDUALS, math.inf)
        return Verdict(False, math.inf, 0.0, math.inf, unknown, f"{error}: not a usable number")
    judge = _Judge(problem, claim, tolerance, rigorous)
    return (
        judge.infeasibility(objective) if claim.claims_infeasible else judge.optimality(objective)
    )


@dataclass(frozen=True)
class _Judge:
    whole: Problem
    claim: Answer
    tolerance: float
    rigorous: bool

    @property
    def problem(self) -> Problem:
        return self.claim.problem

    def optimality(self, objective: str) -> Verdict:
        F, unit = self.claim.precoder, OBJECTIVE_UNIT[objective]
        assert F is not None
        witness = fastsolvers.solve(self.problem, objective)
        prices, best = self._best_bound(witness, objective)
        figures = metrics.performance(self.problem, F)
        broken, measured = self._constraints(F, prices, objective)
        value = figures.value(objective)
        if self.rigorous:
            value = balls.proven_value(self.problem, F, objective)[0]
        elif not broken and self._rounding_may_decide(prices, value, best, objective):
            best = balls.proven_bound(self.problem, prices, objective)
        gap = math.inf if broken else bound.relative_gap(value, best, objective)

        faults = [*self.claim.faults, *broken]
        if self.tolerance < gap < math.inf:
            faults.append(_left_on_the_table(objective, value, best, gap))
        if broken and objective != "rate" and bound.proves_infeasible(self.problem, prices):
            lower, upper = self._bounds([witness.precoder], self._bound(prices, "rate"), "rate")
            faults.append(f"the answer should be infeasible, as the most rate is {upper:.9g} bit/s")
        else:
            points = [witness.precoder] if broken else [F, witness.precoder]
            lower, upper = self._bounds(points, best, objective)
        shown = f"{objective} {value:.9g} {unit} is feasible and within {gap:.1e} of the optimum"
        return self._verdict(faults, shown, gap, lower, upper, measured)

    def infeasibility(self, objective: str) -> Verdict:
        F, floor = self.claim.precoder, self.problem.min_rate
        witness = fastsolvers.solve(self.problem, "rate", tolerance=ROUNDING)
        prices, best = self._best_bound(witness, "rate")
        lower, upper = self._bounds([witness.precoder], best, "rate")
        broken, measured = self._constraints(witness.precoder if F is None else F, prices, "rate")
        gap = bound.relative_gap(
            lower if F is None else metrics.rate(self.problem, F), best, "rate"
        )

        faults = [*self.claim.faults, *broken]
        if objective == "rate":
            faults.append("it says infeasible, but the objective 'rate' has no floor to miss")
        elif lower >= floor * (1 + ROUNDING):
            faults.append(
                f"it says infeasible, but {lower:.12g} bit/s can be had, "
                f"and the floor is {floor:.12g}"
            )
        elif not upper < floor * (1 if self.rigorous else 1 + ROUNDING):
            faults.append(
                f"it says infeasible, which cannot be proven: the most rate is between "
                f"{lower:.15g} and {upper:.15g} bit/s, and the floor is {floor:.15g}"
            )
        shown = f"infeasible: the most rate is {upper:.12g} bit/s, and the floor is {floor:.12g}"
        return self._verdict(faults, shown, gap, lower, upper, measured)

    def _verdict(
        self,
        faults: list[str],
        shown: str,
        gap: float,
        lower: float,
        upper: float,
        measured: dict[str, float],
    ) -> Verdict:
        if not faults and self.claim.problem is not self.whole:
            shown += f", with RAUs {list(self.claim.active)} on"
        if not faults and self.rigorous:
            shown += " (bounds proven in ball arithmetic)"
        return Verdict(not faults, gap, lower, upper, measured, "; ".join(faults) or shown)

    def _constraints(
        self, F: Complexes, prices: Reals, objective: str
    ) -> tuple[list[str], dict[str, float]]:
        """The constraints that a point breaks, in words, and all its residuals."""
        problem, powers = self.problem, self.claim.powers
        if powers is None:
            powers = metrics.rau_powers(problem, F)
        excess = residuals.limit_excess(problem, powers)
        broken = [
            f"RAU {self.claim.active[i]} is over its limit: it sends {powers[i]:.9g} W, "
            f"and may send {problem.power_limits[i]:.9g} W"
            for i in np.flatnonzero(excess > self.tolerance)
        ]
        rate = metrics.rate(problem, F)
        shortfall = residuals.floor_shortfall(problem, rate, objective)
        if shortfall > self.tolerance:
            broken.append(
                f"its rate of {rate:.9g} bit/s is under the floor of {problem.min_rate:.9g}"
            )
        return broken, {
            "primal": max(0.0, float(excess.max()), shortfall),
            "psd": self.claim.psd_violation,
            **residuals.optimality(problem, F, prices, objective),
        }

    def _rounding_may_decide(
        self, prices: Reals, value: float, best: float, objective: str
    ) -> bool:
        """Whether an open gap closes if the floor moves by what an SVD may lose of the rate."""
        if bound.relative_gap(value, best, objective) <= self.tolerance:
            return False
        raised = replace(self.problem, min_rate=self.problem.min_rate * (1 + SVD_LOSS))
        nearby = bound.optimum_bound(raised, prices, objective)
        return bound.relative_gap(value, nearby, objective) <= self.tolerance

    def _bound(self, prices: Reals, objective: str) -> float:
        evaluate = balls.proven_bound if self.rigorous else bound.optimum_bound
        return evaluate(self.problem, prices, objective)

    def _best_bound(self, witness: Solution, objective: str) -> tuple[Reals, float]:
        """The tighter of the bounds from the witness's prices and the answer's own."""
        prices, best = witness.prices, self._bound(witness.prices, objective)
        if self.claim.prices is not None and not np.array_equal(self.claim.prices, prices):
            own = self._bound(self.claim.prices, objective)
            if bound.relative_gap(own, best, objective) > ROUNDING:
                return self.claim.prices, own
        return prices, best

    def _bounds(self, points: list[Complexes], best: float, objective: str) -> tuple[float, float]:
        """The optimum lies between the dual bound and the first feasible one of these points."""
        evaluate = balls.feasible_value if self.rigorous else _feasible_value
        value = evaluate(self.problem, points, objective)
        # A floor that is met only to rounding can put the value past the bound.
        if objective == "power":
            return best, math.inf if value is None else max(value, best)
        return min(value or 0.0, best), best


def _feasible_value(problem: Problem, points: list[Complexes], objective: str) -> float | None:
    for precoder in points:
        figures = metrics.performance(problem, metrics.within_limits(problem, precoder))
        if objective == "rate" or metrics.meets_floor(problem, figures.rate):
            return figures.value(objective)
    return None


def _left_on_the_table(objective: str, value: float, best: float, gap: float) -> str:
    unit = OBJECTIVE_UNIT[objective]
    if objective == "power":
        return f"it spends {value:.9g} W where {best:.9g} W would do, wasting {100 * gap:.3g}%"
    return (
        f"it leaves {100 * gap:.3g}% of the {objective} on the table: "
        f"{value:.9g} {unit} against an optimum of {best:.9g}"
    )
