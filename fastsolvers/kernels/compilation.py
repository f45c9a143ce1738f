"""How kernels are compiled, and where the machine code is kept."""

import hashlib
import os
import sys
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import numba
from numba.core import event

from dasmodel import tolerances

Function = TypeVar("Function", bound=Callable[..., Any])

_njit: Any = numba.njit
_KERNELS = Path(__file__).parent
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
# Without Numba's runtime a kernel cannot allocate, and passing an array costs no reference count.
_INNER_OPTIONS = _OPTIONS | {"_nrt": False, "no_cpython_wrapper": True}


def kernel(function: Function) -> Function:
    """An inner routine. It keeps the order of its arithmetic, and cannot allocate."""
    return _njit(**_INNER_OPTIONS)(function)


def inlined(function: Function) -> Function:
    """A kernel so short that a call would cost more than its work."""
    return _njit(**_INNER_OPTIONS, forceinline=True)(function)


def allocator(function: Function) -> Function:
    """An inner routine that may allocate. Entry points call these before their loops."""
    return _njit(**_INNER_OPTIONS | {"_nrt": True})(function)


def bridge(function: Function) -> Function:
    """An inner routine that takes the GIL, and runs Python in an `objmode` block."""
    return _njit(**_INNER_OPTIONS | {"_nrt": True, "nogil": False})(function)


def entry(function: Function) -> Function:
    """A routine that Python calls. It is cached on disk together with all that it calls."""
    folder = _cache_folder()
    # Numba reads CACHE_DIR while it decorates. Restoring it leaves the user's own kernels alone.
    config: Any = numba.config
    previous, config.CACHE_DIR = config.CACHE_DIR, str(folder or "")
    try:
        dispatcher = _njit(**_OPTIONS, cache=folder is not None)(function)
    finally:
        config.CACHE_DIR = previous
    _ANNOUNCER.entries.add(dispatcher)
    return dispatcher


@cache
def _cache_folder() -> Path | None:
    """A writable folder named after the sources, since Numba misses an edit to a callee's file."""
    sources = [*sorted(_KERNELS.glob("*.py")), Path(tolerances.__file__)]
    digest = hashlib.sha256(b"".join(source.read_bytes() for source in sources)).hexdigest()
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    for base in (os.environ.get("NUMBA_CACHE_DIR"), _KERNELS / "__pycache__", user_cache):
        if base and not str(base).startswith("~"):
            folder = Path(base) / f"mimo-das-{digest[:16]}"
            try:
                folder.mkdir(parents=True, exist_ok=True)
                tempfile.TemporaryFile(dir=folder).close()
            except OSError:
                continue
            return folder
    return None


class _Announcer(event.Listener):
    """Explains the wait when an entry point is not in the cache."""

    def __init__(self) -> None:
        self.entries: set[Any] = set()

    def on_start(self, event: event.Event) -> None:
        if event.data["dispatcher"] in self.entries:
            kept = "later runs reuse it"
            if _cache_folder() is None:
                kept = "set NUMBA_CACHE_DIR to a writable folder to keep it"
            name = event.data["dispatcher"].__name__
            print(f"mimo-das: compiling {name}, in under a minute; {kept}", file=sys.stderr)

    def on_end(self, event: event.Event) -> None:
        pass


_ANNOUNCER = _Announcer()
event.register("numba:compile", _ANNOUNCER)
