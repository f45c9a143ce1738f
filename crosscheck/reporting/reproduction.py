"""A study's rows: the paper's figures, and the table of its claims."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.patches import Circle
from matplotlib.ticker import MaxNLocator

from crosscheck import intervals
from crosscheck.reporting import drawing
from crosscheck.reporting.document import Figure, Section, Table, with_interval
from crosscheck.running.store import Run
from crosscheck.studies import claims
from crosscheck.studies.claims import Claim, Schemes
from dasmodel import Cell

_SCHEMES = {
    "exact": "exact (= exhaustive)",
    "distance": "distance (Algorithm 4)",
    "norm": "norm",
    "all": "all RAUs on",
    "rate": "rate maximisation",
    "centralised": "centralised",
}
#: Column, axis label and scale.
_MEASURES = (
    ("efficiency", "Efficiency, Mbit/J", 1e-6),
    ("rate", "Rate, Mbit/s", 1e-6),
    ("active", "Active RAUs", 1),
    ("infeasible", "Infeasible drops, %", 100),
)
#: Title, axis label and the number of steps drawn.
_LOOPS = {
    "subgradient-published": ("Algorithm 2, step 1/(30k)", "Rate, Mbit/s", 100),
    "subgradient": ("Algorithm 2, scale-free step", "Rate, Mbit/s", 15),
    "dinkelbach": ("Algorithm 3", "Efficiency, Mbit/J", 6),
    "bisection": ("Bisection", "Rate, Mbit/s", 20),
}


def claims_table(audited: list[Claim], slug: str) -> Table:
    return Table(
        f"{slug}-claims",
        "A claim holds if our 95% interval is inside the rule's range, and fails if it is outside.",
        ("Claim", "Verdict", "Ours (95% interval)", "Rule", "Measure"),
        [(c.text, c.verdict, with_interval(c.estimate), c.rule, c.measure) for c in audited],
    )


def sections(run: Run, bench: Run | None, slug: str) -> Iterator[Section]:
    schemes, audited, settings = Schemes(run), claims.audit(run, bench), run.settings
    changed = {
        name: value for name, value in settings["cell"].items() if asdict(Cell()).get(name) != value
    }
    cell = f"a cell that differs from the paper's ({changed})" if changed else "the paper's cell"
    tally = Counter(claim.verdict for claim in audited)
    verdicts = ", ".join(f"{name} {count}" for name, count in tally.most_common())
    short = _shortfalls(schemes, slug)
    findings = [f"The paper's claims, in {len(audited)} tests on {cell}: {verdicts}."]
    if unfloored := [row for row in short.rows if row[1] == 0]:
        shares, losses = ([row[k] for row in unfloored] for k in (2, 3))
        findings.append(
            f"With no floor, selection by distance misses the best set on {min(shares):.0f}% to "
            f"{max(shares):.0f}% of drops, and gives away {min(losses):.1f}% to {max(losses):.1f}% "
            "of the mean efficiency."
        )
    yield Section("The paper's claims", findings, [claims_table(audited, slug), short])

    rows = run.table("schemes")
    unsettled = int((~rows["status"].isin(["optimal", "infeasible"])).sum())
    method = (
        f"Made by mimo-das study: {rows['drop'].nunique()} drops of {cell}, seed "
        f"{settings['seed']}, the same for every scheme. Bands are 95% intervals of the mean. "
        "Where the floor is out of reach a scheme turns everything on and maximises the rate, as "
        "Algorithm 4 does, and that point counts in the means. For the centralised system, active "
        f"RAUs are its active antennas over an RAU's. {unsettled:,} of {len(rows):,} solves missed "
        "a gap of 1e-9."
    )
    raus = settings["cell"]["raus"]
    by_floor = {floor / 1e6: (raus, floor) for floor in settings["floors"]}
    figures = [
        _convergence(run.table("convergence"), slug),
        _sweep(
            schemes,
            by_floor,
            "Rate floor, Mbit/s",
            f"{slug}-floor",
            f"Against the floor, with {raus} RAUs.",
        ),
    ]
    for k, floor in enumerate(settings["rau_floors"]):
        by_count = {count: (count, floor) for count in settings["rau_counts"]}
        caption = f"Against the number of RAUs, with a floor of {floor / 1e6:g} Mbit/s."
        figures.append(_sweep(schemes, by_count, "RAUs", f"{slug}-raus-{k}", caption))
    if not (sites := run.table("map")).empty:
        figures.append(_map(sites, settings["cell"]["radius"], slug))
    yield Section("The paper's figures", blocks=[method, *figures])


def _shortfalls(schemes: Schemes, slug: str) -> Table:
    rows = []
    for raus, floor in sorted(schemes.points, key=lambda point: point[::-1]):
        figures: list[float] = []
        for scheme in ("distance", "norm"):
            short = 100 * float(schemes.is_short(scheme, (raus, floor)).mean())
            loss = schemes.loss(scheme, (raus, floor)).value
            figures += [round(short, 2), round(loss, 2) or 0.0]
        rows.append((int(raus), floor / 1e6, *figures))
    headings = [
        f"{name}: {what}, %" for name in ("Distance", "Norm") for what in ("drops short", "loss")
    ]
    caption = "How often the heuristics miss the optimum, and how much mean efficiency they lose."
    return Table(f"{slug}-heuristics", caption, ("RAUs", "Floor, Mbit/s", *headings), rows)


def _band(panel: Axes, x: Any, estimates: list[intervals.Estimate], look: dict[str, Any]) -> None:
    value, low, high = np.transpose(estimates)
    panel.plot(x, value, **look)
    panel.fill_between(x, low, high, color=look["color"], alpha=0.15, linewidth=0)


def _sweep(
    schemes: Schemes, points: dict[float, tuple[int, float]], label: str, name: str, caption: str
) -> Figure:
    canvas, axes = drawing.panels(2, 2, sharex=True)
    for panel, (column, measure, scale) in zip(axes, _MEASURES, strict=True):
        estimate = intervals.share if column == "infeasible" else intervals.mean
        for k, (scheme, legend) in enumerate(_SCHEMES.items()):
            found = [
                estimate(schemes.get(scheme, *point, column)).scaled(scale)
                for point in points.values()
            ]
            _band(panel, list(points), found, drawing.series(k, legend) | {"zorder": 10 - k})
        panel.set_ylabel(measure)
        panel.set_ylim(bottom=0)
        panel.xaxis.set_major_locator(MaxNLocator(6, integer=True))
    axes[-1].set_ylim(-3, 103)
    for panel in axes[2:]:
        panel.set_xlabel(label)
    return drawing.finish(
        canvas, name, caption + " The five distributed schemes are infeasible on the same drops."
    )


def _convergence(curves: pd.DataFrame, slug: str) -> Figure:
    canvas, axes = drawing.panels(len(_LOOPS), 2, sharex="col")
    for column, (loop, (title, label, drawn)) in enumerate(_LOOPS.items()):
        values, errors, steps = axes[column], axes[len(_LOOPS) + column], range(1, drawn + 1)
        for k, (raus, own) in enumerate(curves[curves["loop"] == loop].groupby("raus")):
            # A run that has stopped keeps its last value.
            held = (
                own.pivot(index="step", columns="drop", values=["value", "error"])
                .reindex(steps)
                .ffill()
            )
            look = drawing.series(k, f"{raus:.0f} RAUs", marked=drawn <= 20)
            _band(
                values,
                steps,
                [intervals.mean(row).scaled(1e-6) for row in held["value"].to_numpy()],
                look,
            )
            spread = held["error"].clip(lower=1e-9).quantile([0.5, 0.1, 0.9], axis=1)
            _band(errors, steps, spread.T.to_numpy().tolist(), look)
        values.set(title=title, ylabel=label)
        errors.set(yscale="log", xlabel="Step", ylabel="Relative error", ylim=(5e-10, 1))
        errors.xaxis.set_major_locator(MaxNLocator(6, integer=True))
    canvas.set_figwidth(10)
    caption = (
        "Convergence with all RAUs on. Above: the mean of the best feasible point so far, or of "
        "the bisection's current rate. Below: the median error, with the 10th to 90th percentile."
    )
    return drawing.finish(canvas, f"{slug}-convergence", caption)


def _map(sites: pd.DataFrame, radius: float, slug: str) -> Figure:
    canvas, axes = drawing.panels(2, sharey=True)
    for panel, (scheme, own) in zip(axes, sites.groupby("scheme", sort=False), strict=True):
        first, on = own.iloc[0], own[own["active"] == 1]
        panel.add_patch(Circle((0, 0), radius, fill=False, color="#999999"))
        for site in on.itertuples():
            panel.plot(
                [site.x, first["user_x"]], [site.y, first["user_y"]], color="#0072B2", linewidth=0.6
            )
        panel.scatter(
            own["x"],
            own["y"],
            marker="^",
            color="white",
            edgecolor="#555555",
            label="RAU off",
            zorder=3,
        )
        panel.scatter(on["x"], on["y"], marker="^", color="#0072B2", label="RAU on", zorder=4)
        panel.scatter(
            first["user_x"],
            first["user_y"],
            marker="*",
            s=70,
            color="#D55E00",
            label="user",
            zorder=5,
        )
        result = f"{first['efficiency'] / 1e6:.1f} Mbit/J" + ", infeasible" * (
            first["status"] == "infeasible"
        )
        edge = (-1.05 * radius, 1.05 * radius)
        panel.set(
            aspect="equal",
            xlim=edge,
            ylim=edge,
            xlabel="x, m",
            title=f"{scheme}: {len(on)} on, {result}",
        )
    axes[0].set_ylabel("y, m")
    canvas.set_figheight(3.4)
    floor = first["floor"] / 1e6
    caption = (
        f"Drop {first['drop']:.0f}, with {len(sites) // 2} RAUs and a floor of {floor:g} Mbit/s: "
        "the first on which the two choose different sets, or else the last."
    )
    return drawing.finish(canvas, f"{slug}-map", caption)
