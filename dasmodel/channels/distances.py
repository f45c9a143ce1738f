"""The distance from the user to each RAU, given as numbers or in a file of its own."""

import os
from pathlib import Path
from typing import Any

import numpy as np

from dasmodel import units
from dasmodel.naming import option
from dasmodel.parsing import contents
from dasmodel.parsing.request import Request
from dasmodel.validation import InputError, Reals


def file_named(given: Any) -> Path | None:
    """The file, unless these are the distances themselves."""
    if not isinstance(given, str):
        return Path(given) if isinstance(given, os.PathLike) else None
    try:
        units.parse_list(option("distances"), given, "distance")
    except InputError as error:
        if not os.path.exists(given):
            raise InputError(f"{error}; or a file that exists, with a row for each case") from None
        return Path(given)
    return None


def read(path: Path) -> Reals:
    """In m: one for each RAU, or a row of them for each case."""
    with contents.reading(path), contents.opened(path, Request(as_matrix=True)) as found:
        arrays = contents.arrays(found)
        names = ["distances"] if "distances" in arrays else list(arrays)
        if len(names) != 1 or arrays[names[0]].dtype.kind == "O" or arrays[names[0]].ndim > 2:
            raise InputError(
                f"{option('distances')} needs one matrix, or one that is called distances, with a "
                "row for each case and a column for each RAU"
            )
        table = contents.loaded({"rows": arrays[names[0]]})["rows"]
        if np.iscomplex(table).any():
            raise InputError(f"it holds complex numbers: give {option('distances')} real ones")
    return table.real[0] if table.ndim == 2 and len(table) == 1 else table.real
