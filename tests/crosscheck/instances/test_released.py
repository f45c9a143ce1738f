"""The seeded corpus is released: with no option of a domain, it never changes."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from crosscheck.checking.campaign import Campaign
from crosscheck.checking.specification import Check
from crosscheck.instances.seeded import Corpus
from tests.known import ROOT

V1 = ROOT / "tests" / "cases" / "stored" / "v1"
OVER = """
import fastsolvers

def solve(problem):
    return (1 + 4e-7) * fastsolvers.solve(problem, "rate").covariance
"""
CORPORA = {
    "all": Corpus(),
    "efficiency": Corpus(objective="efficiency"),
    "rate": Corpus(3, ("paper", "duplicate"), "rate", 2, max_receive_antennas=2),
    "power": Corpus(1, objective="power", max_raus=8, max_receive_antennas=8),
}


def fingerprint(problem):
    """Sums in which every entry counts, and its place. They survive other machines' rounding."""

    def weighted(values):
        return np.sum(values * np.sqrt(np.arange(2, np.size(values) + 2)))

    channel = sum(
        np.sqrt(k + 2) * weighted(block.ravel()) / (np.abs(block).max() or 1)
        for k, block in enumerate(problem.channels)
    )
    sizes = [np.log(np.abs(block).max() or 1) for block in problem.channels]
    vectors = (sizes, problem.power_limits, problem.circuit_powers, problem.distances)
    scalars = (problem.bandwidth, problem.noise_power, problem.min_rate)
    return [channel.real + np.sqrt(2) * channel.imag, *map(weighted, vectors), *scalars]


def released(corpus):
    rows = map(json.loads, (V1 / "corpus.jsonl").read_text().splitlines())
    return [row[1:] for row in rows if row[0] == corpus]


@pytest.mark.parametrize("corpus", CORPORA)
def test_the_instances_and_their_names_are_the_released_ones(corpus):
    campaign = replace(Campaign.of(Check()), corpus=CORPORA[corpus])
    assert len(released(corpus)) >= 14
    for name, rows, antennas, (*figures, floor) in released(corpus):
        found = campaign.find(name)
        problem = found.problem
        assert (found.name, list(problem.antennas)) == (name, antennas)
        assert problem.H.shape == (rows, sum(antennas))
        assert fingerprint(problem)[:-1] == pytest.approx(figures, rel=1e-9, abs=0)
        # A floor is placed by a solve, so it is as exact as that.
        assert problem.min_rate == pytest.approx(floor, rel=1e-7, abs=0)


def test_the_released_gate_still_passes(command):
    words = "check --solver newton --solver select-norm --workers 1 --json --baseline"
    [outcome] = command(words, V1 / "baseline-of-every-solver.json").objects
    assert outcome["ok"]
    assert [row["answers"] for row in outcome["solvers"]] == [77, 13]


def test_a_released_baseline_holds_a_solver_that_uses_its_tolerance(command):
    """Such answers lie just past the optimum, where the release recorded a gap of 0."""
    Path("over.py").write_text(OVER)
    words = "check --solver over.py:solve --objective rate --instances 6 --workers 1 --baseline"
    finished = command(words, V1 / "baseline-past-the-optimum.json")
    assert finished.code == 0, finished.out
