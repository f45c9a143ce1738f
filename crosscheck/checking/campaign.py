"""Which solvers meet which instances, cut into shards for the runner."""

import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

import fastsolvers
from crosscheck.adapters import isolation, registry
from crosscheck.adapters.loading import UserSolver
from crosscheck.adapters.registry import Adapter
from crosscheck.checking.exchange import ANSWERS, Answers
from crosscheck.checking.trial import Row, Rules, trial
from crosscheck.instances.saved import Saved
from crosscheck.instances.seeded import Corpus, Instance
from crosscheck.running.runner import Job
from dasmodel import Cell, InputError, Problem, validation
from dasmodel.tolerances import VERDICT

#: Each of the 7 families meets each of the 11 questions once.
DEFAULT_INSTANCES = 77
DEFAULT_TIMEOUT = 30.0
#: Selection gets one instance for this many, as each takes a conic solve per set.
_PER_SELECTION_INSTANCE = 6

#: One solver, ready to be judged on any instance.
Trier = Callable[[Instance], Row]


@dataclass(frozen=True)
class Campaign:
    solvers: tuple[str, ...]
    corpus: Corpus | Saved
    instances: int = DEFAULT_INSTANCES
    tolerance: float = VERDICT
    timeout: float = DEFAULT_TIMEOUT
    #: Above 0, the seed of a phase for each antenna. The optimum stays, and all rounding changes.
    jitter: int = 0
    rules: Rules = field(default_factory=Rules)
    #: What the solver named ANSWERS gives.
    answers: Answers | None = None
    #: The solvers that are called in this process, by name.
    functions: Mapping[str, UserSolver] = field(default_factory=dict)

    def __post_init__(self) -> None:
        validation.whole_number("instances", self.instances)
        validation.relative_tolerance(self.tolerance)
        if validation.amount("timeout", self.timeout, positive=True) > 1e6:
            raise InputError(f"timeout is {self.timeout:g}: give at most 1e6 seconds")
        if self.rules.all_sets and self.corpus.objective != "efficiency":
            raise InputError("the best set is that of most efficiency: drop the objective")
        for name in registry.SELECTORS.keys() & self.solvers:
            if self.corpus.objective not in ("all", "efficiency"):
                raise InputError(f"--solver {name} maximises efficiency: drop --objective")
        if isinstance(self.corpus, Saved):
            object.__setattr__(self, "instances", len(self.corpus.instances))

    @property
    def shard_size(self) -> int:
        return min(500, max(_PER_SELECTION_INSTANCE, self.instances // 50))

    def job(self) -> Job:
        code = registry.identify(filter(self.can_call, self.solvers), self.timeout)
        settings: dict[str, Any] = {
            "solvers": self.solvers,
            "corpus": self.corpus.settings(),
            **{
                name: getattr(self, name)
                for name in ("instances", "tolerance", "timeout", "jitter")
            },
            "solver_files": code.digests | ({ANSWERS: self.answers.digest} if self.answers else {}),
            **self.rules._asdict(),
        }
        shards = math.ceil(self.instances / self.shard_size)
        return Job("check", settings, shards, self._shard, self.warm_up, code)

    def gated_settings(self) -> dict[str, Any]:
        """What a baseline must have been recorded with."""
        judged = {"instances": self.instances, "tolerance": self.tolerance}
        return self.corpus.settings() | judged | ({"all_sets": True} if self.rules.all_sets else {})

    def with_answers(self, folder: Path) -> "Campaign":
        found = Answers.read(folder, self.every_instance())
        return replace(self, solvers=(*self.solvers, ANSWERS), answers=found)

    def can_call(self, solver: str) -> bool:
        """Stored answers cannot be asked about a changed instance."""
        return not (self.answers and solver == ANSWERS)

    def _shard(self, shard: int) -> list[Row]:
        last = min((shard + 1) * self.shard_size, self.instances)
        return self.rows(range(shard * self.shard_size, last))

    def rows(self, indices: range) -> list[Row]:
        fixed = [self.instance(index) for index in indices]
        choosing = list(self._selection_instances(indices)) if self._selects_apart else fixed
        self.warm_up()
        rows: list[Row] = []
        for name in self.solvers:
            with self.trying(name) as attempt:
                rows += map(attempt, choosing if name in registry.SELECTORS else fixed)
        return rows

    @contextmanager
    def trying(self, name: str) -> Iterator[Trier]:
        def own(instance: Instance) -> Row:
            def call(problem: Problem, _: str) -> Any:
                if name in self.functions:
                    return isolation.InProcess(self.functions[name], self.timeout)(problem)
                assert self.answers
                return self.answers[instance.name]

            return trial(Adapter(name, call, self.tolerance), instance, self.rules)

        if name in self.functions or not self.can_call(name):
            yield own
        else:
            with registry.enter(name, self.tolerance, self.timeout) as adapter:
                yield lambda instance: trial(adapter, instance, self.rules)

    def instance(self, index: int) -> Instance:
        found = self.corpus[index]
        return found._replace(problem=self._jittered(found.problem))

    def every_instance(self) -> list[Instance]:
        return [self.instance(index) for index in range(self.instances)]

    def find(self, name: str) -> Instance:
        """The instance that a row names."""
        if isinstance(self.corpus, Saved):
            return self.instance([case.name for case in self.corpus.instances].index(name))
        if not name.startswith("select-"):
            return self.instance(int(name.split("-")[0]))
        index = int(name.split("-")[1]) * _PER_SELECTION_INSTANCE
        return next(self._selection_instances(range(index, index + 1)))

    @property
    def _selects_apart(self) -> bool:
        """Whether our selection strategies meet fewer and smaller instances than the others."""
        seeded = isinstance(self.corpus, Corpus) and not self.rules.all_sets
        return seeded and not registry.SELECTORS.keys().isdisjoint(self.solvers)

    def _selection_instances(self, indices: range) -> Iterator[Instance]:
        assert isinstance(self.corpus, Corpus)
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
        if problem.H.imag.any():
            H = rows[:, None] * problem.H * columns
        else:  # Its solver may take real channels alone, so only their last digits move.
            H = problem.H * (1 + 1e-14 * rng.random())
        blocks = np.split(H, problem.offsets[1:-1], -1)
        return replace(problem, channels=tuple(blocks))

    def warm_up(self) -> None:
        fastsolvers.solve(drop := Cell().drop())
        for name in registry.SELECTORS.keys() & self.solvers:
            fastsolvers.select(drop, registry.SELECTORS[name])
