"""Selection over a batch, and what Ctrl-C leaves of it."""

import signal
from collections import Counter
from dataclasses import replace
from itertools import count

import numpy as np
import pytest

import fastsolvers
from crosscheck import verify
from dasmodel import Cell, InputError, ProblemBatch, Status, progress
from fastsolvers import search
from fastsolvers.selection import STRATEGIES
from tests.known import gaussian

FIELDS = ("status", "active", "selection", "rate", "efficiency", "gap", "iterations", "regime")


def assert_same(first, second):
    for name in (*FIELDS, "precoder", "prices", "rau_powers", "transmit_power"):
        assert np.array_equal(getattr(first, name), getattr(second, name)), name


def easy_and_endless(*endless):
    """Six cases of 64 RAUs. One RAU serves an easy case best, and no search ends on the others."""
    H = 0.1 * gaussian(6, 8, 64)
    H[np.setdiff1d(range(6), endless), :, 0] *= 1e4
    return ProblemBatch(H, [1] * 64, 1.0)


@pytest.fixture
def interrupted(monkeypatch):
    """Presses Ctrl-C once so many searches have each been at one case for several slices."""

    def run(searches, call, *arguments):
        def advance(self):
            going = honest(self)
            slices[self, self.case] += 1
            if going and slices[self, self.case] == 5 and next(stuck) == searches:
                signal.raise_signal(signal.SIGINT)
            return going

        honest, slices, stuck = search.Search.advance, Counter(), count(1)
        monkeypatch.setattr(search.Search, "advance", advance)
        with pytest.raises(KeyboardInterrupt) as caught:
            call(*arguments)
        assert caught.type is KeyboardInterrupt
        return caught.value.so_far()

    return run


@pytest.mark.parametrize("strategy", STRATEGIES)
@pytest.mark.parametrize(
    "cell", [Cell(raus=6), Cell(subcarriers=3, total_power_limit=4.0, amplifier_efficiency=0.4)]
)
def test_every_case_is_what_select_gives_whatever_the_threads(cell, strategy):
    batch = replace(cell.drops(40), min_rate=np.linspace(0, 1e9, 40))
    for threads in (1, 3):
        chosen = fastsolvers.select_batch(batch, strategy, threads)
        assert {Status.OPTIMAL, Status.INFEASIBLE} == set(chosen.status)
        for problem, solution in zip(batch, chosen, strict=True):
            assert_same(solution, fastsolvers.select(problem, strategy))


def test_where_a_search_pauses_changes_nothing(monkeypatch):
    batch = ProblemBatch(0.3 * gaussian(4, 3, 14), [1] * 14, 1.0, min_rate=[0, 1, 2, 3])
    whole = fastsolvers.select_batch(batch, node_limit=60)
    monkeypatch.setattr(search, "_WORK_PER_SLICE", 0)
    for first, second in zip(whole, fastsolvers.select_batch(batch, node_limit=60), strict=True):
        assert_same(first, second)


@pytest.mark.parametrize("limit", [{"node_limit": 3}, {"time_limit": 0.02}])
def test_limits_hold_for_each_case(limit):
    chosen = fastsolvers.select_batch(easy_and_endless(1, 2), threads=1, **limit)
    assert list(chosen.selection.proven) == [True, False, False, True, True, True]
    assert set(chosen.status[1:3]) == {Status.ITERATION_LIMIT}


@pytest.mark.parametrize(("threads", "begun"), [(1, [0, 1, 2]), (2, [0, 1, 2, 3, 4])])
def test_ctrl_c_keeps_the_cases_solved_and_the_best_sets_so_far(interrupted, threads, begun):
    batch = easy_and_endless(2, 4)
    cases, kept = interrupted(threads, fastsolvers.select_batch, batch, "exact", threads)
    assert list(cases) == begun
    for case, solution in zip(cases, kept, strict=True):
        assert solution.status == (Status.ITERATION_LIMIT if case in (2, 4) else Status.OPTIMAL)
        assert verify(batch[case], solution).ok


def test_ctrl_c_in_select_keeps_the_best_set_and_its_gap(interrupted):
    problem = easy_and_endless(0)[0]
    kept = interrupted(1, fastsolvers.select, problem)
    assert (kept.status, kept.selection.proven) == (Status.ITERATION_LIMIT, False)
    assert 0 < kept.gap == pytest.approx(1 - kept.efficiency / kept.selection.bound)
    assert len(kept.active) < problem.raus


def test_a_long_batch_counts_its_cases(capsys, monkeypatch):
    monkeypatch.setattr(progress, "QUIET_START", 0)
    fastsolvers.select_batch(Cell().drops(16), threads=1)
    assert capsys.readouterr().err == "Selecting RAUs: 2 of 16 cases\n"


def test_an_empty_batch_has_an_empty_answer():
    assert len(fastsolvers.select_batch(Cell().drops(0)).selection.nodes) == 0


@pytest.mark.parametrize(
    ("batch", "arguments", "remedy"),
    [
        (Cell().drop(), {}, "give a dasmodel.ProblemBatch"),
        (Cell().drops(2), {"threads": 0}, "threads"),
        (ProblemBatch(np.ones((2, 1, 2)), [1, 1], 1.0), {"strategy": "distance"}, "distances"),
        (
            replace(Cell(rf_chain_power=0).drops(2), static_power=[1, 0, 1, 1], min_rate=[1, 0]),
            {},
            "RAU 1",
        ),
    ],
)
def test_refusals(batch, arguments, remedy):
    with pytest.raises(InputError, match=remedy):
        fastsolvers.select_batch(batch, **arguments)
