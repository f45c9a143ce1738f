"""MATLAB files before v7.3, which are not HDF5."""

import struct
import warnings
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import scipy.io
import scipy.sparse

from dasmodel.parsing.limits import Budget
from dasmodel.parsing.request import Request
from dasmodel.validation import InputError

_HEADER_BYTES = 128
_COMPRESSED = 15
#: The array class of a string, a table or another object, which has no dimensions.
_OPAQUE = 17
#: Enough of a variable for its class, dimensions and name.
_START_BYTES = 1024


class _Variable(NamedTuple):
    name: str
    shape: tuple[int, ...]
    #: Its bytes once inflated. A cell's shape alone says nothing of its size.
    size: int = 0
    #: The class of an object, which SciPy cannot read.
    opaque: str = ""


def read(path: Path, request: Request) -> dict[str, Any]:
    """Variables as arrays, strings, dicts (structs) and object arrays (cells)."""
    with path.open("rb") as file, warnings.catch_warnings():
        warnings.simplefilter("error", scipy.io.matlab.MatReadWarning)
        if scipy.io.matlab.matfile_version(file)[0]:
            listed = [variable for variable in _variables(path) if variable.name]
        else:
            listed = [_Variable(name, shape) for name, shape, _ in scipy.io.whosmat(file)]
        names = request.wanted(variable.name for variable in listed)
        wanted = [variable for variable in listed if variable.name in names]
        entries, stored = Budget(), Budget()
        for variable in wanted:
            request.admit(variable.name, variable.shape)
            entries.spend(variable.shape)
            stored.spend([variable.size], 1)
        loaded = scipy.io.loadmat(file, variable_names=[v.name for v in wanted if not v.opaque])
    return {
        name: f"a MATLAB {opaque}, not an array of numbers"
        if opaque
        else _plain(loaded[name], entries)
        for name, _, _, opaque in wanted
        if name[:2] != "__"
    }


def _variables(path: Path) -> Iterator[_Variable]:
    """From the variables' own headers. SciPy's list fails at the first object."""
    length = path.stat().st_size
    with path.open("rb") as file:
        order = "<" if file.read(_HEADER_BYTES).endswith(b"IM") else ">"
        while (position := file.tell()) < length:
            kind, size = struct.unpack(f"{order}II", tag := file.read(8))
            if position + 8 + size > length:
                raise InputError("it is cut short: copy or save it again")
            start = file.read(min(size, 4 * _START_BYTES))
            if kind == _COMPRESSED:
                start = zlib.decompressobj().decompress(start, _START_BYTES)
                tag, start = start[:8], start[8:]
            elements = _elements(start, order)
            flags = struct.unpack_from(f"{order}I", next(elements))[0]
            if flags & 0xFF == _OPAQUE:
                name, _, opaque = (next(elements).decode("latin1") for _ in range(3))
                yield _Variable(name, (), opaque=opaque or "object")
            else:
                shape = tuple(np.frombuffer(next(elements), f"{order}i4").tolist())
                inflated = struct.unpack(f"{order}II", tag)[1]
                yield _Variable(next(elements).decode("latin1"), shape, inflated)
            file.seek(position + 8 + size)


def _elements(data: bytes, order: str) -> Iterator[bytes]:
    """Each has a tag and is padded to 8 bytes. One of up to 4 bytes may sit inside its tag."""
    at = 0
    while True:
        kind, size = struct.unpack_from(f"{order}II", data, at)
        if small := kind >> 16:
            yield data[at + 4 : at + 4 + small]
            at += 8
        else:
            yield data[at + 8 : at + 8 + size]
            at += 8 + size + -size % 8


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
