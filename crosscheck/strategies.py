"""Hypothesis strategies for problems, which shrink toward one RAU and small whole numbers."""

import math
from collections.abc import Sequence

import numpy as np
from hypothesis import strategies as st
from hypothesis import target

from crosscheck.instances.families import FAMILIES, FLOORS, Option, build, with_floor
from crosscheck.instances.seeded import RandomSource
from crosscheck.judging.verdict import Verdict
from dasmodel import Problem, validation
from dasmodel.validation import Complexes

__all__ = ["FAMILIES", "FLOORS", "problems", "steer"]

_READABLE_ENTRIES = (1, 0, -1, 1j, -1j, 2, 1 + 1j, 1 - 1j, 0.5, -2j)


class _DrawnSource:
    """Hypothesis shrinks toward fewer draws, so what is harder to read must take more of them."""

    def __init__(self, draw: st.DrawFn) -> None:
        self._draw = draw
        self._gaussian = draw(st.booleans())

    def integer(self, low: int, high: int) -> int:
        return self._draw(st.integers(low, high))

    def pick(self, options: Sequence[Option]) -> Option:
        return self._draw(st.sampled_from(options))

    def matrix(self, rows: int, columns: int) -> Complexes:
        entries = [self.pick(_READABLE_ENTRIES) for _ in range(rows * columns)]
        if self._gaussian:
            return RandomSource(self.integer(0, 2**32)).matrix(rows, columns)
        return np.array(entries, np.complex128).reshape(rows, columns)


def problems(
    *,
    families: Sequence[str] = FAMILIES,
    floors: Sequence[str] = FLOORS,
    max_raus: int = 8,
    max_antennas: int = 4,
    max_receive_antennas: int = 8,
) -> st.SearchStrategy[Problem]:
    """Problems from −40 to 100 dB, with unequal antennas, limits and circuit powers.

    `families` says what the channels look like, and `floors` where `min_rate` lies.
    """
    kinds = [validation.choice("families", name, FAMILIES) for name in families or [""]]
    places = [validation.choice("floors", name, FLOORS) for name in floors or [""]]
    raus = validation.whole_number("max_raus", max_raus)
    antennas = validation.whole_number("max_antennas", max_antennas)
    rows = validation.whole_number("max_receive_antennas", max_receive_antennas)

    @st.composite
    def problem(draw: st.DrawFn) -> Problem:
        source = _DrawnSource(draw)
        family, floor, count = source.pick(kinds), source.pick(places), source.integer(1, raus)
        if family == "paper" != kinds[0]:
            build(source, kinds[0], count, antennas, rows)  # the instance that it shrinks to
        return with_floor(source, build(source, family, count, antennas, rows), floor)

    return problem()


def steer(verdict: Verdict, label: str = "gap") -> None:
    """Inside a `@given` test, guide Hypothesis toward the instances with the largest gaps."""
    target(math.log10(min(1.0, verdict.gap) + 1e-17), label=label)
