"""Complex numbers that are stored as two real parts."""

import numpy as np

from dasmodel.validation import Complexes


def join(real: np.ndarray, imaginary: np.ndarray) -> Complexes:
    """real + i imaginary, exactly, and with no NaN made of an infinity."""
    joined = real.astype(np.complex128)
    joined.imag = imaginary
    return joined
