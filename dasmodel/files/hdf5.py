"""HDF5 files, and MATLAB v7.3, which is HDF5 with every array's axes reversed."""

from pathlib import Path
from typing import Any

import h5py
import numpy as np

from dasmodel.files.limits import Budget
from dasmodel.validation import InputError

_MAX_DEPTH = 32
_PART_NAMES = (("real", "imag"), ("re", "im"), ("r", "i"))
#: What an object costs beyond its entries, so that a web of references ends.
_OBJECT_BYTES = 4096


def read(path: Path, only: str | None, from_matlab: bool) -> dict[str, Any]:
    """Datasets as arrays, groups as dicts, and references (cells) as object arrays."""
    with h5py.File(path, "r") as file:
        reader = _Reader(file, from_matlab)
        names = [only] if only and only in list(file) else list(file)
        return reader.members(file, names, 0)


class _Reader:
    def __init__(self, file: h5py.File, from_matlab: bool) -> None:
        self.file, self.from_matlab, self.budget = file, from_matlab, Budget()

    def members(self, group: h5py.Group, names: list[str], depth: int) -> dict[str, Any]:
        # Links are not followed: they may lead to other files.
        own = (name for name in names if isinstance(group.get(name, getlink=True), h5py.HardLink))
        return {name: self.value(group[name], depth + 1) for name in own if name[0] != "#"}

    def value(self, item: Any, depth: int) -> Any:
        if depth > _MAX_DEPTH:
            raise InputError(f"its contents nest more than {_MAX_DEPTH} deep: save the array alone")
        self.budget.spend((), _OBJECT_BYTES)
        if "MATLAB_sparse" in item.attrs:
            return "a sparse matrix: save full(H) instead"
        if isinstance(item, h5py.Group):
            return self.members(item, list(item), depth)
        if not isinstance(item, h5py.Dataset) or item.shape is None:
            return None
        if item.external or item.is_virtual:
            return "data kept in another file: give that file"
        if item.attrs.get("MATLAB_empty"):
            return np.empty((0, 0))
        self.budget.spend(item.shape, max(16, item.dtype.itemsize))
        array = np.asarray(item[()])
        if self.from_matlab:
            array = array.T
        if h5py.check_ref_dtype(item.dtype):
            cell = np.empty(array.shape, object)
            for index, target in np.ndenumerate(array):
                cell[index] = self.value(self.file[target], depth + 1)
            return cell
        if item.attrs.get("MATLAB_class") in (b"char", "char"):
            return "".join(map(chr, array.ravel()))
        if h5py.check_string_dtype(item.dtype):
            return array.item().decode() if array.size == 1 else None
        return _joined(array) if array.dtype.names else array


def _joined(array: np.ndarray) -> Any:
    names = {name.lower(): name for name in array.dtype.names or ()}
    for real, imaginary in _PART_NAMES:
        if set(names) == {real, imaginary}:
            return {"real": array[names[real]], "imag": array[names[imaginary]]}
    return {name: array[name] for name in names.values()}
