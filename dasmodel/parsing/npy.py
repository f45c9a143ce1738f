"""NumPy's .npy and .npz files, without their pickles."""

import math
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import IO, Any

import numpy as np

from dasmodel.parsing import deferred, unsupported
from dasmodel.parsing.request import Request


def read_array(path: Path, request: Request) -> dict[str, Any]:
    return {"array": _array(request.files.enter_context(path.open("rb")), request, plain=True)}


def read_archive(path: Path, request: Request) -> dict[str, Any]:
    archive = request.files.enter_context(zipfile.ZipFile(path))
    names = [name[:-4] for name in archive.namelist() if name.endswith(".npy")]
    if not names:
        raise unsupported.archive(archive.namelist())
    return {
        name: _array(request.files.enter_context(archive.open(f"{name}.npy")), request, plain=False)
        for name in request.wanted(names)
    }


def _array(file: IO[bytes], request: Request, plain: bool) -> Any:
    """`plain` says that any part of the file can be read without the rest."""
    npy = np.lib.format
    with _any_python():
        first = npy.read_magic(file) == (1, 0)
        header = npy.read_array_header_1_0 if first else npy.read_array_header_2_0
        shape, fortran, dtype = header(file)
    if dtype.hasobject:
        return "pickled objects, which are never loaded: save a numeric array"
    if not deferred.can_wait(shape, dtype):
        request.budget.spend(shape, max(16, dtype.itemsize))
        array = _entries(file)
        if dtype.names:
            return {field: array[field] for field in dtype.names}
        return str(array.item()) if dtype.kind == "U" and array.ndim == 0 else array
    if plain:
        faster = (shape[:k] if fortran else shape[k + 1 :] for k in range(len(shape)))
        strides = [dtype.itemsize * math.prod(lengths) for lengths in faster]
        later = deferred.in_file(file, file.tell(), shape, strides, dtype)
    else:
        later = deferred.indivisible(shape, dtype, partial(_entries, file), request.budget)
    return {field: later.field(field) for field in dtype.names} if dtype.names else later


def _entries(file: IO[bytes]) -> np.ndarray:
    file.seek(0)
    with _any_python():
        return np.lib.format.read_array(file, allow_pickle=False)


@contextmanager
def _any_python() -> Iterator[None]:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*created on Python 2")  # it is only slower
        yield
