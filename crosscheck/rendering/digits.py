"""One number format for a whole column."""

import math
from collections.abc import Iterable
from numbers import Real
from typing import Any

from crosscheck.intervals import Estimate

#: A column that would need more digits than this is written with exponents.
_MOST_DIGITS = 7
_SMALLEST_PLAIN = 1e-3


def number(cell: Any) -> float | None:
    """The number in a cell, if it has one."""
    value = cell.value if isinstance(cell, Estimate) else cell
    if isinstance(value, bool) or not isinstance(value, Real) or math.isnan(value):
        return None
    return float(value)


def fitting(column: Iterable[Any]) -> str:
    """A format that shows three digits of the largest number, and two of the smallest."""
    cells = list(column)
    sizes = [abs(value) for value in map(number, cells) if value and math.isfinite(value)]
    if not sizes or not any(isinstance(cell, float | Estimate) for cell in cells):
        return ",.0f"
    top, bottom = (math.floor(math.log10(size)) for size in (max(sizes), min(sizes)))
    decimals = max(0, 2 - top, 1 - bottom)
    while decimals and all(round(size, decimals - 1) == size for size in sizes):
        decimals -= 1
    if max(sizes) < _SMALLEST_PLAIN or max(top, 0) + 1 + decimals > _MOST_DIGITS:
        return ".1e"
    return f",.{decimals}f"


def text(value: float, spec: str) -> str:
    """Zero has no sign and no exponent."""
    written = format(value, spec)
    if float(written.replace(",", "")):
        return written
    return "0" if "e" in written else written.lstrip("-")
