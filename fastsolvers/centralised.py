"""The paper's centralised baseline: one site, with antennas added in order of channel norm."""

from dataclasses import replace

import numpy as np

from dasmodel import InputError, Problem, Solution, Status
from fastsolvers.methods import solve


def select_antennas(problem: Problem) -> tuple[Solution, tuple[int, ...]]:
    """The most efficient choice of a single site's k strongest antennas, over every k.

    Each antenna that is on draws `rf_chain_power`. Returns the solution, whose precoder has zero
    rows for the others, and the antennas that are on. If no k meets the floor, all are on, at
    the most rate. `Cell.centralised_drop` makes the paper's instance.
    """
    if problem.raus != 1:
        raise InputError(f"the problem has {problem.raus} RAUs: give all antennas as one channel")
    order = np.argsort(
        -np.linalg.norm(problem.stack.reshape(-1, problem.antennas[0]), axis=0), kind="stable"
    )

    def strongest(count: int) -> Solution:
        return solve(replace(problem, channels=(problem.H[..., order[:count]],)))

    best, kept = strongest(len(order)), len(order)
    for count in range(len(order) - 1, 0, -1):
        solution = strongest(count)
        if solution.status == Status.INFEASIBLE:
            break  # and so is every smaller count
        if solution.efficiency >= best.efficiency:
            best, kept = solution, count
    precoder = np.zeros((*problem.H.shape[:-2], len(order), best.precoder.shape[-1]), np.complex128)
    precoder[..., order[:kept], :] = best.precoder
    return replace(best, precoder=precoder), tuple(sorted(order[:kept].tolist()))
