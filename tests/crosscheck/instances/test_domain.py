"""Instances are drawn inside a domain, and shrink inside it."""

from dataclasses import replace
from random import Random

import numpy as np
import pytest
from hypothesis import find, given, settings

from crosscheck.instances.domain import FLOORS, Domain
from crosscheck.instances.families import FAMILIES
from crosscheck.instances.seeded import Corpus
from crosscheck.instances.shrinking import shrink
from crosscheck.options import flags
from crosscheck.strategies import problems
from dasmodel import Cell, InputError, Problem
from tests.known import EXTENDED

NARROW = {"raus": (2, 3), "antennas": 2, "receive_antennas": "5:6", "snr_db": (-2.5, 11)}


def snr_db(problem):
    gains = np.array([np.mean(abs(block) ** 2) for block in problem.channels])
    snr = gains * problem.power_limits / problem.noise_power
    return 10 * np.log10(snr[snr > 0])


def assert_narrow(problem):
    assert problem.raus in (2, 3)
    assert set(problem.antennas) == {2}
    assert problem.receive_antennas in (5, 6)
    assert np.all((snr_db(problem) > -2.5 - 1e-6) & (snr_db(problem) < 11 + 1e-6))


def first(count, **options):
    corpus = Corpus(domain=Domain.of(**options))
    return [corpus[index] for index in range(count)]


def test_the_corpus_fills_its_domain():
    found = [instance.problem for instance in first(42, **NARROW)]
    for problem in found:
        assert_narrow(problem)
        assert not problem.extended
    assert len({(problem.raus, problem.receive_antennas) for problem in found}) == 4
    assert np.ptp(np.concatenate([snr_db(problem) for problem in found])) > 13


@settings(max_examples=25)
@given(problems(**NARROW, subcarriers=(2, 3), amplifier_efficiency=0.35, floors=["none"]))
def test_the_strategies_stay_in_theirs(problem):
    assert_narrow(problem)
    assert (problem.subcarriers in (2, 3), problem.amplifier_efficiency) == (True, 0.35)


def test_wideband_strategies_shrink_to_a_readable_instance():
    wide = problems(subcarriers=(1, 8), total_limit=["none", "small"], floors=["none"], max_raus=2)
    smallest = find(wide, lambda p: p.subcarriers > 1 and p.total_power_limit, random=Random(0))
    assert (smallest.H.tolist(), smallest.total_power_limit) == ([[[1]], [[1]]], 0.5)


@pytest.mark.parametrize("floor", FLOORS)
def test_a_floor_is_of_the_kind_asked_for(floor):
    domain = Domain.of(floor=floor)
    other = Domain.of(floor="none" if floor == "over" else "over")
    for instance in first(21, floor=floor):
        assert instance.name.endswith(floor)
        assert not domain.breach(instance.problem)
        assert other.breach(instance.problem) == "floor" or floor == "border"


def test_each_band_has_its_shape():
    found = first(84, subcarriers=8, raus=2, floor="none")
    assert len({(i.family, i.name.split("-")[-1]) for i in found}) > 3 * len(FAMILIES)
    for instance in (i for i in found if i.family in ("rayleigh", "paper")):
        sizes = np.array([np.linalg.norm(b, axis=(1, 2)) for b in instance.problem.channels])
        shapes = {
            "guard": not sizes[:, [0, -1]].any(),
            "disjoint": ((sizes > 0).sum(axis=0) == 1).all(),
            "fades": sizes.all() and (sizes.min(axis=1) < 0.04 * sizes.max(axis=1)).all(),
        }
        assert shapes.get(instance.name.split("-")[-1], sizes.all()), instance.name


def test_a_family_keeps_its_structure_on_every_subcarrier():
    corpus = Corpus(0, ("rank-deficient",), "rate", domain=Domain.of(**NARROW, subcarriers=4))
    ranks = [np.linalg.matrix_rank(corpus[index].problem.H).max() for index in range(20)]
    assert np.median(ranks) <= 3


def test_one_subcarrier_is_flat_and_a_range_always_has_the_axis():
    assert first(7, subcarriers=1, total_limit="none") == first(7)
    shapes = {i.problem.H.shape[:-2] for i in first(28, subcarriers="1:2", floor="none")}
    assert shapes == {(1,), (2,)}


@pytest.mark.parametrize("kind", ["idle", "binding", "small"])
def test_a_total_limit_is_of_the_kind_asked_for(kind):
    for instance in first(21, total_limit=kind, floor="none"):
        problem, limits = instance.problem, instance.problem.power_limits
        assert not Domain.of(total_limit=kind).breach(problem)
        assert Domain.of(total_limit="none").breach(problem) == "total_limit"
        if instance.family != "blocked":
            assert (problem.total_power_limit >= limits.sum()) == (kind == "idle")
            assert problem.total_power_limit < limits.min() or kind != "small"


def test_shrinking_stays_inside():
    options = NARROW | {"subcarriers": "2:5", "total_limit": "small", "floor": "none"}
    for instance in first(7, **options, amplifier_efficiency=(0.2, 0.4)):
        met = []
        domain = Domain.of(**options, amplifier_efficiency=(0.2, 0.4))
        smallest = shrink(instance.problem, lambda p, met=met: not met.append(p), 60, domain)
        assert smallest.H.shape == (2, 5, 4)
        for problem in met:
            assert_narrow(problem)
            assert problem.total_power_limit is not None
            assert problem.amplifier_efficiency <= 0.4


def test_a_large_problem_shrinks_by_halves_and_keeps_its_axis():
    met, large = [], Cell(raus=20, subcarriers=256, total_power_limit=3).drop()
    smallest = shrink(large, lambda problem: not met.append(problem), 60, Domain())
    assert (smallest.H.shape, smallest.total_power_limit) == ((1, 1, 1), None)
    assert len(met) < 40


def test_shrinking_never_zeroes_a_channel():
    assert shrink(Problem([[[1j]]], 1), lambda _: True, 60, Domain()).H.any()


def test_the_command_lines_words_give_the_same_domain():
    domain = replace(EXTENDED, **vars(Domain.of(**NARROW)) | {"floor": ("none", "over")})
    words = [word for given in domain.settings().items() for word in flags.words(*given)]
    assert " ".join(words).startswith("--raus 2:3 --antennas 2 --receive-antennas 5:6 --snr-db")
    given = {n[2:].replace("-", "_"): v for n, v in zip(words[::2], words[1::2], strict=True)}
    assert Domain.of(**given | {"floor": given["floor"].split(",")}) == domain


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"raus": "3:2"}, "low:high"),
        ({"raus": "1:2:3"}, "low:high"),
        ({"raus": "two"}, "low:high"),
        ({"raus": 1.5}, "whole number"),
        ({"antennas": 0}, "1 or more"),
        ({"raus": 5000}, "give at most 1,024$"),
        ({"raus": 1000, "antennas": 1000}, "smaller sizes"),
        ({"subcarriers": 16000, "raus": 1000}, "smaller sizes"),
        ({"snr_db": "nan"}, "-120 to 120"),
        ({"amplifier_efficiency": 35}, "0.35 for 35%"),
        ({"floor": "high"}, "choose one of"),
        ({"total_limit": []}, "choose one of"),
        ({"total_limit": 3.0}, "choose one of"),
    ],
)
def test_a_bad_domain_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        Corpus(domain=Domain.of(**options))
