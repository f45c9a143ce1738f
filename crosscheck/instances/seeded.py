"""Instances that depend on a seed and an index alone."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from crosscheck.instances import families
from crosscheck.instances.domain import Domain
from crosscheck.instances.families import BANDS, FAMILIES, Option
from dasmodel import InputError, Problem, validation
from dasmodel.problem import OBJECTIVES
from dasmodel.validation import Complexes


class RandomChooser:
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
    #: The sizes that the domain leaves free run from 1 to these.
    max_raus: int = 4
    max_antennas: int = 4
    max_receive_antennas: int = 4
    domain: Domain = field(default_factory=Domain)

    def __post_init__(self) -> None:
        validation.choice("objective", self.objective, ("all", *OBJECTIVES))
        if self._bounded.floor not in ((), ("none",)) and self.objective == "rate":
            raise InputError("the objective 'rate' has no floor: give the floor 'none', or drop it")

    @cached_property
    def _bounded(self) -> Domain:
        return self.domain.sized(self.max_raus, self.max_antennas, self.max_receive_antennas)

    @cached_property
    def _questions(self) -> list[tuple[str, str]]:
        floors = self.domain.floor
        if floors and self.objective != "all":
            return [(self.objective, floor) for floor in floors]
        asked = (q for q in _QUESTIONS if self.objective in ("all", q[0]))
        return [q for q in asked if not floors or q[1] in floors]

    def settings(self) -> dict[str, Any]:
        """What a baseline or a folder of rows records. A free domain adds nothing."""
        return {
            "seed": self.seed,
            "families": list(self.families),
            "objective": self.objective,
            "max_raus": self._bounded.raus[1],
            "max_antennas": self._bounded.antennas[1],
            "max_receive_antennas": self._bounded.receive_antennas[1],
            **self.domain.settings(),
        }

    def __getitem__(self, index: int) -> Instance:
        domain, questions = self._bounded, self._questions
        # The extra turn lets every family meet every question, whatever their counts.
        turns = index // math.lcm(len(self.families), len(questions))
        objective, floor = questions[(index + turns) % len(questions)]
        family = self.families[index % len(self.families)]
        chooser = RandomChooser(self.seed, index)
        name, band, total = f"{index}-{family}-{objective}-{floor}", BANDS[0], "none"
        if domain.wideband:
            name += f"-{(band := chooser.pick(BANDS))}"
        if domain.total_limit not in ((), ("none",)):
            total = chooser.pick(domain.total_limit)
            name += f"-{total}" * (total != "none")
        problem = families.build(chooser, family, chooser.integer(*domain.raus), domain, band)
        problem = families.with_total_limit(chooser, problem, total)
        return Instance(name, family, objective, families.with_floor(chooser, problem, floor))
