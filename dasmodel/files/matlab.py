"""MATLAB files before v7.3, which are not HDF5."""

import struct
import warnings
import zlib
from pathlib import Path
from typing import Any

import numpy as np
import scipy.io
import scipy.sparse

from dasmodel.files.limits import Budget
from dasmodel.validation import InputError

_HEADER_BYTES = 128
_COMPRESSED = 15


def read(path: Path, only: str | None) -> dict[str, Any]:
    """Variables as arrays, strings, dicts (structs) and object arrays (cells)."""
    with path.open("rb") as file, warnings.catch_warnings():
        warnings.simplefilter("error", scipy.io.matlab.MatReadWarning)
        sizes = _stored_sizes(path) if scipy.io.matlab.matfile_version(file)[0] else []
        listed = scipy.io.whosmat(file)
        wanted = [name for name, _, _ in listed if name == only] or [name for name, _, _ in listed]
        entries, stored = Budget(), Budget()
        for k, (name, shape, _) in enumerate(listed):
            if name in wanted:
                entries.spend(shape)
                stored.spend(sizes[k : k + 1], 1)
        variables = scipy.io.loadmat(file, variable_names=wanted)
    return {name: _plain(value, entries) for name, value in variables.items() if name[:2] != "__"}


def _stored_sizes(path: Path) -> list[int]:
    """Each variable's bytes once inflated. A cell's shape alone says nothing of its size."""
    sizes, length = [], path.stat().st_size
    with path.open("rb") as file:
        tag = "<II" if file.read(_HEADER_BYTES).endswith(b"IM") else ">II"
        while (start := file.tell()) < length:
            kind, size = struct.unpack(tag, file.read(8))
            if start + 8 + size > length:
                raise InputError("it is cut short: copy or save it again")
            inflated = (
                zlib.decompressobj().decompress(file.read(1024), 8) if kind == _COMPRESSED else None
            )
            sizes.append(struct.unpack(tag, inflated)[1] if inflated else size)
            file.seek(start + 8 + size)
    return sizes


def _plain(value: Any, budget: Budget) -> Any:
    if scipy.sparse.issparse(value):
        budget.spend(value.shape)
        return value.toarray()
    if not isinstance(value, np.ndarray) or isinstance(value, scipy.io.matlab.MatlabOpaque):
        return None
    if value.dtype.names:
        pick = (lambda field: field.item()) if value.size == 1 else (lambda field: field)
        return {name: _plain(pick(value[name]), budget) for name in value.dtype.names}
    if value.dtype.kind == "O":
        return np.frompyfunc(lambda item: _plain(item, budget), 1, 1)(value)
    return "".join(value.ravel()) if value.dtype.kind == "U" else value
