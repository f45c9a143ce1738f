"""Parts of batches, tables of solutions, and a solution as a value."""

from dataclasses import replace

import numpy as np
import pytest

import fastsolvers
from dasmodel import Problem, ProblemBatch
from dasmodel.solution import gather
from tests.known import gaussian

SAME = {"min_rate": [0, 1, 99, 2], "distances": np.arange(8).reshape(4, 2)}
FLAT = ProblemBatch(gaussian(4, 2, 3), (2, 1), 5.0, **SAME)
BATCHES = {
    "flat": lambda: FLAT,
    "wideband": lambda: ProblemBatch(
        gaussian(4, 3, 2, 3), (2, 1), 5.0, total_power_limit=1, **SAME
    ),
    "solved": lambda: fastsolvers.solve_batch(FLAT),
    "selected": lambda: fastsolvers.select_batch(FLAT),
}


@pytest.mark.parametrize("kind", BATCHES)
def test_slices_masks_and_lists_give_batches(kind):
    batch, mask = BATCHES[kind](), np.array([True, False, False, True])
    for index in (slice(1, 3), slice(None, None, -2), slice(0), mask, list(~mask), [3, 0, -1], []):
        part = batch[index]
        assert type(part) is type(batch)
        assert list(part) == [batch[k] for k in np.arange(4)[index]]
    for index, error in ((mask[:2], IndexError), (4, IndexError), ((0, 1), TypeError)):
        with pytest.raises(error):
            batch[index]


@pytest.mark.parametrize("kind", ["solved", "selected"])
def test_a_frame_has_a_row_for_each_solution(kind):
    solved = BATCHES[kind]()
    frame = solved.to_frame()
    for (_, row), solution in zip(frame.iterrows(), solved, strict=True):
        for name in ("status", "regime", "active", "rate", "efficiency", "gap", "iterations"):
            assert row[name] == getattr(solution, name)
        assert [row.rau_powers_0, row.rau_powers_1] == solution.rau_powers.tolist()
    assert ("selection_proven" in frame) == (kind == "selected")
    assert list(solved[:0].to_frame()) == list(frame)
    assert list(gather([solution.as_batch() for solution in solved])) == list(solved)


def test_solutions_are_equal_by_value():
    solution = fastsolvers.solve(FLAT[0])
    assert {solution: 1}[replace(solution, details={})] == 1
    for change in ({"gap": 0.5}, {"precoder": solution.precoder[None]}, {"active": (0,)}):
        assert replace(solution, **change) != solution
    assert solution != "optimal"


def test_a_large_solution_has_a_short_repr():
    large = fastsolvers.solve(Problem.from_matrix(gaussian(1, 200), [1] * 200, 1.0))
    assert len(repr(large)) < 400
    assert "200 of 200 RAUs" in repr(large)
    assert "active=(0, 1)" in repr(fastsolvers.solve(FLAT[0]))
