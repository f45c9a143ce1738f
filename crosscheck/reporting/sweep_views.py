"""A sweep's rows as panels, and as tables for the terminal."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from crosscheck.rendering import drawing, ownership
from crosscheck.rendering.document import Axis, Curve, Panel, Table
from crosscheck.reporting import publish
from crosscheck.sweeps.means import UNSETTLED, Sweep
from dasmodel import InputError, atomic
from dasmodel.metrics import OBJECTIVE_FIELD
from dasmodel.units import quantity

#: Each measure's name in a figure and in a table, and its unit.
_MEASURES = {
    "efficiency": ("Energy efficiency", "efficiency", "bit/J"),
    "rate": ("Rate", "rate", "bit/s"),
    "transmit_power": ("Transmit power", "power", "W"),
    "active_raus": ("Active RAUs", "active\nRAUs", ""),
}
#: Values that span this ratio, and are not evenly spaced, get a logarithmic axis.
_LOG_SPAN = 100


def _prefixed(values: Iterable[float], unit: str) -> tuple[str, float]:
    """The unit with the prefix that suits the largest value, and the factor that goes with it."""
    if not (unit and (top := max(filter(math.isfinite, values), default=0))):
        return unit, 1.0
    number, prefixed = quantity(top, unit).split()
    return prefixed, 10.0 ** round(math.log10(float(number) / top))


def _unit(sweep: Sweep, measure: str) -> tuple[str, float]:
    unit = _MEASURES[measure][2]
    if sweep.bandwidth == 1 and unit.startswith("bit"):
        return f"{unit}/Hz", 1.0
    return _prefixed((row[measure] for row in sweep.rows), unit)


def _measures(sweep: Sweep) -> list[str]:
    return [name for name in _MEASURES if name != "active_raus" or sweep.method.select]


def _stem(sweep: Sweep) -> str:
    """What its files' names start with. Sweeps that differ in it can share a folder."""
    share = "share" if sweep.variation.is_share else None
    return "-".join(filter(None, (sweep.variation.name, share, sweep.method.select)))


def _varied(sweep: Sweep) -> tuple[Axis, np.ndarray]:
    variation, points = sweep.variation, np.array([row["value"] for row in sweep.rows])
    unit, scale = variation.unit, 1.0
    if variation.is_share:
        unit = "% of the most rate"
    elif (unit, sweep.bandwidth) == ("bit/s", 1):
        unit = "bit/s/Hz"
    elif variation.takes_prefix:
        unit, scale = _prefixed(points, unit)
    even = np.allclose(np.diff(points), np.ptp(points) / max(1, len(points) - 1), atol=0)
    log = not (even or unit.startswith("dB")) and 0 < points[0] * _LOG_SPAN <= points[-1]
    return Axis(variation.label + f", {unit}" * bool(unit), log=bool(log)), scale * points


def panels(sweep: Sweep) -> dict[str, Panel]:
    """By what each shows. The first is the objective, or the trade-off if the floor is a share."""
    (x, points), found = _varied(sweep), {}
    unsettled = sweep.count(*UNSETTLED)
    title = f"Answers not optimal: {unsettled:,}" * (unsettled > 0)
    readings = {"": "all cases", "feasible_": "feasible cases alone"}
    if sweep.all_feasible:
        readings = {"": ""}
    first = OBJECTIVE_FIELD[sweep.method.objective]
    for measure in sorted(_measures(sweep), key=lambda name: name != first):
        unit, scale = _unit(sweep, measure)
        curves = [
            Curve.of(name, points, [e.scaled(scale) for e in sweep.estimates(over + measure)], k)
            for k, (over, name) in enumerate(readings.items())
        ]
        y = Axis(_MEASURES[measure][0] + f", {unit}" * bool(unit), limits=(0, None))
        found[measure.replace("_", "-")] = Panel("", x, y, curves, title)
    if sweep.count("infeasible"):
        shares = [share.scaled(100) for share in sweep.estimates("infeasible_share")]
        y = Axis("Infeasible cases, %", limits=(-3, 103))
        found["infeasible"] = Panel("", x, y, [Curve.of("", points, shares, 0)], title)
    if sweep.variation.is_share:
        efficiency, rate = found["efficiency"], found["rate"]
        pairs = zip(efficiency.curves, rate.curves, strict=True)
        curves = [replace(curve, x=along.y) for curve, along in pairs]
        found = {"trade-off": replace(efficiency, x=Axis(rate.y.label), curves=curves)} | found
    return {what: replace(p, name=f"{_stem(sweep)}-{what}") for what, p in found.items()}


