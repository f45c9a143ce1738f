"""A study's rows: the audit of the paper's claims, and then its figures."""

import re
import textwrap
from collections.abc import Iterator
from typing import Any

from crosscheck.rendering.document import Maths, Section, Table
from crosscheck.reporting import paper_figures
from crosscheck.running.store import Run
from crosscheck.studies import audit, claims
from crosscheck.studies.claims import Claim, Reading
from crosscheck.studies.schemes import PERCENT, Schemes
from crosscheck.studies.settings import departures
from crosscheck.text import printable

_COLUMNS = 80
_RULES = (
    "A reading holds if our 95% interval is inside its rule's range, and fails if it is outside. "
    "A claim depends if some readings fail and others do not."
)


def _cell(settings: dict[str, Any]) -> str:
    changes = departures(settings["cell"])
    return f"a cell with {', '.join(changes)}" if changes else "the paper's cell"


def summary(audited: list[Claim], settings: dict[str, Any]) -> str:
    counts = claims.tally(audited)
    unclaimed = counts.pop(claims.NO_CLAIM, 0)
    said = {claims.DEPENDS: "depends on the reading"}
    verdicts = ", ".join(f"{said.get(name, name)} {count}" for name, count in counts.items())
    text = f"Of {sum(counts.values())} claims of the paper, on {_cell(settings)}: {verdicts}."
    return text + f" {unclaimed} more quote numbers of its own cell, so they are no claim here." * (
        unclaimed > 0
    )


def _rule(reading: Reading) -> Maths:
    return Maths(re.sub(r"-?\d\S*", r"$\g<0>$", reading.rule))


def claims_table(audited: list[Claim], slug: str) -> Table:
    ours = "Ours (95% interval)"
    return Table(
        f"{slug}-claims",
        _RULES,
        ("Claim", "Verdict", "Reading", ours, "Rule", "Result"),
        [
            (claim.text, claim.verdict, r.measure, r.estimate, _rule(r), r.verdict)
            for claim in audited
            for r in claim.readings
        ],
        {ours: ",.1f"},
        grouped=2,
    )


def as_text(audited: list[Claim], settings: dict[str, Any]) -> Iterator[str]:
    """The same table for a terminal, with each claim above its readings."""

    def wrapped(text: str, first: str = "") -> str:
        indents = {"initial_indent": first, "subsequent_indent": " " * len(first)}
        return textwrap.fill(printable(text), _COLUMNS, **indents)  # type: ignore[arg-type]

    figures = (row[3] for row in claims_table(audited, "").cells)
    for claim in audited:
        yield wrapped(f"{claim.text}: {claim.verdict.upper()}")
        for reading in claim.readings:
            figure = next(figures)
            if reading.estimate:
                rule = f"; the rule is {reading.rule}" * (reading.verdict != claims.NO_CLAIM)
                yield wrapped(f"{figure}{rule}", f"  {reading.verdict:11}")
                yield wrapped(reading.measure, " " * 13)
        yield ""
    yield wrapped(_RULES)
    yield wrapped(summary(audited, settings))


def sections(run: Run, bench: Run | None, slug: str) -> Iterator[Section]:
    rows, unshadowed_rows = run.table("schemes"), run.table("unshadowed")
    schemes, unshadowed = Schemes(rows), Schemes(unshadowed_rows)
    audited = audit.audit(run, bench)
    findings = [summary(audited, run.settings), *_cost_of_distance(schemes, unshadowed)]
    tables = (claims_table(audited, slug), _shortfalls(schemes, unshadowed, slug))
    statuses = [*rows["status"], *unshadowed_rows["status"]]
    unsettled = sum(status not in ("optimal", "infeasible") for status in statuses)
    method = (
        f"Made by mimo-das study: {rows['drop'].nunique()} drops of {_cell(run.settings)}, seed "
        f"{run.settings['seed']}, the same for every scheme. Bands are 95% intervals of the mean. "
        "Where the floor is out of reach a scheme turns everything on and maximises the rate, as "
        "Algorithm 4 does, and that point counts in the means unless a panel says otherwise. For "
        "the centralised system, active RAUs are its active antennas over an RAU's. "
        f"{unsettled:,} of {len(statuses):,} solves missed a gap of 1e-9."
    )
    figures = paper_figures.figures(run, schemes, unshadowed, slug)
    caption = "Energy efficiency against the number of RAUs, for each scheme of the paper."
    drawn = Section("The paper's figures", findings, [method, *figures])
    yield drawn.feature("-raus-0-efficiency", caption)
    yield Section("The paper's claims", blocks=[*tables])


def _cost_of_distance(schemes: Schemes, unshadowed: Schemes) -> Iterator[str]:
    if not (points := [point for point in schemes.points if point.floor == 0]):
        return

    def losses(own: Schemes) -> str:
        found = [own.loss("distance", point).value for point in points]
        return f"{max(0, min(found)):.1f}% to {max(0, *found):.1f}%"

    shares = [schemes.is_short("distance", point).mean() for point in points]
    yield (
        f"With no floor, selection by distance misses the best set on {min(shares):.0%} to "
        f"{max(shares):.0%} of drops, and gives away {losses(schemes)} of the mean efficiency."
    ) + (f" Without shadowing it gives away {losses(unshadowed)}." if unshadowed.points else "")


def _shortfalls(schemes: Schemes, unshadowed: Schemes, slug: str) -> Table:
    heuristics = {"Distance": (schemes, "distance"), "Norm": (schemes, "norm")}
    if unshadowed.points:
        heuristics["Distance, no shadowing"] = (unshadowed, "distance")
    rows = []
    for point in sorted(schemes.points, key=lambda point: point[::-1]):
        row = [point.floor / 1e6, point.raus]
        row.append(PERCENT * float(schemes.get("exact", point, "infeasible").mean()))
        for own, scheme in heuristics.values():
            row += [PERCENT * float(own.is_short(scheme, point).mean())]
            row += [own.loss(scheme, point).value]
        rows.append(row)
    formats = {"Infeasible drops, %": ".1f"}
    for name in heuristics:
        formats |= {f"{name}: misses, %": ".1f", f"{name}: loss, %": ".2f"}
    caption = "How often the heuristics miss the best set, and how much mean efficiency they lose."
    return Table(f"{slug}-heuristics", caption, ("Floor, Mbit/s", "RAUs", *formats), rows, formats)
