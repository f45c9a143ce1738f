"""HDF5 files, and the formats built on it: MATLAB v7.3, Octave's -hdf5 and netCDF-4."""

import importlib
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from dasmodel.parsing import netcdf, parts
from dasmodel.parsing.limits import Budget
from dasmodel.parsing.request import Request
from dasmodel.validation import InputError

_MAX_DEPTH = 32
#: What an object costs beyond its entries, so that a web of references ends.
_OBJECT_BYTES = 4096
#: Any other class is an object, whose dataset only points into a store of MATLAB's own.
_MATLAB_CLASSES = (
    "double", "single", "logical", "char", "cell", "struct", "canonical empty",
    *(f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)),
)  # fmt: skip
_SPARSE = "a sparse matrix: save full(H) instead"
_ELSEWHERE = "data kept in another file: give that file"


def read(path: Path, request: Request, from_matlab: bool) -> dict[str, Any]:
    """Datasets as arrays, groups as dicts, and cells as object arrays."""
    try:
        file = h5py.File(path, "r")
    except OSError as error:
        if isinstance(error, BlockingIOError) or "already open" in str(error):
            raise InputError(
                "it is locked by a program that is writing it: close it there, or read a copy"
            ) from error
        if "unable to lock" in str(error).lower():
            raise InputError(
                "it cannot be locked for reading: close it in other programs, or set "
                "HDF5_USE_FILE_LOCKING=FALSE if this file system has no locks"
            ) from error
        raise
    with file:
        return _Reader(file, request, from_matlab).members(file, request.wanted(file), "", 0)


class _Reader:
    def __init__(self, file: h5py.File, request: Request, from_matlab: bool) -> None:
        self.file, self.request, self.from_matlab = file, request, from_matlab
        self.budget = Budget()

    def members(self, group: h5py.Group, names: list[str], path: str, depth: int) -> dict[str, Any]:
        found = {}
        for name in (name for name in names if name[0] != "#"):
            link, inner = group.get(name, getlink=True), f"{path}.{name}" if path else name
            # What a link leads to is listed under its own name, so only one asked for is followed.
            if isinstance(link, h5py.SoftLink) and not self.request.leads_through(inner):
                found[name] = f"a link to {link.path}"
            else:
                item = _resolved(group, name, 0)
                found[name] = item if isinstance(item, str) else self.value(item, inner, depth + 1)
        return found

    def value(self, item: Any, path: str, depth: int) -> Any:
        if depth > _MAX_DEPTH:
            raise InputError(f"its contents nest more than {_MAX_DEPTH} deep: save the array alone")
        self.budget.spend((), _OBJECT_BYTES)
        kind = _text(item.attrs.get("MATLAB_class", "double"))
        if kind not in _MATLAB_CLASSES and (
            isinstance(item, h5py.Dataset) or kind == "function_handle"
        ):
            return f"a MATLAB {kind}, not an array of numbers"
        if "MATLAB_sparse" in item.attrs:
            return _SPARSE
        if isinstance(item, h5py.Group):
            inside = self.members(item, list(item), path, depth)
            return _from_octave(inside, item) if "OCTAVE_NEW_FORMAT" in item.attrs else inside
        if not isinstance(item, h5py.Dataset) or item.shape is None:
            return None
        if "dimension but not a netCDF variable" in _text(item.attrs.get("NAME", "")):
            return None
        if item.external or item.is_virtual:
            return _ELSEWHERE
        if item.attrs.get("MATLAB_empty"):
            return np.empty((0, 0))
        reversed_axes = self.from_matlab or (
            path.endswith(".value") and "OCTAVE_NEW_FORMAT" in item.parent.attrs
        )
        self.request.admit(path, item.shape[::-1] if reversed_axes else item.shape)
        self.budget.spend(item.shape, max(16, item.dtype.itemsize))
        if isinstance(array := _entries(item), str):
            return array
        if self.from_matlab:
            array = array.T
        if h5py.check_ref_dtype(item.dtype):
            cell = np.empty(array.shape, object)
            for index, target in np.ndenumerate(array):
                cell[index] = self.value(self.file[target], path, depth + 1)
            return cell
        if kind == "char":
            return "".join(map(chr, array.ravel()))
        if h5py.check_string_dtype(item.dtype):
            return _text(array.item()) if array.size == 1 else None
        return self.numbers(array, item.attrs)

    def numbers(self, array: np.ndarray, attributes: Any) -> Any:
        if not array.dtype.names:
            is_netcdf = "_NCProperties" in self.file.attrs or "_Netcdf4Coordinates" in attributes
            return netcdf.unpack(array, attributes.get, is_netcdf)
        fields = {}
        for name in array.dtype.names:

            def attribute(key: str, name: str = name) -> Any:
                value = np.asarray(attributes.get(key))
                return value[name] if name in (value.dtype.names or ()) else value[()]

            fields[name] = netcdf.unpack(array[name], attribute, netcdf=False)
        lowered = {name.lower(): field for name, field in fields.items()}
        for real, imaginary in parts.CARTESIAN + parts.LETTERS:
            if lowered.keys() == {real, imaginary}:
                return {"real": lowered[real], "imag": lowered[imaginary]}
        return fields


