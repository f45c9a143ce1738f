"""Real floating-point operations for each solver, beside the paper's two formulas.

`newton` adds up its own as it goes. For the others, the number of each operation is measured and
its cost is a textbook model. docs/complexity.md lists every cost.
"""

import math
from collections.abc import Mapping
from typing import Any

from dasmodel import Problem, Solution

#: Real operations in one complex operation, on average.
_COMPLEX = 4


def counted(solver: str, problem: Problem, solution: Solution) -> float:
    if solver == "newton":
        return float(solution.details["flops"])
    receive, transmit = problem.H.shape
    if solver.startswith("subgradient"):
        return _subgradient(receive, transmit, solution.details)
    # The orders of the two semidefinite cones, and their sizes as vectors.
    orders = (2 * transmit, 4 * min(receive, transmit))
    variable, slack = (k * (k + 1) // 2 for k in orders)
    if solver == "clarabel":
        system = variable + slack
        return solution.iterations * (system**3 / 3 + 6.0 * system**2)
    coupling = variable * min(receive, transmit) * (2 * min(receive, transmit) + 1)
    return solution.iterations * (4.0 * coupling + sum(11 * k**3 for k in orders))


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
