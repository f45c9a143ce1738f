import json
from dataclasses import fields

import numpy as np
import pytest
from hypothesis import given

import fastsolvers
import reference
from crosscheck.strategies import problems
from dasmodel import Cell, InputError, Problem, load, save
from dasmodel.files import atomic, records

PROBLEM = Cell(raus=2, antennas=1).drop()
SOLUTIONS = {
    "newton": lambda: fastsolvers.solve(Problem([[[1.0]]], 1.0)),
    "heuristic": lambda: fastsolvers.select(PROBLEM, "norm"),
    "traced": lambda: fastsolvers.solve(PROBLEM, method="subgradient", trace=True),
    "reference": lambda: reference.solve(PROBLEM),
}
suffixes = pytest.mark.parametrize("suffix", records.SUFFIXES)


@suffixes
@given(problem=problems())
def test_a_problem_comes_back_exactly(tmp_path_factory, suffix, problem):
    save(problem, path := tmp_path_factory.getbasetemp() / f"problem{suffix}")
    assert load(path) == problem


@suffixes
@pytest.mark.parametrize("kind", SOLUTIONS)
def test_a_solution_comes_back_exactly(tmp_path, suffix, kind):
    save(solution := SOLUTIONS[kind](), tmp_path / f"s{suffix}")
    loaded = load(tmp_path / f"s{suffix}")
    for field in fields(solution):
        before, after = getattr(solution, field.name), getattr(loaded, field.name)
        assert type(after) is type(before)
        assert np.array_equal(before, after), field.name


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"version": 3}, "upgrade mimo-das"),
        ({"version": "1"}, "bare number"),
        ({"H": {"real": [[1, None]], "imag": [[0, 0]]}}, "H.real holds text or null"),
        ({"H": {"real": [[1, 2]], "imag": [[0]]}}, "give one shape"),
        ({"format": "other"}, "'format' is not"),
        ({"min_rte": 1}, "'min_rte' is no field"),
        ({"antennas": [1.5, 0.5]}, "whole numbers"),
        ({"bandwidth": "20MHz"}, "bandwidth is '20MHz'"),
        ({"H": None}, "no 'H'"),
    ],
)
def test_an_edited_file_is_refused_with_its_cause(tmp_path, change, message):
    save(PROBLEM, path := tmp_path / "p.json")
    path.write_text(json.dumps(json.loads(path.read_text()) | change))
    with pytest.raises(InputError, match=message):
        load(path)


def test_an_interrupted_write_leaves_the_old_file_and_nothing_else(tmp_path):
    def interrupted():
        with atomic.replacing(path) as file:
            file.write(b"half of the n")
            raise KeyboardInterrupt

    (path := tmp_path / "kept.json").write_text("old")
    with pytest.raises(KeyboardInterrupt):
        interrupted()
    assert path.read_text() == "old"
    assert list(tmp_path.iterdir()) == [path]
