"""Keeping users' text as text, and numbers short, wherever they are shown."""

import math
import sys
from typing import Any


def printable(text: object) -> str:
    """One line, with control characters spelled out."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in str(text))


def note(text: object) -> None:
    """One line on stderr."""
    print(printable(text), file=sys.stderr)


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
