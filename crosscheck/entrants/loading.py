"""Finding a user's solver from `module:function` or `path/to/file.py:function`."""

import importlib
import importlib.util
import sys
from collections.abc import Callable
from functools import reduce
from pathlib import Path
from typing import Any

from dasmodel import Problem

UserSolver = Callable[[Problem], Any]


def load(spec: str) -> tuple[UserSolver, Path | None]:
    """The function, and the file that it was found in."""
    where, _, name = spec.rpartition(":")
    if where.endswith(".py"):
        path = Path(where).resolve()
        sys.path.insert(0, str(path.parent))
        alias = path.stem if path.stem not in sys.modules else "solver_under_test"
        found = importlib.util.spec_from_file_location(alias, path)
        assert found is not None
        assert found.loader is not None
        module = sys.modules[alias] = importlib.util.module_from_spec(found)
        found.loader.exec_module(module)
    else:
        sys.path.insert(0, str(Path.cwd()))
        module = importlib.import_module(where)
    function: Any = reduce(getattr, name.split("."), module)
    if not callable(function):
        raise TypeError(f"{name} is a {type(function).__name__}, not a function")
    file = getattr(module, "__file__", None)
    return function, Path(file) if file else None


def describe(error: BaseException) -> str:
    """One line, with the place where it was raised."""
    trace = error.__traceback__
    while trace and trace.tb_next:
        trace = trace.tb_next
    place = f" ({Path(trace.tb_frame.f_code.co_filename).name}:{trace.tb_lineno})" if trace else ""
    message = " ".join(str(error).split())[:300]
    return f"{type(error).__name__}: {message}{'' if '<frozen' in place else place}"
