import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import scipy.io

import dasmodel
import fastsolvers
import reference
from dasmodel import Cell, Problem, ProblemBatch
from tests.known import gaussian, public_file

STACK = gaussian(5, 2, 4)
SOLVE = "solve H.npy --axes case,rx,tx --antennas 2,2 --power-limit 10"
EXPECTED = ProblemBatch(STACK, (2, 2), 10.0)


@pytest.fixture(autouse=True)
def channels(command):
    np.save("H.npy", STACK)


def test_all_measured_channels(command):
    path = public_file("Hmeasured.mat")
    rows = command("solve --axes rx,tx,case --antennas 2,2 --power-limit 10 --json", path).objects
    assert [row["case"] for row in rows] == list(range(1773))
    assert {row["status"] for row in rows} == {"optimal"}
    assert max(row["gap"] for row in rows) <= 1e-9
    H = scipy.io.loadmat(path)["Hmeasured"]
    for k in range(0, 1773, 60):
        truth = reference.solve(Problem.from_matrix(H[:, :, k], (2, 2), 10.0))
        assert rows[k]["efficiency"] == pytest.approx(truth.efficiency, rel=1e-6)


@pytest.mark.parametrize(
    ("name", "options", "count"),
    [
        ("csikit_log.all_csi.6.7.6.mat", "--variable csi --axes packet,tx,rx,subcarrier", 870),
        ("csikit_log.all_csi.6.7.6.mat", "--variable csi_scaled --axes case,tx,rx,time=4", 29),
        ("matjl_complex_v6.mat", "", 1),
        ("matjl_complex_v7.mat", "", 1),
        ("matjl_complex_v73.mat", "--antennas 3,4", 1),
    ],
)
def test_the_other_public_files_solve(command, name, options, count):
    rows = command(f"solve --power-limit 1 --json {options}", public_file(name)).objects
    assert [row["status"] for row in rows] == ["optimal"] * count


@pytest.mark.parametrize("solver", ["newton", "subgradient", "clarabel"])
def test_json_has_the_solutions_names(command, solver):
    rows = command(SOLVE, "--json", "--solver", solver).objects
    for row, expected in zip(rows, fastsolvers.solve_batch(EXPECTED), strict=True):
        assert (row["status"], row["regime"], row["active"]) == ("optimal", "P2", [0, 1])
        assert row["efficiency"] == pytest.approx(expected.efficiency, rel=1e-6)
        assert row["rate"] == pytest.approx(row["efficiency"] * (row["transmit_power"] + 6))
        assert {"gap", "iterations"} <= row.keys()


def test_the_fields_units(command):
    drop = Cell().drop()
    np.save("drop.npy", drop.H)
    found = command(
        "solve drop.npy --antennas 4,4,4,4 --power-limit 40dBm --bandwidth 20MHz "
        "--min-rate 400Mbit/s --noise-power -101dBm --static-power 500mW --json"
    )
    same = {"bandwidth": 2e7, "min_rate": 4e8, "noise_power": 10**-13.1, "static_power": 0.5}
    expected = fastsolvers.solve(Problem(drop.channels, 10.0, **same))
    assert found.objects[0]["efficiency"] == pytest.approx(expected.efficiency, rel=1e-9)
    assert "warning" not in found.err


def test_raw_gains_with_the_default_noise_get_a_warning(command):
    np.save("drop.npy", Cell().drop().H)
    found = command("solve drop.npy --power-limit 10")
    assert (found.code, "give --noise-power" in found.err) == (0, True)


def test_infeasible_is_an_answer(command):
    found = command(SOLVE, "--min-rate", "0,0,99,0,0")
    assert (found.code, found.out.splitlines()[-1]) == (0, "4 optimal, 1 infeasible")


def test_the_output_says_which_axes_are_cases(command):
    np.save("H.npy", gaussian(2, 2, 3, 4))
    found = command("solve H.npy --axes rx,tx,subcarrier,time=2 --power-limit 1 --json")
    assert "a case for each subcarrier; time 2 alone" in found.err
    places = [(row["index_subcarrier"], row["index_time"]) for row in found.objects]
    assert places == [(0, 2), (1, 2), (2, 2)]


@pytest.mark.parametrize("strategy", ["exact", "distance"])
def test_selection_on_a_batch(command, strategy):
    rows = command(SOLVE, "--json", "--select", strategy, "--distances", "1km,20m").objects
    for row, H in zip(rows, STACK, strict=True):
        problem = Problem.from_matrix(H, (2, 2), 10.0, distances=[1000, 20])
        assert row["active"] == list(fastsolvers.select(problem, strategy).active)
        assert row["selection_proven"] == (strategy == "exact")


