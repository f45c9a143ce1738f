"""Where machine code is kept. A cache that fails costs a compilation, and never the run."""

import hashlib
import os
import pickle
import sys
import uuid
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core import caching, registry, serialize

from dasmodel import tolerances

_KERNELS = Path(__file__).parent
#: The characters that Numba adds to the folder's path, at most. Windows stops at 260 in all.
_LONGEST_NAME = 120


def say(line: str) -> None:
    """A line on stderr, which may be a log under the same full quota."""
    with suppress(OSError):
        print(f"mimo-das: {line}", file=sys.stderr)


@cache
def folder() -> Path | None:
    """A writable folder named after all that the machine code depends on.

    Numba misses an edit to a callee's file. It also numbers its files as they come, so two CPUs,
    or two of its versions, could each take the other's file for their own.
    """
    sources = [*sorted(_KERNELS.glob("*.py")), Path(tolerances.__file__)]
    text = "".join(source.read_text(encoding="utf-8") for source in sources)
    system, cpu, features = registry.cpu_target.target_context.codegen().magic_tuple()
    digest = hashlib.sha256(repr((text, numba.__version__, system, features)).encode())
    name = f"mimo-das-{cpu}-{digest.hexdigest()[:16]}"
    user_caches = (os.environ.get(each) for each in ("XDG_CACHE_HOME", "LOCALAPPDATA"))
    user_cache = next(filter(None, user_caches), os.path.expanduser("~/.cache"))
    for base in (os.environ.get("NUMBA_CACHE_DIR"), _KERNELS / "__pycache__", user_cache):
        if base and not str(base).startswith("~") and _takes_long_names(Path(base) / name):
            return Path(base) / name
    return None


def _takes_long_names(place: Path) -> bool:
    """One try, where `tempfile` would go on for hours in a folder that Windows denies."""
    probe = place / uuid.uuid4().hex.ljust(_LONGEST_NAME, "0")
    try:
        place.mkdir(parents=True, exist_ok=True)
        probe.touch()
        probe.unlink()
    except OSError:
        return False
    return True


class _CheckedCode(caching.CompileResultCacheImpl):
    """Machine code with its digest. Damage inside the code would unpickle, and then be run."""

    # Numba's other places are not named after our sources.
    _locator_classes: Any = (caching.UserProvidedCacheLocator,)

    def reduce(self, cres: Any) -> tuple[bytes, bytes]:
        code = serialize.dumps(super().reduce(cres))
        return hashlib.sha256(code).digest(), code

    def rebuild(self, target_context: Any, payload: tuple[bytes, bytes]) -> Any:
        digest, code = payload
        if hashlib.sha256(code).digest() != digest:
            raise ValueError("it is damaged")
        return super().rebuild(target_context, pickle.loads(code))


class Cache(caching.FunctionCache):
    """Numba's cache of one function. Raises RuntimeError if its folder takes no files."""

    _impl_class = _CheckedCode

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            return super().load_overload(sig, target_context)
        except Exception as error:  # a damaged pickle can raise any kind
            say(f"cannot use the compiled code in {folder()} ({error})")
            with suppress(OSError):
                self.flush()  # saving reads the index, which may be the damaged file
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        try:
            super().save_overload(sig, data)
        except Exception as error:  # no room, or a damaged index that could not be replaced
            remedy = "make room, or set NUMBA_CACHE_DIR to another folder"
            say(f"cannot keep the compiled code in {folder()} ({error}): {remedy}")
