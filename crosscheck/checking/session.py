"""A campaign from start to end: run it, shrink what failed, and apply the gate."""

import sys
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import groupby
from operator import attrgetter
from pathlib import Path
from typing import Any

import pandas as pd

import dasmodel
from crosscheck.checking import failures, gate, junit
from crosscheck.checking.campaign import Campaign
from crosscheck.checking.failures import Failure
from crosscheck.checking.gate import Regression
from crosscheck.checking.summary import summarise
from crosscheck.checking.trial import FAULTS, trial
from crosscheck.entrants import roster
from crosscheck.entrants.roster import Entrant
from crosscheck.instances.seeded import Instance
from crosscheck.running import runner
from crosscheck.running.runner import Placement
from dasmodel import InputError, Problem
from dasmodel.files import atomic


@dataclass
class Outcome:
    rows: pd.DataFrame
    failures: list[Failure] = field(default_factory=list)
    regressions: list[Regression] = field(default_factory=list)
    status_counts: dict[str, Any] = field(default_factory=dict)

    @cached_property
    def summary(self) -> list[dict[str, Any]]:
        return summarise(self.rows)

    @property
    def faults(self) -> pd.DataFrame:
        return self.rows[self.rows["outcome"].isin(FAULTS)]

    @property
    def ok(self) -> bool:
        return self.faults.empty and not self.regressions

    def require_share(self, least: float) -> None:
        for row in self.summary:
            if (share := row["optimal_share"]) < least:
                reason = f"{share:.3%} of feasible instances are optimal, under {least:.3%}"
                self.regressions.append(Regression(row["solver"], "all", reason))

    def write_junit(self, path: Path) -> None:
        junit.write(path, self.rows, self.regressions)


def conduct(
    campaign: Campaign, placement: Placement, folder: Path, baseline: Path | None, update: bool
) -> Outcome:
    """Run a campaign. The first failure of each kind, for each solver, is shrunk into `folder`."""
    job = campaign.job()
    recorded = gate.read(baseline, campaign, update) if baseline else gate.Baseline({}, {})
    if baseline and update:
        atomic.require_writable(baseline)
    outcome = Outcome(runner.run(job, placement).rows)

    for row in outcome.faults.drop_duplicates(["solver", "outcome"]).to_dict("records"):
        with roster.enter(row["solver"], campaign.tolerance, campaign.timeout) as entrant:
            instance = campaign.find(row["instance"])
            outcome.failures.append(failures.explain(entrant, instance, row, folder, entrant.name))
    if baseline and not update:
        outcome.regressions += _regressions(campaign, recorded, outcome.rows)
        outcome.status_counts = gate.status_counts(recorded, outcome.rows)
    elif baseline and outcome.ok:
        unstored = replace(placement, folder=None)
        again = (runner.run(replace(campaign, jitter=k).job(), unstored).rows for k in gate.JITTERS)
        gate.write(baseline, campaign, [outcome.rows, *again], recorded)
        print(f"wrote {baseline}", file=sys.stderr)
    elif baseline:
        print(f"{baseline} is left as it was, since some answers are wrong", file=sys.stderr)
    return outcome


def _regressions(
    campaign: Campaign, recorded: gate.Baseline, rows: pd.DataFrame
) -> Iterator[Regression]:
    """What is worse than the baseline, less the instances that pass with other rounding."""
    suspects = list(gate.compare(recorded, rows))
    for solver, own in groupby(suspects, attrgetter("solver")):
        sound = rows.loc[(rows["solver"] == solver) & ~rows["outcome"].isin(FAULTS), "instance"]
        with roster.enter(solver, campaign.tolerance, campaign.timeout) as entrant:
            for name, found in groupby(own, attrgetter("instance")):
                if name not in sound.array or _persists(campaign, recorded, entrant, name):
                    yield from found


def _persists(campaign: Campaign, recorded: gate.Baseline, entrant: Entrant, name: str) -> bool:
    for jitter in gate.RETRIALS:
        row = trial(entrant, replace(campaign, jitter=jitter).find(name))
        if all(worse.instance != name for worse in gate.compare(recorded, pd.DataFrame([row]))):
            return False
    return True


def replay(campaign: Campaign, name: str, problem: Problem) -> Outcome:
    """The campaign's solvers on one given problem."""
    campaign.job().warm_up()
    instance, rows = Instance(name, "file", campaign.corpus.objective, problem), []
    for solver in campaign.solvers:
        with roster.enter(solver, campaign.tolerance, campaign.timeout) as entrant:
            rows.append(trial(entrant, instance))
    return Outcome(pd.DataFrame(rows))


def export(campaign: Campaign, folder: Path) -> list[Path]:
    """Write every instance as a .mat problem file, unless another problem has its name."""
    atomic.make_folder(folder)
    paths = []
    for index in range(campaign.instances):
        instance = campaign.instance(index)
        paths.append(path := folder / f"{instance.name}.mat")
        if path.exists() and dasmodel.load(path) != instance.problem:
            raise InputError(f"{path} holds another problem: give --export an empty folder")
        dasmodel.save(instance.problem, path)
    return paths
