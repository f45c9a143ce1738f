"""Instances that depend on a seed and an index alone."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from crosscheck.instances.families import FAMILIES, Option, build, with_floor
from dasmodel import Problem, validation
from dasmodel.problem import OBJECTIVES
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


#: What is asked of each instance in turn. Together they cover P1, P2, P3 and infeasibility.
_QUESTIONS = (
    ("efficiency", "none"),
    ("rate", "none"),
    ("efficiency", "between"),
    ("power", "slack"),
    ("efficiency", "over"),
    ("efficiency", "border"),
    ("power", "under"),
    ("efficiency", "slack"),
    ("power", "over"),
    ("efficiency", "under"),
    ("power", "between"),
)


class Instance(NamedTuple):
    name: str
    family: str
    objective: str
    problem: Problem


@dataclass(frozen=True)
class Corpus:
    """An endless list of instances that cycles through the families and the questions."""

    seed: int = 0
    families: tuple[str, ...] = FAMILIES
    #: One of the objectives, or "all".
    objective: str = "all"
    max_raus: int = 4
    max_antennas: int = 4
    max_receive_antennas: int = 4

    def __post_init__(self) -> None:
        validation.whole_number("seed", self.seed, least=0)
        validation.choice("objective", self.objective, ("all", *OBJECTIVES))
        for family in self.families or ("",):
            validation.choice("family", family, FAMILIES)
        for name in ("max_raus", "max_antennas", "max_receive_antennas"):
            validation.whole_number(name, getattr(self, name))
        transmit = self.max_raus * self.max_antennas
        validation.require_size(self.max_raus, transmit, self.max_receive_antennas)

    def __getitem__(self, index: int) -> Instance:
        questions = [q for q in _QUESTIONS if self.objective in ("all", q[0])]
        # The extra turn lets every family meet every question, whatever their counts.
        turns = index // math.lcm(len(self.families), len(questions))
        objective, floor = questions[(index + turns) % len(questions)]
        family = self.families[index % len(self.families)]
        source = RandomSource(self.seed, index)
        raus = source.integer(1, self.max_raus)
        problem = build(source, family, raus, self.max_antennas, self.max_receive_antennas)
        name = f"{index}-{family}-{objective}-{floor}"
        return Instance(name, family, objective, with_floor(source, problem, floor))
