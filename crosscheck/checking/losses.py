"""How much of the optimum an answer loses, and whether that is shown to be within a limit."""

import math
from typing import Any

import fastsolvers
from crosscheck.judging import best_set
from crosscheck.judging.answers import Answer
from crosscheck.judging.faults import percent
from crosscheck.judging.verdict import Verdict
from dasmodel import Problem, Solution, Status, bound
from dasmodel.tolerances import VERDICT

#: A search for an optimum that nobody asked to see stops here, and its bound stands in.
NODE_LIMIT = 100_000


def of(problem: Problem, claim: Answer, verdict: Verdict, apart: bool) -> float:
    """On a feasible problem. With `apart`, the verdict was on the answer's own set alone."""
    if claim.claims_infeasible or verdict.gap == math.inf:
        return 0.0 if verdict.ok else 1.0
    if not apart:
        return 0.0 if verdict.ok else min(verdict.gap, 1.0)
    best = fastsolvers.select(problem, node_limit=NODE_LIMIT).selection
    assert best
    loss = bound.relative_gap(verdict.value, best.bound, "efficiency")
    return loss if loss > VERDICT else 0.0


def claims_more(answer: Any, verdict: Verdict) -> bool:
    """Whether an answer that is not shown to be optimal says so, or that nothing beats it."""
    if not isinstance(answer, Solution):
        return answer is None
    said = answer.selection
    bounds = said and (said.proven or said.bound < verdict.lower * (1 - VERDICT))
    return bool(answer.status in (Status.OPTIMAL, Status.INFEASIBLE) or bounds)


def excess(problem: Problem, verdict: Verdict, loss: float, most: float, all_sets: bool) -> str:
    """Why a loss is not shown to be within the most that is allowed, or nothing."""
    if loss > most:
        return f"it loses {percent(loss)}, and may lose {percent(most)}"
    if all_sets and verdict.upper == math.inf and most < 1:
        # Its loss is against the best set that was found, so the others must be ruled out.
        level = verdict.value / (1 - most)
        if not best_set.search(problem, VERDICT, level).bound <= level:
            return f"it loses at least {percent(loss)}, and is not proven within {percent(most)}"
    return ""
