"""The judge: verdicts, campaigns, benchmarks, studies, reports and the command line."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from crosscheck.checking.assertion import assert_solver
    from crosscheck.comparing.api import compare
    from crosscheck.judging.verdict import Verdict, verify

__all__ = ["Verdict", "assert_solver", "compare", "verify"]

# Imported on first use, so that `mimo-das --help` does not wait for the solvers.
_MODULES = {
    "Verdict": "judging.verdict",
    "verify": "judging.verdict",
    "assert_solver": "checking.assertion",
    "compare": "comparing.api",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module 'crosscheck' has no attribute {name!r}")
    return getattr(import_module(f"crosscheck.{_MODULES[name]}"), name)