def _text(value: Any) -> str:
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


def _resolved(group: Any, path: str, links: int) -> Any:
    """The object at a path, or why there is none. No link is followed out of the file."""
    item = group.file if path.startswith("/") else group
    for name in (name for name in path.split("/") if name not in ("", ".")):
        link = item.get(name, getlink=True) if isinstance(item, h5py.Group) else None
        if link is None or links > _MAX_DEPTH:
            return f"a link to {path}, which is not there"
        if isinstance(link, h5py.ExternalLink):
            return _ELSEWHERE
        soft = isinstance(link, h5py.SoftLink)
        item = _resolved(item, link.path, links + 1) if soft else item[name]
        if isinstance(item, str):
            break
    return item


def _entries(dataset: h5py.Dataset) -> np.ndarray | str:
    """Its entries, or which compression filter is lacking."""
    properties = dataset.id.get_create_plist()
    filters = [properties.get_filter(k)[0] for k in range(properties.get_nfilters())]
    if not all(map(h5py.h5z.filter_avail, filters)):
        importlib.import_module("hdf5plugin")  # registers Blosc, LZ4, Zstandard and others
    try:
        return np.asarray(dataset[()])
    except OSError:
        if lacking := [code for code in filters if not h5py.h5z.filter_avail(code)]:
            return f"compressed by the HDF5 plugin {lacking[0]}: set HDF5_PLUGIN_PATH, or use gzip"
        raise


def _from_octave(inside: dict[str, Any], group: h5py.Group) -> Any:
    """Octave stores each variable as a group of its `type` and its `value`, with axes reversed."""
    kind, value = inside["type"], inside["value"]
    if "OCTAVE_EMPTY_MATRIX" in group.attrs:
        return "" if kind.endswith("string") else np.empty((0, 0))
    if kind.endswith("string"):
        return _text(value.T.astype(np.uint8).tobytes())
    if kind == "cell":
        shape = value.pop("dims")[::-1]
        cell = np.empty(len(value), object)
        for name, element in value.items():
            cell[int(name.lstrip("_"))] = element
        return cell.reshape(shape, order="F")
    if kind.endswith("range"):
        Budget().spend([count := group["value"].attrs["OCTAVE_RANGE_NELEM"]])
        return value["base"] + value["increment"] * np.arange(count)[None]
    if kind.startswith("sparse"):
        return _SPARSE
    if kind.endswith("struct"):
        return value
    if kind.endswith(("matrix", "scalar", "bool")):
        array = parts.join(value["real"], value["imag"]) if "complex" in kind else value
        return np.atleast_2d(array.T)
    return f"an Octave {kind}, not an array of numbers"
