"""A panel as a picture that fits one column of a paper, and reads in greyscale."""

import io
import textwrap
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure as Canvas
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.legend import Legend
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator, NullLocator
from rich.cells import cell_len

from crosscheck.rendering import fonts
from crosscheck.rendering.document import Axis, Curve, Panel
from crosscheck.text import printable
from dasmodel import InputError

COLUMN_INCHES = 3.5
#: No date is written, so equal curves give equal files.
_METADATA: dict[str, dict[str, Any]] = {
    "svg": {"Date": None, "Creator": None},
    "pdf": {"CreationDate": None},
    "png": {},
}
KINDS = tuple(_METADATA)


class _Look(NamedTuple):
    colour: str
    dashes: tuple[float, ...]
    marker: str
    size: float


# The colours are Okabe and Ito's, which stay apart for colour-blind readers. The markers are
# hollow and differ in size, so that those of curves that coincide show through one another.
_LOOKS = (
    _Look("#0072B2", (), "o", 7),
    _Look("#D55E00", (5, 2), "s", 3.6),
    _Look("#000000", (1, 1.6), "x", 4.2),
    _Look("#009E73", (6, 1.6, 1, 1.6), "^", 7.5),
    _Look("#CC79A7", (2.6, 1.6), "D", 3.2),
    _Look("#555555", (9, 2), "+", 7),
    _Look("#E69F00", (4, 1.4, 1, 1.4, 1, 1.4), "v", 7),
)
_STYLE: dict[str, Any] = {
    # Both fonts come with Matplotlib. STIX matches the Times of IEEE's templates.
    "font.family": ["STIXGeneral", "DejaVu Sans"],
    "mathtext.fontset": "stix",
    "font.size": 9,
    "axes.titlesize": 9,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.linewidth": 0.6,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "axes.formatter.use_mathtext": True,
    "grid.color": "#e4e4e4",
    "grid.linewidth": 0.5,
    "lines.linewidth": 1.0,
    "lines.markeredgewidth": 0.8,
    "legend.frameon": False,
    "legend.fontsize": 8,
    "legend.handlelength": 3.2,
    "legend.columnspacing": 1.2,
    "legend.labelspacing": 0.3,
    "pdf.fonttype": 42,  # TrueType: IEEE refuses Type 3
    "savefig.dpi": 600,
    "svg.hashsalt": "mimo-das",
}
_PLOT_INCHES, _LEGEND_ROW_INCHES = 2.35, 0.15
#: How many characters fit a row of the legend, and how many of them a sample of a line takes.
_LEGEND_ROW, _LEGEND_SAMPLE = 68, 11
#: A curve with more points than this is marked at a few, which differ from curve to curve.
_MOST_MARKERS, _FEW_MARKERS = 16, 6


@contextmanager
def _styled() -> Iterator[None]:
    """Our style over Matplotlib's defaults, whatever the user's matplotlibrc says."""
    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


def pictures(panel: Panel, kinds: Sequence[str] = ("svg", "pdf")) -> dict[str, bytes]:
    """The panel in each of these kinds of file."""
    files = {}
    with _styled():
        canvas = Canvas()
        _draw(panel, canvas)
        ConstrainedLayoutEngine().execute(canvas)  # once, and not again for each kind of file
        for kind in kinds:
            said = {"Subject" if kind == "pdf" else "Description": panel.made_by}
            metadata = _METADATA[kind] | (said if panel.made_by else {})
            canvas.savefig(file := io.BytesIO(), format=kind, metadata=metadata)
            files[kind] = file.getvalue()
    return files


def onto(panel: Panel, axes: Axes | None) -> Axes:
    """On a user's axes, in their style, or else in a new figure of pyplot's, in ours."""
    if axes is not None:
        if not isinstance(axes, Axes):
            raise InputError(f"ax is a {type(axes).__name__}: give a Matplotlib Axes")
        named = _curves(panel, axes)
        _plain(axes.legend(named.values(), named.keys()))
        return axes
    from matplotlib import pyplot

    canvas = pyplot.figure(layout="constrained")
    with _styled():
        axes = _draw(panel, canvas, own_legend=True)
        canvas.draw_without_rendering()  # which makes the ticks, while the style holds
    return axes


