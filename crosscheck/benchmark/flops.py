"""Real floating-point operations for each solver, beside the paper's two formulas.

`newton` adds up its own as it goes. For the others, the number of each operation is measured and
its cost is a textbook model. docs/complexity.md lists every cost.
"""

import math
from collections.abc import Mapping
from typing import Any

from dasmodel import Problem, Solution
from reference import sizes
from reference.cones import ONE_CONE

#: Real operations in one complex operation, on average.
_COMPLEX = 4


def counted(solver: str, problem: Problem, solution: Solution) -> float:
    if solver == "newton":
        return float(solution.details["flops"])
    if problem.wideband:  # The models are of a flat channel.
        return math.nan
    if solver.startswith("subgradient"):
        return _subgradient(problem.receive_antennas, problem.transmit_antennas, solution.details)
    step = _interior_point_step if solver == "clarabel" else _splitting_step
    return solution.iterations * step(problem, solution.details["form"])


def _interior_point_step(problem: Problem, layout: str) -> float:
    """A block factorisation and three solves. Each cone is a dense block with a dense border."""
    *cones, logarithm = sizes.size(problem, layout).entries
    received = _received_entries(problem)
    # A small cone meets only D and the received matrix, and D stays to the end.
    border, last = (
        (logarithm, logarithm) if layout == ONE_CONE else (2 * received, logarithm + received)
    )

    def dense(order: int) -> float:
        return order**3 / 3 + 6.0 * order**2

    return sum(dense(cone + border) - dense(border) for cone in cones) + dense(last)


def _splitting_step(problem: Problem, layout: str) -> float:
    """Two sparse triangular solves, and a projection onto each cone."""
    size, received = sizes.size(problem, layout), _received_entries(problem)
    if layout == ONE_CONE:
        coupled = size.entries[0]
    else:  # C_i and D, for each RAU
        streams = size.orders[-1] // 2
        coupled = sum((order - streams) * streams + received for order in size.orders[:-1])
    return 4.0 * coupled * received + sum(11 * order**3 for order in size.orders)


def _received_entries(problem: Problem) -> int:
    streams = min(problem.receive_antennas, problem.transmit_antennas)
    return streams * (2 * streams + 1)


def _subgradient(receive: int, transmit: int, counts: Mapping[str, Any]) -> float:
    long, short = max(receive, transmit), min(receive, transmit)
    evaluation = _COMPLEX * (6 * long * short**2 + 20 * short**3) + 10 * transmit * receive
    repair = (
        8 * receive * transmit * short + _COMPLEX * (4 * receive * short**2) + 6 * transmit * short
    )
    return float(counts["evaluations"] * evaluation + counts["repairs"] * repair)


def paper_loops(solution: Solution) -> dict[str, float]:
    """T_alg2, the mean steps in one run of Algorithm 2, with T_alg3 and T_bis."""
    counts = solution.details
    return {
        "t_alg2": counts["subgradient"] / counts["runs"],
        "t_alg3": float(counts["dinkelbach"]),
        "t_bis": float(counts["bisection"]),
    }


def paper_dual(problem: Problem, t_alg2: float, t_alg3: float, t_bis: float) -> float:
    """(T_alg3 + T_bis + 1) T_alg2 (2 M² N + 2 N³ / 3)."""
    N, M = problem.H.shape
    return (t_alg3 + t_bis + 1) * t_alg2 * (2 * M**2 * N + 2 * N**3 / 3)


def paper_interior_point(problem: Problem) -> float:
    """√(m + 1) n (n² + Σ k_i³ + n Σ k_i²) with n = M², m = I + 1 and every k_i = 1."""
    n, m = problem.H.shape[1] ** 2, problem.raus + 1
    return math.sqrt(m + 1) * n * (n**2 + m + n * m)
