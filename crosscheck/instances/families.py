"""The families of instances, written once for both seeded corpora and Hypothesis.

A builder takes its choices from a `Source`. The first option and the value nearest 0 are always
the simplest, which is what lets Hypothesis shrink to an instance that a person can read.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Protocol, TypeVar

import numpy as np

import fastsolvers
from dasmodel import Cell, Problem
from dasmodel.validation import Complexes

Option = TypeVar("Option")

LEAST_SNR_DB, MOST_SNR_DB = -40, 100
#: Where the rate floor goes: nowhere, under P2's rate, on the P2/P3 border, between that and the
#: most rate, and just under or just over the most rate.
FLOORS = ("none", "slack", "border", "between", "under", "over")


class Source(Protocol):
    def integer(self, low: int, high: int) -> int: ...

    def pick(self, options: Sequence[Option]) -> Option: ...

    def matrix(self, rows: int, columns: int) -> Complexes:
        """Entries of about unit size."""


def _rayleigh(source: Source, rows: int, antennas: list[int]) -> list[Complexes]:
    return [source.matrix(rows, count) for count in antennas]


def _rank_deficient(source: Source, rows: int, antennas: list[int]) -> list[Complexes]:
    """All RAUs arrive through a few shared directions, or each through a line of sight."""
    if source.pick((False, True)):
        return [source.matrix(rows, 1) @ source.matrix(1, count) for count in antennas]
    rank = source.integer(1, max(1, rows - 1))
    arrival = source.matrix(rows, rank) / np.sqrt(rank)
    return [arrival @ source.matrix(rank, count) for count in antennas]


def _correlated(source: Source, rows: int, antennas: list[int]) -> list[Complexes]:
    """The Kronecker model, with exponential correlation at both ends."""
    correlation = source.pick((0.5, 0.9, 0.99, 0.9999))

    def root(size: int) -> np.ndarray:
        index = np.arange(size)
        return np.linalg.cholesky(correlation ** np.abs(index[:, None] - index))

    return [root(rows) @ source.matrix(rows, count) @ root(count).T for count in antennas]


def _duplicate(source: Source, rows: int, antennas: list[int]) -> list[Complexes]:
    """Later RAUs repeat earlier ones, exactly or nearly."""
    blocks = [source.matrix(rows, antennas[0])]
    for _ in antennas[1:]:
        original = blocks[source.integer(0, len(blocks) - 1)]
        blocks.append(original + source.pick((0, 1e-6, 1e-2)) * source.matrix(*original.shape))
    return blocks


def _blocked(source: Source, rows: int, antennas: list[int]) -> list[Complexes]:
    return [block * source.pick((1, 1, 0)) for block in _rayleigh(source, rows, antennas)]


def _orthogonal(source: Source, rows: int, antennas: list[int]) -> list[Complexes]:
    """Each antenna reaches one receive antenna, so eigenvalues cross and repeat."""
    leak = source.pick((0, 0, 1e-3))
    blocks = [leak * source.matrix(rows, count) for count in antennas]
    for block in blocks:
        for column in block.T:
            column[source.integer(0, rows - 1)] = source.pick((1, 1j, 2))
    return blocks


_CHANNELS: dict[str, Callable[[Source, int, list[int]], list[Complexes]]] = {
    "rayleigh": _rayleigh,
    "rank-deficient": _rank_deficient,
    "correlated": _correlated,
    "duplicate": _duplicate,
    "blocked": _blocked,
    "orthogonal": _orthogonal,
}
FAMILIES = (*_CHANNELS, "paper")


def build(source: Source, family: str, raus: int, max_antennas: int, max_rows: int) -> Problem:
    """An instance of a family, with no rate floor."""
    if family == "paper":
        cell = Cell(raus=raus, antennas=min(4, max_antennas), receive_antennas=min(4, max_rows))
        return cell.drop(index=source.integer(0, 2**31))

    rows = source.integer(1, max_rows)
    blocks = _CHANNELS[family](source, rows, [source.integer(1, max_antennas) for _ in range(raus)])
    snr_db = source.integer(LEAST_SNR_DB, MOST_SNR_DB)
    spread_db = source.pick((0, 10, 30, MOST_SNR_DB - LEAST_SNR_DB))
    unequal = source.pick((False, True, True))

    def per_rau(options: Sequence[float]) -> list[float]:
        return [source.pick(options) for _ in blocks] if unequal else [source.pick(options)] * raus

    limits = per_rau((1, 2, 10, 0.5, 0.1, 40, 0.01))
    channels = []
    for block, limit in zip(blocks, limits, strict=True):
        low, high = max(-spread_db, LEAST_SNR_DB - snr_db), min(spread_db, MOST_SNR_DB - snr_db)
        channels.append(block * np.sqrt(10 ** ((snr_db + source.integer(low, high)) / 10) / limit))
    if family == "blocked":
        limits = [limit * source.pick((1, 1, 1, 1, 0)) for limit in limits]
    return Problem(
        channels,
        limits,
        rf_chain_power=per_rau((1, 0, 0.1, 0.01)),
        static_power=per_rau((1, 0.1, 5, 0.001, 100)),
        distances=[source.integer(1, 1000) for _ in blocks],
    )


def with_floor(source: Source, problem: Problem, floor: str) -> Problem:
    """Place the rate floor, from the rates of P1 and P2."""
    if floor == "none":
        return problem
    most = fastsolvers.solve(problem, "rate").rate
    efficient = fastsolvers.solve(problem).rate
    margin = 10.0 ** -source.integer(2, 7)
    share = source.pick((0.5, 0.1, 0.9))
    rates = {
        "slack": share * efficient,
        "border": efficient * (1 + source.pick((0, 1, -1)) * margin),
        "between": efficient + share * (most - efficient),
        "under": most * (1 - margin),
        "over": most * (1 + margin) or problem.bandwidth,
    }
    return replace(problem, min_rate=rates[floor])
