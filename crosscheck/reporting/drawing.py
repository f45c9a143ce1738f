"""One look for every figure."""

import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib
from matplotlib.figure import Figure as Canvas

from crosscheck.reporting.document import Figure
from crosscheck.text import printable

# Okabe and Ito's colours, which stay apart for colour-blind readers. Markers do the same in grey.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#555555", "#56B4E9")
_MARKERS = "os^Dv*P"
_STYLE: Any = {
    "font.size": 9,
    "axes.titlesize": 9,
    "axes.grid": True,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "grid.color": "#e4e4e4",
    "lines.linewidth": 1.3,
    "lines.markersize": 3.5,
    "legend.frameon": False,
    "pdf.fonttype": 42,
    "svg.hashsalt": "mimo-das",
}
_PANEL_INCHES = 2.9
_LONGEST_LABEL = 40


@contextmanager
def styled() -> Iterator[None]:
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


def panels(columns: int, rows: int = 1, **options: Any) -> tuple[Canvas, Any]:
    """A canvas, and its axes as a flat list."""
    size = (max(2, columns) * _PANEL_INCHES, rows * 0.85 * _PANEL_INCHES + 0.55)
    canvas = Canvas(figsize=size, layout="constrained")
    return canvas, list(canvas.subplots(rows, columns, squeeze=False, **options).flat)


def series(index: int, name: str, marked: bool = True) -> dict[str, Any]:
    """The look of one curve. Matplotlib would read $ as mathematics, and hide a leading _."""
    label = printable(name)[-_LONGEST_LABEL:].replace("$", r"\$")
    look = {"color": _COLOURS[index % len(_COLOURS)], "label": f" {label}"}
    return look | {"marker": _MARKERS[index % len(_MARKERS)]} if marked else look


def finish(canvas: Canvas, name: str, caption: str) -> Figure:
    """Add one legend for all panels. No date is written, so equal rows give equal files."""
    entries: dict[str, Any] = {}
    for axes in canvas.axes:
        handles, labels = axes.get_legend_handles_labels()
        entries |= dict(zip(labels, handles, strict=True))
    if entries:
        characters = len("".join(entries)) + 8 * len(entries)
        columns = len(entries) if characters < 14 * canvas.get_figwidth() else 3
        canvas.legend(entries.values(), list(entries), loc="outside lower center", ncols=columns)
    svg, pdf = io.BytesIO(), io.BytesIO()
    canvas.savefig(svg, format="svg", metadata={"Date": None, "Creator": None})
    canvas.savefig(pdf, format="pdf", metadata={"CreationDate": None})
    return Figure(name, caption, svg.getvalue(), pdf.getvalue())
