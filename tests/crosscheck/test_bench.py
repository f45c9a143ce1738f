"""What the benchmark records. How fast anything is, is for the benchmark itself to say."""

from pathlib import Path

import pytest

import fastsolvers
from crosscheck.benchmark import flops, fresh, timing
from crosscheck.benchmark.targets import Targets
from crosscheck.running import store
from dasmodel import Cell
from reference.driver import attempt


def test_a_row_for_every_instance_solver_and_accuracy(command):
    found = command(
        "bench --only sweep --raus 1,2,20 --antennas 1 --receive-antennas 1 --instances 1 "
        "--repeats 1 --skip-above 4 --solver newton,subgradient,clarabel --accuracy 1e-3 "
        "--accuracy 1e-6 --json"
    )
    assert {"processor", "cvxpy", "numba"} <= found.objects[0]["environment"].keys()
    rows = store.load(Path("results/bench")).table("sweep")
    assert len(rows) == 5 * 3 * 3 * 2
    skipped, reached = (rows[rows["outcome"] == name] for name in ("skipped", "reached"))
    assert set(skipped["solver"]) == {"clarabel"}
    assert set(skipped["reason"]) == {"too slow beyond 4 transmit antennas"}
    assert len(skipped) + len(reached) == len(rows)
    assert (reached["gap"] <= reached["accuracy"]).all()
    assert (reached[["solve_seconds", "flops"]] > 0).all(axis=None)

    report = command("report --json").objects[0]
    assert "results/report/figures/bench-scaling.pdf" in report["files"]


def test_a_backend_gets_the_loosest_setting_that_reaches_the_accuracy():
    problem = Cell(raus=2).drop()
    [found] = timing.measure("clarabel", problem, "rate", [1e-6], 1)
    assert found.gap <= 1e-6 < attempt(problem, "rate", "clarabel", 1e-6, 10 * found.setting).gap


def test_half_the_drops_are_p2_and_half_p3():
    regimes = fastsolvers.solve_batch(timing.mixed_drops(Cell(), 200, 0)).regime
    assert list(regimes) == ["P2", "P3"] * 100


def test_the_papers_formulas():
    problem = Cell(raus=2, antennas=1, receive_antennas=3).drop()
    assert flops.paper_dual(problem, t_alg2=10, t_alg3=2, t_bis=4) == 7 * 10 * (24 + 18)
    assert flops.paper_interior_point(problem) == 2 * 4 * (16 + 3 + 12)


def test_newtons_flops_per_evaluation_grow_linearly_with_the_raus():
    def per_evaluation(raus):
        counts = [fastsolvers.solve(p, "rate").details for p in Cell(raus=raus).drops(20)]
        return sum(c["flops"] for c in counts) / sum(c["evaluations"] for c in counts)

    assert per_evaluation(400) / per_evaluation(40) == pytest.approx(10, rel=0.3)


def test_every_target_is_measured_and_judged_by_its_own_figure(monkeypatch):
    monkeypatch.setattr(fresh, "compile_seconds", lambda: {"solve": 50.0, "select": 11.0})
    rows = {row["measure"]: row for part in Targets(scale=1e-3).parts() for row in part()}
    assert len(rows) == 16
    assert not rows["Seconds to compile with an empty cache"]["met"]
    assert rows["Result arrays that differ between them"]["met"]
    assert all(row["value"] >= 0 for row in rows.values())
