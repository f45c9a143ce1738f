from dataclasses import asdict
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import fastsolvers
from crosscheck import intervals
from crosscheck.intervals import Estimate
from crosscheck.running import store
from crosscheck.running.store import Run
from crosscheck.studies import audit, claims, convergence, experiments, settings
from crosscheck.studies.claims import Claim, Reading
from crosscheck.studies.schemes import Point, Schemes
from dasmodel import Cell, InputError, units
from tests.optima import select_antennas

CONFIG = """
drops = 6
floors = [0, "300Mbit/s"]
rau_counts = [2, 5]
convergence_raus = [2]

[cell]
radius = "0.5km"
power_limit = "30dBm"
"""


def test_a_file_sets_the_study_and_options_win(command):
    Path("study.toml").write_text(CONFIG, encoding="utf-16")
    found = command("study --config study.toml --drops 4 --cell antennas=2 --json")
    run = store.load(Path(found.objects[0]["results"]))
    cell = run.settings["cell"]
    assert (run.settings["drops"], run.settings["floors"]) == (4, [0, 3e8])
    assert (cell["radius"], cell["power_limit"], cell["antennas"]) == (500, 1, 2)

    schemes = Schemes(run.table("schemes"))
    for point in schemes.points:
        exact = schemes.get("exact", point)
        assert list(exact.index) == [0, 1, 2, 3]
        for scheme in ("distance", "norm", "all", "rate"):
            assert (schemes.get(scheme, point) <= exact * (1 + 1e-9)).all()
            assert schemes.get(scheme, point, "infeasible").equals(
                schemes.get("exact", point, "infeasible")
            )
    assert len(set(run.table("schemes")["scheme"])) == 6


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "no settings"),
        ("drops = ", "not TOML"),
        ("drop = 5", "'drop' is no setting"),
        ("version = 2", "upgrade"),
        ("floors = []", "floors is empty"),
        ("rau_counts = [2.5]", "whole number"),
        ("[cell]\nradius = '5W'", "give a distance"),
    ],
)
def test_a_bad_file_is_refused_with_its_cause(tmp_path, text, cause):
    (tmp_path / "s.toml").write_text(text)
    with pytest.raises(InputError, match=cause):
        settings.read(tmp_path / "s.toml")


@pytest.mark.parametrize(
    ("estimate", "verdict"),
    [
        (Estimate(5, 4, 6), claims.HOLDS),
        (Estimate(9, 7, 11), claims.UNDECIDED),
        (Estimate(12, 11, 13), claims.FAILS),
        (Estimate(-2, -3, -1), claims.FAILS),
        (None, claims.NOT_MEASURED),
    ],
)
def test_a_verdict_follows_its_rule(estimate, verdict):
    assert Reading("", estimate, 0, 10).verdict == verdict


@pytest.mark.parametrize(
    ("estimate", "truth"),
    [
        (lambda x, noise: intervals.mean(x), 2),
        (lambda x, noise: intervals.share(noise > 0), 0.5),
        (lambda x, noise: intervals.relative_change(1.5 * x + noise, x), 0.5),
        (lambda x, noise: intervals.relative_change(np.where(x > 2.7, x, np.nan), x), 0.425),
        (lambda x, noise: intervals.exponent(x, x**3 * np.exp(noise)), 3),
    ],
)
def test_intervals_cover_95_percent(estimate, truth):
    rng = np.random.default_rng(0)
    found = (estimate(rng.uniform(1, 3, 100), rng.standard_normal(100)) for _ in range(1000))
    assert np.mean([low < truth < high for _, low, high in found]) == pytest.approx(0.95, abs=0.025)


@pytest.mark.parametrize(
    ("estimates", "verdict"),
    [
        ([(5, 4, 6), None], claims.HOLDS),
        ([(5, 4, 6), (12, 11, 13)], claims.DEPENDS),
        ([(9, 7, 11), (12, 11, 13)], claims.DEPENDS),
        ([(5, 4, 6), (9, 7, 11)], claims.UNDECIDED),
        ([(12, 11, 13), (-2, -3, -1)], claims.FAILS),
        ([None], claims.NOT_MEASURED),
    ],
)
def test_a_claim_sums_up_its_readings_that_have_a_rule(estimates, verdict):
    readings = [Reading("", each and Estimate(*each), 0, 10) for each in estimates]
    assert Claim("", [*readings, Reading("", Estimate(99, 98, 100))]).verdict == verdict


@pytest.fixture(scope="module")
def small():
    study = settings.Study(Cell(), 4, 0, (0, 3e8, 6e8), (4, 6), (0, 8e8), (2,))
    return Run("small", "study", asdict(study), {}, pd.DataFrame(experiments.rows(study, 0)))


