"""A benchmark's measurements, its guards against regression, and our goals, each on its own."""

import pandas as pd

from crosscheck.benchmark.rows import GOALS
from crosscheck.rendering.document import Section, Table
from crosscheck.running.store import Run
from crosscheck.text import show


def _rows(run: Run) -> pd.DataFrame:
    """Older rows have neither a unit nor a goal."""
    rows = run.table("targets")
    return rows.assign(**{name: "" for name in ("unit", "goal") if name not in rows})


def _guarded(run: Run) -> pd.DataFrame:
    """The rows that have a guard, with its `limit` and whether it `holds` as text."""
    rows = _rows(run).dropna(subset="target")
    limits = [f"{t.relation} {show(t.target)}" for t in rows.itertuples()]
    return rows.assign(limit=limits, holds=["yes" if met else "NO" for met in rows["met"]])


def _with_unit(value: float, unit: str) -> str:
    return f"{show(float(value))} {unit}".strip()


def goals(run: Run, slug: str) -> Table:
    """Where several measurements bear on one goal, the worst stands for it."""
    rows, listed = _rows(run), []
    for name, goal in GOALS.items():
        if (own := rows[rows["goal"] == name]).empty:
            continue
        if goal.unit == "%":
            left = goal.value - (value := own["value"].min())
            distance = f"{show(float(left))} points to go"
        else:
            left = (value := own["value"].max()) / goal.value - 1
            distance = f"{1 + left:.2f} times the goal"
        aims = (_with_unit(each, goal.unit) for each in (goal.value, value))
        listed.append((goal.measure, *aims, distance if left > 0 else "reached"))
    caption = "Goals: where we want to be. Each is read at the worst of its measurements."
    return Table(f"{slug}-goals", caption, ("Measure", "Goal", "Measured", "Distance left"), listed)


def measurements(run: Run, slug: str) -> Table:
    caption = (
        "Measurements, on the paper's cell (4 RAUs, M = N = 4) unless stated, half with no floor "
        "and half with a floor midway between the rates of P2 and P1, at a gap of 1e-9."
    )
    rows = [(t.measure, show(t.value), t.unit, t.detail) for t in _rows(run).itertuples()]
    return Table(f"{slug}-measurements", caption, ("Measure", "Measured", "Unit", "Detail"), rows)


def guards(run: Run, slug: str) -> Table:
    caption = (
        "Guards: limits that show a regression. Many were set with the result in view, so that one "
        "holds is no achievement."
    )
    rows = [
        (t.measure, show(t.value), t.unit, t.limit, t.holds) for t in _guarded(run).itertuples()
    ]
    return Table(f"{slug}-guards", caption, ("Measure", "Measured", "Unit", "Guard", "Holds"), rows)


def targets(run: Run) -> list[dict[str, object]]:
    """The guards under the keys that `bench --json` has always had for them."""
    return [
        {"Measure": t.measure, "Measured": t.value, "Target": t.limit}
        | {"Met": t.holds, "Detail": t.detail}
        for t in _guarded(run).itertuples()
    ]


def section(run: Run, slug: str, method: str) -> Section:
    rows, aims, findings = _rows(run), goals(run, slug), []
    for row in rows[rows["measure"].str.startswith("The faster of")].itertuples():
        findings.append(
            f"In a batch, newton at a gap of 1e-9 is {row.value:,.0f} times as fast as the faster "
            "of Clarabel and SCS at 1e-6."
        )
    if missed := [
        f"{row[0]}: {row[2]}, against {row[1]}" for row in aims.rows if row[3] != "reached"
    ]:
        findings.append(
            f"{len(missed)} of {len(aims.rows)} goals are not reached. {'. '.join(missed)}."
        )
    elif aims.rows:
        findings.append(f"All {len(aims.rows)} goals are reached.")
    broken = _guarded(run).query("met == False")
    findings += [f"A guard against regression is broken: {name}." for name in broken["measure"]]
    scale = run.settings["targets"]["scale"]
    method += f" Samples are {scale:g} of their full size." * (scale != 1)
    tables = (aims, measurements(run, slug), guards(run, slug))
    return Section("Speed, memory and reach", findings, [method, *(t for t in tables if t.rows)])
