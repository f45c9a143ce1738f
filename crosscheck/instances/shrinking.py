"""Making a failing problem small and readable.

Hypothesis shrinks only what it generated. This takes any problem: seeded, measured or saved.
"""

import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

import fastsolvers
from dasmodel import InputError, Problem, metrics
from dasmodel.validation import Complexes

_MAX_TRIALS = 400


def shrink(problem: Problem, fails: Callable[[Problem], bool], seconds: float) -> Problem:
    """Keep each simplification under which `fails` stays true, while there is time."""
    deadline, tried = time.monotonic() + seconds, {problem}
    while True:
        for simplify in _simplifications(problem):
            if len(tried) > _MAX_TRIALS or time.monotonic() > deadline:
                return problem
            try:
                simpler = simplify()
            except InputError:
                continue
            if simpler not in tried:
                tried.add(simpler)
                if fails(simpler):
                    problem = simpler
                    break
        else:
            return problem


def _simplifications(problem: Problem) -> Iterator[Callable[[], Problem]]:
    """Those that remove the most come first."""
    raus, blocks = range(problem.raus), problem.channels

    def changed(**changes: object) -> Callable[[], Problem]:
        return lambda: _same_strain(problem, replace(problem, **changes))  # type: ignore[arg-type]

    def each_block(function: Callable[[Complexes], np.ndarray]) -> Callable[[], Problem]:
        return changed(channels=[function(block) for block in blocks])

    def without_rau(rau: int) -> Problem:
        return _same_strain(problem, problem.subset(i for i in raus if i != rau))

    yield partial(replace, problem, min_rate=0.0)
    yield from (partial(without_rau, i) for i in raus)
    for row in range(len(problem.H)):
        yield each_block(partial(np.delete, obj=row, axis=0))
    for i in raus:
        for column in range(problem.antennas[i]):
            yield changed(channels=[*blocks[:i], np.delete(blocks[i], column, 1), *blocks[i + 1 :]])
    amplitude = np.sqrt(problem.noise_power)
    yield changed(channels=[block / amplitude for block in blocks], noise_power=1.0)
    for name in ("bandwidth", "power_limits", "rf_chain_power", "static_power"):
        yield changed(**{name: 1.0})
    yield changed(distances=None)
    yield each_block(np.real)
    yield each_block(lambda block: block / 10 ** _decade(block))
    yield each_block(partial(_rounded, digits=1))
    yield each_block(partial(_rounded, digits=3))
    for digits in (1, 2, 4):
        yield partial(replace, problem, min_rate=float(f"{problem.min_rate:.{digits}g}"))


def _same_strain(old: Problem, new: Problem) -> Problem:
    """The new problem, with its floor at the same share of the most rate as the old one's."""
    if new == old or old.min_rate == 0 or not metrics.usable_raus(old).any():
        return new
    share = old.min_rate / fastsolvers.solve(old, "rate").rate
    return replace(new, min_rate=share * fastsolvers.solve(new, "rate").rate)


def _decade(block: Complexes) -> float:
    return float(np.floor(np.log10(np.abs(block).max()))) if block.any() else 0.0


def _rounded(block: Complexes, digits: int) -> Complexes:
    return np.round(block, digits - 1 - int(_decade(block))) + 0
