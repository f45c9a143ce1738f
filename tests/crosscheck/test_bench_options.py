"""The benchmark with no floor, with subcarriers, and with the choice of RAUs."""

import math
from dataclasses import replace
from itertools import combinations
from pathlib import Path

import pandas as pd
import pytest

import fastsolvers
from crosscheck.benchmark import grid
from crosscheck.benchmark.specification import Bench
from crosscheck.rendering import formats
from crosscheck.reporting import publish
from crosscheck.running import store
from dasmodel import Cell

SOLVERS = '''
from dataclasses import replace
import numpy as np
from scipy.special import lambertw
import fastsolvers

def lambert(problem):
    """One link with no floor: the most of log(1 + g p) / (p + c)."""
    g, c = abs(problem.H.item()) ** 2 / problem.noise_power, problem.circuit_powers[0]
    p = (np.exp(1 + lambertw((g * c - 1) / np.e).real) - 1) / g
    return [[min(p, problem.power_limits[0])]]

def half(problem):
    return np.array(lambert(problem)) / 2

def first(problem):
    return {"active": [0]}

def first_with_powers(problem):
    return fastsolvers.solve(problem.subset([0])).covariance, {"active": [0]}

def everyone(problem):
    return {"active": range(problem.raus)}

def greedy(problem):
    return 1e6 * fastsolvers.solve(problem).covariance

def boastful(problem):
    found = fastsolvers.solve(problem)
    return replace(found, precoder=found.precoder / 2)

def broken(problem):
    raise ValueError("no")
'''
LINK = "bench --hold raus=1,antennas=1,receive-antennas=1 --instances 3 --repeats 1 --json"


@pytest.fixture
def bench(command):
    Path("mine.py").write_text(SOLVERS, encoding="utf-8")

    def run(words, table="sweep"):
        found = command(words)
        assert found.code == 0, found.err
        return found, store.load(Path("results/bench")).table(table)

    return run


def report():
    """Its text, with no time spent on drawing."""
    return formats.markdown(publish.compose([store.load(Path("results/bench"))]))


def test_a_formula_with_no_floor_is_exact_once_the_floor_is_left_out(bench):
    found, rows = bench(f"{LINK} --solver mine.py:lambert --floor none")
    assert set(zip(rows["regime"], rows["outcome"], strict=True)) == {("P2", "reached")}
    assert {row["Reached"] for row in found.objects[0]["times"]} == {3}
    assert "lambert (" not in report()

    _, rows = bench(f"{LINK} --solver mine.py:lambert --floor between --overwrite")
    assert set(rows["regime"]) == {"P3"}
    assert "lambert (wrong)" in report()


def test_a_feasible_answer_is_labelled_by_its_loss(bench):
    _, rows = bench(f"{LINK} --solver mine.py:half --floor none --accuracy 1e-6")
    losses = []
    for k in range(3):
        drop = Cell(raus=1, antennas=1, receive_antennas=1).drop(0, 2 * k + 1)
        best = fastsolvers.solve(drop)
        p, gain = best.transmit_power / 2, abs(drop.H.item()) ** 2 / drop.noise_power
        losses.append(1 - drop.bandwidth * math.log2(1 + gain * p) / (p + 2) / best.efficiency)
    assert list(rows["loss"].dropna()) == pytest.approx(losses, rel=1e-3)
    assert f"half (mean loss {100 * sum(losses) / 3:.3g}%)" in report()


