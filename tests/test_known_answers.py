"""Every solver against published and closed-form answers."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.special import lambertw

from crosscheck import verify
from crosscheck.adapters import registry
from dasmodel import Problem, Status
from dasmodel.metrics import OBJECTIVE_FIELD
from tests.known import assert_matches, cases, gaussian, water_filling

FIXED = cases("fixed_set")
ACCURACY = {"newton": 1e-8, "subgradient": 1e-5, "clarabel": 1e-5, "scs": 1e-5}


@pytest.mark.parametrize("solver", registry.SOLVERS)
@pytest.mark.parametrize("case", FIXED)
def test_fixed_set(case, solver):
    problem, objective, expect = case["problem"], case["objective"], case["expect"]
    solution = registry.solve(solver, problem, objective)
    claims = solution.status in (Status.OPTIMAL, Status.INFEASIBLE)
    in_the_cell = problem.bandwidth == 20e6
    if solver in ("newton", "clarabel") or (solver in ACCURACY and in_the_cell):
        assert_matches(solution, expect, ACCURACY[solver])
    elif claims:
        assert solution.status == expect["status"]
    if claims:
        verdict = verify(problem, solution, objective)
        assert verdict.ok, verdict.reason
    if solution.status == Status.OPTIMAL:
        field = OBJECTIVE_FIELD[objective]
        assert getattr(solution, field) == pytest.approx(expect[field], rel=2e-6, abs=0)


@pytest.mark.parametrize("solver", ["newton", "subgradient"])
@pytest.mark.parametrize("case", cases("wideband"))
def test_wideband(case, solver):
    solution = registry.solve(solver, case["problem"], case["objective"])
    assert_matches(solution, case["expect"], ACCURACY[solver])
    verdict = verify(case["problem"], solution, case["objective"])
    assert verdict.ok, verdict.reason


@pytest.mark.parametrize("turn", [1, 2, 3])
def test_scs_reaches_a_floor_near_the_most_rate_however_it_rounds(turn):
    [case] = [p.values[0] for p in FIXED if p.id == "paper cell, 1 RAUs: floor at 99.99%"]
    problem = replace(case["problem"], channels=[case["problem"].H * np.exp(1j * turn)])
    solution = registry.solve("scs", problem, case["objective"])
    assert_matches(solution, case["expect"], ACCURACY["scs"])


def test_the_cases_include_the_papers_cell_and_infeasible_ones():
    listed = [parameter.values[0] for parameter in FIXED]
    assert any(case["problem"].bandwidth == 20e6 for case in listed)
    assert {case["expect"]["status"] for case in listed} == {"optimal", "infeasible"}


@pytest.mark.parametrize("solver", ACCURACY)
class TestClosedForms:
    @pytest.mark.parametrize("limit", [0.05, 1.0, 300.0])
    def test_one_rau_fills_water(self, solver, limit):
        H = gaussian(3, 4)
        gains = np.linalg.svd(H, compute_uv=False) ** 2
        expected = np.log2(1 + gains * water_filling(gains, limit)).sum()
        solution = registry.solve(solver, Problem([H], limit), "rate")
        assert solution.rate == pytest.approx(expected, rel=ACCURACY[solver])

    @pytest.mark.parametrize("gain", [0.5, 20.0, 1e4])
    def test_equal_streams_have_lamberts_efficiency(self, solver, gain):
        streams, circuit = 2, 3.0
        problem = Problem([math.sqrt(gain) * np.eye(streams)], 100.0)
        d = math.exp(1 + lambertw((gain * circuit / streams - 1) / math.e).real)
        solution = registry.solve(solver, problem, "efficiency")
        assert solution.efficiency == pytest.approx(gain / d / math.log(2), rel=ACCURACY[solver])

    def test_one_receive_antenna_adds_amplitudes(self, solver):
        """Remark 1: one beam, matched at each RAU, at full power."""
        blocks, limits = [gaussian(1, m, seed=m) for m in (1, 2, 4)], [2.0, 0.5, 7.0]
        amplitude = np.sqrt(limits) @ [np.linalg.norm(h) for h in blocks]
        solution = registry.solve(solver, Problem(blocks, limits), "rate")
        assert solution.rate == pytest.approx(math.log2(1 + amplitude**2), rel=ACCURACY[solver])
        assert np.linalg.matrix_rank(solution.covariance, 1e-6) == 1

    def test_least_power_inverts_the_rate(self, solver):
        problem = Problem([[[2.0]]], 10.0, min_rate=3.0)
        solution = registry.solve(solver, problem, "power")
        assert solution.transmit_power == pytest.approx((2**3 - 1) / 4, rel=ACCURACY[solver])
