"""Keeping users' text as text, and numbers short, wherever they are shown."""

import math
from typing import Any

_PREFIXES = {-4: "p", -3: "n", -2: "µ", -1: "m", 0: "", 1: "k", 2: "M", 3: "G", 4: "T"}


def printable(text: object) -> str:
    """One line, with control characters spelled out."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in str(text))


def show(value: Any) -> str:
    """A table cell: three significant digits, and a dash for what is missing."""
    if isinstance(value, int) and not isinstance(value, bool):
        return f"{value:,}"
    if not isinstance(value, float):
        return "–" if value is None else printable(value)
    if math.isnan(value):
        return "–"
    if 100 <= abs(value) < 1e6:
        return f"{value:,.0f}"
    if math.isfinite(value) and value and not 1e-3 <= abs(value) < 100:
        return f"{value:.1e}"
    return f"{value:.3g}"


def quantity(value: float, unit: str, digits: int = 4) -> str:
    """With an SI prefix where there is one: 214.5 Mbit/s."""
    rounded = float(f"{value:.{digits}g}")
    step = math.floor(math.log10(abs(rounded)) / 3) if math.isfinite(rounded) and rounded else 0
    if step not in _PREFIXES or (step < 0 and unit.startswith("bit")):
        step = 0
    return f"{rounded / 1000.0**step:.{max(3, digits)}g} {_PREFIXES[step]}{unit}"
