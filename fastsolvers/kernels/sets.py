"""The memory of one search over sets of RAUs, its incumbent, and ranking RAUs by a score.

Efficiencies are in the kernels' unit of rate per watt, and 0 stands for infeasible.
"""

import math
from typing import NamedTuple

import numpy as np

from fastsolvers.kernels.compilation import kernel
from fastsolvers.kernels.workspace import INFEASIBLE, Array, Workspace

UNDECIDED, IN, OUT = range(3)
# What a search does next: begin a case, enter a node, solve a set of some size, solve the union
# of the node's sets, solve a neighbour of the incumbent, or nothing.
START, NODE, SET, UNION, SWAP, DONE = range(6)
# The rows of `orders`: the RAUs by rising circuit power, and three rankings by score. The
# first picks the sets to solve and the RAU to branch on, and the second the swaps.
ORDERS = 4
CHEAPEST, LEADING, PROMISING, SPARE = range(ORDERS)

PROGRESS = np.dtype(
    [
        ("closed", "f8"),  # a bound on every set that has been solved or pruned
        ("nodes", "i8"),
        ("depth", "i8"),  # of the current node; −1 once the search is complete
        ("task", "i8"),
        ("best", "f8"),  # the incumbent's efficiency
        ("polished", "f8"),  # the efficiency that swaps last failed to raise
        ("inside", "i8"),  # how many RAUs it has in
        ("undecided", "i8"),
        ("size", "i8"),  # of the sets that it is bounding
        ("move", "i8"),  # the swaps tried on this incumbent
    ],
    align=True,
)
CHOICE = np.dtype(
    [
        ("mark", "i8"),  # UNDECIDED, IN or OUT. An RAU that cannot add to the rate is always OUT.
        ("depth", "i8"),  # of the node whose branching set the mark
        ("gain", "f8"),  # tr G_i
        ("limit", "f8"),  # P_i, or the total limit if that is less
        ("circuit", "f8"),  # C_i
        ("streams", "i8"),  # the most that it adds to a set, over all subcarriers
        ("score", "f8"),  # from the last bound
        ("reply", "f8"),  # what earns that score: 1 / b_i, or √p_i in amplitude.py
        ("branch", "i8"),  # entry d: the RAU that the path branches on at depth d
        ("visit", "i8"),  # entry k − 1: the last node that took up the size k
    ],
    align=True,
)


class SearchMemory(NamedTuple):
    #: One PROGRESS record.
    progress: Array
    #: The incumbent, and the set to solve next, as masks.
    best: Array
    members: Array
    #: A CHOICE record for each RAU of the problem.
    rau: Array
    orders: Array
    #: bounds[depth, size]: no set of that size below the path's node at that depth does better.
    bounds: Array
    #: The power that every set draws, as in `Instance`.
    fixed: float
    #: Sets are solved to this gap, and a bound within twice this of the incumbent prunes.
    tolerance: float


@kernel
def is_open(search: SearchMemory, bound: float) -> bool:
    return bound > search.progress[0].best * (1 + 2 * search.tolerance)


@kernel
def efficiency_bound(work: Workspace) -> float:
    """What the last solve proved about its set, whether or not it converged."""
    state = work.state[0]
    if state.status == INFEASIBLE or state.raus == 0:
        return 0.0
    return 1 / state.dual_cost if state.dual_cost > 0 else math.inf


@kernel
def keep_if_better(work: Workspace, search: SearchMemory, on_a_tie: bool) -> bool:
    """Read the solve of `members` in `work`. Writes `closed`, and the incumbent if beaten."""
    state, record = work.state[0], search.progress[0]
    record.closed = max(record.closed, efficiency_bound(work))
    efficiency = 0.0
    if state.status != INFEASIBLE and state.gap < math.inf:
        efficiency = state.rate / (state.power + state.circuit)
    if not (efficiency > record.best or (on_a_tie and efficiency == record.best)):
        return False
    record.best = efficiency
    for i in range(len(search.best)):
        search.best[i] = search.members[i]
    return True


@kernel
def rank(rau: Array, order: Array) -> None:
    """Sort `order` by falling score: by insertion, as it changes little between uses."""
    for position in range(1, len(order)):
        i, j = order[position], position
        while j > 0 and rau[order[j - 1]].score < rau[i].score:
            order[j] = order[j - 1]
            j -= 1
        order[j] = i


@kernel
def choose(search: SearchMemory, order: Array, size: int) -> float:
    """Write to `members` the RAUs that are in, filled up to `size` with the first undecided ones.

    Returns their circuit power, with the fixed power.
    """
    room, circuit = size - search.progress[0].inside, search.fixed
    for i in order:
        chosen = search.rau[i].mark == UNDECIDED and room > 0
        search.members[i] = chosen or search.rau[i].mark == IN
        circuit += search.rau[i].circuit * search.members[i]
        room -= chosen
    return circuit
