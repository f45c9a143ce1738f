"""What must hold of every problem. `--hypothesis-profile long` tries many more."""

import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fastsolvers
import reference
from crosscheck import verify
from crosscheck.strategies import problems, steer
from dasmodel import Problem, Status, bound, metrics
from dasmodel.metrics import OBJECTIVE_FIELD
from dasmodel.problem import OBJECTIVES
from fastsolvers.lagrangian import LN2
from fastsolvers.paper import Algorithms
from tests.known import gaussian
from tests.optima import assert_at_most, assert_same, optimum

objectives = st.sampled_from(OBJECTIVES)
seeds = st.integers(0, 2**31)
factors = st.sampled_from([2.0, 1.001, 50.0])
unfloored = problems(floors=["none"])
SLOW = settings(max_examples=settings().max_examples // 3)


def value(solution, objective):
    return getattr(solution, OBJECTIVE_FIELD[objective])


def unitary(size, seed):
    return np.linalg.qr(gaussian(size, size, seed=seed))[0]


@given(problems(), objectives)
def test_every_status_is_true(problem, objective):
    solution = fastsolvers.solve(problem, objective)
    verdict = verify(problem, solution, objective, 1e-9)
    steer(verdict)
    assert verdict.ok or solution.status == Status.INACCURATE, verdict.reason
    assert verdict.gap < 1e-5


@given(problems(floors=["none", "slack", "border", "between", "over"]), objectives)
def test_kkt_residuals_vanish(problem, objective):
    residuals = verify(problem, fastsolvers.solve(problem, objective), objective).residuals
    assert residuals["primal"] <= 1e-12
    assert residuals["psd"] == 0
    assert residuals["complementarity"] <= 1e-8
    # These two go as the square root of the gap.
    assert max(residuals["dual"], residuals["stationarity"]) <= math.sqrt(1e-9)


@SLOW
@given(problems(max_raus=3, max_antennas=3, max_receive_antennas=3), objectives)
def test_the_reference_agrees(problem, objective):
    ours, theirs = fastsolvers.solve(problem, objective), reference.solve(problem, objective)
    if theirs.status == Status.INFEASIBLE:
        assert ours.status == Status.INFEASIBLE
    elif math.isfinite(theirs.gap):
        assert ours.status != Status.INFEASIBLE
        within = max(theirs.gap, ours.gap) + 1e-8
        assert value(theirs, objective) == pytest.approx(value(ours, objective), rel=within)


@given(problems(), objectives, seeds)
def test_weak_duality_holds_for_any_prices(problem, objective, seed):
    solution = fastsolvers.solve(problem, objective)
    judged = "rate" if solution.status == Status.INFEASIBLE else objective
    rng = np.random.default_rng(seed)
    prices = solution.prices * np.exp(rng.normal(0, 10 ** rng.uniform(-4, 1), problem.raus))
    ceiling, reached = bound.optimum_bound(problem, prices, judged), value(solution, judged)
    lower, upper = (ceiling, reached) if judged == "power" else (reached, ceiling)
    assert lower <= upper * (1 + 1e-9 + solution.gap)


@given(problems(), objectives, seeds)
def test_unitaries_change_nothing(problem, objective, seed):
    receive = unitary(len(problem.H), seed)
    turned = [receive @ H @ unitary(H.shape[1], seed + i) for i, H in enumerate(problem.channels)]
    assert_same(optimum(problem, objective), optimum(replace(problem, channels=turned), objective))


@given(problems(), objectives, seeds)
def test_the_order_of_raus_changes_nothing(problem, objective, seed):
    shuffled = problem.subset(np.random.default_rng(seed).permutation(problem.raus))
    assert_same(optimum(problem, objective), optimum(shuffled, objective))


@given(problems(), objectives, st.sampled_from([1e3, 1e-9]), st.sampled_from([1e-6, 1e12]))
def test_units_change_nothing(problem, objective, watt, hertz):
    amplitude = 1e-7
    powers = ("power_limits", "rf_chain_power", "static_power")
    converted = replace(
        problem,
        channels=[H * amplitude for H in problem.channels],
        noise_power=problem.noise_power * watt * amplitude**2,
        bandwidth=problem.bandwidth * hertz,
        min_rate=problem.min_rate * hertz,
        **{name: getattr(problem, name) * watt for name in powers},
    )
    scale = {"efficiency": hertz / watt, "rate": hertz, "power": watt}[objective]
    assert_same(optimum(converted, objective), optimum(problem, objective), scale)


def assert_no_worse(easier, harder, objective):
    better, worse = optimum(easier, objective), optimum(harder, objective)
    assert_at_most(*((better, worse) if objective == "power" else (worse, better)))


@given(problems(), objectives, factors, seeds)
def test_a_higher_limit_never_hurts(problem, objective, factor, seed):
    raised = np.where(np.arange(problem.raus) == seed % problem.raus, factor, 1)
    easier = replace(problem, power_limits=problem.power_limits * raised)
    assert_no_worse(easier, problem, objective)


@given(problems(), objectives, factors)
def test_a_lower_floor_never_hurts(problem, objective, factor):
    assert_no_worse(replace(problem, min_rate=problem.min_rate / factor), problem, objective)


@given(problems(), factors)
def test_less_circuit_power_never_hurts(problem, factor):
    easier = replace(problem, static_power=problem.static_power / factor)
    assert_no_worse(easier, problem, "efficiency")


@given(problems(), objectives)
def test_the_rank_is_at_most_the_channels(problem, objective):
    Q = fastsolvers.solve(problem, objective).covariance
    assert np.linalg.matrix_rank(Q) <= np.linalg.matrix_rank(problem.H) <= len(problem.H)


@SLOW
@given(unfloored)
def test_dinkelbachs_eta_rises_and_stays_below_the_optimum(problem):
    solution = fastsolvers.solve(problem, method="subgradient", tolerance=1e-6, trace=True)
    etas = [step.floor * problem.bits_per_nat for step in solution.trace if step.regime == "P2"]
    assert etas == sorted(etas)
    assert etas[-1] <= optimum(problem, "efficiency")[1] * (1 + 1e-9)


@SLOW
@given(unfloored.filter(lambda problem: metrics.usable_raus(problem).any()))
def test_lemma_2_the_best_efficiency_is_the_root_of_g(problem):
    run = Algorithms(problem, "subgradient", 1e-7, False)
    best = fastsolvers.solve(problem)

    def G(eta):
        """A lower and an upper bound."""
        point = run.algorithm_2("P2", eta, lambda point: 1e-7 * point.rate)
        dual = run.lagrangian.respond(point.prices, eta).dual_value
        return np.array([point.rate - eta * point.power, dual]) - eta * run.circuit_power

    eta, rate = best.efficiency / problem.bandwidth, best.rate / problem.bandwidth
    assert G(0.99 * eta)[1] > 0 > G(1.01 * eta)[0]
    assert G(eta)[0] <= 1e-8 * rate
    assert run.lagrangian.respond(best.prices / LN2, eta).dual_value == pytest.approx(
        eta * run.circuit_power, abs=1e-8 * rate
    )


@given(problems(floors=["between", "under"]))
def test_lemma_3_mu_is_below_eta(problem):
    efficient = fastsolvers.solve(replace(problem, min_rate=0.0))
    if problem.min_rate > efficient.rate * (1 + 1e-6):
        prices = fastsolvers.solve(problem, "power").prices[metrics.usable_raus(problem)]
        assert prices.min() * problem.bits_per_nat < efficient.efficiency


@given(unfloored)
def test_property_1_a_vast_circuit_power_buys_the_most_rate(problem):
    rate = fastsolvers.solve(replace(problem, static_power=1e12)).rate
    assert rate == pytest.approx(fastsolvers.solve(problem, "rate").rate, rel=1e-8)


@given(unfloored, factors)
def test_property_2_circuit_power_lowers_efficiency_and_raises_rate(problem, factor):
    extra = problem.circuit_powers * (factor - 1)
    cheap = fastsolvers.solve(problem)
    dear = fastsolvers.solve(replace(problem, static_power=problem.static_power + extra))
    assert dear.efficiency < cheap.efficiency or cheap.rate == 0
    assert dear.rate >= cheap.rate * (1 - 1e-6)


def test_property_2s_rate_is_flat_once_every_limit_binds():
    rates = [fastsolvers.solve(Problem([[[1.0]]], 1.0, static_power=x)).rate for x in (5, 50)]
    assert rates == pytest.approx([1.0, 1.0], rel=1e-12)
