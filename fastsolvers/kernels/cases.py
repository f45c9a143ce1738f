"""The entry point for one problem or many."""

from fastsolvers.kernels.compilation import entry, kernel
from fastsolvers.kernels.newton import solve
from fastsolvers.kernels.primal import write_point
from fastsolvers.kernels.workspace import (
    INFEASIBLE,
    P1,
    P2,
    P3,
    POWER,
    RATE,
    Array,
    Instance,
    Workspace,
    allocate,
    load_set,
)

#: One row of figures per case, in this order.
FIGURES = ("status", "regime", "iterations", "evaluations", "flops", "rate", "power", "gap")


@kernel
def _write_figures(work: Workspace, objective: int, figures: Array) -> None:
    state = work.state[0]
    if objective == RATE or state.status == INFEASIBLE:
        regime = P1
    elif objective == POWER or state.regime == P3 or state.objective == RATE:
        regime = P3
    else:
        regime = P2
    figures[0], figures[1], figures[2] = state.status, regime, state.iterations
    figures[3], figures[4] = state.evaluations, state.flops
    figures[5], figures[6], figures[7] = state.rate, state.power, state.gap


@entry
def solve_cases(
    H: Array,
    amplitude: float,
    offsets: Array,
    limits: Array,
    circuits: Array,
    fixed: float,
    total: float,
    floors: Array,
    sets: Array,
    objective: int,
    tolerance: float,
    precoders: Array,
    powers: Array,
    prices: Array,
    figures: Array,
) -> None:
    """Solve each case, filling the last four arrays.

    `sets` has a mask of the RAUs that are on, for each case or for all alike.
    """
    work = allocate(H.shape[1], H.shape[2], offsets)
    for case in range(len(H)):
        instance = Instance(
            H[case], amplitude, offsets, limits, circuits, fixed, total, floors[case]
        )
        members = sets[case % len(sets)]
        load_set(work, instance, members)
        solve(work, objective, tolerance)
        write_point(work, instance, members, precoders[case], powers[case], prices[case])
        _write_figures(work, objective, figures[case])
