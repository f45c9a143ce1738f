import sys
from dataclasses import replace

import cvxpy
import pytest
import scipy.io

import fastsolvers
import reference
from dasmodel import Cell, Problem, Status
from dasmodel.metrics import OBJECTIVE_FIELD
from dasmodel.problem import OBJECTIVES
from reference.driver import attempt
from tests.known import assert_matches, cases, gaussian, public_file


def test_clarabel_agrees_with_newton_on_200_drops():
    statuses = []
    for index in range(200):
        floor = (0.0, 200e6, 400e6)[index % 3]
        problem = Cell(raus=1 + index % 4).drop(index=index, min_rate=floor)
        ours, theirs = fastsolvers.solve(problem), reference.solve(problem)
        if ours.status == Status.INFEASIBLE:
            assert theirs.status == Status.INFEASIBLE
            continue
        statuses.append(theirs.status)
        if theirs.status == Status.OPTIMAL:
            assert theirs.efficiency == pytest.approx(ours.efficiency, rel=1e-6)
    assert len(statuses) > 100
    assert statuses.count(Status.OPTIMAL) >= 0.99 * len(statuses)


@pytest.mark.parametrize("objective", OBJECTIVES)
@pytest.mark.parametrize("solver", ["clarabel", "scs"])
def test_the_multipliers_are_the_prices(solver, objective):
    problem = Problem([gaussian(2, 2, seed=k) for k in range(3)], [0.2, 1.0, 5.0], min_rate=5.0)
    expected = fastsolvers.solve(problem, objective)
    solution = reference.solve(problem, objective, solver)
    assert solution.prices == pytest.approx(expected.prices, rel=1e-3)
    assert solution.regime == expected.regime


def test_the_status_comes_from_the_gap_and_not_from_the_backend():
    solution = attempt(Cell(raus=2).drop(), "efficiency", "scs", tolerance=1e-9, precision=1e-2)
    assert solution.details["backend_status"] == "optimal"
    assert solution.status == Status.INACCURATE
    assert solution.gap > 1e-9


def test_a_floor_just_out_of_reach_is_infeasible():
    problem = Cell(raus=2).drop()
    most = fastsolvers.solve(problem, "rate").rate
    solution = reference.solve(replace(problem, min_rate=most * 1.00001))
    assert solution.status == Status.INFEASIBLE
    assert solution.rate == pytest.approx(most, rel=1e-6)


def test_a_backends_error_is_a_status(monkeypatch):
    def fail(*_, **__):
        raise cvxpy.SolverError

    monkeypatch.setattr(cvxpy.Problem, "solve", fail)
    assert reference.solve(Cell(raus=1).drop()).status == Status.FAILED


@pytest.mark.parametrize("solver", ["clarabel", "scs"])
@pytest.mark.parametrize("floor", [0.0, 1.0])
def test_a_backend_that_does_not_load_is_an_error_and_no_status(monkeypatch, solver, floor):
    monkeypatch.setitem(sys.modules, solver, None)
    with pytest.raises(ImportError, match=f"the solver {solver} cannot be imported.*pip install"):
        reference.solve(Problem([[[1.0]]], 1.0, min_rate=floor), "power", solver)


@pytest.mark.parametrize("case", cases("wideband"))
def test_clarabel_matches_the_known_wideband_answers(case):
    assert_matches(reference.solve(case["problem"], case["objective"]), case["expect"], 1e-5)


@pytest.mark.parametrize(("packet", "objective"), [(0, "rate"), (14, "power"), (28, "efficiency")])
def test_clarabel_agrees_with_newton_on_measured_wifi_packets(packet, objective):
    stored = scipy.io.loadmat(public_file("csikit_log.all_csi.6.7.6.mat"))
    H = stored["csi_scaled"].ravel()[packet].T
    assert len(H) == 30
    problem = Problem.from_matrix(H, [1] * H.shape[2], 0.1, total_power_limit=0.15, min_rate=2.0)
    ours, theirs = (package.solve(problem, objective) for package in (fastsolvers, reference))
    assert ours.status == theirs.status == Status.OPTIMAL
    field = OBJECTIVE_FIELD[objective]
    assert getattr(theirs, field) == pytest.approx(getattr(ours, field), rel=1e-6)
