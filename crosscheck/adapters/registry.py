"""The solvers in a campaign, ours and the user's, behind one interface."""

import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing, contextmanager, suppress
from typing import NamedTuple

import fastsolvers
from crosscheck.adapters import builtin, isolation, loading, octave
from crosscheck.adapters.reply import Reply
from crosscheck.running import provenance, reuse
from dasmodel import InputError, Problem
from dasmodel.tolerances import NEWTON_GAP
from fastsolvers.selection import STRATEGIES

SELECTORS = {f"select-{strategy}": strategy for strategy in STRATEGIES}
BUILT_IN = (*builtin.SOLVERS, *SELECTORS)


class Adapter(NamedTuple):
    name: str
    #: From a problem and an objective.
    call: Callable[[Problem, str], Reply]
    #: What its answers are held to.
    tolerance: float
    #: Ours may stop short if they say so. A user's solver is asked for the optimum.
    may_stop_short: bool = False
    strategy: str | None = None


def require_known(name: str) -> None:
    if name not in BUILT_IN and ":" not in name and not octave.is_spec(name):
        raise InputError(
            f"--solver is {name!r}: give module:function, file.py:function, file.m, "
            f"or one of {', '.join(BUILT_IN)}"
        )


def identify(names: Iterable[str], timeout: float) -> provenance.Code:
    """Load each of the user's solvers once, to refuse what does not load and to note its code."""
    code = provenance.Code()
    for name in names:
        require_known(name)
        if name in builtin.BACKENDS:
            builtin.require_our_reference()
        elif name not in BUILT_IN:
            with closing(isolation.Isolated(name, timeout)) as solver:
                solver.start()
            code.folders[name] = solver.folder
            code.loaded |= {source for source in solver.sources if not source.data}
    return code


@contextmanager
def enter(name: str, tolerance: float, timeout: float) -> Iterator[Adapter]:
    if name in BUILT_IN:
        yield _built_in(name, tolerance)
        return
    own = isolation.Isolated(name, timeout)
    # Octave takes seconds to start, so one serves a whole run.
    with reuse.kept((name, timeout), own) if octave.is_spec(name) else closing(own) as solver:
        solver.start()
        yield Adapter(name, lambda problem, _: solver(problem), tolerance)
        provenance.record(solver.sources)


def _built_in(name: str, tolerance: float) -> Adapter:
    strategy = SELECTORS.get(name)
    if strategy or name == "newton":
        tolerance = min(tolerance, NEWTON_GAP)
    if name in builtin.BACKENDS:
        builtin.require_our_reference()
        with suppress(Exception):  # Each call then fails, and says why.
            import reference  # noqa: F401 (the import is no part of the first solve's time)

    def call(problem: Problem, objective: str) -> Reply:
        started = time.perf_counter()
        try:
            if strategy:
                solution = fastsolvers.select(problem, strategy, tolerance=tolerance)
            else:
                solution = builtin.solve(name, problem, objective, tolerance)
        except InputError:
            raise
        except Exception as error:
            raise loading.failure(error) from error
        return Reply(solution, time.perf_counter() - started)

    return Adapter(name, call, tolerance, may_stop_short=True, strategy=strategy)
