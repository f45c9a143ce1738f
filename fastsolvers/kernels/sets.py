"""The best set of RAUs found so far, and the search that tries every set."""

import numpy as np

from fastsolvers.kernels.compilation import entry, kernel
from fastsolvers.kernels.newton import solve
from fastsolvers.kernels.workspace import (
    EFFICIENCY,
    INFEASIBLE,
    Array,
    Instance,
    Workspace,
    allocate,
    load_set,
)

#: Efficiencies are in nat/J, and 0 stands for infeasible.
PROGRESS = np.dtype(
    [
        ("best", "f8"),  # the incumbent's efficiency
        ("closed", "f8"),  # a bound on every set that has been solved or pruned
        ("nodes", "i8"),
        ("depth", "i8"),  # of the node that branch and bound visits next; −1 once it is done
    ],
    align=True,
)


@kernel
def efficiency_bound(work: Workspace) -> float:
    """What the last solve proved about its set, whether or not it converged."""
    state = work.state[0]
    if state.status == INFEASIBLE or state.raus == 0:
        return 0.0
    return 1 / state.dual_cost if state.dual_cost > 0 else np.inf


@kernel
def try_set(
    work: Workspace,
    instance: Instance,
    members: Array,
    tolerance: float,
    progress: Array,
    best: Array,
) -> None:
    """Solve one set, and make it the incumbent if it is better."""
    load_set(work, instance, members)
    solve(work, EFFICIENCY, tolerance)
    state, record = work.state[0], progress[0]
    record.closed = max(record.closed, efficiency_bound(work))
    if state.status != INFEASIBLE and state.gap < np.inf:
        efficiency = state.rate / (state.power + state.circuit)
        if efficiency > record.best:
            record.best = efficiency
            for i in range(len(members)):
                best[i] = members[i]


@entry
def try_sets(
    instance: Instance, first: int, stop: int, tolerance: float, progress: Array, best: Array
) -> None:
    """Try the sets whose members are the bits of first, first + 1, ..., stop − 1."""
    work = allocate(len(instance.H), instance.H.shape[1], instance.offsets)
    members = np.empty(len(best), np.bool_)
    for bits in range(first, stop):
        for i in range(len(members)):
            members[i] = bits >> i & 1
        try_set(work, instance, members, tolerance, progress, best)
        progress[0].nodes += 1
