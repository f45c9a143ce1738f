"""How large a problem's program is in each layout, which layout is faster, and what fits in memory.

The constants are fitted to measured times and peak memory; docs/conic.md says over which sizes.
"""

from typing import NamedTuple

from dasmodel import InputError, Problem
from dasmodel.problem import outline
from reference.cones import ONE_CONE, SMALL_CONES

MOST_BYTES = 6e9
#: Clarabel holds a dense matrix for each cone, whose order is the cone's number of entries.
_BYTES_PER_SQUARED_ENTRY = {"clarabel": 55, "scs": 0}
_BYTES_PER_COEFFICIENT, _BYTES_PER_ENTRY, _BYTES_PER_CONE = 80, 2_000, 200_000
#: Small cones are faster once one cone has this many times their squared entries,
_BREAK_EVEN = {"clarabel": 3, "scs": 12}
#: with this many added to each cone for CVXPY's work on it.
_CONE_OVERHEAD = 1_000


class Size(NamedTuple):
    """Of one subcarrier's share of the program."""

    #: The orders of the real semidefinite cones. The last is the log-determinant's.
    orders: list[int]
    #: In the dense products that CVXPY expands.
    coefficients: int

    @property
    def entries(self) -> list[int]:
        return [order * (order + 1) // 2 for order in self.orders]


def size(problem: Problem, layout: str) -> Size:
    M = 2 * problem.transmit_antennas
    r = min(M, 2 * problem.receive_antennas)
    if layout == ONE_CONE:
        return Size([M, 2 * r], (r * M) ** 2)
    ranks = [min(2 * antennas, r) for antennas in problem.antennas]
    return Size([*(m + r for m in ranks), 2 * r], sum(r**3 * (r + 2 * m) for m in ranks))


def peak_bytes(problem: Problem, solver: str, layout: str) -> float:
    found = size(problem, layout)
    squared = _BYTES_PER_SQUARED_ENTRY[solver]
    cones = sum(squared * n**2 + _BYTES_PER_ENTRY * n + _BYTES_PER_CONE for n in found.entries)
    return problem.subcarriers * (cones + _BYTES_PER_COEFFICIENT * found.coefficients)


def lead_of_small_cones(problem: Problem, solver: str) -> float:
    """Above 1 where small cones are expected to be faster, and the further the surer."""
    one, small = (
        sum(n**2 + _CONE_OVERHEAD for n in size(problem, layout).entries[:-1])
        for layout in (ONE_CONE, SMALL_CONES)
    )
    return one / (_BREAK_EVEN[solver] * small)


def choose_layout(problem: Problem, solver: str, layout: str | None = None) -> str:
    """The faster layout that fits in memory, or the given one if it does."""
    layouts = [ONE_CONE, SMALL_CONES][:: -1 if lead_of_small_cones(problem, solver) > 1 else 1]
    needs = {each: peak_bytes(problem, solver, each) for each in ([layout] if layout else layouts)}
    for each, needed in needs.items():
        if needed <= MOST_BYTES:
            return each
    raise InputError(
        f"with {outline(problem)}, {solver} would exhaust memory (about "
        f"{min(needs.values()) / 1e9:,.1f} GB, and the limit is {MOST_BYTES / 1e9:g} GB): "
        "use newton, whose answers carry the same proof"
    )
