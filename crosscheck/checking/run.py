"""A campaign from start to end: run it, shrink what failed, and apply the gate."""

import sys
from collections.abc import Collection, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

import pandas as pd

from crosscheck.checking import baseline as baselines
from crosscheck.checking import failures, gate
from crosscheck.checking.campaign import Campaign
from crosscheck.checking.result import Result
from crosscheck.checking.trial import Row
from crosscheck.running import reuse, runner
from crosscheck.running.runner import Placement
from crosscheck.text import printable
from dasmodel import atomic


@reuse.scope()
def conduct(
    campaign: Campaign,
    placement: Placement,
    folder: Path,
    baseline: Path | None = None,
    update: bool = False,
    *,
    min_optimal: float = 0.0,
    accept: Collection[str] = (),
) -> Result:
    """Run a campaign. Each solver's first failure of each symptom is shrunk into `folder`."""
    job = campaign.job()
    recorded = baselines.Baseline({}, {}, {})
    if baseline:
        recorded = baselines.read(baseline, campaign.gated_settings(), campaign.solvers, update)
        # Nothing shows every file or service that a user's solver reads, so a gate asks it again.
        job = replace(job, resumable=not job.code.folders)
    if baseline and update:
        atomic.require_writable(baseline)
    result = Result.of(runner.run(job, placement).rows, min_optimal, accept, recorded.accepted)
    result.failures += failures.explain(campaign, result.to_explain, folder)

    if baseline and not update:
        result.regressions += gate.compare(recorded, result.rows, partial(_retries, campaign))
        result.status_counts = gate.status_counts(recorded, result.rows)
    elif baseline and result.ok:
        runs = [result.rows, *_repeats(campaign, placement)]
        baselines.write(baseline, gate.record(recorded, runs))
        print(printable(f"wrote {baseline}"), file=sys.stderr)
    elif baseline:
        print(printable(f"{baseline} is left as it was, since the check fails"), file=sys.stderr)
        if names := ",".join(result.faults["instance"].unique()):
            option = failures.command_line(["--accept", names])
            print(printable(f"to record these failures as known, add {option}"), file=sys.stderr)
    return result


def _repeats(campaign: Campaign, placement: Placement) -> Iterator[pd.DataFrame]:
    """The same campaign with other rounding."""
    solvers = tuple(filter(campaign.can_call, campaign.solvers))
    for jitter in gate.REPEATS if solvers else ():
        again = replace(campaign, solvers=solvers, jitter=jitter)
        yield runner.run(again.job(), replace(placement, folder=None)).rows


def _retries(campaign: Campaign, solver: str, instance: str) -> Iterator[Row]:
    if campaign.can_call(solver):
        with campaign.trying(solver) as attempt:
            for jitter in gate.RETRIES:
                yield attempt(replace(campaign, jitter=jitter).find(instance))