def _kind(target: Path) -> str:
    """The kind of picture that a name asks for, or nothing for a folder."""
    kind = "" if target.is_dir() else target.suffix[1:].lower()
    if kind and kind not in drawing.KINDS:
        raise InputError(
            f"cannot draw {target}: end its name in one of .{', .'.join(drawing.KINDS)}, "
            "or name a folder, with no dot"
        )
    return kind


def require_target(target: Path) -> None:
    """Find out before the work that the figure cannot be written."""
    (atomic.require_writable if _kind(target) else atomic.make_folder)(target)


def plot(target: Path, sweep: Sweep) -> None:
    """The first panel as a picture, or into a folder every panel with its curves."""
    drawn = list(panels(sweep).values())
    if kind := _kind(target):
        picture = drawing.pictures(drawn[0], [kind])[kind]
        with atomic.replacing(target) as file:
            file.write(picture)
    else:
        files = {name: data for p in drawn for name, data in publish.panel_files(p).items()}
        ownership.replace(target, f"sweep-{_stem(sweep)}", files)


def tables(sweep: Sweep) -> Iterator[Table]:
    """The means over all cases, then over the feasible ones, then the answers that fell short."""
    points = [sweep.variation.show(row["value"]) for row in sweep.rows]
    varied = {sweep.variation.name: [point.rjust(max(map(len, points))) for point in points]}

    def table(caption: str, columns: dict[str, list]) -> Table:
        columns = varied | columns
        return Table("", caption, list(columns), list(zip(*columns.values(), strict=True)))

    def means(over: str) -> dict[str, list]:
        return dict(_column(sweep, over, measure) for measure in _measures(sweep))

    def counts(*names: str) -> dict[str, list]:
        return {name: [row[name] for row in sweep.rows] for name in names}

    cases = sweep.rows[0]["cases"]
    caption = f"Means of {cases:,} cases, with 95% intervals" if cases > 1 else "One case"
    caption += ". An infeasible case is at its most rate." if sweep.count("infeasible") else "."
    shares = [f"{row['infeasible_share']:.1%}".rjust(6) for row in sweep.rows]
    yield table(caption, means("") | {"infeasible": shares})
    if not sweep.all_feasible and cases > 1:
        caption = "Means of the feasible cases alone, which differ from row to row."
        yield table(caption, means("feasible_") | counts("feasible"))
    if short := [status for status in UNSETTLED if sweep.count(status)]:
        caption = "Some answers are NOT OPTIMAL. They count in the means as they are."
        yield table(caption, counts("optimal", "infeasible", *short))


def _column(sweep: Sweep, over: str, measure: str) -> tuple[str, list[str]]:
    """A heading with the unit, and cells such as 214.5 ± 3.2 with one number of decimals."""
    unit, scale = _unit(sweep, measure)
    found = [estimate.scaled(scale) for estimate in sweep.estimates(over + measure)]
    if not unit:  # a count, whose interval would push the table past 80 columns
        return _MEASURES[measure][1], [f"{value:.2f}".replace("nan", "–") for value, _, _ in found]
    sizes = [math.floor(math.log10(value)) for value, _, _ in found if 0 < value < math.inf]
    decimals = max(0, 3 - max(sizes, default=0), 1 - min(sizes, default=0))
    spec = f".{decimals}f" if decimals <= 4 else ".2e"
    values = ["–" if math.isnan(value) else format(value, spec) for value, _, _ in found]
    halves = ["" if math.isnan(high) else f" ± {high - value:{spec}}" for value, _, high in found]
    cells = [v.rjust(max(map(len, values))) + h for v, h in zip(values, halves, strict=True)]
    return f"{_MEASURES[measure][1]}\n{unit}", cells
