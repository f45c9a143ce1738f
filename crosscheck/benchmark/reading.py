"""The memory for reading a few cases of a large file."""

import math
import tempfile
from collections.abc import Iterator
from pathlib import Path

import h5py
import numpy as np

from crosscheck.benchmark import subprocesses
from crosscheck.benchmark.rows import Row, measured

_CASES = 10
#: Subcarriers, receive and transmit antennas.
_CASE = (64, 4, 16)
_BYTES = 25e9


def few_cases(seed: int, scale: float) -> Iterator[Row]:
    """Only the cases that are read are written, so the file takes under a megabyte of disk."""
    length = max(_CASES, math.ceil(_BYTES * scale / (16 * math.prod(_CASE))))
    first = (length - _CASES) // 2
    H = np.random.default_rng(seed).standard_normal((_CASES, *_CASE, 2)) @ np.array([1, 1j])
    with tempfile.TemporaryDirectory() as folder:
        with h5py.File(path := Path(folder, "large.h5"), "w") as file:
            array = file.create_dataset("H", (length, *_CASE), complex, chunks=(1, *_CASE))
            array[first : first + _CASES] = H
        axes = f"case={first}:{first + _CASES},subcarrier,rx,tx"
        found = subprocesses.read_and_solve(path, axes)
    gigabytes = 16 * length * math.prod(_CASE) / 1e9
    measure = f"Peak memory to read and solve ten cases of {gigabytes:.3g} GB of HDF5"
    detail = f"the whole process, with Python and its libraries; {found['cases']:.0f} optimal"
    peak = found["peak_mb"] if found["cases"] == _CASES else np.inf
    yield measured(measure, peak, "MB", detail, at_most=400)


PARTS = (few_cases,)
