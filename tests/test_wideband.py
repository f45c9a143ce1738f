"""What must hold of subcarriers, total limits and lossy amplifiers."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import block_diag

import fastsolvers
from crosscheck import verify
from crosscheck.strategies import problems
from dasmodel import Cell, Problem, Status
from dasmodel.problem import OBJECTIVES
from tests.optima import assert_same, optimum

objectives = st.sampled_from(OBJECTIVES)
MORE = {"total_limit": "all", "amplifier_efficiency": (0.1, 1), "max_raus": 4}
flat = problems(**MORE)
wide = problems(subcarriers=(1, 5), max_receive_antennas=4, **MORE)
BRIEF = settings(max_examples=settings().max_examples // 2)


def assert_equivalent(first, second, objective):
    assert_same(optimum(first, objective), optimum(second, objective))


@given(wide, objectives)
def test_every_status_is_true(problem, objective):
    solution = fastsolvers.solve(problem, objective)
    verdict = verify(problem, solution, objective, 1e-9)
    assert verdict.ok or solution.status == Status.INACCURATE, verdict.reason
    assert verdict.gap < 1e-5


@BRIEF
@given(flat, objectives, st.sampled_from([1, 2, 7]))
def test_a_repeated_channel_has_the_flat_answer(problem, objective, count):
    repeated = replace(problem, channels=[[H] * count for H in problem.channels])
    assert_equivalent(repeated, problem, objective)


@BRIEF
@given(wide, objectives)
def test_the_block_diagonal_flat_problem_has_the_same_optimum(problem, objective):
    K = problem.subcarriers
    diagonal = replace(
        problem,
        channels=[block_diag(*H) for H in problem.channels],
        bandwidth=problem.bandwidth / K,
        noise_power=problem.noise_power / K,
        rf_chain_power=problem.rf_chain_power / K,
    )
    assert_equivalent(diagonal, problem, objective)


@BRIEF
@given(wide, objectives, st.integers(0, 2**31))
def test_the_order_of_subcarriers_changes_nothing(problem, objective, seed):
    order = np.random.default_rng(seed).permutation(problem.subcarriers)
    shuffled = replace(problem, channels=[H[order] for H in problem.channels])
    assert_equivalent(shuffled, problem, objective)


@BRIEF
@given(wide, objectives, st.sampled_from([1.001, 3.0]))
def test_an_idle_total_limit_changes_nothing(problem, objective, room):
    free = replace(problem, total_power_limit=None)
    idle = replace(
        problem, total_power_limit=room * fastsolvers.solve(free, objective).transmit_power
    )
    assert_equivalent(idle, free, objective)


@BRIEF
@given(wide, objectives)
def test_a_total_limit_alone_equals_one_merged_rau(problem, objective):
    total = min(problem.total_limit, problem.power_limits.sum())
    alone = replace(problem, power_limits=1e6 * total, total_power_limit=total)
    merged = replace(
        problem,
        channels=[problem.H],
        power_limits=total,
        rf_chain_power=0,
        static_power=problem.circuit_powers.sum(),
        distances=None,
        total_power_limit=None,
    )
    assert_equivalent(alone, merged, objective)


@BRIEF
@given(wide)
def test_amplifier_loss_is_a_smaller_circuit_power_in_other_watts(problem):
    xi = problem.amplifier_efficiency
    lossless = replace(
        problem,
        amplifier_efficiency=1,
        rf_chain_power=xi * problem.rf_chain_power,
        static_power=xi * problem.static_power,
    )
    assert_same(optimum(problem, "efficiency"), optimum(lossless, "efficiency"), xi)


@pytest.mark.parametrize("objective", OBJECTIVES)
def test_many_subcarriers_keep_their_digits(objective):
    """Like terms round alike, so a repeated channel is the hardest on long sums."""
    drop = Cell(raus=2, antennas=2, receive_antennas=2, total_power_limit=15).drop()
    drop = replace(drop, min_rate=0.999 * fastsolvers.solve(drop, "rate").rate)
    band = np.broadcast_to(drop.H, (40_000, *drop.H.shape))
    problem = Problem.from_matrix(band, drop.antennas, min_rate=drop.min_rate, **drop.settings())
    solution = fastsolvers.solve(problem, objective)
    assert solution.status == Status.OPTIMAL
    assert solution.efficiency == pytest.approx(fastsolvers.solve(drop, objective).efficiency, 1e-8)
    assert verify(problem, solution, objective, 1e-9).residuals["primal"] <= 1e-12


@pytest.mark.parametrize("subcarriers", [1, 6])
def test_a_batch_equals_its_cases(subcarriers):
    cell = Cell(subcarriers=subcarriers, total_power_limit=12, amplifier_efficiency=0.4)
    batch = cell.drops(9, min_rate=np.linspace(0, 8e8, 9))
    solved = fastsolvers.solve_batch(batch, threads=2)
    assert solved.covariance.shape == (9, *batch.H.shape[1:-2], 16, 16)
    for problem, together in zip(batch, solved, strict=True):
        alone = fastsolvers.solve(problem)
        for name in ("status", "precoder", "prices", "rau_powers", "rate", "efficiency"):
            assert np.array_equal(getattr(together, name), getattr(alone, name)), name


def test_with_a_total_limit_of_0_nothing_is_sent():
    problem = Cell(subcarriers=2, total_power_limit=0).drop()
    assert not fastsolvers.solve(problem).precoder.any()
    solution = fastsolvers.solve(floored := replace(problem, min_rate=1.0))
    assert solution.status == Status.INFEASIBLE
    assert verify(floored, solution).ok
