"""How kernels are compiled, and where the machine code is kept."""

import hashlib
import os
import sys
import uuid
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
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
#: The characters that Numba adds to the folder's path, at most. Windows stops at 260 in all.
_LONGEST_NAME = 120


@contextmanager
def _configured(**settings: Any) -> Iterator[None]:
    """Numba's settings for our kernels, leaving the user's own alone.

    NUMBA_DISABLE_JIT is for debugging those. Ours use vector instructions, and cannot run without.
    """
    settings["DISABLE_JIT"] = 0
    previous = {name: getattr(numba.config, name) for name in settings}
    vars(numba.config).update(settings)
    try:
        yield
    finally:
        vars(numba.config).update(previous)


def _inner(function: Function, **options: Any) -> Any:
    with _configured():
        return _njit(**_INNER_OPTIONS | options)(function)


def kernel(function: Function) -> Function:
    """An inner routine. It keeps the order of its arithmetic, and cannot allocate."""
    return _inner(function)


def inlined(function: Function) -> Function:
    """A kernel so short that a call would cost more than its work."""
    return _inner(function, forceinline=True)


def part(function: Function) -> Function:
    """A part of its one caller. As a routine, it would have all its callees optimised once more."""
    return _inner(function, inline="always")


def allocator(function: Function) -> Function:
    """An inner routine that may allocate. Entry points call these before their loops."""
    return _inner(function, _nrt=True)


def bridge(function: Function) -> Function:
    """An inner routine that takes the GIL, and runs Python in an `objmode` block."""
    return _inner(function, _nrt=True, nogil=False)


def entry(function: Function) -> Function:
    """A routine that Python calls. It is cached on disk together with all that it calls."""
    folder = _cache_folder()
    with _configured(CACHE_DIR=str(folder or "")):  # Numba reads that while it decorates
        dispatcher = _njit(**_OPTIONS, cache=folder is not None)(function)
    _COMPILING.entries.add(dispatcher)
    return dispatcher


@cache
def _cache_folder() -> Path | None:
    """A writable folder named after the sources, since Numba misses an edit to a callee's file."""
    sources = [*sorted(_KERNELS.glob("*.py")), Path(tolerances.__file__)]
    text = "".join(source.read_text(encoding="utf-8") for source in sources)
    name = f"mimo-das-{hashlib.sha256(text.encode()).hexdigest()[:16]}"
    user_caches = (os.environ.get(each) for each in ("XDG_CACHE_HOME", "LOCALAPPDATA"))
    user_cache = next(filter(None, user_caches), os.path.expanduser("~/.cache"))
    for base in (os.environ.get("NUMBA_CACHE_DIR"), _KERNELS / "__pycache__", user_cache):
        if base and not str(base).startswith("~") and _takes_long_names(Path(base) / name):
            return Path(base) / name
    return None


def _takes_long_names(folder: Path) -> bool:
    """One try, where `tempfile` would go on for hours in a folder that Windows denies."""
    probe = folder / uuid.uuid4().hex.ljust(_LONGEST_NAME, "0")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        probe.touch()
        probe.unlink()
    except OSError:
        return False
    return True


class _Compiling(event.Listener):
    """While an entry point that is not in the cache compiles: explains the wait, and lets it."""

    def __init__(self) -> None:
        self.entries: set[Any] = set()
        self._settings = ExitStack()

    def on_start(self, event: event.Event) -> None:
        if event.data["dispatcher"] in self.entries:
            self._settings.enter_context(_configured())
            kept = "later runs reuse it"
            if _cache_folder() is None:
                kept = "set NUMBA_CACHE_DIR to a writable folder to keep it"
            name = event.data["dispatcher"].__name__
            print(f"mimo-das: compiling {name}, in under a minute; {kept}", file=sys.stderr)

    def on_end(self, event: event.Event) -> None:
        if event.data["dispatcher"] in self.entries:
            self._settings.close()


_COMPILING = _Compiling()
event.register("numba:compile", _COMPILING)
