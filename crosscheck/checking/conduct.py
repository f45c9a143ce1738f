"""A campaign from start to end: run it, shrink what failed, and apply the gate."""

import sys
from collections.abc import Collection, Iterator
from dataclasses import replace
from itertools import groupby
from operator import attrgetter
from pathlib import Path

import pandas as pd

from crosscheck.checking import failures, gate
from crosscheck.checking.campaign import Campaign, Trier
from crosscheck.checking.gate import Regression
from crosscheck.checking.outcome import Outcome
from crosscheck.checking.trial import FAULTS
from crosscheck.entrants import roster
from crosscheck.running import runner
from crosscheck.running.runner import Placement
from crosscheck.text import printable
from dasmodel.files import atomic


@roster.keeping_octave()
def conduct(
    campaign: Campaign,
    placement: Placement,
    folder: Path,
    baseline: Path | None = None,
    update: bool = False,
    *,
    min_optimal: float = 0.0,
    accept: Collection[str] = (),
) -> Outcome:
    """Run a campaign. Each solver's first failure of each symptom is shrunk into `folder`."""
    job = campaign.job()
    recorded = gate.read(baseline, campaign, update) if baseline else gate.Baseline({}, {})
    if baseline and update:
        atomic.require_writable(baseline)
    outcome = Outcome.of(runner.run(job, placement).rows, min_optimal, accept, recorded.accepted)
    outcome.failures += failures.explain(campaign, outcome.to_explain, folder)

    if baseline and not update:
        outcome.regressions += _regressions(campaign, recorded, outcome.rows)
        outcome.status_counts = gate.status_counts(recorded, outcome.rows)
    elif baseline and outcome.ok:
        gate.write(baseline, campaign, [outcome.rows, *_repeats(campaign, placement)], recorded)
        print(printable(f"wrote {baseline}"), file=sys.stderr)
    elif baseline:
        print(printable(f"{baseline} is left as it was, since the check fails"), file=sys.stderr)
        if names := ",".join(outcome.faults["instance"].unique()):
            option = failures.command_line(["--accept", names])
            print(printable(f"to record these failures as known, add {option}"), file=sys.stderr)
    return outcome


def _repeats(campaign: Campaign, placement: Placement) -> Iterator[pd.DataFrame]:
    """The same campaign with other rounding."""
    solvers = tuple(filter(campaign.can_call, campaign.solvers))
    for jitter in gate.JITTERS if solvers else ():
        again = replace(campaign, solvers=solvers, jitter=jitter)
        yield runner.run(again.job(), replace(placement, folder=None)).rows


def _regressions(
    campaign: Campaign, recorded: gate.Baseline, rows: pd.DataFrame
) -> Iterator[Regression]:
    """What is worse than the baseline, less the instances that pass with other rounding."""
    suspects = list(gate.compare(recorded, rows))
    for solver, own in groupby(suspects, attrgetter("solver")):
        sound = rows.loc[(rows["solver"] == solver) & ~rows["outcome"].isin(FAULTS), "instance"]
        retried = set(sound) if campaign.can_call(solver) else set()
        with campaign.trying(solver) as attempt:
            for name, found in groupby(own, attrgetter("instance")):
                if name not in retried or _persists(campaign, recorded, attempt, name):
                    yield from found


def _persists(campaign: Campaign, recorded: gate.Baseline, attempt: Trier, name: str) -> bool:
    for jitter in gate.RETRIALS:
        row = attempt(replace(campaign, jitter=jitter).find(name))
        worse = gate.compare(recorded, pd.DataFrame([row]))
        if row["outcome"] not in FAULTS and all(found.instance != name for found in worse):
            return False
    return True