@pytest.mark.parametrize(
    ("name", "read"),
    [
        ("r.csv", lambda path: pd.read_csv(path, converters={"efficiency": float})),
        ("r.parquet", pd.read_parquet),
        ("r.json", lambda path: pd.DataFrame(json.loads(Path(path).read_text())["cases"])),
        ("r.npz", lambda path: dict(np.load(path))),
        ("r.mat", lambda path: scipy.io.loadmat(path, squeeze_me=True)),
    ],
)
def test_results_are_written_with_every_digit(command, name, read):
    assert command(SOLVE, "--out", name).code == 0
    table, expected = read(name), fastsolvers.solve_batch(EXPECTED)
    assert np.array_equal(table["efficiency"], expected.efficiency)
    assert list(table["status"]) == ["optimal"] * 5
    if isinstance(table, dict):
        assert np.array_equal(table["precoder"], expected.precoder)


@pytest.mark.parametrize("answer", ["r.npz", "r.mat"])
def test_a_saved_problem_is_solved_and_verified(command, answer):
    dasmodel.save(Cell().drop(), "p.json")
    assert command("solve p.json --select exact --out", answer).code == 0
    [verdict] = command("verify --json p.json", answer).objects
    assert verdict["ok"]
    assert verdict["upper"] == pytest.approx(fastsolvers.select(Cell().drop()).efficiency)


def test_a_bad_case_is_named_or_skipped(command):
    stack = STACK.copy()
    stack[3, 1, 2] = np.nan
    np.save("H.npy", stack)
    assert "case 3: H[1, 2] is (nan+0j)" in command(SOLVE).error
    found = command(SOLVE, "--skip-bad", "--json", "--min-rate", "0,0,0,0,99")
    assert [row["case"] for row in found.objects] == [0, 1, 2, 4]
    assert found.objects[-1]["status"] == "infeasible"
    assert "skipped case 3" in found.err


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("solve absent.mat --power-limit 1", "cannot read absent.mat"),
        ("solve . --power-limit 1", "cannot read ."),
        ("solve H.npy --axes case,rx,tx", "--power-limit is missing"),
        ("solve H.npy --power-limit 1", "say what each axis is"),
        (f"{SOLVE} --power-limit -3", "--power-limit is '-3'"),
        (f"{SOLVE} --power-limit 1,2,3", "one per RAU (2)"),
        (f"{SOLVE} --antennas 3,2", "adds up to 5"),
        (f"{SOLVE} --antennas two", "--antennas is 'two'"),
        (f"{SOLVE} --solver mosek", "--solver is 'mosek'"),
        (f"{SOLVE} --select distance", "distances"),
        (f"{SOLVE} --select exact --objective rate", "drop --objective"),
        (f"{SOLVE} --tolerance 0", "tolerance is 0.0"),
        (f"{SOLVE} --out r.xlsx", "end its name in"),
        (f"{SOLVE} --colour", "--colour"),
        ("solve absent.mat --power-limit 1 --out absent/r.csv", "cannot write absent/r.csv"),
        ("verify H.npy H.npy", "'format' is not"),
        ("check --instances 0", "instances is 0"),
        ("check --family ricean", "family is 'ricean'"),
        ("check --baseline absent.json", "--update-baseline"),
        ("bench --accuracy 2", "--accuracy is 2"),
        ("study --cell radus=3", "'radus' is no setting"),
        ("study --drops 1 --out H.npy", "cannot write H.npy"),
        ("report", "holds no results"),
    ],
)
def test_bad_input_is_one_line_and_exit_2(command, words, message):
    assert message in command(words).error


@pytest.mark.parametrize("name", ["solve", "verify", "check", "bench", "study", "report"])
def test_help_has_an_example_and_json(command, name):
    found = command(name, "--help")
    assert found.code == 0
    assert "Example" in found.out
    assert "--json" in found.out


@pytest.mark.parametrize("words", ["--help", SOLVE])
def test_quick_commands_import_nothing_heavy(words):
    arguments = [sys.executable, "-X", "importtime", "-m", "crosscheck", *words.split()]
    done = subprocess.run(arguments, capture_output=True, text=True, check=True)
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "dasmodel" in imported
    assert not imported & {"cvxpy", "matplotlib", "hypothesis", "pandas"}
