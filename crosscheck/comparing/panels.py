"""A comparison as plots: a curve of means for each solver, or with nothing varied, a CDF."""

import hashlib
import json
import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from crosscheck.comparing.means import UNSETTLED
from crosscheck.comparing.variation import Variation
from crosscheck.intervals import Estimate
from crosscheck.rendering.document import Axis, Curve, Panel
from dasmodel import InputError
from dasmodel.metrics import OBJECTIVE_FIELD
from dasmodel.units import quantity

#: Each measure's name in a figure and in a table, and its unit.
MEASURES = {
    "efficiency": ("Energy efficiency", "efficiency", "bit/J"),
    "rate": ("Rate", "rate", "bit/s"),
    "transmit_power": ("Transmit power", "power", "W"),
    "active_raus": ("Active RAUs", "active\nRAUs", ""),
    "loss": ("Loss against the optimum", "mean loss", "%"),
    "seconds": ("Time for each case", "time", "s"),
}
_SYNONYMS = {"power": "transmit_power", "time": "seconds", "active": "active_raus"}
#: Values that span this ratio, and are not evenly spaced, get a logarithmic axis.
_LOG_SPAN = 100
_MOST_STEPS, _MOST_TICKS, _LONGEST_STEM = 500, 12, 80


def measure_named(text: str) -> str:
    name = str(text).lower().replace("-", "_")
    if (name := _SYNONYMS.get(name, name)) not in MEASURES:
        raise InputError(f"the measure is {text!r}: choose one of {', '.join(MEASURES)}")
    return name


def stem(settings: Mapping[str, Any]) -> str:
    """What its files' names start with. Comparisons that differ in it can share a folder."""
    share = (settings["vary"], settings["unit"]) == ("min-rate", "%")
    words, labels = [settings["vary"] or "compare", *["share"] * share], list(settings["solvers"])
    if not settings["scored"]:
        return "-".join(
            words + [n.removeprefix("select-") for n in labels if n.startswith("select-")]
        )
    words += [settings["objective"]] * (settings["objective"] != "efficiency")
    plain = re.sub(r"\W+", "-", "-vs-".join(labels)).strip("-").encode()[:_LONGEST_STEM]
    words.append(plain.decode(errors="ignore"))
    if settings["solvers"] != dict(zip(labels, labels, strict=True)) or words[-1] != "-vs-".join(
        labels
    ):
        words.append(hashlib.sha256(ascii(settings["solvers"]).encode()).hexdigest()[:6])
    return "-".join(words)


def _prefixed(values: Iterable[float], unit: str) -> tuple[str, float]:
    """The unit with the prefix that suits the largest value, and the factor that goes with it."""
    if not (unit and (top := max(filter(math.isfinite, values), default=0))):
        return unit, 1.0
    number, prefixed = quantity(top, unit).split()
    return prefixed, 10.0 ** round(math.log10(float(number) / top))


def estimates(rows: pd.DataFrame, name: str, scale: float = 1.0) -> list[Estimate]:
    columns = rows[[name, f"{name}_low", f"{name}_high"]].to_numpy(float)
    return [Estimate(*row).scaled(scale) for row in columns.tolist()]


