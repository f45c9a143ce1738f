"""A sweep's result: one row of means and counts for each point."""

import json
import math
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from crosscheck import intervals
from crosscheck.adapters.batches import Method
from crosscheck.intervals import Estimate
from crosscheck.sweeps.variation import Variation
from dasmodel import InputError, ProblemBatch, SolutionBatch, Status, atomic
from dasmodel.progress import Ticker
from dasmodel.storage import records, results

FORMAT, VERSION = "mimo-das-sweep", 1
MEASURES = ("efficiency", "rate", "transmit_power", "active_raus")
#: The statuses that settle nothing.
UNSETTLED = [str(status) for status in Status if status not in (Status.OPTIMAL, Status.INFEASIBLE)]

Row = dict[str, Any]


@dataclass(frozen=True)
class Sweep:
    variation: Variation
    method: Method
    bandwidth: float
    rows: Sequence[Row]

    def estimates(self, name: str) -> list[Estimate]:
        return [Estimate(row[name], row[f"{name}_low"], row[f"{name}_high"]) for row in self.rows]

    def count(self, *statuses: str) -> int:
        return sum(row[status] for row in self.rows for status in statuses)

    @property
    def all_feasible(self) -> bool:
        return all(row["feasible"] == row["cases"] for row in self.rows)

    @property
    def record(self) -> dict[str, Any]:
        asked = {"vary": self.variation.name, "unit": self.variation.unit, **asdict(self.method)}
        return {"format": FORMAT, "version": VERSION, **asked, "points": list(self.rows)}


def solve(batches: Sequence[ProblemBatch], variation: Variation, method: Method) -> Iterator[Row]:
    """Each point's row, over the cases of all the batches."""
    varied = zip(*(variation.batches(batch) for batch in batches), strict=True)
    with Ticker() as ticker:
        for k, point in enumerate(variation.points):
            ticker.say(f"swept {k:,} of {len(variation.points):,} points")
            try:
                cases = pd.concat(_cases(method.solve(batch)) for batch in next(varied))
            except InputError as error:
                raise InputError(f"at {variation.name} {variation.show(point)}: {error}") from error
            yield {"value": point} | _row(cases)


def _cases(solved: SolutionBatch) -> pd.DataFrame:
    columns = {name: getattr(solved, name) for name in MEASURES[:-1]}
    columns["active_raus"] = [len(active) for active in solved.active]
    columns["status"] = solved.status.astype(str)
    # A solver that stops short may have no point that meets the floor. Its gap is then infinite.
    columns["feasible"] = (columns["status"] != Status.INFEASIBLE) & np.isfinite(solved.gap)
    return pd.DataFrame(columns)


def _row(cases: pd.DataFrame) -> Row:
    """Every case counts in the means, an infeasible one at its most rate, as `solve` gives it."""
    feasible = cases[cases["feasible"]]
    row: Row = {"cases": len(cases), "feasible": len(feasible)}
    row |= {str(status): int((cases["status"] == status).sum()) for status in Status}
    found = {name: intervals.mean(cases[name]) for name in MEASURES}
    found["infeasible_share"] = intervals.share(cases["status"] == Status.INFEASIBLE)
    found |= {f"feasible_{name}": intervals.mean(feasible[name]) for name in MEASURES}
    for name, estimate in found.items():
        for end, value in zip(("", "_low", "_high"), estimate, strict=True):
            row[name + end] = value if math.isfinite(value) else math.nan
    return row


def write(path: Path, sweep: Sweep) -> None:
    suffix = records.require_suffix(path, results.SUFFIXES)
    if suffix == ".json":
        atomic.write_text(path, json.dumps(results.finite(sweep.record), indent=2) + "\n")
        return
    table = pd.DataFrame(sweep.rows)
    asked = {name: sweep.record[name] or "" for name in ("vary", "unit", "objective", "solver")}
    asked["select"] = sweep.method.select or ""
    if suffix in records.SUFFIXES:
        columns = {name: table[name].to_numpy() for name in table}
        records.write(path, {"format": FORMAT, "version": VERSION, **asked, **columns})
        return
    table = table.assign(**asked, format=FORMAT, format_version=VERSION)
    with atomic.replacing(path) as file:
        if suffix == ".csv":
            table.to_csv(file, index=False, lineterminator="\n")
        else:
            table.to_parquet(file, index=False)
