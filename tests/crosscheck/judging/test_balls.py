"""The proofs hold whatever floating point proposes."""

import math
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from flint import arb, ctx

import fastsolvers
from crosscheck import verify
from crosscheck.judging import balls, fixed_set
from dasmodel import Problem, bound
from dasmodel.problem import OBJECTIVES
from tests.crosscheck.judging.subjects import PROBLEM, WIDEBAND

UP, DOWN = math.nextafter(1, 2), math.nextafter(1, 0)


@pytest.mark.parametrize("lie", [0.0, 0.5, 0.99, 1.01, 2.0])
@pytest.mark.parametrize("problem", [PROBLEM, WIDEBAND])
def test_a_lying_svd_cannot_lower_the_bound(monkeypatch, problem, lie):
    solution, svd = fastsolvers.solve(problem, "rate"), np.linalg.svd

    def lying(*args, **options):
        V, sigma, rest = svd(*args, **options)
        return V, sigma * lie, rest

    monkeypatch.setattr(np.linalg, "svd", lying)
    assert balls.proven_bound(problem, solution.prices, "rate") >= solution.rate


@pytest.mark.parametrize("objective", OBJECTIVES)
@pytest.mark.parametrize("problem", [PROBLEM, WIDEBAND])
def test_balls_and_floats_agree_at_any_prices(problem, objective):
    for prices in np.array([[0.3, 0.2, 0.1], [1, 9, 3], [90, 80, 99]]):
        expected = bound.optimum_bound(problem, prices, objective)
        assert balls.proven_bound(problem, prices, objective) == pytest.approx(expected, rel=1e-12)
    for bad in (0, -1, math.nan, math.inf):
        for evaluate in (balls.proven_bound, bound.optimum_bound):
            nothing = 0 if objective == "power" else math.inf
            assert evaluate(problem, np.array([1, bad, 1.0]), objective) == nothing


@pytest.mark.parametrize(
    ("changes", "amplitude", "objective", "feasible"),
    [
        ({}, 1.0, "rate", True),
        ({}, UP, "rate", False),
        ({}, UP * 1j, "rate", False),
        ({"power_limits": 2, "total_power_limit": 1}, 1.0, "rate", True),
        ({"power_limits": 2, "total_power_limit": 1}, UP, "rate", False),
        ({"min_rate": DOWN}, 1.0, "power", True),
        ({"min_rate": DOWN}, UP, "power", False),
        ({"min_rate": UP}, 1.0, "power", False),
        ({"min_rate": 0.5}, 0.5, "efficiency", False),
        ({"min_rate": UP}, 1.0, "rate", True),
        ({}, 0.0, "power", True),
    ],
)
def test_feasibility_is_decided_to_the_last_bit(changes, amplitude, objective, feasible):
    problem = replace(Problem([[[1.0]]], 1.0), **changes)
    assert balls.proven_value(problem, np.array([[amplitude + 0j]]), objective)[1] == feasible


@pytest.mark.parametrize("amplitude", [0.1, 0.3, 0.7, 0.9])
def test_values_and_bounds_are_rounded_to_the_safe_side(amplitude):
    problem = Problem([[[1.0]]], amplitude, amplifier_efficiency=0.5, min_rate=amplitude / 2)
    F = np.array([[amplitude + 0j]])
    value = {objective: balls.proven_value(problem, F, objective)[0] for objective in OBJECTIVES}
    assert math.nextafter(value["power"], 0) < Fraction(amplitude) ** 2 <= value["power"]
    with ctx.workprec(200):
        rate = (1 + arb(amplitude) ** 2).log() / arb(2).log()
        for name, exact in {
            "rate": rate,
            "efficiency": rate / (2 * arb(amplitude) ** 2 + 2),
        }.items():
            assert value[name] < exact < math.nextafter(value[name], 9)
        most = balls.proven_bound(problem, np.array([1 / (1 + amplitude)]), "rate")
        assert math.nextafter(most, 0) < (1 + arb(amplitude)).log() / arb(2).log() < most
        least = balls.proven_bound(problem, np.array([2 ** (-amplitude / 2)]), "power")
        assert least < 2 ** arb(amplitude / 2) - 1 < math.nextafter(least, 9)


@pytest.mark.parametrize("evaluate", [balls.feasible_value, fixed_set.feasible_value])
def test_only_feasible_points_count(evaluate):
    problem = Problem([[[1.0]]], 3.0, min_rate=1.0)
    silent, loud = np.zeros((1, 1), complex), np.full((1, 1), 10 + 0j)
    assert evaluate(problem, [loud], "rate") == pytest.approx(2)
    assert evaluate(replace(problem, total_power_limit=1), [loud], "rate") == pytest.approx(1)
    assert evaluate(problem, [silent], "power") is None
    assert evaluate(problem, [silent, loud], "power") == pytest.approx(3)
    assert evaluate(replace(problem, min_rate=2 + 1e-9), [loud], "efficiency") is None


@pytest.mark.parametrize("rigorous", [False, True])
@pytest.mark.parametrize("objective", OBJECTIVES)
@pytest.mark.parametrize("problem", [PROBLEM, WIDEBAND])
def test_a_lying_witness_moves_no_bound_past_the_optimum(monkeypatch, problem, objective, rigorous):
    truth = fastsolvers.solve(problem, objective)
    best = verify(problem, truth, objective).value
    poor = truth.covariance * (1.01 if objective == "power" else 0.5)
    for amplitude, price in ((3, 1), (0.9, 1), (0, 1), (1, 0.5), (0.9, 2), (1, 0), (1, math.nan)):
        lie = replace(truth, precoder=amplitude * truth.precoder, prices=price * truth.prices)
        monkeypatch.setattr(fastsolvers, "solve", lambda *_, lie=lie, **__: lie)
        verdict = verify(problem, poor, objective, rigorous=rigorous)
        assert not verdict.ok
        assert verdict.lower * (1 - 1e-8) <= best <= verdict.upper * (1 + 1e-8)
        assert not verify(problem, None, objective, rigorous=rigorous).ok
        # An answer's own prices can stand in for the witness's.
        assert verify(problem, truth, objective, rigorous=rigorous).ok


@pytest.mark.parametrize("rigorous", [False, True])
def test_a_lying_witness_cannot_refute_infeasibility(monkeypatch, rigorous):
    problem = replace(PROBLEM, min_rate=9.0)
    truth = fastsolvers.solve(problem)
    lie = replace(truth, precoder=10 * truth.precoder)
    monkeypatch.setattr(fastsolvers, "solve", lambda *_, **__: lie)
    verdict = verify(problem, None, rigorous=rigorous)
    assert verdict.ok
    assert (verdict.lower, verdict.upper) == pytest.approx((truth.rate, truth.rate))


def test_a_singular_matrix_is_not_definite():
    assert balls._log_det(balls._balls(np.ones((2, 2), complex))) is None
