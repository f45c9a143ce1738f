"""The conic solvers: their settings, and one timed call."""

import importlib
import time
from collections.abc import Callable
from typing import Any, NamedTuple

import cvxpy as cp
from cvxpy.reductions.solvers.conic_solvers import clarabel_conif, scs_conif
from scipy import sparse

from reference import interrupts

#: CVXPY's default way to assemble the matrix and Clarabel's chordal decomposition both take time
#: quadratic in the constraints. From about here, a program is faster without them.
_MANY_CONSTRAINTS = 250


class _Clarabel(clarabel_conif.CLARABEL):
    """CVXPY's interface, which also looks for Ctrl-C after each iteration."""

    def name(self) -> str:
        return "CLARABEL_INTERRUPTIBLE"

    def solve_via_data(
        self, data: Any, warm_start: bool, verbose: bool, solver_opts: Any, solver_cache: Any = None
    ) -> Any:
        import clarabel

        linear = sparse.csc_array((len(data["c"]), len(data["c"])))
        cones = clarabel_conif.dims_to_solver_cones(data["dims"])
        settings = self.parse_solver_opts(verbose, solver_opts)
        solver = clarabel.DefaultSolver(linear, data["c"], data["A"], data["b"], cones, settings)
        with interrupts.deferred() as pressed:
            solver.set_termination_callback(lambda _: pressed.is_set())
            return solver.solve()


class _Scs(scs_conif.SCS):
    """CVXPY's interface, which would report Ctrl-C as the solver's failure."""

    def name(self) -> str:
        return "SCS_INTERRUPTIBLE"

    def solve_via_data(self, *arguments: Any, **options: Any) -> Any:
        import scs

        solve = super().solve_via_data
        found = interrupts.watch_scs(lambda: solve(*arguments, **options))
        if found["info"]["status_val"] == scs.SIGINT:
            raise KeyboardInterrupt
        return found


class Backend(NamedTuple):
    interface: Callable[[], Any]
    #: The backend's own stopping tolerance. The covariance's error goes as its square root.
    precision: float
    #: From a stopping tolerance, whether this is a second attempt, and whether it is large.
    settings: Callable[[float, bool, bool], dict[str, Any]]


def _clarabel_settings(precision: float, _again: bool, large: bool) -> dict[str, Any]:
    return dict.fromkeys(("tol_gap_abs", "tol_gap_rel", "tol_feas"), precision) | {
        # Equilibration undoes our scaling, and makes Clarabel fail on a quarter of two-RAU drops.
        "equilibrate_enable": False,
        "chordal_decomposition_enable": not large,
        "direct_solve_method": "faer",
        "max_threads": 1,
        # The point at which it stalls may still be good enough: the gap will tell.
        "accept_unknown": True,
    }


def _scs_settings(precision: float, again: bool, _large: bool) -> dict[str, Any]:
    # The adaptive step is SCS's default, but it can stall on a floor just under the most rate.
    stops = {"eps_abs": precision, "eps_rel": precision, "max_iters": 20_000}
    return stops | {"adaptive_scale": not again}


BACKENDS = {
    "clarabel": Backend(_Clarabel, 1e-10, _clarabel_settings),
    "scs": Backend(_Scs, 1e-9, _scs_settings),
}


def require_installed(solver: str) -> None:
    """Raise ImportError for a backend that does not load, which is no failure to converge."""
    try:
        importlib.import_module(solver)
    except Exception as error:
        raise ImportError(
            f"the solver {solver} cannot be imported ({type(error).__name__}: {error}): "
            f"run pip install --upgrade --force-reinstall {solver}, or choose another solver",
            name=solver,
        ) from error


def run(program: cp.Problem, solver: str, precision: float, again: bool) -> dict[str, Any]:
    """Solve a program in place. Returns the backend's own account, which decides nothing."""
    backend, large = BACKENDS[solver], len(program.constraints) > _MANY_CONSTRAINTS
    settings = backend.settings(precision, again, large)
    assembly = "COO" if large else None
    started = time.perf_counter()
    try:
        program.solve(backend.interface(), canon_backend=assembly, **settings)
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
