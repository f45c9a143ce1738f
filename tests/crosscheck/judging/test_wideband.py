import tracemalloc
from dataclasses import replace

import numpy as np
import pytest

import fastsolvers
from crosscheck import verify
from dasmodel import Problem
from dasmodel.metrics import OBJECTIVE_FIELD
from dasmodel.problem import OBJECTIVES
from tests.crosscheck.judging.subjects import WIDEBAND, right
from tests.known import cases, gaussian

K = WIDEBAND.subcarriers


def each_subcarrier_alone(share):
    limits = {"power_limits": share * WIDEBAND.power_limits, "total_power_limit": share * 3.0}
    flat = replace(WIDEBAND, noise_power=WIDEBAND.noise_power / K, **limits)
    each = (replace(flat, channels=[H[k] for H in WIDEBAND.channels]) for k in range(K))
    return np.array([right(problem, "rate") for problem in each])


def believing(objective, **changes):
    return right(replace(WIDEBAND, **changes), objective)


PLANTED = {
    "equal power": ("rate", lambda: each_subcarrier_alone(1 / K), "suboptimal", "% of the rate"),
    "full limits": ("rate", lambda: each_subcarrier_alone(1), "over-limit", "limit by 300%"),
    "whole noise": ("power", lambda: believing("power", noise_power=0.5 * K), "suboptimal", "wast"),
    "no total": (
        "rate",
        lambda: believing("rate", total_power_limit=None),
        "over-total-limit",
        "107%",
    ),
    "no loss": (
        "efficiency",
        lambda: believing("efficiency", amplifier_efficiency=1),
        "suboptimal",
        "% of the efficiency",
    ),
}


@pytest.mark.parametrize("rigorous", [False, True])
@pytest.mark.parametrize("name", PLANTED)
def test_a_planted_fault_is_rejected(name, rigorous):
    objective, answer, symptom, words = PLANTED[name]
    verdict = verify(WIDEBAND, answer(), objective, rigorous=rigorous)
    assert (verdict.ok, verdict.symptom) == (False, symptom)
    assert words in verdict.reason


@pytest.mark.parametrize(
    ("objective", "changes", "hint"),
    [
        ("power", {"noise_power": 0.5 * K}, "each subcarrier had the whole noise_power"),
        ("rate", {"total_power_limit": None}, "there were no total limit"),
        ("efficiency", {"amplifier_efficiency": 1.0}, "the amplifiers had no loss"),
    ],
)
def test_a_misread_model_is_named(objective, changes, hint):
    Q = believing(objective, **changes)
    assert f"it would be right if {hint}" in verify(WIDEBAND, Q, objective).reason
    assert "would be right" not in verify(WIDEBAND, 0.9 * Q, objective).reason


def test_a_misread_limit_is_named():
    assert "every subcarrier" in verify(WIDEBAND, each_subcarrier_alone(1), "rate").reason
    assert "every subcarrier" in verify(WIDEBAND, each_subcarrier_alone(1 / K), "rate").reason
    assert "every subcarrier" not in verify(WIDEBAND, right(WIDEBAND, "rate") / 2, "rate").reason


@pytest.mark.parametrize("case", cases("wideband"))
def test_rigorous_enclosures_hold_the_known_answers(case):
    problem, objective, expect = case["problem"], case["objective"], case["expect"]
    verdict = verify(problem, right(problem, objective), objective, 1e-8, rigorous=True)
    known = expect[OBJECTIVE_FIELD[objective if expect["status"] == "optimal" else "rate"]]
    assert verdict.ok, verdict.reason
    assert (verdict.lower, verdict.upper) == pytest.approx((known, known), rel=1e-8)


@pytest.mark.parametrize("total", [0.5, 3.0, 100.0])
@pytest.mark.parametrize("objective", OBJECTIVES)
def test_the_residuals_vanish_at_the_optimum_alone(objective, total):
    problem = replace(WIDEBAND, total_power_limit=total)
    Q = right(problem, objective)
    assert max(verify(problem, Q, objective).residuals.values()) < 1e-4
    assert verify(problem, Q, objective).residuals["complementarity"] < 1e-8
    assert verify(problem, Q[::-1], objective).residuals["stationarity"] > 0.1


@pytest.mark.parametrize("shape", [(64, 2, 128), (2, 4096, 2, 2)])
def test_a_large_solution_needs_little_more_memory_than_its_channel(shape):
    problem = Problem(gaussian(*shape), 1.0)
    solution = fastsolvers.solve(problem, "rate")
    tracemalloc.start()
    verdict = verify(problem, solution, "rate")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert verdict.ok
    assert peak < 20 * problem.H.nbytes