def test_selection_is_timed_and_scored_against_the_best_set(bench, command, monkeypatch):
    monkeypatch.setattr(grid, "_MOST_SETS", 8)
    names = ("first", "first_with_powers", "greedy", "boastful", "broken")
    solvers = ",".join(f"mine.py:{name}" for name in names)
    words = f"bench --all-sets --floor none --raus 3,4 --instances 1 --solver {solvers} --json"
    found, rows = bench(words, "sets")
    assert rows["proven"].all()
    rows = rows.set_index(["solver", "raus"]).sort_index()
    assert list(rows.loc["select-exhaustive", "reason"]) == ["", "too slow beyond 3 RAUs"]
    assert list(rows.loc["select-exact", "loss"]) == [0, 0]
    for raus in (3, 4):
        drop = Cell(raus=raus).drop(0, 1)
        sets = [on for k in range(raus) for on in combinations(range(raus), k + 1)]
        each = {on: fastsolvers.solve(drop.subset(on)).efficiency for on in sets}
        nearest = fastsolvers.select(drop, "distance").active
        chosen = {"mine.py:first": (0,), "mine.py:first_with_powers": (0,)}
        for solver, on in (chosen | {"select-distance": nearest}).items():
            expected = 1 - each[on] / max(each.values())
            assert rows.loc[(solver, raus), "loss"] == pytest.approx(expected, abs=1e-5)
    assert {row["Solver"] for row in found.objects[0]["faults"]} == set(solvers.split(",")[2:])

    assert command("report --out report").code == 0
    text = Path("report/report.md").read_text(encoding="utf-8")
    assert "mine.py:first names its set alone" in text
    assert "powers names its set alone" not in text
    curves = set(pd.read_csv("report/figures/bench-sets-p2.csv")["Curve"])
    assert curves >= {
        "select-exact (no loss)",
        f"mine.py:first (mean loss {100 * rows.loc['mine.py:first', 'loss'].mean():.3g}%)",
        "mine.py:greedy (wrong)",
        "mine.py:boastful (wrong)",
    }


def test_rows_stored_with_no_loss_are_labelled_by_their_gap(bench):
    _, rows = bench(f"{LINK} --solver mine.py:half --floor none --instances 1 --accuracy 1e-6")
    older = rows.drop(columns=["loss", "set_alone"])
    for gap, said in ((2e-3, "half (gap 2e-03)"), (math.inf, "half (wrong)")):
        run = replace(store.load(Path("results/bench")), rows=older.assign(gap=gap))
        assert said in formats.markdown(publish.compose([run]))


def test_a_best_set_that_is_not_proven_is_said_to_be_so(bench, monkeypatch):
    verify = grid.verify
    monkeypatch.setattr(grid, "verify", lambda *a, **k: replace(verify(*a, **k), ok=False))
    found, _ = bench("bench --all-sets --raus 2 --instances 1")
    assert "On 2 instance(s) the best set found is not proven" in " ".join(found.out.split())


def test_on_a_fixed_set_an_answer_may_name_every_rau_but_no_fewer(bench):
    found, rows = bench(
        "bench --solver mine.py:everyone,mine.py:first --hold raus=2,antennas=1,receive-antennas=1 "
        "--instances 1 --accuracy 1e-6 --floor none --json"
    )
    assert list(rows["outcome"]) == ["reached", "reached", "missed"]
    assert list(rows["loss"][1:]) == [0, math.inf]
    assert "--all-sets" in found.objects[0]["faults"][0]["Reason"]


def test_every_solver_meets_the_subcarriers(bench):
    Path("wide.py").write_text(
        "import fastsolvers\n"
        "def solve(problem):\n"
        "    return fastsolvers.solve(problem).covariance, {'iterations': problem.subcarriers}\n",
        encoding="utf-8",
    )
    _, rows = bench(
        "bench --solver newton,subgradient,clarabel,wide.py:solve --raus 1,2 --instances 1 "
        "--hold subcarriers=3,antennas=1,receive-antennas=2 --accuracy 1e-3 --repeats 1"
    )
    assert set(rows["outcome"]) == {"reached"}, set(rows["reason"])
    assert set(rows.query("solver == 'wide.py:solve'")["iterations"]) == {3}
    assert set(rows.dropna(subset="flops")["solver"]) == {"newton"}
    assert "subcarriers is held at 3" in report()


@pytest.mark.parametrize(
    ("given", "idle"),
    [
        ({}, []),
        ({"scale": 0.5, "raus": "2", "skip_above": 4}, []),
        (
            {"only": "targets", "floor": ["none"], "timeout": 1, "raus": "2", "seed": 1},
            ["--floor", "--timeout", "--raus"],
        ),
        ({"only": "sweep", "scale": 0.5, "form": "precoder"}, ["--form", "--scale"]),
        ({"solver": ["a.py:b"], "skip_above": 4, "timeout": 1}, ["--skip-above"]),
        ({"all_sets": True, "antennas": "2", "accuracy": [0.1]}, ["--antennas", "--accuracy"]),
    ],
)
def test_no_option_is_ignored_in_silence(given, idle):
    assert ["--" + text.split()[0].lstrip("-") for text in Bench(**given).unused()] == idle


def test_the_command_gives_those_warnings(bench):
    found, _ = bench(f"{LINK} --only sweep --solver newton --scale 0.5")
    assert "warning: --scale has no effect" in found.err
