from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest

import fastsolvers
from crosscheck import verify
from crosscheck.judging import balls
from dasmodel import Cell, InputError, Problem, ProblemBatch, Status, load
from dasmodel.problem import OBJECTIVES
from tests.known import ROOT, gaussian

FINDS = sorted((ROOT / "tests" / "cases" / "finds").glob("*.json"))


@pytest.mark.parametrize("path", FINDS, ids=lambda path: path.stem)
def test_instances_that_once_went_wrong(path):
    """Each file is named OBJECTIVE-STATUS-what-it-takes."""
    objective, status, _ = path.stem.split("-", 2)
    problem = load(path)
    solution = fastsolvers.solve(problem, objective)
    assert solution.status == status
    verdict = verify(problem, solution, objective, max(1e-9, solution.gap))
    assert verdict.ok, verdict.reason
    assert verdict.gap <= max(1e-9, solution.gap), verdict.reason


@pytest.mark.parametrize("name", ["weak-stream-near-most-rate", "svd-misjudges-the-bound"])
def test_where_the_last_digits_cost_power_the_rate_is_right_to_them(name):
    problem = load(FINDS[0].with_name(f"power-optimal-{name}.json"))
    solution = fastsolvers.solve(problem, "power")
    exact, _ = balls.proven_value(problem, solution.precoder, "rate")
    assert solution.rate == pytest.approx(exact, rel=1e-15, abs=0)
    least = balls.proven_bound(problem, solution.prices, "power")
    assert abs(1 - least / solution.transmit_power) <= solution.gap


@pytest.mark.parametrize("objective", OBJECTIVES)
def test_a_batch_equals_its_cases_whatever_the_threads(objective):
    batch = Cell().drops(2500, min_rate=np.linspace(0, 8e8, 2500))
    one, three = (fastsolvers.solve_batch(batch, objective, threads) for threads in (1, 3))
    for name, array in vars(one).items():
        assert np.array_equal(array, getattr(three, name)), name
    assert set(one.status) <= {Status.OPTIMAL, Status.INFEASIBLE}
    for k in range(0, len(batch), 97):
        alone = fastsolvers.solve(batch[k], objective)
        for name in vars(one):
            assert np.array_equal(getattr(one[k], name), getattr(alone, name)), name
        assert np.allclose(one.covariance[k], alone.covariance)


def test_an_empty_batch_has_no_cases():
    assert len(fastsolvers.solve_batch(ProblemBatch(np.empty((0, 2, 2)), [2], 1.0))) == 0


def test_callers_in_threads_do_not_disturb_each_other():
    problems = list(Cell().drops(200))
    with ThreadPoolExecutor(4) as pool:
        together = [solution.efficiency for solution in pool.map(fastsolvers.solve, problems)]
    assert together == [fastsolvers.solve(problem).efficiency for problem in problems]


@pytest.mark.parametrize("objective", OBJECTIVES)
@pytest.mark.parametrize("snr_db", [-140, -80, 120, 170])
def test_far_beyond_the_usual_snr(snr_db, objective):
    problem = Problem([gaussian(3, 2, seed=k) * 10 ** (snr_db / 20) for k in range(3)], 1.0)
    problem = replace(problem, min_rate=fastsolvers.solve(problem, "rate").rate / 2)
    solution = fastsolvers.solve(problem, objective)
    assert solution.status == Status.OPTIMAL
    assert verify(problem, solution, objective, 1e-8).ok


@pytest.mark.parametrize("objective", ["efficiency", "rate"])
def test_at_minus_200_db_it_stops_short_and_its_gap_is_true(objective):
    problem = Problem([gaussian(3, 2, seed=k) * 1e-10 for k in range(3)], 1.0)
    solution = fastsolvers.solve(problem, objective)
    assert solution.status in (Status.INACCURATE, Status.ITERATION_LIMIT)
    assert verify(problem, solution, objective).gap == pytest.approx(solution.gap, rel=1e-3)


@pytest.mark.parametrize("objective", ["efficiency", "power"])
def test_a_floor_at_exactly_the_most_rate_is_met(objective):
    for problem in Cell().drops(50):
        most = fastsolvers.solve(problem, "rate")
        solution = fastsolvers.solve(replace(problem, min_rate=most.rate), objective)
        assert solution.status != Status.INFEASIBLE
        assert solution.rate == pytest.approx(most.rate, rel=1e-9)


def test_blocked_and_powerless_raus_only_draw_circuit_power():
    H = gaussian(2, 2)
    solution = fastsolvers.solve(Problem([H, 0 * H, H], [1.0, 1.0, 0.0]))
    alone = fastsolvers.solve(Problem([H], 1.0, static_power=7.0))
    assert solution.status == Status.OPTIMAL
    assert solution.efficiency == pytest.approx(alone.efficiency, rel=1e-9)
    assert not solution.precoder[2:].any()


def test_no_channel_at_all_gives_no_rate():
    problem = Problem([np.zeros((2, 2))], 1.0)
    assert fastsolvers.solve(problem).efficiency == 0
    assert fastsolvers.solve(replace(problem, min_rate=1.0)).status == Status.INFEASIBLE


def test_efficiency_with_no_circuit_power_needs_a_floor():
    problem = Problem([[[1.0]]], 5.0, rf_chain_power=0, static_power=0)
    with pytest.raises(InputError, match="no maximiser"):
        fastsolvers.solve(problem)
    assert fastsolvers.solve(replace(problem, min_rate=2.0)).efficiency == pytest.approx(2 / 3)


@pytest.mark.parametrize(("raus", "antennas", "receive"), [(1024, 8, 4), (4, 16, 64)])
def test_large_sizes(raus, antennas, receive):
    problem = Cell(raus=raus, antennas=antennas, receive_antennas=receive).drop()
    for objective in ("rate", "efficiency"):
        assert verify(problem, fastsolvers.solve(problem, objective), objective, 1e-9).ok


@pytest.mark.parametrize(
    ("arguments", "named"),
    [
        ({"objective": "speed"}, "objective is 'speed'"),
        ({"method": "magic"}, "method is 'magic'"),
        ({"tolerance": 0.0}, "tolerance is 0.0"),
        ({"trace": True}, "subgradient"),
    ],
)
def test_bad_arguments_are_named(arguments, named):
    with pytest.raises(InputError, match=named):
        fastsolvers.solve(Cell().drop(), **arguments)
