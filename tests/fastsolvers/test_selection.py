import math
from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import fastsolvers
from crosscheck import verify
from crosscheck.strategies import problems
from dasmodel import Cell, InputError, Problem, Status, metrics
from fastsolvers import centralised, search
from fastsolvers.kernels.envelope import IN, OUT, UNDECIDED
from fastsolvers.selection import PROVING, STRATEGIES
from tests.known import cases, gaussian


@st.composite
def near_equal(draw):
    """Up to 10 RAUs within a fraction of a dB of each other, mostly at low SNR."""
    raus, seed = draw(st.integers(2, 10)), draw(st.integers(0, 1000))
    blocks = gaussian(raus, draw(st.integers(1, 3)), 2, seed=seed)
    blocks /= np.linalg.norm(blocks, axis=(1, 2), keepdims=True)
    gains_db = draw(st.integers(-40, 20)) + draw(st.sampled_from([0, 1e-6, 0.01])) * np.arange(raus)
    problem = Problem(blocks * 10 ** (gains_db / 20)[:, None, None], 1.0)
    share = draw(st.sampled_from([0, 0.3, 0.7, 0.95]))
    return replace(problem, min_rate=share * fastsolvers.solve(problem, "rate").rate)


def efficiency(solution):
    return 0.0 if solution.status == Status.INFEASIBLE else solution.efficiency


def hard_problem():
    blocks = gaussian(14, 3, 1)
    return Problem(3 * blocks / np.linalg.norm(blocks, axis=1, keepdims=True), 1.0, min_rate=9.0)


@pytest.mark.parametrize("strategy", STRATEGIES)
@pytest.mark.parametrize("case", cases("selection"))
def test_known_answers(case, strategy):
    problem, solution = case["problem"], fastsolvers.select(case["problem"], strategy)
    all_on = {"efficiency": fastsolvers.solve(problem).efficiency, "active": [*range(problem.raus)]}
    expect = (case["expect"] | {"exhaustive": case["expect"]["exact"], "all": all_on})[strategy]
    assert solution.efficiency == pytest.approx(expect["efficiency"], rel=1e-8)
    assert list(solution.active) == expect["active"]
    assert verify(problem, solution, tolerance=1e-9).ok
    off = np.repeat(~np.isin(range(problem.raus), solution.active), problem.antennas)
    assert not solution.precoder[off].any()
    assert solution.selection.proven == (strategy in PROVING)
    assert (solution.selection.bound == math.inf) == (strategy not in PROVING)


@given(problems(max_raus=10, max_receive_antennas=4) | near_equal())
def test_exact_equals_exhaustive(problem):
    exact, every = (fastsolvers.select(problem, strategy) for strategy in PROVING)
    assert (exact.status == Status.INFEASIBLE) == (every.status == Status.INFEASIBLE)
    assert efficiency(exact) == pytest.approx(efficiency(every), rel=1e-8)
    assert exact.selection.bound >= efficiency(every) * (1 - 1e-9)
    assert every.selection.nodes == 2**problem.raus - 1


@given(problems(max_raus=7, max_receive_antennas=4) | near_equal(), st.data())
def test_a_nodes_bound_is_above_every_set_below_it(problem, data):
    each = st.sampled_from([UNDECIDED, UNDECIDED, IN, OUT])
    marks = np.array([data.draw(each) for _ in range(problem.raus)])
    marks[~metrics.usable_raus(problem)] = OUT
    node = search.BranchAndBound(problem, 1e-10, marks)
    found = node.run(node_limit=1)
    incumbent = node.tree.progress["best"][0]

    inside, free = np.flatnonzero(marks == IN), np.flatnonzero(marks == UNDECIDED)
    for added in range(0 if len(inside) else 1, len(free) + 1):
        sets = ([*inside, *extra] for extra in combinations(free, added))
        best = max(efficiency(fastsolvers.solve(problem.subset(members))) for members in sets)
        assert best <= found.bound * (1 + 1e-9)
        of_this_size = max(node.tree.bounds[0, len(inside) + added], incumbent)
        assert best <= of_this_size * problem.bits_per_nat * (1 + 1e-8)


