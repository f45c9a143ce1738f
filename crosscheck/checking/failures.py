"""A failure, shrunk and saved, with the command that replays it."""

import os
import shlex
import textwrap
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import mslex
import pandas as pd

import dasmodel
from crosscheck.checking.campaign import DEFAULT_TIMEOUT, Campaign
from crosscheck.checking.trial import SHORT, Row
from crosscheck.instances import saved
from crosscheck.instances.shrinking import shrink
from dasmodel import InputError, Problem, atomic
from dasmodel.problem import outline
from dasmodel.tolerances import VERDICT

_SHRINK_SECONDS = 20.0
_LONGEST_PROBLEM_SHOWN = 400
_WINDOWS = os.name == "nt"


class Failure(NamedTuple):
    solver: str
    instance: str
    reason: str
    smallest: str
    #: Empty if it could not be saved, and then `replay` says why.
    file: str
    replay: str
    symptom: str

    def lines(self) -> list[str]:
        """The command stays in one piece, so that it can be copied."""
        return [
            f"{self.solver} fails on {self.instance}, which shrinks to",
            *textwrap.wrap(self.smallest, 80, initial_indent="  ", subsequent_indent="    "),
            *(f"  {part}" for part in self.reason.split("; ")),
            f"  replay: {self.replay}",
        ]


def command_line(words: list[str]) -> str:
    """Quoted for this system's shell: cmd.exe on Windows, and a POSIX one elsewhere."""
    return mslex.join(words) if _WINDOWS else shlex.join(words)


def explain(
    campaign: Campaign, rows: pd.DataFrame, folder: Path, specs: Mapping[str, str] | None = None
) -> Iterator[Failure]:
    """Shrink the first of these rows that shows each symptom, for each solver, into `folder`.

    `specs` is how the command line would name the solvers that are called in this process.
    """
    for row in rows.drop_duplicates(["solver", "symptom"]).to_dict("records"):
        solver = row["solver"]
        if not campaign.can_call(solver):
            continue
        smallest, reason = _shrunk(campaign, row)
        shown = repr(smallest)
        if len(shown) > _LONGEST_PROBLEM_SHOWN:
            shown = f"Problem(<{outline(smallest)}>)"
        # Named after its content, so that it never replaces another failure.
        path = folder / f"{row['objective']}-{saved.digest(smallest)}.json"
        try:
            atomic.make_folder(folder)
            dasmodel.save(smallest, path)
        except InputError as error:
            file, replay = "", f"none, as the problem is not saved ({error})"
        else:
            spec = (specs or {}).get(solver) if solver in campaign.functions else solver
            file, replay = str(path), _replay(campaign, row, path, spec)
        yield Failure(solver, row["instance"], reason, shown, file, replay, row["symptom"])


def _shrunk(campaign: Campaign, row: Row) -> tuple[Problem, str]:
    instance = campaign.find(row["instance"])
    reasons = {instance.problem: row["reason"]}
    with campaign.trying(row["solver"]) as attempt:

        def fails(problem: Problem) -> bool:
            try:
                again = attempt(instance._replace(problem=problem))
            except InputError:  # no question is left, as with neither a floor nor circuit power
                return False
            reasons[problem] = again["reason"]
            return all(again[name] == row[name] for name in ("outcome", "symptom"))

        smallest = shrink(instance.problem, fails, _SHRINK_SECONDS, campaign.corpus.domain)
    return smallest, reasons[smallest]


def _replay(campaign: Campaign, row: Row, path: Path, spec: str | None) -> str:
    """A command, or a call for a function that no command can load."""
    defaults = {"tolerance": VERDICT, "timeout": DEFAULT_TIMEOUT, "form": "covariance"}
    given: dict[str, Any] = {"tolerance": campaign.tolerance, "timeout": campaign.timeout}
    given |= campaign.rules._asdict() | {"min_optimal": int(row["outcome"] == SHORT)}
    given = {name: value for name, value in given.items() if value and value != defaults.get(name)}
    domain = campaign.corpus.domain
    if spec is None:
        given |= domain.settings() | {"problem": str(path)}
        keywords = ", ".join(f"{name}={value!r}" for name, value in given.items())
        return f"crosscheck.assert_solver(solve, {row['objective']!r}, {keywords})"
    words = ["mimo-das", "check", "--solver", spec, "--objective", row["objective"]]
    for name, value in given.items():
        words += [f"--{name.replace('_', '-')}"] + [str(value)] * (value is not True)
    return command_line([*words, *domain.options(), "--problem", str(path)])
