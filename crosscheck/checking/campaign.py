"""Which solvers meet which instances, cut into shards for the runner."""

import math
from collections.abc import Iterator
from contextlib import closing
from dataclasses import asdict, dataclass, replace
from itertools import chain

import numpy as np

import fastsolvers
from crosscheck.checking.trial import trial
from crosscheck.entrants import isolation, roster
from crosscheck.instances.seeded import Corpus, Instance
from crosscheck.running.executors import Rows
from crosscheck.running.runner import Job
from dasmodel import Cell, InputError, Problem, validation
from dasmodel.tolerances import VERDICT

#: Each of the 7 families meets each of the 11 questions once.
DEFAULT_INSTANCES = 77
DEFAULT_TIMEOUT = 30.0
#: Selection gets one instance for this many, as each takes a conic solve per set.
_PER_SELECTION_INSTANCE = 6


@dataclass(frozen=True)
class Campaign:
    solvers: tuple[str, ...]
    corpus: Corpus
    instances: int = DEFAULT_INSTANCES
    tolerance: float = VERDICT
    timeout: float = DEFAULT_TIMEOUT
    #: Above 0, the seed of a phase for each antenna. The optimum stays, and all rounding changes.
    jitter: int = 0

    def __post_init__(self) -> None:
        validation.whole_number("instances", self.instances)
        validation.relative_tolerance(self.tolerance)
        if validation.amount("timeout", self.timeout, positive=True) > 1e6:
            raise InputError(f"timeout is {self.timeout:g}: give at most 1e6 seconds")

    @property
    def shard_size(self) -> int:
        return min(500, max(_PER_SELECTION_INSTANCE, self.instances // 50))

    def job(self) -> Job:
        digests = {}
        for name in self.solvers:
            roster.require_known(name)
            if name in roster.SELECTORS and self.corpus.objective not in ("all", "efficiency"):
                raise InputError(f"--solver {name} maximises efficiency: drop --objective")
            if name not in roster.BUILT_IN:
                with closing(isolation.Isolated(name, self.timeout)) as solver:
                    digests[name] = solver.start()
        settings = asdict(self) | {"corpus": self.corpus.settings(), "solver_files": digests}
        shards = math.ceil(self.instances / self.shard_size)
        return Job("check", settings, shards, self.rows, self._warm_up)

    def rows(self, shard: int) -> Rows:
        indices = range(shard * self.shard_size, min((shard + 1) * self.shard_size, self.instances))
        fixed = [self.instance(index) for index in indices]
        choosing = list(self._selection_instances(indices))
        self._warm_up()
        rows = []
        for name in self.solvers:
            with roster.enter(name, self.tolerance, self.timeout) as entrant:
                rows.append(
                    [trial(entrant, case) for case in (choosing if entrant.strategy else fixed)]
                )
        return list(chain.from_iterable(rows))

    def instance(self, index: int) -> Instance:
        found = self.corpus[index]
        return found._replace(problem=self._jittered(found.problem))

    def find(self, name: str) -> Instance:
        """The instance that a row names."""
        if not name.startswith("select-"):
            return self.instance(int(name.split("-")[0]))
        index = int(name.split("-")[1]) * _PER_SELECTION_INSTANCE
        return next(self._selection_instances(range(index, index + 1)))

    def _selection_instances(self, indices: range) -> Iterator[Instance]:
        if roster.SELECTORS.keys().isdisjoint(self.solvers):
            return
        small = replace(self.corpus, objective="efficiency", max_raus=4, max_antennas=2)
        for index in indices:
            if index % _PER_SELECTION_INSTANCE == 0:
                found = replace(self, corpus=small).instance(index // _PER_SELECTION_INSTANCE)
                yield found._replace(name=f"select-{found.name}")

    def _jittered(self, problem: Problem) -> Problem:
        if not self.jitter:
            return problem
        rng = np.random.default_rng(self.jitter)
        rows, columns = (np.exp(2j * np.pi * rng.random(size)) for size in problem.H.shape[-2:])
        blocks = np.split(rows[:, None] * problem.H * columns, problem.offsets[1:-1], -1)
        return replace(problem, channels=tuple(blocks))

    def _warm_up(self) -> None:
        fastsolvers.solve(drop := Cell().drop())
        for name in roster.SELECTORS.keys() & self.solvers:
            fastsolvers.select(drop, roster.SELECTORS[name])
