from dataclasses import replace

import numpy as np
import pytest

import fastsolvers
from dasmodel import Cell, Status
from fastsolvers.lagrangian import Lagrangian
from fastsolvers.steps import PublishedStep


def between_p2_and_p1(problem):
    rates = [fastsolvers.solve(problem, objective).rate for objective in ("rate", "efficiency")]
    return replace(problem, min_rate=sum(rates) / 2)


def test_the_trace_follows_algorithm_1():
    problem = between_p2_and_p1(Cell().drop())
    solution = fastsolvers.solve(problem, method="subgradient", tolerance=1e-6, trace=True)
    assert (solution.status, solution.regime) == (Status.OPTIMAL, "P3")
    assert list(dict.fromkeys(step.regime for step in solution.trace)) == ["P1", "P2", "P3"]
    assert sum(step.loop == "subgradient" for step in solution.trace) == solution.iterations
    assert solution.trace[-1].loop == "bisection"
    assert solution.trace[-1].gap <= 1e-6
    assert not fastsolvers.solve(problem, method="subgradient", tolerance=1e-6).trace


def test_the_published_step_is_one_over_30k():
    lagrangian = Lagrangian(Cell().drop())
    rule = PublishedStep(lagrangian)
    start = rule.start(0.0, None)
    expected = start.prices - (10.0 - start.powers) / (30 * 7)
    assert rule.step(start, 0.0, 7).prices == pytest.approx(np.maximum(expected, rule.LEAST_PRICE))


def test_the_published_step_reports_where_it_ends():
    problem = Cell(raus=10).drop()
    solution = fastsolvers.solve(problem, "rate", "subgradient-published")
    shortfall = 1 - solution.rate / fastsolvers.solve(problem, "rate").rate
    assert solution.status == Status.ITERATION_LIMIT
    assert 1e-9 < shortfall <= solution.gap


def test_the_scale_free_step_does_not_depend_on_the_watt():
    watts = Cell().drop()
    milliwatts = replace(watts, power_limits=1e4, noise_power=1e3 * watts.noise_power)
    first, second = (fastsolvers.solve(p, "rate", "subgradient", 1e-6) for p in (watts, milliwatts))
    assert first.iterations == second.iterations
    assert second.rate == pytest.approx(first.rate, rel=1e-12)
