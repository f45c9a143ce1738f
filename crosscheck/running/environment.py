"""What a run was made with."""

import hashlib
import platform
from functools import cache
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path

from crosscheck.running import provenance
from fastsolvers.threads import usable_cores

_LIBRARIES = ("mimo-das", "numpy", "scipy", "numba", "cvxpy", "clarabel", "scs")


@cache
def source_digest(root: Path = provenance.OUR_ROOT) -> str:
    """Changes with any code that makes rows, so that a resumed run cannot mix two versions."""
    files = (file for package in provenance.OUR_PACKAGES for file in (root / package).rglob("*"))
    shown = [root / "crosscheck" / name for name in ("reporting", "rendering")]
    making = (file for file in files if file.suffix in (".py", ".m") and file.parent not in shown)
    # Sorted by digest, since systems sort paths differently.
    return hashlib.sha256("".join(sorted(map(provenance.digest, making))).encode()).hexdigest()[:16]


def describe() -> dict[str, str]:
    return {
        "processor": _processor(),
        "cores": str(usable_cores()),
        "system": f"{platform.system()} {platform.machine()}",
        "python": platform.python_version(),
        **{library: _version(library) for library in _LIBRARIES},
    }


def release() -> str:
    return _version("mimo-das")


@cache
def _version(library: str) -> str:
    try:
        return version(library)
    except PackageNotFoundError:
        return "not installed"


def _processor() -> str:
    try:
        lines = Path("/proc/cpuinfo").read_text("utf-8", "replace").splitlines()
    except OSError:
        lines = []
    names = (line.partition(":")[2].strip() for line in lines if line.startswith("model name"))
    return next(names, platform.processor() or "unknown")
