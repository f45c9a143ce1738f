"""The regression gate: today's rows against a committed baseline.

Rounding differs between machines, and an iterative solver can amplify it. So a baseline keeps the
worst of several runs whose channels differ in their last bit, and a figure must pass that by a
margin to count as worse.
"""

import json
import math
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import asdict
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from crosscheck.checking.campaign import Campaign
from crosscheck.checking.summary import largest_residual
from crosscheck.checking.trial import CLAIMS, CORRECT
from dasmodel import InputError, Status
from dasmodel.files import atomic, contents, decoding, records

FORMAT, VERSION = "mimo-das-baseline", 1
JITTERS = (1, 2, 3)

#: A figure is worse above factor × baseline + allowance. Residuals go as the root of the gap.
_MARGINS = {"gap": (10.0, 1e-10), "residual": (10.0, 1e-7), "iterations": (1.5, 2.0)}
#: Small rises on many instances add up.
_TOTAL_ITERATIONS_FACTOR = 1.1

#: By solver, then by instance: status, gap, residual and iterations.
Results = dict[str, dict[str, dict[str, Any]]]


class Regression(NamedTuple):
    solver: str
    instance: str
    reason: str


def _corpus(campaign: Campaign) -> dict[str, Any]:
    settings = asdict(campaign.corpus) | {
        "instances": campaign.instances,
        "tolerance": campaign.tolerance,
    }
    return json.loads(json.dumps(settings))


def _results(rows: pd.DataFrame) -> Results:
    results: Results = {}
    for row in rows.assign(residual=largest_residual(rows)).to_dict("records"):
        settled = row["outcome"] == CORRECT and row["status"] in CLAIMS
        entry = {"status": row["status"] if settled else "unsettled"}
        for name in _MARGINS:
            # Where a solver gave up is chaotic, and an infeasible answer's point is incidental.
            telling = settled and (name == "iterations" or row["status"] == Status.OPTIMAL)
            if telling and math.isfinite(row[name]):
                entry[name] = int(row[name]) if name == "iterations" else float(f"{row[name]:.2g}")
        results.setdefault(row["solver"], {})[row["instance"]] = entry
    return results


def _worst(entries: list[dict[str, Any]]) -> dict[str, Any]:
    if len({entry["status"] for entry in entries}) > 1:
        return {"status": "unsettled"}
    return {name: max(entry.get(name, 0) for entry in entries) for name in entries[0]}


def write(path: Path, campaign: Campaign, runs: Iterable[pd.DataFrame], kept: Results) -> None:
    """Record the worst of these runs, one instance a line. Other solvers' records are `kept`."""
    each = [_results(rows) for rows in runs]
    fresh = {
        solver: {name: _worst([run[solver][name] for run in each]) for name in instances}
        for solver, instances in each[0].items()
    }
    blocks = []
    for solver, instances in (kept | fresh).items():
        lines = (
            f"    {json.dumps(name)}: {json.dumps(entry)}" for name, entry in instances.items()
        )
        blocks.append(f"  {json.dumps(solver)}: {{\n" + ",\n".join(lines) + "\n  }")
    head = json.dumps({"format": FORMAT, "version": VERSION, "corpus": _corpus(campaign)})
    atomic.write_text(path, head[:-1] + ',\n"results": {\n' + ",\n".join(blocks) + "\n}}\n")


def read(path: Path, campaign: Campaign, updating: bool) -> Results:
    """The baseline's results. For an update, those of another corpus are of no use, and go."""
    if not path.exists():
        if updating:
            return {}
        raise InputError(f"--baseline {path} does not exist: make it with --update-baseline")
    with contents.reading(path):
        stored = decoding.parse_json(decoding.read_text(path))
        if not isinstance(stored, dict) or stored.get("format") != FORMAT:
            raise InputError(f"it is no {FORMAT} file: give another --baseline")
        records.require_version(stored.get("version"), VERSION)
        results = {
            solver: {name: _entry(entry) for name, entry in instances.items()}
            for solver, instances in stored["results"].items()
        }
        remedy = "use the options that it was made with, or --update-baseline"
        for name, value in _corpus(campaign).items():
            if (before := stored["corpus"].get(name)) != value:
                if updating and results.keys() <= set(campaign.solvers):
                    return {}
                if updating:
                    remedy = f"update all its solvers ({', '.join(results)}), or use another file"
                raise InputError(f"its {name} is {before}, not {value}: {remedy}")
        for solver in campaign.solvers:
            if solver not in results and not updating:
                raise InputError(f"it has no record of {solver!r}: {remedy}")
        return results


def _entry(stored: dict[str, Any]) -> dict[str, Any]:
    for name in _MARGINS.keys() & stored.keys():
        if not isinstance(stored[name], int | float) or not math.isfinite(stored[name]):
            raise InputError(f"it has a {name} of {stored[name]!r}: give a number")
    return {"status": stored["status"]} | stored


def compare(baseline: Results, rows: pd.DataFrame) -> Iterator[Regression]:
    for solver, instances in _results(rows).items():
        before, totals = baseline[solver], Counter[str]()
        for name, now in instances.items():
            old = before.get(name)
            if old is None:
                yield Regression(solver, name, "the baseline has no record of it")
            elif old["status"] not in ("unsettled", now["status"]):
                yield Regression(solver, name, f"it was {old['status']}, and is {now['status']}")
            else:
                for figure, (factor, allowance) in _MARGINS.items():
                    if figure in old and now.get(figure, 0) > factor * old[figure] + allowance:
                        yield Regression(
                            solver, name, f"{figure} rose from {old[figure]} to {now[figure]}"
                        )
                if "iterations" in old:
                    totals.update(old=old["iterations"], now=now.get("iterations", 0))
        if totals["now"] > _TOTAL_ITERATIONS_FACTOR * totals["old"] + _MARGINS["iterations"][1]:
            yield Regression(
                solver, "all", f"iterations rose from {totals['old']} to {totals['now']}"
            )


def status_counts(baseline: Results, rows: pd.DataFrame) -> dict[str, dict[str, dict[str, int]]]:
    def count(instances: dict[str, dict[str, Any]]) -> dict[str, int]:
        return dict(sorted(Counter(entry["status"] for entry in instances.values()).items()))

    return {
        solver: {"baseline": count(baseline[solver]), "now": count(instances)}
        for solver, instances in _results(rows).items()
    }