@pytest.mark.parametrize("limit", [{"node_limit": 1}, {"node_limit": 9}, {"time_limit": 0.0}])
def test_a_limit_gives_the_best_so_far_and_a_true_gap(limit):
    problem = hard_problem()
    best, cut = fastsolvers.select(problem), fastsolvers.select(problem, **limit)
    assert cut.status == Status.ITERATION_LIMIT
    assert not cut.selection.proven
    assert cut.selection.nodes == limit.get("node_limit", 1) < best.selection.nodes
    assert cut.efficiency <= best.efficiency <= cut.selection.bound
    assert cut.gap == pytest.approx(1 - cut.efficiency / cut.selection.bound)
    assert verify(problem, cut).ok


@pytest.mark.parametrize("strategy", STRATEGIES)
def test_with_no_feasible_set_all_raus_send_at_the_most_rate(strategy):
    problem = Cell().drop(min_rate=1e10)
    solution = fastsolvers.select(problem, strategy)
    assert (solution.status, solution.active) == (Status.INFEASIBLE, (0, 1, 2, 3))
    assert solution.rate == pytest.approx(fastsolvers.solve(problem, "rate").rate, rel=1e-9)
    assert verify(problem, solution).ok


def test_algorithm_4_stops_at_the_first_fall():
    problem = Problem([[[10.0]], [[0.01]], [[1000.0]]], 1.0, distances=[1, 2, 3])
    assert fastsolvers.select(problem, "distance").active == (0,)
    assert fastsolvers.select(problem, "norm").active == (2,)


def test_exact_proves_100_raus():
    for floor in (0.0, 800e6):
        for problem in Cell(raus=100).drops(10, min_rate=floor):
            exact = fastsolvers.select(problem)
            assert exact.selection.proven
            assert exact.efficiency >= fastsolvers.select(problem, "norm").efficiency * (1 - 1e-9)


def test_a_long_exhaustive_search_shows_progress(capsys):
    fastsolvers.select(Cell(raus=13).drop(), "exhaustive")
    assert "8,191 sets" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("problem", "arguments", "remedy"),
    [
        (Cell(raus=23).drop(), {"strategy": "exhaustive"}, "use 'exact'"),
        (Problem([[[1.0]]], 1.0), {"strategy": "distance"}, "distances is None"),
        (Cell().drop(), {"strategy": "norm", "node_limit": 3}, "apply to 'exact'"),
        (Problem([[[1.0]]] * 2, 1.0, rf_chain_power=0, static_power=[1, 0]), {}, "RAU 1 has no"),
    ],
)
def test_refusals(problem, arguments, remedy):
    with pytest.raises(InputError, match=remedy):
        fastsolvers.select(problem, **arguments)


@pytest.mark.parametrize("floor", [0.0, 300e6, 1e10])
def test_the_centralised_system_keeps_its_best_count_of_strongest_antennas(floor):
    problem = Cell().centralised_drop(min_rate=floor)
    order = np.argsort(-np.linalg.norm(problem.H, axis=0))
    each = [
        efficiency(fastsolvers.solve(replace(problem, channels=[problem.H[:, order[:count]]])))
        for count in range(1, 17)
    ]
    count = 1 + np.argmax(each) if any(each) else 16
    solution, antennas = centralised.select_antennas(problem)
    assert antennas == tuple(sorted(order[:count]))
    assert solution.efficiency == pytest.approx(
        metrics.rate(problem, solution.precoder) / (solution.transmit_power + count + 4)
    )


def test_a_batch_holds_what_select_gives():
    batch = Cell().drops(5, min_rate=300e6)
    for problem, solution in zip(batch, fastsolvers.select_batch(batch), strict=True):
        alone = fastsolvers.select(problem)
        assert (solution.active, solution.selection) == (alone.active, alone.selection)
