"""MATLAB files before v7.3, which are not HDF5."""

import struct
import warnings
import zlib
from collections import Counter
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import scipy.io
import scipy.sparse

from dasmodel.parsing import deferred
from dasmodel.parsing.limits import Budget
from dasmodel.parsing.request import Request
from dasmodel.validation import InputError

_HEADER_BYTES = 128
_COMPRESSED = 15
#: The array class of a string, a table or another object, which has no dimensions.
_OPAQUE = 17
#: The array classes of numbers, and the flag of complex ones.
_NUMERIC = dict(enumerate(("f8", "f4", "i1", "u1", "i2", "u2", "i4", "u4", "i8", "u8"), start=6))
_COMPLEX = 0x800
#: Enough of a variable for its class, dimensions and name.
_START_BYTES = 1024


class _Variable(NamedTuple):
    name: str
    shape: tuple[int, ...]
    #: Its bytes once inflated. A cell's shape alone says nothing of its size.
    size: int = 0
    #: The class of an object, which SciPy cannot read.
    opaque: str = ""
    #: That of an array of numbers.
    dtype: np.dtype | None = None


def read(path: Path, request: Request) -> dict[str, Any]:
    """Variables as arrays, strings, dicts (structs) and object arrays (cells)."""
    request.trimmed = True
    with path.open("rb") as file:
        if scipy.io.matlab.matfile_version(file)[0]:
            listed = [variable for variable in _variables(path) if variable.name]
        else:
            listed = [_Variable(name, shape) for name, shape, _ in scipy.io.whosmat(file)]
    names = Counter(request.wanted(variable.name for variable in listed))
    found: dict[str, Any] = {}
    now, stored = [], Budget()
    for name, shape, size, opaque, dtype in listed:
        if name not in names or name[:2] == "__":
            continue
        if opaque:
            found[name] = f"a MATLAB {opaque}, not an array of numbers"
        elif dtype is not None and names[name] == 1 and deferred.can_wait(shape, dtype):
            found[name] = deferred.indivisible(
                shape, dtype, partial(_load_one, path, name), request.budget
            )
        else:
            request.budget.spend(shape)
            stored.spend([size], 1)
            found[name] = None
            now.append(name)
    loaded = _load(path, now) if now else {}
    return found | {name: _plain(loaded[name], request.budget) for name in now}


def _load(path: Path, names: list[str]) -> dict[str, Any]:
    with path.open("rb") as file, warnings.catch_warnings():
        warnings.simplefilter("error", scipy.io.matlab.MatReadWarning)
        return scipy.io.loadmat(file, variable_names=names)


def _load_one(path: Path, name: str) -> np.ndarray:
    return _load(path, [name])[name]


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
                code = _NUMERIC.get(flags & 0xFF)
                dtype = np.result_type(code, *["c8"] * bool(flags & _COMPLEX)) if code else None
                yield _Variable(next(elements).decode("latin1"), shape, inflated, dtype=dtype)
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
        return deferred.indivisible(value.shape, value.dtype, value.toarray, budget)
    if not isinstance(value, np.ndarray) or isinstance(value, scipy.io.matlab.MatlabOpaque):
        return None
    if value.dtype.names:
        pick = (lambda field: field.item()) if value.size == 1 else (lambda field: field)
        return {name: _plain(pick(value[name]), budget) for name in value.dtype.names}
    if value.dtype.kind == "O":
        return np.frompyfunc(lambda item: _plain(item, budget), 1, 1)(value)
    return "".join(value.ravel()) if value.dtype.kind == "U" else value
