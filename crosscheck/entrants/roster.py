"""The solvers in a campaign, ours and the user's, behind one interface."""

import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from typing import NamedTuple

import fastsolvers
from crosscheck import solvers
from crosscheck.entrants import isolation
from crosscheck.entrants.reply import Reply, SolverError
from dasmodel import InputError, Problem
from dasmodel.tolerances import NEWTON_GAP
from fastsolvers.selection import STRATEGIES

SELECTORS = {f"select-{strategy}": strategy for strategy in STRATEGIES}
BUILT_IN = (*solvers.SOLVERS, *SELECTORS)


class Entrant(NamedTuple):
    name: str
    #: From a problem and an objective.
    call: Callable[[Problem, str], Reply]
    #: What its answers are held to.
    tolerance: float
    #: Ours may stop short if they say so. A user's solver is asked for the optimum.
    may_stop_short: bool = False
    strategy: str | None = None


def require_known(name: str) -> None:
    if name not in BUILT_IN and ":" not in name:
        raise InputError(
            f"--solver is {name!r}: give module:function, file.py:function, "
            f"or one of {', '.join(BUILT_IN)}"
        )


@contextmanager
def enter(name: str, tolerance: float, timeout: float) -> Iterator[Entrant]:
    if name in BUILT_IN:
        yield _built_in(name, tolerance)
    else:
        with closing(isolation.Isolated(name, timeout)) as solver:
            yield Entrant(name, lambda problem, _: solver(problem), tolerance)


def _built_in(name: str, tolerance: float) -> Entrant:
    strategy = SELECTORS.get(name)
    if strategy or name == "newton":
        tolerance = min(tolerance, NEWTON_GAP)
    if name in solvers.BACKENDS:
        import reference  # noqa: F401 (the import is no part of the first solve's time)

    def call(problem: Problem, objective: str) -> Reply:
        started = time.perf_counter()
        try:
            if strategy:
                solution = fastsolvers.select(problem, strategy, tolerance=tolerance)
            else:
                solution = solvers.solve(name, problem, objective, tolerance)
        except InputError:
            raise
        except Exception as error:
            raise SolverError(f"it raised {error!r}") from error
        return Reply(solution, time.perf_counter() - started)

    return Entrant(name, call, tolerance, may_stop_short=True, strategy=strategy)