@dataclass(frozen=True)
class Panels:
    cases: pd.DataFrame
    means: pd.DataFrame
    settings: Mapping[str, Any]

    @property
    def variation(self) -> Variation | None:
        vary, unit = self.settings["vary"], self.settings["unit"]
        return vary and Variation(vary, unit, tuple(sorted(set(self.means["value"]))))

    @property
    def labelled(self) -> bool:
        """If not, it is a sweep of one built-in solver."""
        return self.settings["scored"] or len(self.settings["solvers"]) > 1

    @property
    def measures(self) -> list[str]:
        listed = [name for name in MEASURES if name in self.means]
        return [name for name in listed if name != "active_raus" or self.settings["all_sets"]]

    @property
    def all_feasible(self) -> bool:
        return bool((self.means["feasible"] == self.means["cases"]).all())

    def unit(self, measure: str) -> tuple[str, float]:
        """The unit to show, and the factor into it."""
        unit = MEASURES[measure][2]
        if unit == "%":
            return unit, 100.0
        if self.settings["problem"]["bandwidth"] == 1 and unit.startswith("bit"):
            return f"{unit}/Hz", 1.0
        return _prefixed(self.means[measure], unit)

    def first(self, measure: str | None = None) -> Panel:
        """Of a measure, or else of the objective, or the trade-off if the floor is a share."""
        if measure is not None:
            return self._finished(self.of(measure_named(measure)))
        if (variation := self.variation) and variation.is_share:
            return self._finished(self._trade_off())
        return self.first(OBJECTIVE_FIELD[self.settings["objective"]])

    def every(self) -> list[Panel]:
        found = [self.of(measure) for measure in self.measures]
        if variation := self.variation:
            if self.labelled and not self.all_feasible:
                listed = (name for name in self.measures if f"feasible_{name}" in self.means)
                found += [self.of(measure, feasible=True) for measure in listed]
            if self.means["infeasible"].any():
                found.append(self.infeasible({next(iter(self.settings["solvers"])): ""}))
            found += [self._trade_off()] if variation.is_share else []
        return [self._finished(panel) for panel in found]

    def of(self, measure: str, feasible: bool = False) -> Panel:
        """Its name is that of the measure."""
        unit, scale = self.unit(measure)
        axis = Axis(MEASURES[measure][0] + f", {unit}" * bool(unit), log=measure == "seconds")
        name = measure.replace("_", "-") + "-feasible" * feasible
        if not self.variation:
            y = Axis("Cases at or below, %", limits=(-3, 103))
            return Panel(name, axis, y, self._distributions(measure, scale))
        readings = [(label, label, "feasible_" * feasible) for label in self.settings["solvers"]]
        if not self.labelled:
            [label], both = (
                self.settings["solvers"],
                {"all cases": "", "feasible cases alone": "feasible_"},
            )
            shown = {"": ""} if self.all_feasible else both
            readings = [(legend, label, over) for legend, over in shown.items()]
        x, stretch = self._varied()
        curves = []
        for look, (legend, label, over) in enumerate(readings):
            own = self.means[self.means["solver"] == label]
            found = estimates(own, over + measure, scale)
            curves.append(Curve.of(legend, stretch * own["value"].to_numpy(), found, look))
        from_zero = measure not in ("loss", "seconds")
        y = replace(axis, limits=(0 if from_zero else None, None))
        return Panel(name, x, y, curves, "Feasible cases alone" * feasible)

    def infeasible(self, legends: Mapping[str, str]) -> Panel:
        """A curve for each of these labels, under the name that it is given."""
        (x, stretch), curves = self._varied(), []
        for look, label in enumerate(self.settings["solvers"]):
            if label in legends:
                own = self.means[self.means["solver"] == label]
                shares = estimates(own, "infeasible_share", 100)
                curves.append(
                    Curve.of(legends[label], stretch * own["value"].to_numpy(), shares, look)
                )
        return Panel("infeasible", x, Axis("Infeasible cases, %", limits=(-3, 103)), curves)

    def _trade_off(self) -> Panel:
        efficiency, rate = self.of("efficiency"), self.of("rate")
        pairs = zip(efficiency.curves, rate.curves, strict=True)
        curves = [replace(curve, x=along.y) for curve, along in pairs]
        return replace(efficiency, name="trade-off", x=Axis(rate.y.label), curves=curves)

    def _distributions(self, measure: str, scale: float) -> list[Curve]:
        curves = []
        for label, own in self.cases.groupby("solver", sort=False):
            values = np.sort(own[measure].dropna().to_numpy()) * scale
            kept = np.unique(np.linspace(0, len(values), _MOST_STEPS + 1).round().astype(int))
            kept = kept[: len(values) and None]
            shares = 100 * kept / max(1, len(values))
            curves.append(Curve(label, values[np.maximum(kept - 1, 0)], shares, style="steps"))
        return curves

    def _varied(self) -> tuple[Axis, float]:
        variation = self.variation
        assert variation
        points, unit, scale = np.array(variation.points), variation.unit, 1.0
        if variation.is_share:
            unit = "% of the most rate"
        elif (unit, self.settings["problem"]["bandwidth"]) == ("bit/s", 1):
            unit = "bit/s/Hz"
        elif variation.takes_prefix:
            unit, scale = _prefixed(points, unit)
        even = np.allclose(np.diff(points), np.ptp(points) / max(1, len(points) - 1), atol=0)
        log = not (even or unit.startswith("dB")) and 0 < points[0] * _LOG_SPAN <= points[-1]
        ticks = (
            points.tolist() if variation.is_count and even and len(points) <= _MOST_TICKS else None
        )
        return Axis(variation.label + f", {unit}" * bool(unit), bool(log), ticks=ticks), scale

    def _finished(self, panel: Panel) -> Panel:
        """With its files' name, and with the record of what made it or a count of misses."""
        panel = replace(panel, name=f"{stem(self.settings)}-{panel.name}")
        if self.settings["scored"]:
            return replace(panel, made_by=json.dumps(self.settings))
        unsettled = int(self.means[UNSETTLED].to_numpy().sum())
        return replace(panel, title=f"Answers not optimal: {unsettled:,}") if unsettled else panel
