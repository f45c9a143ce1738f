"""A failure, shrunk and saved, with the command that replays it."""

import hashlib
import shlex
from pathlib import Path
from typing import Any, NamedTuple

import dasmodel
from crosscheck.checking.trial import trial
from crosscheck.entrants.roster import Entrant
from crosscheck.instances.domain import Domain
from crosscheck.instances.seeded import Instance
from crosscheck.instances.shrinking import shrink
from dasmodel.files import atomic
from dasmodel.tolerances import VERDICT

_SHRINK_SECONDS = 20.0


class Failure(NamedTuple):
    solver: str
    instance: str
    reason: str
    smallest: str
    #: Empty if it could not be saved, and then `replay` says why.
    file: str
    replay: str

    def __str__(self) -> str:
        return (
            f"{self.solver} fails on {self.instance}. On the smallest instance found, "
            f"{self.reason}\n  {self.smallest}\n  replay: {self.replay}"
        )


def explain(
    entrant: Entrant, instance: Instance, row: dict[str, Any], folder: Path, spec: str | None
) -> Failure:
    """Shrink the instance of a failed row. `spec` is how the command line names the solver."""
    reasons = {instance.problem: row["reason"]}

    def fails(problem: dasmodel.Problem) -> bool:
        again = trial(entrant, instance._replace(problem=problem))
        reasons[problem] = again["reason"]
        return again["outcome"] == row["outcome"]

    smallest = shrink(instance.problem, fails, _SHRINK_SECONDS, Domain())
    described = (entrant.name, instance.name, reasons[smallest], repr(smallest))
    # Named after its content, so that it never replaces another failure.
    digest = hashlib.sha256(smallest.H.tobytes() + repr(smallest).encode()).hexdigest()[:10]
    path = folder / f"{instance.objective}-{digest}.json"
    try:
        atomic.make_folder(folder)
        dasmodel.save(smallest, path)
    except dasmodel.InputError as error:
        return Failure(*described, "", f"none, as the problem is not saved ({error})")
    if spec is None:
        call = f"solve(p), {instance.objective!r}, {entrant.tolerance!r}"
        replay = f"p = dasmodel.load({str(path)!r}); crosscheck.verify(p, {call})"
        return Failure(*described, str(path), replay)
    words = ["mimo-das", "check", "--solver", spec, "--objective", instance.objective]
    words += ["--tolerance", repr(entrant.tolerance)] * (entrant.tolerance != VERDICT)
    if "no answer within" in reasons[smallest]:
        words += ["--timeout", reasons[smallest].split()[-2]]
    return Failure(*described, str(path), shlex.join([*words, "--problem", str(path)]))
