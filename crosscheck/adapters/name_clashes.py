"""Telling our packages from a user's modules of the same name, such as a `reference.py`."""

import sys
from importlib.machinery import ModuleSpec, PathFinder
from importlib.util import find_spec
from pathlib import Path

from crosscheck.running.provenance import OUR_PACKAGES


def _users_file(spec: ModuleSpec | None) -> Path | None:
    if spec is None or spec.origin is None:
        return None
    file = Path(spec.origin)
    ours = file.name == "__init__.py" and (file.parents[1] / "dasmodel" / "problem.py").exists()
    return None if ours else file


def hiding(name: str) -> str:
    """What to say if `import name` gives a user's module in place of ours."""
    file = _users_file(find_spec(name))
    return f"{file} hides mimo-das's own package {name!r}: rename yours" if file else ""


def hidden(name: str) -> str:
    """What to say if ours was imported while the user has one of that name."""
    if name in OUR_PACKAGES and name in sys.modules and not hiding(name):
        for folder in sys.path:
            if file := _users_file(PathFinder.find_spec(name, [folder])):
                return f"'import {name}' gives mimo-das's own package, not {file}: rename yours"
    return ""
