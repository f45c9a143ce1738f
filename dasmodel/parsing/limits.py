"""The cap on what one file may decode to, checked from its headers before anything is allocated."""

import math
from collections.abc import Iterable

from dasmodel.naming import option
from dasmodel.validation import InputError

MAX_DECODED_BYTES = 4 * 2**30
#: Text takes many times its size to parse.
MAX_TEXT_BYTES = 256 * 2**20
_BYTES_PER_ENTRY = 16  # everything becomes complex128


class Budget:
    def __init__(self) -> None:
        self.spent = 0

    def spend(self, shape: Iterable[int], entry_bytes: int = _BYTES_PER_ENTRY) -> None:
        self.spent += math.prod(int(size) for size in shape) * entry_bytes
        if self.spent > MAX_DECODED_BYTES:
            raise InputError(
                f"it decodes to {self.spent / 2**30:,.1f} GiB or more, above the limit of "
                f"{MAX_DECODED_BYTES // 2**30} GiB: name one array with {option('variable')}, and "
                f"take a range in {option('axes')}, as case=0:10. Only HDF5, .mat v7.3, netCDF and "
                ".npy can be read in part"
            )
