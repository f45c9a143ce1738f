"""The speed and memory targets. Each ratio's two sides are timed in turn, in one run."""

import statistics
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

import fastsolvers
from crosscheck.benchmark import (
    comparing,
    ground_truth,
    reading,
    selection,
    sizes,
    subprocesses,
    timing,
)
from crosscheck.benchmark.rows import Row, target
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
    #: Shrinks every sample, for a quick look. The targets are stated for 1.
    scale: float = 1.0

    def parts(self) -> list[Callable[[], Iterator[Row]]]:
        own = [self.against_peers, self.threads, self.growth, self.volume, self.compiling]
        others = (*sizes.PARTS, *selection.PARTS, *comparing.PARTS, *ground_truth.PARTS)
        return [*own, *(partial(part, self.seed, self.scale) for part in (*others, *reading.PARTS))]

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
        measure = "Batch on one thread, per problem, over one stacked 4x4 eigh"
        yield target(measure, ours / eigh, "at most", 10, detail)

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
        yield target(measure, min(peers.values()) / ours, "at least", 1000, detail)

        [calls] = _in_turns(lambda: [fastsolvers.solve(problem) for problem in sample])
        single = calls / len(sample)
        measure = "Clarabel at 1e-6, over one solve call from Python"
        detail = f"{single * 1e6:.1f} µs a call"
        yield target(measure, peers["clarabel"] / single, "at least", 1500, detail)

    def threads(self) -> Iterator[Row]:
        batch = timing.mixed_drops(Cell(), self._count(50_000), self.seed)
        calls = [_batch_call(batch, threads=count) for count in (1, 2)]
        one, two = timing.in_turns(calls, _THREAD_ROUNDS)
        first, second = (vars(call()) for call in calls)
        differing = sum(not np.array_equal(first[name], second[name]) for name in first)
        detail = f"{one:.3f} s and {two:.3f} s for {len(batch):,} drops"
        yield target("One thread over two", one / two, "at least", 1.7, detail)
        yield target(
            "Result arrays that differ between them", differing, "at most", 0, "bit for bit"
        )

    def growth(self) -> Iterator[Row]:
        count = self._count(500)
        batches = [timing.mixed_drops(Cell(raus=raus), count, self.seed) for raus in (200, 20)]
        for objective in OBJECTIVES:
            many, few = _in_turns(*(_batch_call(batch, objective) for batch in batches))
            detail = f"{many / count * 1e6:.0f} µs and {few / count * 1e6:.1f} µs a problem"
            yield target(
                f"200 RAUs over 20, objective {objective}", many / few, "at most", 15, detail
            )

    def volume(self) -> Iterator[Row]:
        cases = 10 * self._count(100_000)
        found = subprocesses.large_batch(cases, self.seed)
        measure = f"A batch of {cases:,} over one of {cases // 10:,}"
        detail = (
            f"{found['large']:.2f} s and {found['small']:.3f} s, the mean of ten kept in memory; "
            f"the ratio is {found['large'] / found['alone']:.1f} to one batch that reuses its pages"
        )
        yield target(measure, found["large"] / found["small"], "at most", 11, detail)
        measure = "Its peak memory beyond inputs and outputs, MB"
        detail = "the whole process, with Python and its libraries"
        yield target(measure, found["extra_mb"], "at most", 300, detail)

    def compiling(self) -> Iterator[Row]:
        found = subprocesses.compile_seconds()
        detail = f"solve {found['solve']:.1f} s, then select {found['select']:.1f} s more"
        yield target(
            "Seconds to compile with an empty cache", sum(found.values()), "at most", 60, detail
        )
