"""The regression gate: today's rows against a committed baseline.

Rounding differs between machines, and an iterative solver can amplify it. So a baseline keeps the
worst of several runs that round differently, and how far apart they came out for each solver.
"""

import json
import math
from collections import Counter
from collections.abc import Iterable, Iterator
from pathlib import Path
from statistics import geometric_mean
from typing import Any, NamedTuple

import pandas as pd

from crosscheck.checking.campaign import Campaign
from crosscheck.checking.summary import largest_residual
from crosscheck.checking.trial import CLAIMS, CORRECT
from dasmodel import InputError, Status
from dasmodel.files import atomic, contents, decoding, records

FORMAT, VERSION = "mimo-das-baseline", 2
#: A baseline is of version 1 unless it accepts a failure, or has a setting beyond these.
_SETTINGS_OF_VERSION_1 = {
    *("seed", "families", "objective", "instances", "tolerance"),
    *("max_raus", "max_antennas", "max_receive_antennas"),
}
UNSETTLED, ACCEPTED = "unsettled", "accepted"
#: The further runs that make a baseline, and those in which a regression must persist.
JITTERS, RETRIALS = range(1, 4), range(1, 9)

#: A figure is worse above factor × baseline + allowance. Residuals go as the root of the gap.
_MARGINS = {
    "gap": (10.0, 1e-10),
    "residual": (10.0, 1e-7),
    "iterations": (1.5, 2.0),
    "loss": (1.01, 1e-5),
}
#: Small rises on many instances add up. This bounds their geometric mean.
_MEAN_ITERATIONS_FACTOR = 1.1

#: By solver, then by instance: the status, and the figures or the accepted symptom.
Results = dict[str, dict[str, dict[str, Any]]]


class Baseline(NamedTuple):
    results: Results
    #: By solver, then by figure: the most that rounding moved it on any one instance.
    noise: dict[str, dict[str, float]]

    @property
    def accepted(self) -> dict[tuple[str, str], str]:
        """The symptom of each known failure, by solver and instance."""
        return {
            (solver, name): entry["symptom"]
            for solver, instances in self.results.items()
            for name, entry in instances.items()
            if entry["status"] == ACCEPTED
        }


class Regression(NamedTuple):
    solver: str
    instance: str
    reason: str


def _corpus(campaign: Campaign) -> dict[str, Any]:
    settings = campaign.corpus.settings() | {
        "instances": campaign.instances,
        "tolerance": campaign.tolerance,
    }
    return json.loads(
        json.dumps(settings | ({"all_sets": True} if campaign.rules.all_sets else {}))
    )


def _results(rows: pd.DataFrame) -> Results:
    results: Results = {}
    # An answer gets past the optimum only by using its tolerance, which its residual holds.
    for row in rows.assign(gap=rows["shortfall"], residual=largest_residual(rows)).to_dict(
        "records"
    ):
        settled = row["outcome"] == CORRECT and row["status"] in CLAIMS
        entry = {"status": row["status"] if settled else UNSETTLED}
        if row.get("accepted"):
            entry = {"status": ACCEPTED, "symptom": row["symptom"]}
        elif math.isfinite(row["loss"]):
            entry["loss"] = float(f"{row['loss']:.4g}")
        for name in ("gap", "residual", "iterations"):
            # Where a solver gave up is chaotic, and an infeasible answer's point is incidental.
            telling = settled and (name == "iterations" or row["status"] == Status.OPTIMAL)
            if telling and math.isfinite(row[name]):
                entry[name] = int(row[name]) if name == "iterations" else float(f"{row[name]:.2g}")
        results.setdefault(row["solver"], {})[row["instance"]] = entry
    return results


def _worst(entries: list[dict[str, Any]]) -> dict[str, Any]:
    if entries[0]["status"] == ACCEPTED:
        return entries[0]
    worst = {name: max(entry.get(name, 0) for entry in entries) for name in entries[0]}
    if len({entry["status"] for entry in entries}) > 1:
        return {"status": UNSETTLED} | ({"loss": worst["loss"]} if "loss" in worst else {})
    return worst


def _noise(repeats: list[list[dict[str, Any]]]) -> dict[str, float]:
    def spread(entries: list[dict[str, Any]], name: str) -> float:
        values = [entry[name] for entry in entries if name in entry] or [0]
        return float(f"{max(values) - min(values):.2g}")

    # A heuristic that breaks one tie by rounding must not excuse a loss everywhere.
    names = (name for name in _MARGINS if name != "loss")
    return {name: max((spread(one, name) for one in repeats), default=0) for name in names}


