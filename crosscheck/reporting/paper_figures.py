"""The paper's figures, from a study's rows."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from crosscheck import intervals
from crosscheck.rendering.document import Axis, Curve, Figure, Panel
from crosscheck.running.store import Run
from crosscheck.studies.schemes import PERCENT, Point, Schemes
from dasmodel.units import quantity

_SCHEMES = {
    "exact": "exact (= exhaustive)",
    "distance": "distance (Algorithm 4)",
    "norm": "norm",
    "all": "all RAUs on",
    "rate": "rate maximisation",
    "centralised": "centralised",
}
_LOOKS = {scheme: look for look, scheme in enumerate(_SCHEMES)}
#: Axis label and scale, by column.
_MEASURES = {
    "efficiency": ("Energy efficiency, Mbit/J", 1e-6),
    "rate": ("Rate, Mbit/s", 1e-6),
    "active": ("Active RAUs", 1),
}
#: Title, measure and the number of steps drawn.
_LOOPS = {
    "subgradient-published": ("Algorithm 2, step 1/(30k)", "rate", 100),
    "subgradient": ("Algorithm 2, scale-free step", "rate", 15),
    "dinkelbach": ("Algorithm 3", "efficiency", 6),
    "bisection": ("Bisection", "rate", 20),
}
_SMALLEST_ERROR = 1e-9


def figures(run: Run, schemes: Schemes, unshadowed: Schemes, slug: str) -> Iterator[Figure]:
    settings = run.settings
    yield from _convergence(run.table("convergence"), slug)
    raus = settings["cell"]["raus"]
    points = {floor / 1e6: Point(raus, floor) for floor in settings["floors"]}
    sweep = _Sweep(schemes, points, Axis("Rate floor, Mbit/s"), f"{slug}-floor")
    panels = [*map(sweep.means, _MEASURES), *sweep.infeasible()]
    yield Figure(f"Against the floor, with {raus} RAUs.", panels)

    for k, floor in enumerate(settings["rau_floors"]):
        points = {count: Point(count, floor) for count in settings["rau_counts"]}
        x = Axis("RAUs", ticks=list(points) if len(points) <= 12 else None)
        sweep = _Sweep(schemes, points, x, f"{slug}-raus-{k}")
        panels = [*map(sweep.means, _MEASURES), sweep.losses(unshadowed)]
        caption = "Against the number of RAUs, with "
        caption += f"a floor of {quantity(floor, 'bit/s')}." if floor else "no floor."
        if infeasible := sweep.infeasible():
            panels += infeasible
            if any((schemes.get("exact", p, "infeasible") == 0).any() for p in points.values()):
                panels += [sweep.means(name, feasible=True) for name in ("efficiency", "active")]
                caption += " The feasible drops differ from one point to the next."
        yield Figure(caption, panels)
    if not (sites := run.table("map")).empty:
        yield _map(sites, settings["cell"]["radius"], slug)


class _Sweep:
    """The panels along one axis, whose values each stand for a point of the study."""

    def __init__(self, schemes: Schemes, points: dict[float, Point], x: Axis, name: str) -> None:
        self.schemes, self.x, self.name = schemes, x, name
        self.values, self.points = list(points), list(points.values())

    def means(self, column: str, feasible: bool = False) -> Panel:
        label, scale = _MEASURES[column]
        curves = []
        for scheme, legend in _SCHEMES.items():
            samples = (self.schemes.get(scheme, p, column, feasible) for p in self.points)
            means = [intervals.mean(sample.dropna()).scaled(scale) for sample in samples]
            curves.append(Curve.of(legend, self.values, means, _LOOKS[scheme]))
        name = f"{self.name}-{column}" + "-feasible" * feasible
        y = Axis(label, limits=(0, None))
        return Panel(name, self.x, y, curves, "Feasible drops alone" * feasible)

    def infeasible(self) -> list[Panel]:
        """No panel if every drop is feasible. The distributed schemes fail on the same drops."""
        curves = []
        for scheme, legend in (("exact", "distributed"), ("centralised", "centralised")):
            samples = (self.schemes.get(scheme, point, "infeasible") for point in self.points)
            shares = [intervals.share(sample).scaled(PERCENT) for sample in samples]
            curves.append(Curve.of(legend, self.values, shares, _LOOKS[scheme]))
        y = Axis("Infeasible drops, %", limits=(-3, 103))
        panel = Panel(f"{self.name}-infeasible", self.x, y, curves)
        return [panel] * any(np.any(curve.y) for curve in curves)

    def losses(self, unshadowed: Schemes) -> Panel:
        """What the heuristics lose, which is too little to see beside the efficiency itself."""
        curves = [
            Curve.of(legend, self.values, [own.loss(scheme, p) for p in self.points], look)
            for legend, own, scheme, look in (
                ("distance", self.schemes, "distance", _LOOKS["distance"]),
                ("distance, no shadowing", unshadowed, "distance", len(_LOOKS)),
                ("norm", self.schemes, "norm", _LOOKS["norm"]),
            )
            if own.points
        ]
        return Panel(f"{self.name}-loss", self.x, Axis("Efficiency lost to exact, %"), curves)


def _convergence(rows: pd.DataFrame, slug: str) -> Iterator[Figure]:
    values, errors, x = [], [], Axis("Step")
    for loop, (title, measure, drawn) in _LOOPS.items():
        (label, scale), steps = _MEASURES[measure], range(1, drawn + 1)
        means, medians = [], []
        for k, (raus, own) in enumerate(rows[rows["loop"] == loop].groupby("raus")):
            # A run that has stopped keeps its last value.
            held = own.pivot(index="step", columns="drop", values=["value", "error"])
            held, legend = held.reindex(steps).ffill(), f"{raus:.0f} RAUs"
            found = [intervals.mean(row).scaled(scale) for row in held["value"].to_numpy()]
            means.append(Curve.of(legend, steps, found, k))
            spread = np.quantile(held["error"].clip(lower=_SMALLEST_ERROR), [0.5, 0.1, 0.9], axis=1)
            medians.append(Curve(legend, steps, *spread))
        name = f"{slug}-convergence-{loop}"
        values.append(Panel(name, x, Axis(label), means, title))
        y = Axis("Relative error", log=True, limits=(_SMALLEST_ERROR / 3, 1))
        errors.append(Panel(f"{name}-error", x, y, medians, title))
    yield Figure(
        "Convergence with all RAUs on: the mean of the best feasible point so far, or of the "
        "bisection's current rate.",
        values,
    )
    yield Figure("The median error of those loops, with the 10th to 90th percentile.", errors)


def _map(sites: pd.DataFrame, radius: float, slug: str) -> Figure:
    angles = np.linspace(0, 2 * np.pi, 121)
    edge = Curve("cell edge", radius * np.cos(angles), radius * np.sin(angles), style="guide")
    x = Axis("x, m", limits=(-1.05 * radius, 1.05 * radius))
    panels = []
    for scheme, own in sites.groupby("scheme", sort=False):
        first, on, off = own.iloc[0], own[own["active"] == 1], own[own["active"] == 0]
        user = (first["user_x"], first["user_y"])
        curves = [
            edge,
            *(
                Curve("link", [s.x, user[0]], [s.y, user[1]], style="guide")
                for s in on.itertuples()
            ),
            Curve("RAU off", off["x"], off["y"], look=3, style="points"),
            Curve("RAU on", on["x"], on["y"], look=3, style="dots"),
            Curve("user", user[:1], user[1:], look=0, style="dots"),
        ]
        title = f"{scheme}: {len(on)} on, {quantity(first['efficiency'], 'bit/J', 3)}"
        title += ", infeasible" * (first["status"] == "infeasible")
        y = replace(x, label="y, m")
        panels.append(Panel(f"{slug}-map-{scheme}", x, y, curves, title, to_scale=True))
    caption = (
        f"Drop {first['drop']:.0f}, with {len(own)} RAUs and a floor of "
        f"{quantity(first['floor'], 'bit/s')}: the first on which the two choose different sets, "
        "or else the last."
    )
    return Figure(caption, panels)
