"""One Newton system for the floor and the prices."""

import math

from fastsolvers.kernels.compilation import kernel
from fastsolvers.kernels.linear import LEFT, RIGHT, solve_steps
from fastsolvers.kernels.streams import row_product
from fastsolvers.kernels.workspace import P1, P2, P3, Workspace

# Directions, from the boldest to the safest.
#: Newton on ln(p_i / P_i) = 0. Power follows a power law of price, so this is nearly linear.
LOGARITHMIC = 0
#: Newton on the dual function. Its matrix is positive definite.
PLAIN = 1
#: The scaled gradient, which always ascends.
GRADIENT = 2

#: An RAU that spends less of its budget than this has no curvature worth trusting.
_IDLE = 1e-12
_RIDGE = 1e-13
_MAX_PINNING_PASSES = 10


@kernel
def _choose_unknowns(work: Workspace) -> int:
    """The RAUs whose price may move: all in P1, else those above the floor or over their limit."""
    state = work.state[0]
    anchor, least = -1, math.inf
    if state.regime != P1:
        # The least loaded RAU on the floor stays there, or the level would have no meaning.
        for i in range(state.raus):
            rau = work.rau[i]
            if rau.ratio == 1 and rau.spend / rau.budget < least:
                anchor, least = i, rau.spend / rau.budget
    unknowns = 0
    for i in range(state.raus):
        rau = work.rau[i]
        rau.step = 0.0
        if state.regime == P1 or (i != anchor and (rau.ratio > 1 or rau.spend > rau.budget)):
            work.unknown[unknowns].rau = i
            unknowns += 1
    return unknowns


@kernel
def hessian_factors(work: Workspace, unknowns: int) -> int:
    """Write b_i b_j ∂²φ/∂b_i∂b_j − 2 δ_ij b_i p_i as L R^T, and return its rank."""
    state, stream, factors = work.state[0], work.stream, work.factors
    per_level = 1 / state.level
    k = 0
    for m in range(state.streams):
        a = stream[m]
        curvature = (1 - a.excess) * a.inverse * a.inverse * a.inverse
        for u in range(unknowns):
            i = work.unknown[u].rau
            entry = work.energy[i, a.row] * work.rau[i].weight * per_level
            factors[LEFT, u, k], factors[RIGHT, u, k] = curvature * entry, entry
        k += 1
        for n in range(m + 1, len(stream)):
            b = stream[n]
            # Twice the divided difference of f', since (m, n) stands for (n, m) too.
            if n < state.streams:
                curvature = 2 * (1 - a.excess * b.excess) * (a.inverse * b.inverse) ** 2
            else:
                curvature = 2 * a.slope / (a.excess - b.excess)
            for u in range(unknowns):
                rau = work.rau[work.unknown[u].rau]
                product = row_product(work.Y, a.row, b.row, rau.start, rau.stop)
                x, y = product.real * rau.weight * per_level, product.imag * rau.weight * per_level
                factors[LEFT, u, k], factors[RIGHT, u, k] = curvature * x, x
                factors[LEFT, u, k + 1], factors[RIGHT, u, k + 1] = curvature * y, y
                state.flops += 8 * (rau.stop - rau.start) + 6
            k += 2
    state.flops += 4 * k + 3 * state.streams * unknowns
    return k


@kernel
def find_direction(work: Workspace, kind: int) -> None:
    """Set each RAU's step in ln c_i, keeping c_i ≥ 1 unless every limit binds."""
    state, factors = work.state[0], work.factors
    unknowns = _choose_unknowns(work)
    rank = 0 if kind == GRADIENT else hessian_factors(work, unknowns)
    for u in range(unknowns):
        unknown = work.unknown[u]
        rau = work.rau[unknown.rau]
        if kind == LOGARITHMIC:
            spend = max(rau.spend, _IDLE * rau.budget)
            unknown.inverse = 1 / (2 * spend + _RIDGE * rau.coupling)
            unknown.target = unknown.inverse * spend * math.log(spend / rau.budget)
        else:
            unknown.inverse = 1 / (rau.spend + max(rau.spend, rau.budget) + _RIDGE * rau.coupling)
            unknown.target = unknown.inverse * (rau.spend - rau.budget)
        # The level follows the ratios, which adds one more term: coupling × ∂ln μ/∂ln c.
        factors[LEFT, u, rank] = rau.coupling
        if state.regime == P3:
            factors[RIGHT, u, rank] = -rau.coupling / state.streams
        else:
            factors[RIGHT, u, rank] = (rau.budget - rau.spend) / state.dual_rate
    state.flops += 12 * unknowns
    if (state.regime == P3 and kind != GRADIENT) or (state.regime == P2 and kind == LOGARITHMIC):
        rank += 1

    solve_steps(work, unknowns, rank)
    if state.regime != P1:
        _respect_floor(work, unknowns, rank)


@kernel
def _respect_floor(work: Workspace, unknowns: int, rank: int) -> None:
    """An active-set method: walk toward Newton's point, and pin each price that meets the floor.

    Pinning every price that would cross, all at once, jams when RAUs compete for one stream.
    """
    for u in range(unknowns):
        work.unknown[u].walked = 0.0
    for passes in range(1, _MAX_PINNING_PASSES + 1):
        reach = 1.0
        for u in range(unknowns):
            unknown = work.unknown[u]
            rau = work.rau[unknown.rau]
            unknown.reach = 1.0
            if unknown.inverse > 0 and rau.step < 0:
                room = max(math.log(rau.ratio) + unknown.walked, 0.0)
                if unknown.walked - rau.step > room:
                    unknown.reach = room / (unknown.walked - rau.step)
                    reach = min(reach, unknown.reach)
        if reach == 1:
            return
        for u in range(unknowns):
            unknown = work.unknown[u]
            rau = work.rau[unknown.rau]
            unknown.walked += reach * (rau.step - unknown.walked)
            if unknown.reach == reach:
                unknown.inverse = 0.0
                unknown.target = unknown.walked = -math.log(rau.ratio)
            rau.step = unknown.walked
        if passes < _MAX_PINNING_PASSES:
            solve_steps(work, unknowns, rank)
