"""One set of options, for the command and the assertion, of which none is ignored in silence."""

import json
import shutil
from pathlib import Path

import pytest

import crosscheck
import dasmodel
from crosscheck.running import store
from tests.crosscheck.checking import planted
from tests.known import ROOT
from tests.test_surface import flags, parameters

SELECTING = "check --solver select-exact --max-raus 1 --instances 18 --workers 1"


@pytest.fixture(autouse=True)
def problem(command):
    dasmodel.save(dasmodel.Cell().drop(), "p.json")


def raus_met(folder):
    return set(store.load(Path(folder)).rows["raus"])


def test_the_most_raus_hold_for_selection_too(command):
    assert command(f"{SELECTING} --baseline base.json --update-baseline").code == 0
    found = command(f"{SELECTING} --baseline base.json --out rows")
    assert (found.code, found.err, raus_met("rows")) == (0, "", {1})


def test_a_released_baseline_keeps_its_instances(command):
    shutil.copy(ROOT / "tests/cases/stored/v1/baseline-of-selection.json", "base.json")
    found = command(f"{SELECTING} --baseline base.json --out then")
    assert (found.code, max(raus_met("then"))) == (0, 4)
    assert "recorded selection on up to 4 RAUs" in found.err
    assert command(f"{SELECTING} --baseline base.json --update-baseline --out now").code == 0
    assert (raus_met("now"), json.loads(Path("base.json").read_text())["version"]) == ({1}, 3)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--family nonsense", "family is 'nonsense'"),
        ("--max-raus 2", "outside the raus"),
        ("--max-receive-antennas 2", "outside the receive_antennas"),
        ("--instances 0", "--instances is 0"),
        ("--seed -1", "--seed is -1"),
    ],
)
def test_a_saved_problem_does_not_hide_a_bad_option(command, words, message):
    assert message in command(f"check --solver newton --problem p.json {words}").error


@pytest.mark.parametrize(
    "words",
    [
        "--seed 3 --problem p.json",
        "--family paper --problem p.json",
        "--instances 5 --problem p.json",
        "--form precoder --problem p.json",
        "--timeout 5 --problem p.json",
        "--overwrite --problem p.json",
        "--min-optimal 1 --export cases --instances 1",
    ],
)
def test_an_option_that_changes_nothing_is_told(command, words):
    found = command(f"check --solver newton {words}")
    assert (found.code, f"warning: {words.split()[0]} has no effect" in found.err) == (0, True)


def test_every_option_is_a_keyword():
    keywords = {"--" + name.replace("_", "-") for name, *_ in parameters(crosscheck.assert_solver)}
    assert flags("check").keys() - keywords == {"--json"}
    with pytest.raises(TypeError, match="'famly'"):
        crosscheck.assert_solver(planted.correct, famly="paper")
    with pytest.raises(dasmodel.InputError, match="families and family are both given"):
        crosscheck.assert_solver(planted.correct, family="paper", families="paper")


def test_an_assertion_can_be_a_gate(monkeypatch):
    same = {"family": "paper", "instances": 3, "floor": "none", "baseline": "base.json"}

    def slow(steps):
        return lambda problem: (planted.correct(problem), {"iterations": steps})

    crosscheck.assert_solver(slow(5), update_baseline=True, **same)
    crosscheck.assert_solver(slow(5), junit="j.xml", **same)
    with pytest.raises(AssertionError, match="0-paper-efficiency-none: iterations rose"):
        crosscheck.assert_solver(slow(50), **same)
    with pytest.raises(dasmodel.InputError, match="junit would overwrite"):
        crosscheck.assert_solver(slow(5), junit="base.json", **same)
