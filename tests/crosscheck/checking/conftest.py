from contextlib import contextmanager

import pytest

import dasmodel
import fastsolvers
from crosscheck.adapters import isolation, registry
from crosscheck.running import provenance
from tests.crosscheck.checking import planted
from tests.crosscheck.checking.planted import spec


@pytest.fixture
def here(command, monkeypatch):
    """Runs `check --json` on a planted solver, which is called without a process of its own."""

    @contextmanager
    def enter(name, tolerance, timeout):
        if name in registry.BUILT_IN:
            with apart(name, tolerance, timeout) as adapter:
                yield adapter
        else:
            solver = isolation.InProcess(getattr(planted, name.rpartition(":")[2]), timeout)
            yield registry.Adapter(name, lambda problem, _: solver(problem), tolerance)

    def run(name, options, *more):
        return command(f"check --json --workers 1 {options}", *more, "--solver", spec(name)).objects

    fastsolvers.select(dasmodel.Cell().drop())  # Compiling must not count against a timeout.
    apart = registry.enter
    monkeypatch.setattr(registry, "enter", enter)
    monkeypatch.setattr(registry, "identify", lambda *_: provenance.Code())
    return run
