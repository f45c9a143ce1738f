"""The Hessian of φ, less its diagonal term, as a product L R^T of two thin matrices."""

from fastsolvers.kernels.callbacks import poll
from fastsolvers.kernels.compilation import kernel
from fastsolvers.kernels.linear import LEFT, RIGHT, entry_of_product
from fastsolvers.kernels.streams import row_product, streams_on
from fastsolvers.kernels.workspace import Workspace


@kernel
def _subcarrier_factors(work: Workspace, first: int) -> int:
    """L and R for the subcarrier whose streams begin at `first`. Returns their rank."""
    state, stream, factors = work.state[0], work.stream, work.factors
    per_level, last_on = 1 / state.level, first + streams_on(stream, first, state.rows)
    k = 0
    for m in range(first, last_on):
        a = stream[m]
        curvature = (1 - a.excess) * a.inverse * a.inverse * a.inverse
        for u in range(state.unknowns):
            i = work.unknown[u].rau
            entry = work.energy[i, a.row] * work.rau[i].weight * per_level
            factors[LEFT, u, k], factors[RIGHT, u, k] = curvature * entry, entry
        k += 1
        for n in range(m + 1, first + state.rows):
            b = stream[n]
            # Twice the divided difference of f', since (m, n) stands for (n, m) too.
            if n < last_on:
                curvature = 2 * (1 - a.excess * b.excess) * (a.inverse * b.inverse) ** 2
            else:
                curvature = 2 * a.slope / (a.excess - b.excess)
            for u in range(state.unknowns):
                rau = work.rau[work.unknown[u].rau]
                product = row_product(work.Y, a.row, b.row, rau.start, rau.stop, None)
                x, y = product.real * rau.weight * per_level, product.imag * rau.weight * per_level
                factors[LEFT, u, k], factors[RIGHT, u, k] = curvature * x, x
                factors[LEFT, u, k + 1], factors[RIGHT, u, k + 1] = curvature * y, y
                state.flops += 8 * (rau.stop - rau.start) + 6
            k += 2
        poll(state)
    state.flops += 4 * k + 3 * (last_on - first) * state.unknowns
    return k


@kernel
def find_factors(work: Workspace) -> int:
    """Write b_i b_j ∂²φ/∂b_i∂b_j − 2 δ_ij b_i p_i, for the unknowns, into `factors` as L R^T.

    Reads Y, `energy` and the streams, and returns the rank. That can reach N² for each subcarrier,
    so with several their products are summed into a square L, and R is the identity.
    """
    state, factors, total = work.state[0], work.factors, work.system
    for first in range(0, len(work.stream), state.rows):
        rank = _subcarrier_factors(work, first)
        if len(work.stream) == state.rows:
            return rank
        for i in range(state.unknowns):
            for j in range(i + 1):
                total[i, j] = (total[i, j] if first else 0) + entry_of_product(factors, i, j, rank)
        state.flops += rank * state.unknowns * (state.unknowns + 1)
    for i in range(state.unknowns):
        for j in range(state.unknowns):
            factors[LEFT, i, j], factors[RIGHT, i, j] = total[max(i, j), min(i, j)], i == j
    return state.unknowns
