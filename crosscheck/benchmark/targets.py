"""Measurements of speed, memory and reach. Each ratio's two sides are timed in turn, in one run."""

import statistics
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

import fastsolvers
from crosscheck.benchmark import (
    comparing,
    construction,
    ground_truth,
    reading,
    selection,
    sizes,
    subprocesses,
    timing,
)
from crosscheck.benchmark.rows import Row, measured
from dasmodel import Cell, ProblemBatch
from dasmodel.problem import OBJECTIVES

_ROUNDS = 15
#: On a shared host the speed of a core varies by a fifth from one second to the next.
_THREAD_ROUNDS = 75
_PEER_ACCURACY = 1e-6


def _in_turns(*calls: Callable[[], object]) -> list[float]:
    return timing.in_turns(calls, _ROUNDS)


def _batch_call(batch: ProblemBatch, objective: str = "efficiency", threads: int = 1) -> Any:
    return partial(fastsolvers.solve_batch, batch, objective, threads)


@dataclass(frozen=True)
class Targets:
    seed: int = 0
    #: Shrinks every sample, for a quick look. Guards and goals are stated for 1.
    scale: float = 1.0

    def parts(self) -> list[Callable[[], Iterator[Row]]]:
        own = [self.against_peers, self.threads, self.growth, self.volume, self.compiling]
        modules = (construction, sizes, selection, comparing, ground_truth, reading)
        others = (partial(part, self.seed, self.scale) for each in modules for part in each.PARTS)
        return [*own, *others]

    def _count(self, full: int) -> int:
        return 2 * max(1, round(full * self.scale / 2))

    def against_peers(self) -> Iterator[Row]:
        batch = timing.mixed_drops(Cell(), self._count(10_000), self.seed)
        solved = fastsolvers.solve_batch(batch)
        gram = batch.H @ batch.H.conj().transpose(0, 2, 1)
        ours, eigh = (
            t / len(batch) for t in _in_turns(_batch_call(batch), partial(np.linalg.eigh, gram))
        )
        detail = (
            f"{ours * 1e6:.2f} µs and {eigh * 1e6:.2f} µs; {len(batch):,} drops, "
            f"{np.mean(solved.regime == 'P3'):.0%} decided by P3, "
            f"largest gap {solved.gap.max():.1e}"
        )
        yield measured(
            "Batch on one thread, for each problem", ours * 1e6, "µs", f"{len(batch):,} drops"
        )
        measure = "Batch on one thread, per problem, over one stacked 4x4 eigh"
        yield measured(measure, ours / eigh, "eigh", detail, at_most=10, goal="batch")

        sample = [batch[k] for k in range(min(len(batch), self._count(40)))]
        peers, missed = {}, {}
        for solver in ("clarabel", "scs"):
            runs = [
                next(timing.measure(solver, p, "efficiency", [_PEER_ACCURACY], 3)) for p in sample
            ]
            # A miss costs the peer nothing: only the times of answers that reached 1e-6 count.
            peers[solver] = statistics.mean(
                m.solve_seconds for m in runs if m.gap <= _PEER_ACCURACY
            )
            missed[solver] = sum(m.gap > _PEER_ACCURACY for m in runs)
        times = (f"{s} {1e3 * t:.1f} ms ({missed[s]} missed 1e-6)" for s, t in peers.items())
        detail = f"own clocks and faster form, means of {len(sample)} drops: {', '.join(times)}"
        measure = "The faster of Clarabel and SCS at 1e-6, over the batch per problem"
        yield measured(measure, min(peers.values()) / ours, "times", detail, at_least=1000)

        [calls] = _in_turns(lambda: [fastsolvers.solve(problem) for problem in sample])
        single = calls / len(sample)
        measure = "Clarabel at 1e-6, over one call on a problem that is posed already"
        detail = f"{single * 1e6:.1f} µs a call"
        yield measured(measure, peers["clarabel"] / single, "times", detail, at_least=1500)

    def threads(self) -> Iterator[Row]:
        batch = timing.mixed_drops(Cell(), self._count(50_000), self.seed)
        calls = [_batch_call(batch, threads=count) for count in (1, 2)]
        one, two = timing.in_turns(calls, _THREAD_ROUNDS)
        first, second = (vars(call()) for call in calls)
        differing = sum(not np.array_equal(first[name], second[name]) for name in first)
        detail = f"{one:.3f} s and {two:.3f} s for {len(batch):,} drops"
        yield measured("One thread over two", one / two, "times", detail, at_least=1.7)
        yield measured(
            "Result arrays that differ between them", differing, "arrays", "bit for bit", at_most=0
        )

    def growth(self) -> Iterator[Row]:
        count = self._count(500)
        batches = [timing.mixed_drops(Cell(raus=raus), count, self.seed) for raus in (200, 20)]
        for objective in OBJECTIVES:
            many, few = _in_turns(*(_batch_call(batch, objective) for batch in batches))
            detail = f"{many / count * 1e6:.0f} µs and {few / count * 1e6:.1f} µs a problem"
            yield measured(
                f"200 RAUs over 20, objective {objective}", many / few, "times", detail, at_most=15
            )

    def volume(self) -> Iterator[Row]:
        cases = 10 * self._count(100_000)
        found = subprocesses.large_batch(cases, self.seed)
        detail = f"{found['seconds']:.2f} s on one thread"
        measure = f"A batch of {cases:,}, for each problem"
        yield measured(measure, 1e6 * found["seconds"] / cases, "µs", detail)
        measure = f"Peak memory for a batch of {cases:,}, beyond inputs and outputs"
        detail = "the whole process, with Python and its libraries"
        yield measured(measure, found["extra_mb"], "MB", detail, at_most=300)

    def compiling(self) -> Iterator[Row]:
        found = subprocesses.compile_seconds()
        detail = f"solve {found['solve']:.1f} s, then select {found['select']:.1f} s more"
        yield measured(
            "Compiling with an empty cache", sum(found.values()), "s", detail, at_most=60
        )
