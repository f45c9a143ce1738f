"""What must hold of the power that is drawn whichever RAUs are on."""

import json
from dataclasses import replace
from itertools import combinations
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings

import fastsolvers
import reference
from crosscheck import verify
from crosscheck.instances.domain import Domain
from crosscheck.instances.seeded import Corpus
from crosscheck.instances.shrinking import shrink
from crosscheck.judging import best_set
from crosscheck.strategies import problems
from dasmodel import Cell, InputError, Problem, Status
from fastsolvers import centralised
from fastsolvers.selection import STRATEGIES
from tests.crosscheck.judging.test_best_set import alike, efficiency
from tests.known import ROOT, gaussian

PROBLEM = Problem(gaussian(3, 2, 2), 30, amplifier_efficiency=0.5, fixed_power=20)
#: The same on a fixed set, with the fixed power charged to the first RAU.
CHARGED = replace(PROBLEM, fixed_power=0, static_power=[21, 1, 1])
WIDER = {"subcarriers": (1, 3), "total_limit": "all", "amplifier_efficiency": (0.1, 1)}


def instance(index):
    """Of every family, or of RAUs that are much alike, with 0.01 to 1,000 times an RAU's power."""
    domain = Domain.of(raus=(2, 7), **WIDER if index % 2 else {})
    corpus = Corpus(objective="efficiency", domain=domain)
    problem = corpus[index].problem if index % 3 else alike(index // 3, 7)
    times = 10 ** np.random.default_rng(index).uniform(-2, 3)
    return replace(problem, fixed_power=times * problem.circuit_powers.mean())


@pytest.mark.parametrize(
    "solve",
    [fastsolvers.solve, lambda p: fastsolvers.solve(p, method="subgradient"), reference.solve],
)
def test_on_a_fixed_set_it_is_a_circuit_power(solve):
    found, expected = solve(PROBLEM), fastsolvers.solve(CHARGED)
    assert found.status == Status.OPTIMAL
    assert found.efficiency == pytest.approx(expected.efficiency, rel=1e-6)
    verdict = verify(PROBLEM, found, rigorous=True)
    assert verdict.ok
    assert verdict.lower <= expected.efficiency * (1 + 1e-9) <= verdict.upper * (1 + 1e-9)


@pytest.mark.parametrize("rigorous", [False, True])
def test_an_answer_that_ignores_it_is_told_so(rigorous):
    careless = fastsolvers.solve(replace(PROBLEM, fixed_power=0))
    verdict = verify(PROBLEM, careless.covariance, rigorous=rigorous)
    assert not verdict.ok
    assert "it would be right if there were no fixed power" in str(verdict)


def test_exact_agrees_with_exhaustive_search():
    for index in range(300):
        exact, every = (fastsolvers.select(instance(index), s) for s in ("exact", "exhaustive"))
        assert exact.status == every.status, index
        assert exact.efficiency == pytest.approx(every.efficiency, rel=2e-9), index


@pytest.mark.parametrize("seed", range(16))
def test_the_judge_takes_the_best_set_and_rejects_the_second_best(seed):
    problem = alike(seed)  # with half of its floor, which leaves several sets feasible
    problem = replace(problem, fixed_power=0.03 * 2.0**seed, min_rate=problem.min_rate / 2)
    sets = [on for size in range(1, 7) for on in combinations(range(6), size)]
    value = {on: efficiency(fastsolvers.solve(problem.subset(on))) for on in sets}
    best = fastsolvers.select(problem)
    assert best.efficiency == pytest.approx(max(value.values()), rel=2e-9)
    assert verify(problem, best, rigorous=True).ok

    second = max((on for on in sets if value[on] < best.efficiency * (1 - 2e-6)), key=value.get)
    kept = np.repeat(np.isin(range(6), second), problem.antennas)
    own = fastsolvers.solve(problem.subset(second)).precoder
    F = np.zeros((*own.shape[:-2], len(kept), own.shape[-1]), complex)
    F[..., kept, :] = own
    assert verify(problem, F, form="precoder", active=second).ok
    verdict = verify(problem, F, form="precoder", active=second, all_sets=True)
    assert "its set is not the best" in verdict.reason


@pytest.mark.parametrize("strategy", STRATEGIES)
def test_with_it_no_rau_needs_a_circuit_power(strategy):
    drops = Cell(rf_chain_power=0, static_power=0, fixed_power=5).drops(3)
    for problem, found in zip(drops, fastsolvers.select_batch(drops, strategy), strict=True):
        # An RAU costs nothing, so all of them do as well as any set.
        assert found.efficiency == pytest.approx(fastsolvers.solve(problem).efficiency, rel=1e-8)
        assert verify(problem, found, all_sets=True).ok
    for refuse in (fastsolvers.solve, fastsolvers.select, best_set.search):
        with pytest.raises(InputError, match="fixed_power"):
            refuse(replace(drops[0], fixed_power=0))


def test_a_subset_and_the_centralised_system_pay_it_once():
    cell = Cell(fixed_power=20)
    assert cell.drop().subset([1]).fixed_power == cell.centralised_drop().fixed_power == 20
    drops = cell.drops(2)
    solved, kept = centralised.select_antennas(centralised.pooled(drops, drops.H))
    assert solved.rate / solved.efficiency == pytest.approx(solved.transmit_power + kept + 4 + 20)


@settings(max_examples=20)
@given(problems(max_raus=3, fixed_power=("100mW", "40dBm")))
def test_drawn_problems_stay_in_its_range_and_are_solved(problem):
    assert 0.1 <= problem.fixed_power <= 10
    assert verify(problem, fastsolvers.solve(problem)).ok


def test_seeded_instances_span_its_range():
    drawn = [Corpus(domain=Domain.of(fixed_power="0:1kW"))[k].problem for k in range(60)]
    assert {0, 1000} < {problem.fixed_power for problem in drawn}
    assert any(not problem.circuit_powers.any() for problem in drawn)
    none = Corpus(domain=Domain.of(fixed_power=0))
    assert (none.settings(), none[2]) == (Corpus().settings(), Corpus()[2])


@pytest.mark.parametrize(("span", "left"), [(None, 0), ("0.5:30", 1), ("10:30", 20)])
def test_it_shrinks_within_its_range(span, left):
    assert shrink(PROBLEM, lambda _: True, 30, Domain.of(fixed_power=span)).fixed_power == left


@pytest.mark.parametrize("span", ["5W:1W", "-1", "3MHz", "1:2:3", ""])
def test_a_bad_range_is_refused(command, span):
    assert "fixed_power" in command("check --fixed-power", span).error.replace("-", "_")


def test_its_baseline_has_version_3(command):
    words = "check --solver newton --instances 3 --workers 1 --fixed-power 1W:50dBm --baseline"
    assert command(words, "b.json", "--update-baseline").code == 0
    assert json.loads(Path("b.json").read_text())["version"] == 3
    sample = ROOT / "tests" / "cases" / "stored" / "v3" / "baseline-of-fixed-power.json"
    assert command(words, sample).code == 0
    assert "fixed_power" in command(words, sample, "--fixed-power", 2).error


STUDY = "study --drops 2 --floors 0 --rau-counts 2 --workers 1 --out rows"
CHECK = "check --solver newton --instances 2 --workers 1 --out rows"


@pytest.mark.parametrize(
    ("words", "version"),
    [
        (STUDY, 1),
        (f"{STUDY} --cell fixed_power=5W --cell rf_chain_power=0W --cell static_power=0W", 2),
        (CHECK, 1),
        (f"{CHECK} --fixed-power 5W", 2),
        (f"{CHECK} --max-loss 5%", 2),
        ("compare --drops 2 --solver newton --rows rows", 2),
    ],
)
def test_a_folder_of_rows_has_the_oldest_version_that_holds_it(command, words, version):
    assert command(words).code == 0
    manifest = Path("rows/run.json").read_text()
    assert json.loads(manifest)["version"] == version
    assert version == 2 or "fixed_power" not in manifest
    assert command("report rows --out report").code == 0
