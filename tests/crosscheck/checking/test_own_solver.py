import json
import os
import re
import shlex
from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
import scipy.io

import crosscheck
import dasmodel
import fastsolvers
from crosscheck.checking import failures
from crosscheck.instances.domain import Domain
from crosscheck.instances.seeded import Corpus
from crosscheck.options import flags
from tests.crosscheck.checking import planted
from tests.crosscheck.checking.planted import spec
from tests.known import ROOT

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


@pytest.mark.parametrize("name", FAULTS)
def test_a_planted_fault_is_caught_shrunk_and_saved(name, tmp_path):
    solver = getattr(planted, name)
    with pytest.raises(AssertionError, match=FAULTS[name]) as caught:
        crosscheck.assert_solver(solver, failures_folder=tmp_path)
    saved = list(tmp_path.iterdir())
    assert all(f"--problem {file}" in str(caught.value) for file in saved)
    assert min(dasmodel.load(file).H.size for file in saved) <= 6


@pytest.mark.parametrize("objective", ["efficiency", "rate", "power"])
def test_a_correct_solver_passes(objective, tmp_path):
    def solver(problem):
        return fastsolvers.solve(problem, objective)

    crosscheck.assert_solver(solver, objective, failures_folder=tmp_path)
    assert not list(tmp_path.iterdir())


def test_the_assertion_ends_a_hang(tmp_path, monkeypatch):
    monkeypatch.setattr(failures, "_SHRINK_SECONDS", 0)
    with pytest.raises(AssertionError, match=r"no answer within 0\.2 s"):
        crosscheck.assert_solver(planted.hangs, instances=3, timeout=0.2, failures_folder=tmp_path)


@pytest.mark.parametrize(
    ("name", "domain", "symptom"),
    [
        ("equal_power_on_each_subcarrier", "--subcarriers 2:4", "suboptimal"),
        ("full_limit_on_each_subcarrier", "--subcarriers 2:4", "over-limit"),
        ("undivided_noise", "--subcarriers 2:4", "suboptimal"),
        ("ignored_total_limit", "--total-limit all", "over-total-limit"),
        ("ignored_amplifier_loss", "--amplifier-efficiency 0.2:1", "suboptimal"),
    ],
)
def test_a_fault_in_the_wider_model_is_caught(here, name, domain, symptom):
    [report] = here(name, f"--instances 14 --floor none {domain}")
    [failure] = (failure for failure in report["failures"] if failure["symptom"] == symptom)
    assert dasmodel.load(failure["file"]).H.size <= 4
    assert here("correct", f"--instances 14 --floor none {domain}")[0]["ok"]


@pytest.mark.parametrize(
    ("name", "options", "mended"),
    [
        ("sum_limit", "--instances 6", "correct"),
        ("half_precoder", "--form precoder --raus 2 --snr-db -5:5 --floor none", "precoder"),
        ("all_on", "--all-sets --min-optimal 1 --family paper --floor none", "best_set"),
        ("weak_on_the_best_set", "--all-sets --tolerance 1e-3 --floor none", "best_set"),
    ],
)
def test_the_command_in_the_message_replays_the_failure(command, here, name, options, mended):
    [report] = here(name, f"--instances 4 {options} --failures", "it's here")
    failure = report["failures"][0]
    words = shlex.split(failure["replay"])[1:]
    [again] = command(*words, "--json").objects
    assert not again["ok"]
    assert [again["failures"][0][key] for key in ("symptom", "reason", "smallest")] == [
        failure[key] for key in ("symptom", "reason", "smallest")
    ]
    assert command(*(word.replace(f":{name}", f":{mended}") for word in words)).code == 0


def test_a_function_that_no_command_can_load_gets_a_call_that_replays(tmp_path):
    def solve(problem):
        return planted.half_precoder(problem)

    with pytest.raises(AssertionError) as caught:
        crosscheck.assert_solver(
            solve, form="precoder", raus=2, floor="none", instances=1, failures_folder=tmp_path
        )
    *_, reason, replay = str(caught.value).splitlines()
    call = replay.removeprefix("  replay: ")[:-1] + ", failures_folder=tmp_path)"
    with pytest.raises(AssertionError, match=re.escape(reason)):
        eval(call, {"crosscheck": crosscheck, "solve": solve, "tmp_path": tmp_path})


def test_a_command_is_quoted_for_windows(monkeypatch):
    monkeypatch.setattr(flags, "_WINDOWS", True)
    words = ["--solver", r"C:\My code\a.py:f", "--problem", r"failures\a&b.json"]
    expected = r'--solver "C:\My code\a.py:f" --problem failures\a^&b.json'
    assert flags.command_line(words) == expected


