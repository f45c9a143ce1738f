"""The two searches that prove a set optimal. Both run compiled, in slices that Python paces."""

import math
import sys
import time
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dasmodel import InputError, Problem, metrics
from fastsolvers.kernels.branching import Tree, explore
from fastsolvers.kernels.envelope import IN, OUT, UNDECIDED, Node
from fastsolvers.kernels.sets import PROGRESS, try_sets
from fastsolvers.kernels.workspace import Instance
from fastsolvers.newton import hardware, rate_unit

MAX_EXHAUSTIVE_RAUS = 22
_SETS_PER_SLICE = 4096
#: A slice of branch and bound doubles its nodes until it takes this long, in seconds.
_SLICE_SECONDS = 0.01


class Found(NamedTuple):
    #: The best set as a mask. It is empty if no set has any efficiency.
    members: NDArray[np.bool_]
    #: No set has more efficiency, in bit/J.
    bound: float
    nodes: int
    finished: bool


def _instance(problem: Problem) -> Instance:
    return Instance(problem.stack, *hardware(problem), problem.min_rate / rate_unit(problem))


def exhaustive(problem: Problem, tolerance: float) -> Found:
    """Solve all 2^I − 1 sets. A search of more than one slice shows its progress on stderr."""
    if problem.raus > MAX_EXHAUSTIVE_RAUS:
        raise InputError(
            f"strategy is 'exhaustive' with {problem.raus} RAUs, and its limit is "
            f"{MAX_EXHAUSTIVE_RAUS}: use 'exact', which proves the same optimum"
        )
    instance, stop = _instance(problem), 2**problem.raus
    progress, best = np.zeros(1, PROGRESS), np.zeros(problem.raus, np.bool_)
    slices = range(1, stop, _SETS_PER_SLICE)
    for first in slices if len(slices) == 1 else _with_progress(slices):
        try_sets(instance, first, min(first + _SETS_PER_SLICE, stop), tolerance, progress, best)
    return Found(best, float(progress["closed"][0]) * problem.bits_per_nat, stop - 1, True)


def _with_progress(slices: range) -> Iterable[int]:
    from rich.console import Console
    from rich.progress import track

    return track(slices, f"{slices.stop - 1:,} sets", console=Console(stderr=True))


class BranchAndBound:
    """A search below the node that `marks` describes, by default the root."""

    def __init__(
        self, problem: Problem, tolerance: float, marks: NDArray[np.int64] | None = None
    ) -> None:
        raus = problem.raus
        self.problem, self.instance = problem, _instance(problem)
        strength = metrics.rau_powers(problem, problem.H.T) * problem.power_limits
        self.node = Node(
            marks=np.where(
                metrics.usable_raus(problem), UNDECIDED if marks is None else marks, OUT
            ),
            by_score=np.argsort(-strength, kind="stable"),
            by_circuit=np.argsort(problem.circuit_powers, kind="stable"),
            scores=np.zeros(raus),
            replies=np.zeros(raus),
            members=np.zeros(raus, np.bool_),
        )
        self.tree = Tree(
            bounds=np.full((raus + 1, raus + 1), np.inf),
            branches=np.zeros(raus, np.int64),
            progress=np.zeros(1, PROGRESS),
            best=np.zeros(raus, np.bool_),
            tolerance=tolerance,
        )

    def run(self, node_limit: int | None = None, time_limit: float | None = None) -> Found:
        """Search until done or at a limit. The root is always visited, so there is an answer."""
        record, last_node = self.tree.progress[0], node_limit or sys.maxsize
        deadline = time.monotonic() + (math.inf if time_limit is None else time_limit)
        size = 16 if time_limit is None else 1
        while record["depth"] >= 0 and record["nodes"] < last_node:
            started = time.monotonic()
            explore(self.instance, self.node, self.tree, min(record["nodes"] + size, last_node))
            if (now := time.monotonic()) >= deadline:
                break
            size = 2 * size if now - started < _SLICE_SECONDS else max(1, size // 2)

        depth, bound = int(record["depth"]), float(record["closed"])
        if depth >= 0:
            # Still open: the next node, and the other child wherever the path has taken an RAU in.
            waiting = np.append(self.node.marks[self.tree.branches[:depth]] == IN, True)
            bound = max(bound, float(self.tree.bounds[: depth + 1][waiting].max()))
        return Found(
            self.tree.best, bound * self.problem.bits_per_nat, int(record["nodes"]), depth < 0
        )