def test_the_rows_are_those_of_single_solves(small):
    schemes, unshadowed = (Schemes(small.table(name)) for name in ("schemes", "unshadowed"))
    for point in schemes.points:
        cell, clear = Cell(raus=point.raus), Cell(raus=point.raus, shadowing_db=0)
        for drop in range(4):
            central, _ = select_antennas(cell.centralised_drop(0, drop, min_rate=point.floor))
            nearest = fastsolvers.select(clear.drop(0, drop, min_rate=point.floor), "distance")
            assert schemes.get("centralised", point)[drop] == pytest.approx(central.efficiency)
            assert unshadowed.get("distance", point)[drop] == pytest.approx(nearest.efficiency)


@pytest.mark.parametrize("cell", [Cell(raus=2), Cell(raus=6, subcarriers=3)])
@pytest.mark.parametrize("start", convergence.STARTS.values())
def test_drops_that_step_together_follow_the_published_rule(cell, start):
    drops = cell.drops(6)
    for problem, rates in zip(drops, convergence.published_rates(drops, start), strict=True):
        assert rates == pytest.approx(
            convergence._followed(problem, "subgradient", start), rel=1e-9
        )


def test_a_plain_zero_needs_no_unit():
    assert settings.build({"floors": "0,400Mbit/s"}).floors == (0, 4e8)
    with pytest.raises(InputError, match="give every entry its unit"):
        units.parse_list("limits", "0,40dBm", "power")


def test_a_trend_that_the_infeasible_drops_decide_shows_both_readings(small):
    """At 6 RAUs more drops are feasible, but each is less efficient."""
    planted = [
        {"table": "schemes", "scheme": scheme, "raus": raus, "floor": 8e8, "drop": drop}
        | {"infeasible": float(drop >= feasible), "efficiency": best if drop < feasible else 10}
        | {"rate": 5e8, "active": 1}
        for raus, feasible, best in ((4, 10, 100), (6, 50, 80))
        for scheme in experiments.SCHEMES
        for drop in range(100)
    ]
    rows = pd.concat([pd.DataFrame(planted), small.table("convergence")])
    audited = audit.audit(Run("", "study", small.settings, {}, rows), None)
    [claim] = [claim for claim in audited if "at 6 RAUs" in claim.text]
    everywhere, feasible = claim.readings
    assert (claim.verdict, everywhere.verdict, feasible.verdict) == ("depends", "fails", "holds")
    assert everywhere.estimate.value == pytest.approx(100 * (45 / 19 - 1))
    assert feasible.estimate.value == pytest.approx(-20)
    assert "90% and 50% infeasible" in everywhere.measure


def test_the_summary_counts_claims_and_shadowing_is_shown_beside_them(small):
    audited = audit.audit(small, None)
    assert sum(claims.tally(audited).values()) == len({claim.text for claim in audited}) == 19
    assert claims.NO_CLAIM not in claims.tally(audited)
    for words in ("by distance is almost", "one RAU is always"):
        [claim] = [claim for claim in audited if words in claim.text]
        measured = " ".join(reading.measure for reading in claim.readings if reading.estimate)
        assert "8 dB shadowing" in measured
        assert "no shadowing" in measured
    assert Point(6, 8e8) in Schemes(small.table("unshadowed")).points


def test_on_another_cell_the_papers_numbers_are_no_claim(command):
    words = "study --drops 2 --floors 0 --rau-counts 2 --convergence-raus 2 --cell radius=0.5km"
    words += " --cell total_power_limit=40dBm --cell amplifier-efficiency=35%"
    printed = command(words, "--cell", "subcarriers=2", "--cell", "delay_spread=100ns").out
    assert "504 Mbit/s: NO CLAIM" in printed
    assert max(map(len, printed.splitlines())) <= 80
    changes = (
        "radius 500 m, subcarriers 2, delay_spread 100 ns, total_power_limit 10 W, amplifier_e"
    )
    assert f"on a cell with {changes}" in " ".join(printed.split())


@pytest.mark.parametrize(
    ("forms", "ratios"), [({}, [50]), ({"one-cone": 900, "small-cones": 4}, [900, 4])]
)
def test_the_complexity_claim_is_read_against_each_conic_form(small, forms, ratios):
    costs = [("sweep", "subgradient", "", 1), ("sweep", "clarabel", "", 50)]
    costs += [("forms", "clarabel", form, flops) for form, flops in forms.items()]
    same = {"antennas": 4, "receive_antennas": 4, "regime": "P2", "instance": 0, "accuracy": 1e-6}
    rows = [
        {"table": table, "solver": solver, "form": form, "flops": flops * raus, "raus": raus}
        | {"outcome": "reached", **same}
        for table, solver, form, flops in costs
        for raus in (2, 4)
    ]
    claim = audit.audit(small, Run("", "bench", {}, {}, pd.DataFrame(rows)))[-1]
    assert [reading.estimate.value for reading in claim.readings] == pytest.approx(ratios)
    assert claim.verdict == (claims.DEPENDS if forms else claims.HOLDS)
