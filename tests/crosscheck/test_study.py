from pathlib import Path

import numpy as np
import pytest

from crosscheck import intervals
from crosscheck.intervals import Estimate
from crosscheck.running import store
from crosscheck.studies import claims, settings
from crosscheck.studies.claims import Claim, Schemes
from dasmodel import InputError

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

    schemes = Schemes(run)
    for point in schemes.points:
        exact = schemes.get("exact", *point)
        assert list(exact.index) == [0, 1, 2, 3]
        for scheme in ("distance", "norm", "all", "rate"):
            assert (schemes.get(scheme, *point) <= exact * (1 + 1e-9)).all()
            assert schemes.get(scheme, *point, "infeasible").equals(
                schemes.get("exact", *point, "infeasible")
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
    assert Claim("", "", estimate, 0, 10).verdict == verdict


@pytest.mark.parametrize(
    ("estimate", "truth"),
    [
        (lambda x, noise: intervals.mean(x), 2),
        (lambda x, noise: intervals.share(noise > 0), 0.5),
        (lambda x, noise: intervals.relative_change(1.5 * x + noise, x), 0.5),
        (lambda x, noise: intervals.exponent(x, x**3 * np.exp(noise)), 3),
    ],
)
def test_intervals_cover_95_percent(estimate, truth):
    rng = np.random.default_rng(0)
    found = (estimate(rng.uniform(1, 3, 100), rng.standard_normal(100)) for _ in range(1000))
    assert np.mean([low < truth < high for _, low, high in found]) == pytest.approx(0.95, abs=0.025)