def _draw(panel: Panel, canvas: Canvas, own_legend: bool = False) -> Axes:
    """The legend lies under the plot. With `own_legend`, it belongs to the axes."""
    height = COLUMN_INCHES - 0.2 if panel.to_scale else _PLOT_INCHES
    axes = canvas.subplots()
    if named := _curves(panel, axes):
        labels = [textwrap.fill(name, _LEGEND_ROW - _LEGEND_SAMPLE) for name in named]
        columns = _legend_columns(labels)
        rows = -(-len(labels) // columns) + sum(label.count("\n") for label in labels)
        height += 0.1 + _LEGEND_ROW_INCHES * rows
        under: dict[str, Any] = {"loc": "upper center", "bbox_to_anchor": (0.44, -0.2)}
        owner, place = (axes, under) if own_legend else (canvas, {"loc": "outside lower center"})
        _plain(owner.legend(named.values(), labels, ncols=columns, **place))
    canvas.set_size_inches(COLUMN_INCHES, height)
    return axes


def _curves(panel: Panel, axes: Axes) -> dict[str, Line2D]:
    """Draw all but the legend. Returns the lines that it should name."""
    named = {}
    for place, curve in enumerate(panel.curves):
        line = _plot(axes, curve, place, len(panel.curves))
        if curve.name and curve.style != "guide":
            line.set_label(printable(curve.name))
            named[printable(curve.name)] = line
    _set_axis(axes, "x", panel.x, [curve.x for curve in panel.curves])
    _set_axis(axes, "y", panel.y, [curve.y for curve in panel.curves])
    if panel.title:
        axes.set_title(printable(panel.title), parse_math=False)
    if panel.to_scale:
        axes.set_aspect("equal")
    return named


def _plain(legend: Legend) -> None:
    """Labels are users' text: never mathematics, and in a font that has their letters."""
    for text in legend.get_texts():
        text.set(parse_math=False, usetex=False)
        text.set_fontfamily(fonts.covering(text.get_text(), text.get_fontfamily()))


def _legend_columns(labels: list[str]) -> int:
    def width(columns: int) -> int:
        parts = np.array_split([max(map(cell_len, label.split("\n"))) for label in labels], columns)
        return sum(part.max() + _LEGEND_SAMPLE for part in parts)

    return max((n for n in range(1, len(labels) + 1) if width(n) <= _LEGEND_ROW), default=1)


def _plot(axes: Axes, curve: Curve, place: int, curves: int) -> Line2D:
    x, y = np.asarray(curve.x, float), np.asarray(curve.y, float)
    if curve.style == "guide":
        return axes.plot(x, y, color="#888888", linewidth=0.6, zorder=1)[0]
    # Past the last look, the markers meet other dashes.
    lap, index = divmod(place if curve.look is None else curve.look, len(_LOOKS))
    look, dashes = _LOOKS[index], _LOOKS[(index + lap) % len(_LOOKS)].dashes
    joined = curve.style in ("line", "steps")
    every = len(x) // _FEW_MARKERS if joined and len(x) > _MOST_MARKERS else 1
    if curve.low is not None:
        low, high = np.asarray(curve.low, float), np.asarray(curve.high, float)
        axes.fill_between(x, low, high, color=look.colour, alpha=0.09, linewidth=0)
    return axes.plot(
        x,
        y,
        color=look.colour,
        linestyle=((0, dashes) if dashes else "-") if joined else "none",
        drawstyle="steps-post" if curve.style == "steps" else "default",
        marker=look.marker,
        markersize=look.size,
        markerfacecolor=look.colour if curve.style == "dots" else "none",
        markevery=(every * place // curves, every),
    )[0]


def _set_axis(axes: Axes, which: str, axis: Axis, data: list[Any]) -> None:
    values = np.concatenate([np.empty(0), *(np.asarray(part, float) for part in data)])
    values = values[np.isfinite(values)]
    ruler = axes.xaxis if which == "x" else axes.yaxis
    ruler.set_label_text(printable(axis.label), parse_math=False)
    if axis.log and (values > 0).any():
        axes.set(**{f"{which}scale": "log"})
    elif len(set(values)) > 1 and (values == values.round()).all():
        ruler.set_major_locator(MaxNLocator(7, steps=[1, 2, 5, 10], integer=True))
    if axis.ticks is not None:
        ruler.set_ticks(axis.ticks, [f"{tick:g}" for tick in axis.ticks])
        ruler.set_minor_locator(NullLocator())
    axes.set(**{f"{which}lim": axis.limits})
