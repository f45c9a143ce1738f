"""Problems and solutions, saved and loaded exactly. docs/files.md describes the fields."""

import json
import os
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from dasmodel import validation
from dasmodel.parsing import contents
from dasmodel.parsing.contents import Contents
from dasmodel.problem import Problem
from dasmodel.solution import Selection, Solution, Status, Step
from dasmodel.storage import records
from dasmodel.validation import InputError

PROBLEM, SOLUTION = "mimo-das-problem", "mimo-das-solution"
#: Version 2 adds subcarriers, a total limit and amplifier efficiency. What has none is version 1.
VERSION = 2

_PROBLEM_VECTORS = ("power_limits", "rf_chain_power", "static_power", "distances")
_PROBLEM_SCALARS = ("min_rate", "bandwidth", "noise_power")
_ADDED_SCALARS = ("total_power_limit", "amplifier_efficiency")
_SOLUTION_VECTORS = ("rau_powers", "prices")
_SOLUTION_SCALARS = ("rate", "transmit_power", "efficiency", "gap")
_NOT_FINITE = ("inf", "-inf", "nan")


def save(item: Problem | Solution, path: str | os.PathLike[str]) -> None:
    """Write a problem or a solution as .json, .npz or .mat, atomically."""
    if isinstance(item, Problem):
        kind, matrix, extended = PROBLEM, item.H, item.extended
        names = ["H", "antennas", *_PROBLEM_VECTORS, *_PROBLEM_SCALARS, *_ADDED_SCALARS * extended]
        fields = {name: getattr(item, name) for name in names if getattr(item, name) is not None}
    elif isinstance(item, Solution):
        kind, matrix, extended = SOLUTION, item.precoder, np.ndim(item.precoder) == 3
        names = ["active", "precoder", *_SOLUTION_VECTORS, *_SOLUTION_SCALARS, "iterations"]
        fields = {"status": str(item.status), "regime": item.regime}
        fields |= {name: getattr(item, name) for name in names}
        selection = item.selection and asdict(item.selection)
        extras = {"selection": selection, "trace": item.trace, "details": dict(item.details)}
        fields["extras"] = json.dumps(extras, default=lambda value: np.asarray(value).tolist())
    else:
        raise InputError(f"the item is a {type(item).__name__}: give a Problem or a Solution")
    if np.ndim(matrix) == 3:
        fields["subcarriers"] = len(matrix)
    records.write(Path(path), {"format": kind, "version": VERSION if extended else 1, **fields})


def load(path: str | os.PathLike[str]) -> Any:
    """Read the Problem or the Solution that `save` wrote."""
    with contents.reading(Path(path)):
        return restore(contents.read(Path(path)))


def restore(found: Contents) -> Problem | Solution:
    if (kind := contents.format_of(found)) not in (PROBLEM, SOLUTION):
        raise InputError(f"its 'format' is not {PROBLEM!r} or {SOLUTION!r}: write it with save")
    fields = _Fields(found)
    records.require_version(fields.take("version"), VERSION)
    item = _problem(fields) if kind == PROBLEM else _solution(fields)
    if fields.left:
        raise InputError(f"{next(iter(fields.left))!r} is no field of a {kind}: check its spelling")
    return item


class _Fields:
    """Takes fields out one by one, undoing what MATLAB and JSON do to shapes and types."""

    def __init__(self, found: Contents) -> None:
        self.left = {name: value for name, value in found.items() if name != "format"}

    def take(self, name: str) -> Any:
        if name not in self.left:
            raise InputError(f"it has no {name!r}: add that field")
        return self.left.pop(name)

    def matrices(self, name: str) -> np.ndarray:
        """A matrix, or one for each of `subcarriers`."""
        array = validation.numbers(name, self.take(name))
        if "subcarriers" not in self.left:
            return array
        if (count := self.scalar("subcarriers")) != len(np.atleast_1d(array)):
            raise InputError(
                f"subcarriers is {count:g} and {name} has shape {array.shape}: "
                "put the subcarriers on its first axis"
            )
        return records.with_axes(array, 3)

    def vector(self, name: str) -> np.ndarray:
        array = np.asarray(self.take(name))
        if array.dtype.kind == "U" and np.isin(array, _NOT_FINITE).any():
            array = array.astype(np.float64)
        array = validation.numbers(name, array.item() if array.ndim == 0 else array, "iuf")
        if array.size and array.squeeze().ndim > 1:
            raise InputError(f"{name} has shape {array.shape}: give a list of numbers")
        return array.astype(np.float64).ravel()

    def scalar(self, name: str) -> float:
        if (values := self.vector(name)).size != 1:
            raise InputError(f"{name} has {values.size} entries: give one number")
        return float(values[0])

    def whole_numbers(self, name: str) -> tuple[int, ...]:
        values = self.vector(name)
        if not all(value.is_integer() for value in values):
            raise InputError(f"{name} is {values.tolist()}: give whole numbers")
        return tuple(int(value) for value in values)


def _problem(fields: _Fields) -> Problem:
    H, antennas = fields.matrices("H"), fields.whole_numbers("antennas")
    given: dict[str, Any] = {"power_limits": fields.vector("power_limits").squeeze()}
    given |= {
        name: fields.vector(name).squeeze() for name in _PROBLEM_VECTORS if name in fields.left
    }
    scalars = (*_PROBLEM_SCALARS, *_ADDED_SCALARS)
    given |= {name: fields.scalar(name) for name in scalars if name in fields.left}
    return Problem.from_matrix(H, antennas, **given)


def _solution(fields: _Fields) -> Solution:
    extras = json.loads(fields.left.pop("extras", "{}"))
    figures: dict[str, Any] = {name: fields.vector(name) for name in _SOLUTION_VECTORS}
    figures |= {name: fields.scalar(name) for name in _SOLUTION_SCALARS}
    return Solution(
        status=Status(validation.choice("status", fields.take("status"), tuple(Status))),
        regime=validation.choice("regime", fields.take("regime"), ("P1", "P2", "P3")),
        active=fields.whole_numbers("active"),
        precoder=fields.matrices("precoder").astype(np.complex128),
        iterations=int(fields.scalar("iterations")),
        selection=Selection(**extras["selection"]) if extras.get("selection") else None,
        trace=tuple(Step(*step) for step in extras.get("trace", ())),
        details=extras.get("details", {}),
        **figures,
    )
