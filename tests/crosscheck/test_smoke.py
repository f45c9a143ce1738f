"""A short use of each dependency. .ci/lowest runs it with the lowest versions that we allow."""

import json
import shutil
from pathlib import Path

import h5py
import hdf5plugin
import mslex
import numpy as np
import pytest
from hypothesis import given, settings

import crosscheck
import dasmodel
import fastsolvers
from crosscheck.strategies import problems

PROBLEM = dasmodel.Problem([[[1, 0.5j], [0.25, 2]], [[0.125], [0.25j]]], [10, 0.1])


@pytest.fixture
def run(command):
    def succeed(words):
        found = command(words)
        assert found.code == 0, found
        return found.out

    return succeed


@pytest.mark.parametrize("suffix", [".json", ".npz", ".mat"])
def test_what_is_saved_loads_and_is_proven(run, suffix):
    dasmodel.save(PROBLEM, f"problem{suffix}")
    assert dasmodel.load(f"problem{suffix}") == PROBLEM
    dasmodel.save(fastsolvers.solve(PROBLEM), f"answer{suffix}")
    run(f"verify problem{suffix} answer{suffix} --rigorous")


def test_compressed_hdf5_and_parquet(run):
    with h5py.File("H.h5", "w") as file:
        file.create_dataset("H", data=PROBLEM.H, **hdf5plugin.Zstd())
    words = "solve H.h5 --antennas 2,1 --power-limit 10,0.1"
    found = json.loads(run(f"{words} --json"))
    assert np.isclose(found["efficiency"], fastsolvers.solve(PROBLEM).efficiency)
    run(f"{words} --out results.parquet")


@pytest.mark.parametrize("words", ["solve", "verify one", "check --seed", "check --absent", "no"])
def test_bad_usage_is_refused(command, words):
    assert "see --help" in command(words).error


def test_help_and_version(run):
    assert "--seed N" in run("check --help")
    assert run("--version").startswith("mimo-das ")


def test_both_backends_and_the_report(run):
    solvers = "--solver newton --solver clarabel --solver scs"
    run(f"check {solvers} --family paper --max-raus 2 --instances 4 --min-optimal 1 --out rows")
    run("report rows --out report")
    assert "clarabel" in Path("report/report.html").read_text("utf-8")
    shutil.rmtree("rows")  # which Windows refuses while a lock is held


def test_a_users_solver_that_hangs(command):
    Path("my solver.py").write_text("import time\ndef solve(problem): time.sleep(60)\n")
    dasmodel.save(PROBLEM, "problem.json")
    words = "check --problem problem.json --timeout 0.2 --solver"
    found = command(words, "my solver.py:solve")
    assert (found.code, "no answer within" in found.out) == (1, True)


def test_quoting_for_windows():
    assert mslex.split(mslex.quote("my solver.py:solve")) == ["my solver.py:solve"]


@settings(deadline=None, max_examples=5, derandomize=True, database=None)
@given(problems(max_raus=2))
def test_the_strategies(problem):
    assert crosscheck.verify(problem, fastsolvers.solve(problem)).ok