def write(path: Path, campaign: Campaign, runs: Iterable[pd.DataFrame], kept: Baseline) -> None:
    """Record the worst of these runs, one instance a line. Other solvers' records are `kept`."""
    each = [_results(rows) for rows in runs]
    results, noise = dict(kept.results), dict(kept.noise)
    for solver, names in each[0].items():
        repeats = {name: [run[solver][name] for run in each if solver in run] for name in names}
        results[solver] = {name: _worst(entries) for name, entries in repeats.items()}
        noise[solver] = _noise(list(repeats.values()))
    blocks = []
    for solver, instances in results.items():
        lines = (
            f"    {json.dumps(name)}: {json.dumps(entry)}" for name, entry in instances.items()
        )
        blocks.append(f"  {json.dumps(solver)}: {{\n" + ",\n".join(lines) + "\n  }")
    corpus = _corpus(campaign)
    plain = corpus.keys() == _SETTINGS_OF_VERSION_1 and not Baseline(results, noise).accepted
    head = json.dumps({"format": FORMAT, "version": 1 if plain else VERSION, "corpus": corpus})
    head = f'{head[:-1]},\n"noise": {json.dumps(noise, indent=2)}'
    atomic.write_text(path, head + ',\n"results": {\n' + ",\n".join(blocks) + "\n}}\n")


def read(path: Path, campaign: Campaign, updating: bool) -> Baseline:
    """For an update, the records of another corpus are of no use, and go."""
    if not path.exists():
        if updating:
            return Baseline({}, {})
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
        asked = _corpus(campaign)
        for name, value in (asked | dict.fromkeys(stored["corpus"].keys() - asked.keys())).items():
            if (before := stored["corpus"].get(name)) != value:
                if updating and results.keys() <= set(campaign.solvers):
                    return Baseline({}, {})
                if updating:
                    remedy = f"update all its solvers ({', '.join(results)}), or use another file"
                then, now = ("unset" if given is None else given for given in (before, value))
                raise InputError(f"its {name} is {then}, not {now}: {remedy}")
        for solver in campaign.solvers:
            if solver not in results and not updating:
                raise InputError(f"it has no record of {solver!r}: {remedy}")
        return Baseline(results, {solver: _figures(stored["noise"][solver]) for solver in results})


def _entry(stored: dict[str, Any]) -> dict[str, Any]:
    if stored["status"] == ACCEPTED and not isinstance(stored.get("symptom"), str):
        raise InputError("it accepts a failure with no symptom: record that with --accept")
    return _figures(stored)


def _figures(stored: dict[str, Any]) -> dict[str, Any]:
    for name in _MARGINS.keys() & stored.keys():
        if not isinstance(stored[name], int | float) or not math.isfinite(stored[name]):
            raise InputError(f"it has a {name} of {stored[name]!r}: give a number")
    return stored


def compare(baseline: Baseline, rows: pd.DataFrame) -> Iterator[Regression]:
    for solver, instances in _results(rows).items():
        before, steps = baseline.results[solver], []
        for name, now in instances.items():
            old = before.get(name)
            if old is None:
                yield Regression(solver, name, "the baseline has no record of it")
            elif ACCEPTED in (old["status"], now["status"]):
                continue  # Whether it fails in the accepted way has been judged already.
            elif old["status"] not in (UNSETTLED, now["status"]):
                yield Regression(solver, name, f"it was {old['status']}, and is {now['status']}")
            else:
                for figure in _risen(old, now, baseline.noise[solver]):
                    yield Regression(
                        solver, name, f"{figure} rose from {old[figure]} to {now[figure]}"
                    )
                if "iterations" in old:
                    steps.append((old["iterations"], now.get("iterations", 0)))
        # The largest rise has been judged alone, and may be one chaotic instance.
        ratios = sorted((1 + after) / (1 + prior) for prior, after in steps)[:-1]
        if ratios and (mean := geometric_mean(ratios)) > _MEAN_ITERATIONS_FACTOR:
            yield Regression(solver, "all", f"iterations rose by {mean - 1:.0%} on average")


def _risen(old: dict[str, Any], now: dict[str, Any], noise: dict[str, float]) -> Iterator[str]:
    for figure, (factor, allowance) in _MARGINS.items():
        if figure in old:
            # Iterations differ too much between instances for one's noise to excuse another's.
            excused = min(noise.get(figure, 0), old[figure] if figure == "iterations" else math.inf)
            if now.get(figure, 0) > factor * old[figure] + allowance + excused:
                yield figure


def status_counts(baseline: Baseline, rows: pd.DataFrame) -> dict[str, dict[str, dict[str, int]]]:
    def count(instances: dict[str, dict[str, Any]]) -> dict[str, int]:
        return dict(sorted(Counter(entry["status"] for entry in instances.values()).items()))

    return {
        solver: {"baseline": count(baseline.results[solver]), "now": count(instances)}
        for solver, instances in _results(rows).items()
    }
