from contextlib import contextmanager

import pytest

import dasmodel
import fastsolvers
from crosscheck.entrants import isolation, roster, sources
from tests.crosscheck.checking import planted
from tests.crosscheck.checking.planted import spec


@pytest.fixture
def here(command, monkeypatch):
    """Runs `check --json` on a planted solver, which is called without a process of its own."""

    @contextmanager
    def enter(name, tolerance, timeout):
        if name in roster.BUILT_IN:
            with apart(name, tolerance, timeout) as entrant:
                yield entrant
        else:
            solver = isolation.InProcess(getattr(planted, name.rpartition(":")[2]), timeout)
            yield roster.Entrant(name, lambda problem, _: solver(problem), tolerance)

    def run(name, options, *more):
        return command(f"check --json --workers 1 {options}", *more, "--solver", spec(name)).objects

    fastsolvers.select(dasmodel.Cell().drop())  # Compiling must not count against a timeout.
    apart = roster.enter
    monkeypatch.setattr(roster, "enter", enter)
    monkeypatch.setattr(roster, "identify", lambda *_: sources.Code())
    return run
