"""`mimo-das check`."""

from pathlib import Path
from typing import Annotated

from typer import Exit, Option

from crosscheck.cli import options, output
from crosscheck.cli.options import AsJson, Overwrite, Scheduler, Seed, Workers
from dasmodel import InputError
from dasmodel.files import atomic
from dasmodel.tolerances import VERDICT


def check(
    solver: Annotated[
        list[str] | None,
        Option(
            help="module:function or file.py:function, or a built-in such as newton or "
            "select-exact. May be repeated. [default: every built-in]"
        ),
    ] = None,
    objective: Annotated[
        str | None,
        Option(
            help="efficiency, rate or power. [default: all three; efficiency for your own solver]"
        ),
    ] = None,
    family: Annotated[
        list[str] | None,
        Option(
            help="rayleigh, rank-deficient, correlated, duplicate, blocked, orthogonal or paper. "
            "May be repeated. [default: all]"
        ),
    ] = None,
    instances: Annotated[int | None, Option(help="How many instances. [default: 77]")] = None,
    seed: Seed = 0,
    max_raus: Annotated[int, Option(help="The most RAUs in an instance.")] = 4,
    max_receive_antennas: Annotated[int, Option(help="The most receive antennas.")] = 4,
    tolerance: Annotated[
        float, Option(help="Relative gap and violation to accept. newton is held to 1e-9 or less.")
    ] = VERDICT,
    timeout: Annotated[
        float | None, Option(help="Seconds per call of your solver. [default: 30]")
    ] = None,
    min_optimal: Annotated[
        float,
        Option(
            min=0, max=1, help="Fail if a solver is optimal on a lower share of feasible instances."
        ),
    ] = 0.0,
    problem: Annotated[Path | None, Option(help="Check this saved problem alone.")] = None,
    failures: Annotated[Path, Option(metavar="FOLDER", help="Save shrunk failures here.")] = Path(
        "failures"
    ),
    export: Annotated[
        Path | None, Option(metavar="FOLDER", help="Write the instances as .mat files, and stop.")
    ] = None,
    baseline: Annotated[
        Path | None, Option(help="Fail on anything worse than this baseline.")
    ] = None,
    update_baseline: Annotated[
        bool, Option("--update-baseline", help="Write --baseline anew.")
    ] = False,
    junit: Annotated[Path | None, Option(help="Write JUnit XML here.")] = None,
    out: Annotated[
        Path | None, Option(metavar="FOLDER", help="Store the rows here, or resume from here.")
    ] = None,
    overwrite: Overwrite = False,
    workers: Workers = None,
    scheduler: Scheduler = None,
    as_json: AsJson = False,
) -> None:
    """Judge solvers on seeded instances. Exits 1 on a wrong answer or a regression.

    \b
    Examples:
      mimo-das check
      mimo-das check --solver mine.py:solve --objective rate --family paper
      mimo-das check --baseline reports/baseline.json --junit junit.xml
    """
    from crosscheck.checking import campaign, session
    from crosscheck.cli import check_output
    from crosscheck.cli.verify import load_problem
    from crosscheck.entrants import roster
    from crosscheck.instances.families import FAMILIES
    from crosscheck.instances.seeded import Corpus
    from crosscheck.running.runner import Placement

    own = any(name not in roster.BUILT_IN for name in solver or ())
    if objective is None:
        objective = "efficiency" if own or problem or export else "all"
    elif objective == "all" and (own or problem):
        raise InputError("--objective is 'all', but one answer serves one objective: choose one")
    selecting = objective in ("all", "efficiency") and not problem
    built_in = (name for name in roster.BUILT_IN if selecting or name not in roster.SELECTORS)
    families = options.names(",".join(family)) if family else FAMILIES
    plan = campaign.Campaign(
        tuple(dict.fromkeys(solver or built_in)),
        Corpus(seed, families, objective, max_raus, max_receive_antennas=max_receive_antennas),
        campaign.DEFAULT_INSTANCES if instances is None else instances,
        tolerance,
        campaign.DEFAULT_TIMEOUT if timeout is None else timeout,
    )
    if update_baseline and not baseline:
        raise InputError("--update-baseline needs the file to write: give --baseline")
    if (problem or export) and (baseline or out or (problem and export)):
        raise InputError(
            "--problem and --export run no corpus: use each without --baseline or --out"
        )
    if export:
        files = [str(path) for path in session.export(plan, export)]
        output.print_json({"files": files}) if as_json else print(*files, sep="\n")
        return
    if junit:
        atomic.require_writable(junit)

    if problem:
        outcome = session.replay(plan, problem.name, load_problem(problem))
    else:
        placement = Placement(out, overwrite, workers, scheduler)
        outcome = session.conduct(plan, placement, failures, baseline, update_baseline)
    outcome.require_share(min_optimal)
    if junit:
        outcome.write_junit(junit)
    check_output.show(outcome, as_json)
    raise Exit(0 if outcome.ok else output.CHECK_FAILED)
