"""Known answers, and the public channel files that are kept outside the project."""

import json
from pathlib import Path

import numpy as np
import pytest

from dasmodel import Problem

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
