"""Known answers, and the public channel files that are kept outside the project."""

import json
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import brentq

from crosscheck.instances.domain import Domain
from dasmodel import Problem

#: Everything that the model has beyond the paper's, on bands that every solver takes quickly.
EXTENDED = Domain.of(subcarriers=(1, 4), total_limit="all", amplifier_efficiency=(0.1, 1))
ROOT = Path(__file__).parents[1]


def cases(name):
    """The cases of tests/cases/NAME.jsonl as pytest parameters, each with its Problem built."""
    found = []
    for line in (ROOT / "tests" / "cases" / f"{name}.jsonl").read_text().splitlines():
        case = json.loads(line)
        blocks = case["problem"].pop("channels")
        channels = [np.array(block["real"]) + 1j * np.array(block["imag"]) for block in blocks]
        case["problem"] = Problem(channels, **case["problem"])
        found.append(pytest.param(case, id=case["name"]))
    return found


def assert_matches(solution, expect, tolerance):
    for name, value in expect.items():
        if name == "status":
            assert solution.status == value
        elif name == "covariance_diagonal":
            diagonal = solution.covariance.diagonal().real
            assert diagonal == pytest.approx(value, abs=tolerance * sum(value))
        else:
            assert getattr(solution, name) == pytest.approx(value, rel=tolerance, abs=0)


def public_file(name):
    path = ROOT.parent / "shared" / "data" / name
    if not path.exists():
        pytest.skip(f"{name} is under its own licence and is not shipped")
    return path


def gaussian(*shape, seed=0):
    real, imaginary = np.random.default_rng(seed).standard_normal((2, *shape))
    return (real + 1j * imaginary) / np.sqrt(2)


def water_filling(gains, power):
    """The powers that maximise Σ ln(1 + g p) and add up to `power`."""
    level = brentq(
        lambda level: np.maximum(level - 1 / gains, 0).sum() - power,
        0,
        2 * (power + 1 / gains.max()),
        xtol=1e-300,
    )
    return np.maximum(level - 1 / gains, 0)
