"""NumPy's .npy and .npz files, without their pickles."""

import warnings
import zipfile
from pathlib import Path
from typing import IO, Any

import numpy as np

from dasmodel.parsing import unsupported
from dasmodel.parsing.limits import Budget
from dasmodel.parsing.request import Request


def read_array(path: Path, request: Request) -> dict[str, Any]:
    with path.open("rb") as file:
        return {"array": _array(file, "array", request, Budget())}


def read_archive(path: Path, request: Request) -> dict[str, Any]:
    budget, tree = Budget(), {}
    with zipfile.ZipFile(path) as archive:
        names = [name[:-4] for name in archive.namelist() if name.endswith(".npy")]
        if not names:
            raise unsupported.archive(archive.namelist())
        for name in request.wanted(names):
            with archive.open(f"{name}.npy") as member:
                tree[name] = _array(member, name, request, budget)
    return tree


def _array(file: IO[bytes], name: str, request: Request, budget: Budget) -> Any:
    npy = np.lib.format
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*created on Python 2")  # it is only slower
        first = npy.read_magic(file) == (1, 0)
        shape, _, dtype = (npy.read_array_header_1_0 if first else npy.read_array_header_2_0)(file)
        if dtype.hasobject:
            return "pickled objects, which are never loaded: save a numeric array"
        request.admit(name, shape)
        budget.spend(shape, max(16, dtype.itemsize))
        file.seek(0)
        array = npy.read_array(file, allow_pickle=False)
    if dtype.names:
        return {field: array[field] for field in dtype.names}
    return str(array.item()) if dtype.kind == "U" and array.ndim == 0 else array
