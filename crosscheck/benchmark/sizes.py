"""Large arrays, and many subcarriers."""

import time
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from unittest import mock

import numpy as np

import fastsolvers
from crosscheck.benchmark import timing
from crosscheck.benchmark.rows import Row, measured
from crosscheck.instances.seeded import RandomChooser
from dasmodel import Cell, Problem, ProblemBatch, Status, validation
from dasmodel.problem import OBJECTIVES
from fastsolvers.kernels import interruption as hearing

_ROUNDS = 7
#: Receive by transmit antennas. The goal is for any shape, and these have no guard.
_OTHER_SHAPES = [(4, 64), (16, 64), (16, 1024)]
#: The minimum rates, as shares of the most rate, at which each objective is timed.
_FLOORS = {"efficiency": (0.0, 0.97), "rate": (0.0,), "power": (0.5, 0.9, 0.99)}


def per_antenna(seed: int, scale: float) -> Iterator[Row]:
    """A limit on each antenna, at −20, 0 and 20 dB. The worst setting counts."""
    rounds, tall = max(1, round(_ROUNDS * scale)), 64 if scale >= 1 else 16
    shapes = [(tall, 4 * tall), (tall, 16 * tall), *_OTHER_SHAPES * (scale >= 1)]
    for rows, transmit in shapes:
        H = RandomChooser(seed, transmit).matrix(rows, transmit)
        svd = partial(np.linalg.svd, H, full_matrices=False)
        for objective, shares in _FLOORS.items():
            ratios = []
            for power in np.array([0.01, 1, 100]) / transmit:
                free = Problem.from_matrix(
                    H, [1] * transmit, power, rf_chain_power=power, static_power=0
                )
                for rate in np.multiply(shares, fastsolvers.solve(free, "rate").rate):
                    call = partial(fastsolvers.solve, replace(free, min_rate=rate), objective)
                    ours, theirs = timing.in_turns([call, svd], rounds)
                    ratios.append(ours / theirs if call().status == Status.OPTIMAL else np.inf)
            detail = (
                f"the worst of {len(ratios)} SNRs and floors; the median is "
                f"{np.median(ratios):.1f}, and a thin SVD takes {theirs * 1e3:.3g} ms"
            )
            measure = f"A limit for each antenna, {rows} x {transmit:,}, over one SVD, {objective}"
            yield measured(
                measure,
                max(ratios),
                "SVDs",
                detail,
                at_most=15 if rows == tall else None,
                goal="antennas",
            )


def subcarriers(seed: int, scale: float) -> Iterator[Row]:
    """Drops of the paper's cell. With `power`, the floor is at 90% of the most rate."""
    counts = [max(2, round(count * scale)) for count in (256, 1024, 4096)]
    batches = [timing.mixed_drops(Cell(subcarriers=count), 8, seed) for count in counts]
    eigh = partial(np.linalg.eigh, batches[1].H @ batches[1].H.conj().swapaxes(-1, -2))

    def posed(batch: ProblemBatch, objective: str) -> ProblemBatch:
        if objective != "power":
            return batch
        return replace(batch, min_rate=0.9 * fastsolvers.solve_batch(batch, "rate").rate)

    for objective in OBJECTIVES:
        calls = [
            partial(fastsolvers.solve_batch, posed(b, objective), objective, 1) for b in batches
        ]
        few, some, many, theirs = timing.in_turns([*calls, eigh], _ROUNDS)
        optimal = np.concatenate([call().status == Status.OPTIMAL for call in calls])
        each = 1e6 / (len(batches[1]) * counts[1])
        detail = f"{some * each:.1f} µs and {theirs * each:.1f} µs; {optimal.mean():.0%} optimal"
        measure = f"{counts[1]:,} subcarriers, each over one stacked 4x4 eigh, {objective}"
        yield measured(measure, some / theirs, "eigh", detail, at_most=4, goal="subcarriers")
        measure = f"{counts[2]:,} subcarriers over {counts[0]:,}, {objective}"
        detail = f"{many / 8 * 1e3:.1f} ms and {few / 8 * 1e3:.2f} ms a problem"
        yield measured(measure, many / few, "times", detail, at_most=20)


def interruption(seed: int, scale: float) -> Iterator[Row]:
    """The longest time between two moments at which a solve would hear Ctrl-C."""
    largest = {
        "array": (validation.MAX_RECEIVE_ANTENNAS, validation.MAX_TRANSMIT_ANTENNAS, 1),
        "band": (8, 256, validation.MAX_ENTRIES // (8 * 256)),
    }
    for name, sizes in largest.items():
        receive, transmit, count = (max(1, round(size * scale)) for size in sizes)
        raus = max(1, transmit // 8)
        cell = Cell(raus=raus, antennas=8, receive_antennas=receive, subcarriers=count)
        problem = cell.drop(seed)
        moments = [time.perf_counter()]
        with mock.patch.object(hearing, "heed_interruption", partial(_note, moments)):
            fastsolvers.solve(problem, "rate")
        _note(moments)
        shape = " x ".join(f"{size:,}" for size in problem.H.shape)
        detail = f"a channel of {shape}, solved in {moments[-1] - moments[0]:.1f} s"
        measure = f"Deaf to Ctrl-C, on the largest {name}"
        yield measured(measure, np.diff(moments).max(), "s", detail, at_most=1)


PARTS = (per_antenna, subcarriers, interruption)


def _note(moments: list[float]) -> None:
    moments.append(time.perf_counter())