def test_each_symptom_is_shrunk_and_kept(here):
    [report] = here("three_faults", "--instances 42 --floor none")
    shrunk = {f["symptom"].split()[0]: dasmodel.load(f["file"]) for f in report["failures"]}
    assert len(report["faults"]) > len(shrunk)
    assert shrunk["IndexError"].H.shape == (3, 3)
    assert shrunk["ZeroDivisionError"].H.tolist() == [[0]]
    assert shrunk["over-limit"].raus == shrunk["suboptimal"].raus == 3


def test_a_precoder_is_judged_as_one_and_recognised_if_it_is_not(here):
    assert here("precoder", "--instances 14 --form precoder")[0]["ok"]
    [report] = here("precoder", "--instances 3 --floor none")
    assert all("precoder" in fault["reason"] for fault in report["faults"] or [{"reason": ""}])


class TestAllSets:
    OPTIONS = "--all-sets --instances 8 --family paper --raus 3 --antennas 1"

    @pytest.mark.parametrize("name", ["best_set", "best_set_unnamed"])
    def test_the_best_set_loses_nothing(self, here, name):
        [report] = here(name, self.OPTIONS)
        [score] = report["solvers"]
        assert (report["ok"], score["optimal_share"], score["max_loss"]) == (True, 1, 0)

    def test_a_heuristic_is_scored_beside_ours(self, here):
        [report] = here("all_on", f"{self.OPTIONS} --solver select-all")
        corpus = Corpus(0, ("paper",), "efficiency", domain=Domain.of(raus=3, antennas=1))
        cases = [(fastsolvers.solve(p := corpus[k].problem), p) for k in range(8)]
        losses = [
            1 - own.efficiency / fastsolvers.select(p, "exhaustive").efficiency
            for own, p in cases
            if own.status == "optimal"
        ]
        assert report["ok"]
        assert 0 < np.mean(losses) < max(losses)
        for score in report["solvers"]:
            found = [score[name] for name in ("optimal_share", "mean_loss", "max_loss")]
            expected = [np.mean(np.less(losses, 1e-6)), np.mean(losses), max(losses)]
            assert found == pytest.approx(expected, abs=1e-5)

    def test_a_false_claim_of_the_best_set_is_wrong(self, here):
        [report] = here("all_on_claimed_best", self.OPTIONS)
        assert {fault["symptom"] for fault in report["faults"]} == {"not-best-set"}

    def test_without_the_option_all_raus_stay_on(self, here):
        [report] = here("best_set", "--instances 2 --family paper --raus 3 --floor none")
        assert {fault["symptom"] for fault in report["faults"]} == {"wrong-set"}

    def test_an_assertion_wants_the_best_set_unless_it_is_told_a_share(self, tmp_path):
        same = {"all_sets": True, "instances": 7, "failures_folder": tmp_path}
        with pytest.raises(AssertionError, match="not the best"):
            crosscheck.assert_solver(planted.all_on, **same)
        crosscheck.assert_solver(planted.all_on, min_optimal=0.1, **same)

    def test_the_gate_holds_the_loss(self, here, monkeypatch):
        options = f"{self.OPTIONS} --floor none --baseline base.json"

        def strongest(count):
            def solve(problem):
                on = np.argsort([-np.linalg.norm(block) for block in problem.channels])[:count]
                Q = np.zeros((3, 3), complex)
                Q[np.ix_(on, on)] = planted.correct(problem.subset(on))
                return Q, {"active": on}

            monkeypatch.setattr(planted, "all_on", solve)

        strongest(2)
        assert here("all_on", options, "--update-baseline")[0]["ok"]
        assert here("all_on", options)[0]["ok"]
        strongest(3)
        assert any("loss rose" in w["reason"] for w in here("all_on", options)[0]["regressions"])


