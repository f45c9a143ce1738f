"""From a file's nested structs, groups and cells to a flat list of named values."""

from collections.abc import Callable, Collection, Iterator
from operator import methodcaller
from typing import Any

import numpy as np

from dasmodel.parsing import deferred, parts
from dasmodel.parsing.deferred import Array, Deferred
from dasmodel.validation import InputError

_PARTS = {"real", "imag"}


def flatten(value: Any, name: str, asked: Collection[str]) -> Iterator[tuple[str, Any]]:
    """Members "real" and "imag" make one complex array, unless one is `asked` for by its name."""
    if is_cell(value) and (keys := _fields(value)):
        # A cell of structs, however deeply nested, is a struct of cells.
        value = {key: each(value, methodcaller("get", key, np.empty((0, 0))), dict) for key in keys}
    prefix = f"{name}." if name else ""
    if isinstance(value, dict) and (
        value.keys() != _PARTS or any(prefix + part in asked for part in _PARTS)
    ):
        for key, item in value.items():
            yield from flatten(item, prefix + key, asked)
    elif value is not None:
        yield name or "array", each(value, lambda item: _complex(item, name), dict)


def is_cell(value: Any) -> bool:
    return isinstance(value, np.ndarray) and value.dtype.kind == "O"


def leaves(value: Any) -> Iterator[Any]:
    if is_cell(value):
        for item in value.flat:
            yield from leaves(item)
    else:
        yield value


def each(value: Any, function: Callable[[Any], Any], kind: type) -> Any:
    """With `function` applied to whatever is of that `kind`, in cells at any depth."""
    if not is_cell(value):
        return function(value) if isinstance(value, kind) else value
    result = np.empty(value.shape, object)
    for index, item in np.ndenumerate(value):
        result[index] = each(item, function, kind)
    return result


def _fields(cell: np.ndarray) -> list[str]:
    """The fields of a cell's structs. None if it holds more, or each struct is a complex array."""
    keys: dict[str, Any] = {}
    for item in leaves(cell):
        if isinstance(item, dict):
            keys |= item
        elif not isinstance(item, Array) or item.size:
            return []
    return [] if keys.keys() == _PARTS else list(keys)


def _complex(value: dict[str, Any], name: str) -> Any:
    if value.keys() != _PARTS:
        return value
    names = (f"{name}.{part}".lstrip(".") for part in ("real", "imag"))
    return joined(value["real"], value["imag"], *names)


def joined(real: Any, imaginary: Any, *names: str) -> Array:
    """Two arrays, or two cells of arrays, as the parts of one."""
    real, imaginary = (a if isinstance(a, Deferred) else np.asarray(a) for a in (real, imaginary))
    cells = is_cell(real) and is_cell(imaginary)
    for name, array in zip(names, (real, imaginary), strict=True):
        if array.dtype.kind == "c":
            raise InputError(f"{name} is complex already: give it alone")
        if array.dtype.kind not in "iuf" and not (
            cells and all(isinstance(item, Array) for item in array.flat)
        ):
            raise InputError(f"{name} holds text or null: give real numbers, without quotes")
    if real.shape != imaginary.shape:
        raise InputError(
            f"{names[0]} has shape {real.shape} and {names[1]} {imaginary.shape}: give one shape"
        )
    if not cells:
        return _joined_numbers(real, imaginary, *names)
    result = np.empty(real.shape, object)
    for index in np.ndindex(real.shape):
        result[index] = joined(real[index], imaginary[index], *names)
    return result


def _joined_numbers(real: Array, imaginary: Array, *names: str) -> Array:
    if isinstance(real, np.ndarray) and isinstance(imaginary, np.ndarray):
        return parts.join(real, imaginary)
    one, other = (getattr(array, "dimensions", ()) for array in (real, imaginary))
    if one != other and sorted(one) == sorted(other):
        raise InputError(
            f"{names[0]} has the dimensions {one} and {names[1]} {other}: give both one order"
        )

    def fetch(box: deferred.Box) -> np.ndarray:
        return parts.join(deferred.part(real, box), deferred.part(imaginary, box))

    return Deferred(real.shape, np.dtype(complex), fetch, one or other)
