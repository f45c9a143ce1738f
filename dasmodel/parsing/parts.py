"""Complex numbers that are stored as two real parts."""

import re

import numpy as np

from dasmodel.validation import Complexes

#: The words by which two names differ, where they are surely a real and an imaginary part.
CARTESIAN = (("real", "imag"), ("real", "imaginary"), ("re", "im"))
#: And where they may be.
LETTERS = (("r", "i"), ("i", "q"))
POLAR = tuple(
    (magnitude, phase)
    for magnitude in ("magnitude", "mag", "amplitude", "ampl", "amp", "abs")
    for phase in ("phase", "phi", "angle", "ang", "arg")
)
_UNIT = re.compile(r"_?(db|deg|rad)$")


def join(real: np.ndarray, imaginary: np.ndarray) -> Complexes:
    """real + i imaginary, exactly, and with no NaN made of an infinity."""
    joined = real.astype(np.complex128)
    joined.imag = imaginary
    return joined


def named_as(first: str, second: str, words: tuple[tuple[str, str], ...]) -> bool:
    """Whether one name becomes the other by a pair of `words`, as h_real does h_imag."""
    first, second = (_UNIT.sub("", name.lower()) for name in (first, second))
    return any(
        first[: found.start()] + other + first[found.end() :] == second
        for word, other in words
        for found in re.finditer(word, first)
    )


def are_halves(one: str, other: str) -> bool:
    words = CARTESIAN + LETTERS + POLAR
    return named_as(one, other, words) or named_as(other, one, words)
