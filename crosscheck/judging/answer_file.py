"""An answer in a file: a matrix in any channel format, a solution, or the results of one case."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from dasmodel import InputError, Solution, validation
from dasmodel.parsing import contents
from dasmodel.solution import Selection
from dasmodel.storage import results, stored


def load_answer(path: Path, variable: str | None = None) -> Any:
    """What `verify` takes. An empty matrix says that the problem is infeasible."""
    with contents.reading(path):
        found = contents.read(path, variable)
        if variable is None and (kind := contents.format_of(found)):
            if kind == stored.PROBLEM:
                raise InputError("it holds a problem: give the answer second")
            return _from_results(found) if kind == results.FORMAT else stored.restore(found)
        name, matrix = contents.choose(found, variable)
        validation.require_finite(name, validation.numbers(name, matrix))
        return matrix if matrix.size else None


def _from_results(found: contents.Contents) -> Solution:
    """With whichever columns claim something of the other sets."""
    plain = {"strategy": "", "proven": False, "bound": np.inf, "nodes": 0}
    said = {name: np.ravel(found.get(f"selection_{name}", plain[name]))[0] for name in plain}
    return replace(results.restore(found), selection=Selection(**said))
