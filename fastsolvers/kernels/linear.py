"""Newton's system: a diagonal plus a low-rank matrix, solved on whichever side is smaller."""

from fastsolvers.kernels.compilation import kernel
from fastsolvers.kernels.workspace import Array, Workspace

LEFT, RIGHT = 0, 1


@kernel
def _eliminate(system: Array, size: int) -> None:
    """Gaussian elimination with row pivoting. Column `size` goes in as b and comes out as x."""
    for k in range(size):
        pivot = k
        for i in range(k + 1, size):
            if abs(system[i, k]) > abs(system[pivot, k]):
                pivot = i
        if pivot != k:
            for j in range(k, size + 1):
                system[k, j], system[pivot, j] = system[pivot, j], system[k, j]
        system[k, k] = 1 / system[k, k]
        for i in range(k + 1, size):
            multiple = system[i, k] * system[k, k]
            for j in range(k + 1, size + 1):
                system[i, j] -= multiple * system[k, j]
    for k in range(size - 1, -1, -1):
        x = system[k, size]
        for j in range(k + 1, size):
            x -= system[k, j] * system[j, size]
        system[k, size] = x * system[k, k]


@kernel
def entry_of_product(factors: Array, i: int, j: int, rank: int) -> float:
    entry = 0.0
    for k in range(rank):
        entry += factors[LEFT, i, k] * factors[RIGHT, j, k]
    return entry


@kernel
def solve_steps(work: Workspace, rank: int) -> None:
    """Solve (I + D^-1 L R^T) step = target. With Woodbury's identity that costs O(unknowns).

    Reads `factors` and each unknown's `inverse` and `target`, and writes its RAU's `step`.
    """
    system, factors, unknown = work.system, work.factors, work.unknown
    unknowns = work.state[0].unknowns
    size = min(unknowns, rank)
    if unknowns <= rank:
        for i in range(size):
            for j in range(size):
                system[i, j] = (i == j) + unknown[i].inverse * entry_of_product(factors, i, j, rank)
            system[i, size] = unknown[i].target
        _eliminate(system, size)
        for i in range(size):
            work.rau[unknown[i].rau].step = system[i, size]
    else:
        for k in range(size):
            for j in range(size + 1):
                system[k, j] = k == j
        for i in range(unknowns):
            for k in range(size):
                scaled = factors[RIGHT, i, k] * unknown[i].inverse
                for j in range(size):
                    system[k, j] += scaled * factors[LEFT, i, j]
                system[k, size] += factors[RIGHT, i, k] * unknown[i].target
        _eliminate(system, size)
        for i in range(unknowns):
            entry = 0.0
            for k in range(size):
                entry += factors[LEFT, i, k] * system[k, size]
            work.rau[unknown[i].rau].step = unknown[i].target - unknown[i].inverse * entry
    work.state[0].flops += 2 * unknowns * rank * (size + 2) + 2 * size**3 // 3 + 2 * size**2
