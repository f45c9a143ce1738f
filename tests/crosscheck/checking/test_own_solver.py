import shlex
from pathlib import Path

import pytest
import scipy.io

import crosscheck
import dasmodel
import fastsolvers
from crosscheck.checking import failures
from tests.crosscheck.checking import planted

FAULTS = {
    "ln_for_log2": "on the table|says infeasible",
    "transpose_for_adjoint": "not Hermitian",
    "conjugate_channel": "on the table|under the floor",
    "sum_limit": "over its limit",
    "ignored_floor": "under the floor",
    "no_circuit_power": "on the table",
    "one_rf_chain_per_rau": "on the table",
    "ignored_noise": "on the table|says infeasible",
    "early_stop": "on the table|under the floor",
    "block_diagonal": "on the table|under the floor",
    "slightly_indefinite": "not positive semidefinite|on the table|under the floor",
    "one_beam": "on the table|under the floor",
    "false_infeasible": "it says infeasible, but",
    "never_infeasible": "should be infeasible",
    "lying_figures": "it reports efficiency",
    "lying_gap": "on the table|under the floor",
    "raises": "ZeroDivisionError",
    "gives_nan": "nan",
    "wrong_shape": "shape",
}


def spec(name):
    return f"{planted.__file__}:{name}"


@pytest.mark.parametrize("name", FAULTS)
def test_a_planted_fault_is_caught_shrunk_and_saved(name, tmp_path):
    solver = getattr(planted, name)
    with pytest.raises(AssertionError, match=FAULTS[name]) as caught:
        crosscheck.assert_solver(solver, failures_folder=tmp_path)
    [saved] = tmp_path.iterdir()
    assert f"--problem {saved}" in str(caught.value)
    assert dasmodel.load(saved).H.size <= 6


@pytest.mark.parametrize("objective", ["efficiency", "rate", "power"])
def test_a_correct_solver_passes(objective, tmp_path):
    def solver(problem):
        return fastsolvers.solve(problem, objective)

    crosscheck.assert_solver(solver, objective, failures_folder=tmp_path)
    assert not list(tmp_path.iterdir())


def test_the_helper_ends_a_hang(tmp_path, monkeypatch):
    monkeypatch.setattr(failures, "_SHRINK_SECONDS", 0)
    with pytest.raises(AssertionError, match=r"no answer within 0\.2 s"):
        crosscheck.assert_solver(planted.hangs, instances=3, timeout=0.2, failures_folder=tmp_path)


def test_the_message_gives_a_command_that_replays_the_failure(command):
    found = command("check --workers 1 --instances 6 --solver", spec("sum_limit"))
    assert found.code == 1
    [replay] = [line for line in found.out.splitlines() if line.startswith("  replay: mimo-das ")]
    words = shlex.split(replay)[2:]
    again = command(*words)
    assert (again.code, "is over its limit" in again.out) == (1, True)
    assert dasmodel.load(words[-1]).H.shape == (1, 2)
    assert command(*(word.replace("sum_limit", "correct") for word in words)).code == 0


@pytest.mark.parametrize(
    ("name", "reason"),
    [
        ("raises", "ZeroDivisionError: division by zero (planted.py:"),
        ("hangs", "no answer within 5 s"),
        ("crashes", "ended with code 7"),
        ("gives_nan", "is nan"),
        ("wrong_shape", "has shape (99, 99)"),
        ("gives_text", "a str is no covariance"),
    ],
)
def test_a_broken_solver_is_a_failed_row_and_the_run_goes_on(command, monkeypatch, name, reason):
    monkeypatch.setattr(failures, "_SHRINK_SECONDS", 0)
    words = "check --json --workers 1 --instances 4 --timeout 5 --solver"
    found = command(words, spec(name))
    [report] = found.objects
    [summary] = report["solvers"]
    assert found.code == 1
    assert (summary["failed"], summary["optimal"] + summary["infeasible"]) == (1, 3)
    assert reason in report["faults"][0]["reason"]


def test_a_module_in_the_working_folder_may_print(command):
    Path("mine.py").write_text(Path(planted.__file__).read_text())
    found = command("check --json --workers 1 --instances 5 --family paper --solver mine:chatters")
    assert (found.code, found.objects[0]["solvers"][0]["answers"]) == (0, 5)


@pytest.mark.parametrize("name", ["absent.py:solve", "json:absent", "math:pi", "newtn"])
def test_a_solver_that_does_not_load_is_bad_input(command, name):
    assert name in command("check --solver", name).error


def test_matlab_users_export_instances_and_verify_answers(command):
    [listed] = command("check --json --export cases --instances 7").objects
    assert len(listed["files"]) == 7
    for file in listed["files"]:
        assert {"H", "antennas", "power_limits", "min_rate"} <= scipy.io.loadmat(file).keys()
        Q = planted.correct(dasmodel.load(file))
        scipy.io.savemat("Q.mat", {"Q": [] if Q is None else Q})
        assert command("verify --rigorous", file, "Q.mat").code == 0
    scipy.io.savemat("Q.mat", {"Q": 0.5 * planted.correct(dasmodel.load(listed["files"][0]))})
    wrong = command("verify", listed["files"][0], "Q.mat")
    assert (wrong.code, "of the efficiency on the table" in wrong.out) == (1, True)
