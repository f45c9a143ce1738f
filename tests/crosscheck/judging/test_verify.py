import math
from dataclasses import replace

import numpy as np
import pytest
from flint import arb, ctx
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import brentq

import fastsolvers
from crosscheck import verify
from crosscheck.judging import residuals
from crosscheck.strategies import problems
from dasmodel import Cell, InputError, Problem, Status
from dasmodel.metrics import OBJECTIVE_FIELD
from dasmodel.problem import OBJECTIVES
from tests.known import cases, gaussian

PROBLEM = Problem([gaussian(2, 2, seed=k) for k in range(3)], [0.2, 1.0, 5.0], min_rate=7.0)


@given(problems(), st.sampled_from(OBJECTIVES))
def test_no_correct_covariance_fails(problem, objective):
    solution = fastsolvers.solve(problem, objective)
    answer = None if solution.status == Status.INFEASIBLE else solution.covariance
    verdict = verify(problem, answer, objective)
    assert verdict.ok, verdict.reason


@pytest.mark.parametrize("objective", OBJECTIVES)
def test_an_answer_1e_4_short_fails(objective):
    field = OBJECTIVE_FIELD[objective]
    best = getattr(fastsolvers.solve(PROBLEM, objective), field)

    def worse(amount):
        """The optimum under lower limits for the rate, and else under a higher floor."""
        lower = {"power_limits": PROBLEM.power_limits * (1 - amount)}
        change = lower if objective == "rate" else {"min_rate": PROBLEM.min_rate + amount}
        return fastsolvers.solve(replace(PROBLEM, **change), objective)

    amount = brentq(lambda x: abs(getattr(worse(x), field) / best - 1) - 1e-4, 0, 0.1)
    verdict = verify(PROBLEM, worse(amount).covariance, objective)
    assert not verdict.ok
    assert verdict.gap == pytest.approx(1e-4, rel=1e-3)
    assert verdict.lower * (1 - 1e-9) <= best <= verdict.upper * (1 + 1e-9)
    assert "0.01%" in verdict.reason


def test_the_reason_names_the_rau_that_is_over_its_limit():
    F = fastsolvers.solve(PROBLEM, "rate").precoder * np.repeat([1, 1.1, 1], 2)[:, None]
    verdict = verify(PROBLEM, F @ F.conj().T, "rate")
    assert verdict.reason == (
        "RAU 1 is over its limit by 21%: it sends 1.21 W, and may send 1 W; "
        "scaled into its limits, it is optimal"
    )
    assert verdict.residuals["primal"] == pytest.approx(0.21)


def test_each_residual_sees_its_own_condition():
    solution = fastsolvers.solve(PROBLEM, "rate")
    F, b = solution.precoder, solution.prices
    assert max(residuals.optimality(PROBLEM, F, b, "rate").values()) < 1e-7
    assert residuals.optimality(PROBLEM, F, 0.9 * b, "rate")["dual"] == pytest.approx(1 / 9)
    dear = residuals.optimality(PROBLEM, F, 2 * b, "rate")
    assert (dear["dual"], dear["stationarity"]) == pytest.approx((0, 0.5))
    assert residuals.optimality(PROBLEM, 0.9 * F, b, "rate")["complementarity"] > 0.01


def test_a_selected_solution_is_judged_on_its_active_set():
    problem = Cell().drop()
    solution = fastsolvers.select(problem)
    assert f"with RAUs {list(solution.active)} on" in verify(problem, solution).reason
    assert not verify(problem, solution.covariance).ok
    leaking = replace(solution, precoder=solution.precoder + 1e-3)
    assert "is not active but sends" in verify(problem, leaking).reason


def test_a_faulty_witness_cannot_pass_a_wrong_answer(monkeypatch):
    poor = fastsolvers.solve(replace(PROBLEM, min_rate=7.2))
    monkeypatch.setattr(fastsolvers, "solve", lambda *_, **__: poor)
    assert not verify(PROBLEM, poor).ok
    assert not verify(PROBLEM, None).ok


def test_nan_is_wrong_and_a_wrong_shape_is_bad_input():
    assert "[0, 0] is nan" in verify(PROBLEM, np.full((6, 6), np.nan)).reason
    with pytest.raises(InputError, match="give a 6 x 6 matrix"):
        verify(PROBLEM, np.eye(2))


class TestRigorous:
    @pytest.mark.parametrize("objective", OBJECTIVES)
    @pytest.mark.parametrize("raus", [1, 4, 20])
    def test_enclosures_are_narrow_on_the_papers_cell(self, raus, objective):
        for problem in Cell(raus=raus).drops(8, min_rate=np.linspace(1e8, 8e8, 8)):
            verdict = verify(problem, fastsolvers.solve(problem, objective), objective, 1e-8, True)
            assert verdict.ok, verdict.reason
            assert 0 < 1 - verdict.lower / verdict.upper < 1e-8

    @pytest.mark.parametrize("case", cases("fixed_set"))
    def test_enclosures_hold_the_known_answers(self, case):
        problem, objective, expect = case["problem"], case["objective"], case["expect"]
        verdict = verify(problem, fastsolvers.solve(problem, objective), objective, rigorous=True)
        known = expect[OBJECTIVE_FIELD[objective if expect["status"] == "optimal" else "rate"]]
        assert verdict.ok, verdict.reason
        assert verdict.lower * (1 - 1e-9) <= known <= verdict.upper * (1 + 1e-9)

    def test_repeated_eigenvalues_and_the_last_bit(self):
        problem = Problem([np.eye(4), np.eye(4)], 2.0)
        verdict = verify(problem, fastsolvers.solve(problem, "rate"), "rate", rigorous=True)
        with ctx.workprec(200):
            assert verdict.lower < 4 * arb(3).log() / arb(2).log() < verdict.upper
        assert verdict.upper - verdict.lower < 1e-12

    def test_infeasibility_is_proven_only_where_it_is_true(self):
        def claim(floor):
            return verify(Problem([[[1.0]]], 1.0, min_rate=floor), None, rigorous=True)

        assert claim(1 + 1e-12).ok
        assert not claim(1.0).ok
        assert not claim(math.nextafter(1, 0)).ok


def test_complementarity_weighs_each_slack_by_its_multiplier():
    problem = Problem([[[1.0]]], 3.0, min_rate=0.5, rf_chain_power=0)
    F, b, rate = np.ones((1, 1), complex), np.array([0.1]), math.log(2)
    # η is half the rate, so the floor's multiplier is 1 − 0.1 / η.
    for objective, slack in {"rate": 0.2, "power": rate / 2, "efficiency": rate / 2 - 0.1}.items():
        found = residuals.optimality(problem, F, b, objective)
        assert found["complementarity"] == pytest.approx(slack / rate)
    assert residuals.optimality(problem, 0 * F, b, "rate")["complementarity"] == math.inf
    assert set(residuals.optimality(problem, F, 0 * b, "rate").values()) == {math.inf}
    dead = verify(Problem([[[1.0]], [[0.0]]], [0, 1]), np.zeros((2, 2)), "rate")
    assert dead.residuals == dict.fromkeys(residuals.RESIDUALS, 0)
