"""Instances that depend on a seed and an index alone."""

from collections.abc import Sequence

import numpy as np

from crosscheck.instances import families
from crosscheck.instances.families import Option
from dasmodel import Problem
from dasmodel.validation import Complexes


class RandomSource:
    def __init__(self, *seed: int) -> None:
        self._rng = np.random.default_rng(seed)

    def integer(self, low: int, high: int) -> int:
        return int(self._rng.integers(low, high + 1))

    def pick(self, options: Sequence[Option]) -> Option:
        return options[self.integer(0, len(options) - 1)]

    def matrix(self, rows: int, columns: int) -> Complexes:
        real, imaginary = self._rng.standard_normal((2, rows, columns))
        return (real + 1j * imaginary) / np.sqrt(2)


def instance(
    seed: int, index: int, family: str, floor: str, max_raus: int = 8, max_rows: int = 8
) -> Problem:
    source = RandomSource(seed, index)
    problem = families.build(source, family, max_raus, 4, max_rows)
    return families.with_floor(source, problem, floor)
