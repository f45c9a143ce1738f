"""The conic solvers: their settings, the sizes that they can hold, and one timed call."""

import time
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import cvxpy as cp

from dasmodel import InputError, Problem


class Backend(NamedTuple):
    name: str
    #: The backend's own stopping tolerance. The covariance's error goes as its square root.
    precision: float
    #: From a stopping tolerance, and whether this is a second attempt.
    settings: Callable[[float, bool], dict[str, Any]]
    max_transmit_antennas: int
    #: A limit on min(N, M).
    max_streams: int


def _clarabel_settings(precision: float, _again: bool) -> dict[str, Any]:
    # Equilibration undoes our scaling, and makes Clarabel fail on a quarter of two-RAU drops.
    stops = dict.fromkeys(("tol_gap_abs", "tol_gap_rel", "tol_feas"), precision)
    return stops | {"equilibrate_enable": False, "max_threads": 1}


def _scs_settings(precision: float, again: bool) -> dict[str, Any]:
    # The adaptive step is SCS's default, but it can stall on a floor just under the most rate.
    stops = {"eps_abs": precision, "eps_rel": precision, "max_iters": 20_000}
    return stops | {"adaptive_scale": not again}


# Clarabel holds a dense matrix of order 2M², and CVXPY hands both backends (4 N M)² coefficients.
# At these limits one solve takes 4 to 5 GB.
BACKENDS = {
    "clarabel": Backend(cp.CLARABEL, 1e-10, _clarabel_settings, 64, 16),
    "scs": Backend(cp.SCS, 1e-9, _scs_settings, 128, 16),
}


def require_fits(problem: Problem, solver: str) -> None:
    backend = BACKENDS[solver]
    receive, transmit = problem.H.shape
    if transmit > backend.max_transmit_antennas or min(receive, transmit) > backend.max_streams:
        raise InputError(
            f"channels are {receive} x {transmit}, and {solver} would exhaust memory beyond "
            f"{backend.max_transmit_antennas} transmit antennas or {backend.max_streams} streams: "
            "use newton, whose answers carry the same proof"
        )


def run(program: cp.Problem, solver: str, precision: float, again: bool) -> dict[str, Any]:
    """Solve a program in place. Returns the backend's own account, which decides nothing."""
    backend = BACKENDS[solver]
    started = time.perf_counter()
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # "may be inaccurate": the gap will tell
            program.solve(backend.name, **backend.settings(precision, again))
    except BaseException as error:
        # A panic inside Clarabel is no Exception, and its class cannot be imported.
        if not isinstance(error, cp.SolverError) and type(error).__name__ != "PanicException":
            raise
        return {"backend_status": "error", "solve_seconds": time.perf_counter() - started}
    stats = program.solver_stats
    seconds = float(stats.solve_time or 0)
    if solver == "scs":  # SCS reports its factorisation apart; Clarabel includes it.
        seconds += float(stats.setup_time or 0)
    return {
        "backend_status": program.status,
        "solve_seconds": seconds,
        "iterations": int(stats.num_iters or 0),
    }