class TestOwnProblems:
    @pytest.fixture(autouse=True)
    def folder(self, command):
        Path("mine").mkdir()
        Path("mine/notes.txt").write_text("measured on the roof")
        for k, suffix in enumerate([".json", ".npz", ".mat"]):
            dasmodel.save(dasmodel.Cell(raus=3).drop(index=k), f"mine/drop {k}{suffix}")

    def test_they_are_judged_and_shrunk_inside_the_domain(self, here):
        [report] = here("ignored_noise", "--problem mine --raus 2:3")
        assert [f["instance"] for f in report["faults"]] == sorted(os.listdir("mine"))[:3]
        assert dasmodel.load(report["failures"][0]["file"]).H.shape == (1, 2)
        crosscheck.assert_solver(planted.correct, problem="mine")

    def test_a_baseline_knows_which_they_were(self, command):
        words = "check --solver newton --problem mine --baseline base.json"
        assert command(words, "--update-baseline").code == command(words).code == 0
        dasmodel.save(dasmodel.Cell(raus=3).drop(index=9), "mine/drop 0.json")
        assert "its problems is" in command(words).error

    def test_none_is_passed_over(self, command):
        assert "outside the raus" in command("check --problem mine --raus 1").error
        np.savez("mine/raw.npz", H=np.eye(2))
        assert "raw.npz" in command("check --problem mine").error
        Path("empty").mkdir()
        assert "holds no problem" in command("check --problem empty").error


class TestKnownFailures:
    GATED = "--instances 4 --baseline base.json"
    KNOWN = "0-rayleigh-efficiency-none"

    @pytest.fixture(autouse=True)
    def baseline(self, here):
        assert not here("raises", self.GATED, "--update-baseline")[0]["ok"]
        assert not Path("base.json").exists()
        assert here("raises", self.GATED, "--update-baseline", "--accept", self.KNOWN)[0]["ok"]

    def test_one_passes_and_stays_accepted(self, here):
        assert here("raises", self.GATED, "--update-baseline")[0]["ok"]
        [report] = here("raises", self.GATED, "--junit", "j.xml")
        assert (report["ok"], [row["instance"] for row in report["accepted"]]) == (
            True,
            [self.KNOWN],
        )
        [skipped] = ElementTree.parse("j.xml").iter("skipped")
        assert skipped.get("message").startswith("accepted: it raised ZeroDivisionError")

    def test_it_may_move_within_its_file(self, here):
        Path("base.json").write_text(Path("base.json").read_text().replace(".py:", ".py:1"))
        stored = json.loads(Path("base.json").read_text())
        for part in ("noise", "results"):
            stored[part] = {spec("raises"): own for own in stored[part].values()}
        Path("base.json").write_text(json.dumps(stored))
        assert here("raises", self.GATED)[0]["ok"]

    @pytest.mark.parametrize(
        "worse", [planted.gives_nan, lambda p, known=planted.raises: known(replace(p, min_rate=0))]
    )
    def test_another_symptom_or_instance_fails(self, here, monkeypatch, worse):
        monkeypatch.setattr(planted, "raises", worse)
        [report] = here("raises", self.GATED)
        assert (report["ok"], bool(report["faults"])) == (False, True)

    def test_a_mended_one_is_told_and_then_held(self, here, monkeypatch):
        with monkeypatch.context() as mended:
            mended.setattr(planted, "raises", planted.correct)
            [report] = here("raises", self.GATED)
            assert (report["ok"], report["mended"][0]["instance"]) == (True, self.KNOWN)
            here("raises", self.GATED, "--update-baseline")
        assert not here("raises", self.GATED)[0]["ok"]

    def test_an_assertion_takes_them_too_but_no_unknown_name(self):
        crosscheck.assert_solver(planted.raises, instances=4, accept=self.KNOWN)
        with pytest.raises(dasmodel.InputError, match="give an instance, such as 0-rayleigh"):
            crosscheck.assert_solver(planted.raises, instances=4, accept="0")


def test_a_stored_baseline_of_version_2(here):
    stored = ROOT / "tests" / "cases" / "stored" / "v2" / "baseline.json"
    Path("base.json").write_text(stored.read_text().replace("planted.py:raises", spec("raises")))
    [report] = here("raises", "--instances 4 --raus 2 --baseline base.json")
    assert (report["ok"], len(report["accepted"])) == (True, 1)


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
def test_a_broken_solver_is_a_failed_row_and_the_run_goes_on(
    command, request, monkeypatch, name, reason
):
    if name in ("gives_nan", "wrong_shape", "gives_text"):  # which need no process to survive
        request.getfixturevalue("here")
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


def test_rows_are_not_reused_once_imported_code_has_changed(command):
    Path("wrap.py").write_text("def solve(p):\n    import algo\n    return algo.correct(p)\n")
    Path("algo.py").write_text(Path(planted.__file__).read_text())
    words = "check --solver wrap.py:solve --instances 1 --out rows"
    assert command(words).code == 0
    Path("algo.py").write_text("def correct(p):\n    return None\n")
    assert "algo.py" in command(words).error
