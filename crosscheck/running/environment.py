"""What a run was made with."""

import hashlib
import platform
from functools import cache
from importlib.metadata import version
from pathlib import Path

from fastsolvers.newton import usable_cores

_LIBRARIES = ("mimo-das", "numpy", "scipy", "numba", "cvxpy", "clarabel", "scs")
_PACKAGES = ("dasmodel", "reference", "fastsolvers", "crosscheck")


@cache
def source_digest() -> str:
    """Changes with any code that makes rows, so that a resumed run cannot mix two versions."""
    root = Path(__file__).parents[2]
    files = sorted(file for package in _PACKAGES for file in (root / package).rglob("*.py"))
    making = (file for file in files if file.parent != root / "crosscheck" / "reporting")
    return hashlib.sha256(b"".join(file.read_bytes() for file in making)).hexdigest()[:16]


def describe() -> dict[str, str]:
    return {
        "processor": _processor(),
        "cores": str(usable_cores()),
        "system": f"{platform.system()} {platform.machine()}",
        "python": platform.python_version(),
        **{library: version(library) for library in _LIBRARIES},
    }


def _processor() -> str:
    try:
        lines = Path("/proc/cpuinfo").read_text().splitlines()
    except OSError:
        lines = []
    names = (line.partition(":")[2].strip() for line in lines if line.startswith("model name"))
    return next(names, platform.processor() or "unknown")
