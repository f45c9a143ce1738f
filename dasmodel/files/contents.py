"""Any supported file as named values. The format comes from the first bytes, not the suffix."""

import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

import numpy as np

from dasmodel.files import decoding, table
from dasmodel.files.limits import Budget
from dasmodel.validation import InputError

#: Numeric arrays, object arrays of those (MATLAB's cells) and strings. A struct's or a group's
#: members are named `outer.inner`.
Contents = dict[str, Any]

_HDF5 = b"\x89HDF\r\n\x1a\n"


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Put the file's name on whatever goes wrong while it is read."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{path}: {error}") from error
    except (FileNotFoundError, PermissionError, IsADirectoryError) as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from error
    except Exception as error:
        # The libraries behind these formats raise almost anything on a damaged file.
        cause = " ".join(str(error).split())[:200] or type(error).__name__
        raise InputError(f"{path}: it is cut short or damaged ({cause}): save it again") from error


def read(path: Path, variable: str | None = None) -> Contents:
    """What the file holds. Given a `variable`, others may be left unread."""
    only = re.split("[./]", variable.strip("/"))[0] if variable else None
    with path.open("rb") as file:
        head = file.read(520)
    if not head:
        raise InputError("it is empty")
    tree: Any
    if _HDF5 in (head[:8], head[512:]):
        from dasmodel.files import hdf5

        tree = hdf5.read(path, only, from_matlab=head.startswith(b"MATLAB"))
    elif head[126:128] in (b"IM", b"MI") or (path.suffix.lower() == ".mat" and head[:1] != b"#"):
        from dasmodel.files import matlab

        tree = matlab.read(path, only)
    elif head.startswith(b"\x93NUMPY"):
        with path.open("rb") as file:
            tree = {"array": _read_npy(file, Budget())}
    elif head.startswith(b"PK"):
        tree = _read_npz(path, only)
    else:
        text = decoding.read_text(path)
        if text.startswith("# Created by Octave"):
            raise InputError("it is in Octave's own text format: use save('-v7', ...)")
        if path.suffix.lower() == ".json" or text.lstrip().startswith("{"):
            tree = _from_json(decoding.parse_json(text), "")
        else:
            tree = table.parse_table(text)
    return dict(_flatten(tree, ""))


def _read_npy(file: IO[bytes], budget: Budget) -> Any:
    first = np.lib.format.read_magic(file) == (1, 0)
    header = np.lib.format.read_array_header_1_0 if first else np.lib.format.read_array_header_2_0
    shape, _, dtype = header(file)
    if dtype.hasobject:
        return "pickled objects, which are never loaded: save a numeric array"
    budget.spend(shape, max(16, dtype.itemsize))
    file.seek(0)
    array = np.lib.format.read_array(file, allow_pickle=False)
    if dtype.names:
        return {name: array[name] for name in dtype.names}
    return str(array.item()) if dtype.kind == "U" and array.ndim == 0 else array


def _read_npz(path: Path, only: str | None) -> dict[str, Any]:
    budget, tree = Budget(), {}
    with zipfile.ZipFile(path) as archive:
        names = [name[:-4] for name in archive.namelist() if name.endswith(".npy")]
        if not names:
            raise InputError("it is a workbook or an archive with no arrays: save it as CSV")
        for name in [only] if only in names else names:
            with archive.open(f"{name}.npy") as member:
                tree[name] = _read_npy(member, budget)
    return tree


def _from_json(value: Any, name: str) -> Any:
    if isinstance(value, dict):
        return {key: _from_json(item, f"{name}.{key}".lstrip(".")) for key, item in value.items()}
    if isinstance(value, str) or value is None:
        return value
    try:
        return np.array(value)
    except ValueError as error:
        raise InputError(f"{name or 'the array'} has rows of unequal length") from error


def _flatten(value: Any, name: str) -> Iterator[tuple[str, Any]]:
    if isinstance(value, np.ndarray) and value.dtype.kind == "O" and value.size:
        first = value.flat[0]
        structs = isinstance(first, dict) and first.keys() != {"real", "imag"}
        if structs and all(
            isinstance(item, dict) and item.keys() == first.keys() for item in value.flat
        ):
            # A cell of structs is a struct of cells, unless each struct is one complex array.
            value = {key: _each(value, lambda item, key=key: item[key]) for key in first}
    if isinstance(value, dict) and value.keys() != {"real", "imag"}:
        for key, item in value.items():
            yield from _flatten(item, f"{name}.{key}" if name else key)
    elif value is not None:
        yield name or "array", _complex(value, name)


def _each(cell: np.ndarray, function: Any) -> np.ndarray:
    result = np.empty(cell.shape, object)
    for index, item in np.ndenumerate(cell):
        result[index] = function(item)
    return result


def _complex(value: Any, name: str) -> Any:
    """With every pair of "real" and "imag" joined."""
    if isinstance(value, np.ndarray) and value.dtype.kind == "O":
        return _each(value, lambda item: _complex(item, name))
    if not isinstance(value, dict) or value.keys() != {"real", "imag"}:
        return value
    real, imaginary = np.asarray(value["real"]), np.asarray(value["imag"])
    for part, array in (("real", real), ("imag", imaginary)):
        if array.dtype.kind not in "iuf":
            raise InputError(f"{name}.{part} holds text or null: give real numbers, without quotes")
    if real.shape != imaginary.shape:
        raise InputError(
            f"{name}.real has shape {real.shape} and {name}.imag {imaginary.shape}: give one shape"
        )
    joined = real.astype(np.complex128)
    joined.imag = imaginary
    return joined


def format_of(found: Contents) -> str | None:
    """The name of the format, if this is one of our own files."""
    name = found.get("format")
    return name if isinstance(name, str) and name.startswith("mimo-das-") else None


def describe(value: Any) -> str:
    if not isinstance(value, np.ndarray):
        return repr(value)[:80]
    shape = " x ".join(map(str, value.shape)) or "scalar"
    if value.dtype.kind == "O" and value.size:
        return f"{shape} cell, the first holding {describe(value.flat[0])}"
    return f"{shape} {value.dtype.name}"


def _is_complex(value: Any) -> bool:
    if isinstance(value, np.ndarray) and value.dtype.kind == "O":
        return any(map(_is_complex, value.flat))
    return np.iscomplexobj(value)


def choose(contents: Contents, variable: str | None) -> tuple[str, np.ndarray]:
    """The named array, or the only one that there is."""
    arrays = {
        name: value
        for name, value in contents.items()
        if isinstance(value, np.ndarray) and value.dtype.kind in "iufcO"
    }
    if variable is None:
        names = [name for name, value in arrays.items() if value.size != 1 or value.dtype == object]
        names = names or list(arrays)
    else:
        dotted = variable.strip("/").replace("/", ".")
        names = [name for name in arrays if name in (variable, dotted)]
        # A struct's name stands for its one complex member.
        inside = (name for name in arrays if name.startswith(f"{dotted}."))
        names = names or [name for name in inside if _is_complex(arrays[name])]
    if len(names) == 1:
        return names[0], arrays[names[0]]
    listed = [f"{name!r} ({describe(value)})" for name, value in contents.items()]
    held = ", ".join(listed[:20]) + (f" and {len(listed) - 20} more" if listed[20:] else "")
    missing = f"it has no array {variable!r}; " if variable else ""
    remedy = "choose one with --variable" if arrays else "give a file with an array of numbers"
    raise InputError(f"{missing}it holds {held or 'nothing'}: {remedy}")
