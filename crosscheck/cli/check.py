"""`mimo-das check`."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any

from typer import Exit, Option

from crosscheck.cli import output
from crosscheck.options import common, roles
from crosscheck.options.common import AsJson, Overwrite, Scheduler, Seed, Workers
from crosscheck.options.overwrites import Role, Use
from dasmodel import InputError
from dasmodel.tolerances import VERDICT


def _answers(given: Path, _: roles.Values) -> Iterator[Use]:
    """The answers, and the export that they are held against."""
    from crosscheck.checking import exchange

    folder, exported = exchange.folders(given)
    yield Use(folder, names=roles.ending_in(exchange.SUFFIXES))
    if exported:
        yield Use(exported, names=rf".*\.mat|{re.escape(exchange.LOOP.name)}")


def _span(text: str) -> Any:
    return Option(metavar="N|LOW:HIGH", help=text)


def check(
    solver: Annotated[
        list[str] | None,
        roles.SOLVERS,
        Option(
            metavar="NAME",
            help="module:function, file.py:function, file.m, or a built-in such as newton or "
            "select-exact. May be repeated. [default: every built-in]",
        ),
    ] = None,
    objective: Annotated[
        str | None,
        Option(
            help="efficiency, rate or power. [default: all three; efficiency for your own solver]"
        ),
    ] = None,
    form: Annotated[
        str, Option(help="What your solver returns: covariance or precoder.")
    ] = "covariance",
    all_sets: Annotated[
        bool,
        Option("--all-sets", help="Solvers choose the RAUs too: score them against the best set."),
    ] = False,
    family: Annotated[
        list[str] | None,
        Option(
            metavar="NAME",
            help="rayleigh, rank-deficient, correlated, duplicate, blocked, orthogonal or paper. "
            "May be repeated. [default: all]",
        ),
    ] = None,
    instances: Annotated[int | None, Option(help="How many instances. [default: 77]")] = None,
    seed: Seed = 0,
    raus: Annotated[str | None, _span("RAUs in an instance. [default: 1:4]")] = None,
    antennas: Annotated[str | None, _span("Antennas of each RAU. [default: 1:4]")] = None,
    receive_antennas: Annotated[str | None, _span("Receive antennas. [default: 1:4]")] = None,
    subcarriers: Annotated[str | None, _span("Subcarriers. [default: 1, a flat channel]")] = None,
    snr_db: Annotated[str | None, _span("Each RAU's SNR. [default: about -40:100]")] = None,
    floor: Annotated[
        list[str] | None,
        Option(
            metavar="KIND",
            help="Where the minimum rate lies: none, slack, border, between, under or over. "
            "May be repeated. [default: all]",
        ),
    ] = None,
    total_limit: Annotated[
        list[str] | None,
        Option(
            metavar="KIND",
            help="A limit on all RAUs together: none, idle, binding, small or all. "
            "May be repeated. [default: none]",
        ),
    ] = None,
    amplifier_efficiency: Annotated[str | None, _span("A share up to 1. [default: 1]")] = None,
    max_raus: Annotated[int | None, Option(help="The same as --raus 1:N.", metavar="N")] = None,
    max_receive_antennas: Annotated[
        int | None, Option(help="The same as --receive-antennas 1:N.", metavar="N")
    ] = None,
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
    problem: Annotated[
        Path | None,
        roles.PROBLEMS,
        Option(help="Check on this saved problem, or on a folder of them."),
    ] = None,
    failures: Annotated[
        Path, roles.FAILURES, Option(metavar="FOLDER", help="Save shrunk failures here.")
    ] = Path("failures"),
    export: Annotated[
        Path | None,
        roles.EXPORT,
        Option(
            metavar="FOLDER",
            help="Write the instances as .mat files, with a MATLAB loop over them, and stop.",
        ),
    ] = None,
    answers: Annotated[
        Path | None,
        Role(_answers),
        Option(metavar="FOLDER", help="Judge these answers to exported instances."),
    ] = None,
    baseline: Annotated[
        Path | None, roles.BASELINE, Option(help="Fail on anything worse than this baseline.")
    ] = None,
    update_baseline: Annotated[
        bool, Option("--update-baseline", help="Write --baseline anew.")
    ] = False,
    accept: Annotated[
        list[str] | None,
        Option(
            metavar="INSTANCE",
            help="Let a known failure pass. --update-baseline records it. May be repeated.",
        ),
    ] = None,
    junit: Annotated[Path | None, roles.WRITES, Option(help="Write JUnit XML here.")] = None,
    out: Annotated[
        Path | None,
        roles.ROWS,
        Option(metavar="FOLDER", help="Store the rows here, or resume from here."),
    ] = None,
    overwrite: Overwrite = False,
    workers: Workers = None,
    scheduler: Scheduler = None,
    as_json: AsJson = False,
) -> None:
    """Judge solvers on seeded instances, or on yours. Exits 1 on a wrong answer or a regression.

    \b
    Examples:
      mimo-das check
      mimo-das check --solver mine.py:solve --objective rate --raus 1
      mimo-das check --solver mine.m --form precoder --antennas 1 --floor none
      mimo-das check --baseline reports/baseline.json --junit junit.xml
    """
    from crosscheck.adapters import registry
    from crosscheck.checking import campaign, exchange
    from crosscheck.checking import junit as junit_xml
    from crosscheck.checking.run import conduct
    from crosscheck.checking.trial import Rules
    from crosscheck.cli import check_output
    from crosscheck.instances.domain import Domain
    from crosscheck.instances.families import FAMILIES
    from crosscheck.instances.saved import Saved
    from crosscheck.instances.seeded import Corpus
    from crosscheck.running.runner import Placement

    if update_baseline and not baseline:
        raise InputError("--update-baseline needs the file to write: give --baseline")
    if export and (baseline or out or answers or junit):
        raise InputError("--export judges nothing: drop --answers, --baseline, --junit and --out")
    if (raus and max_raus) or (receive_antennas and max_receive_antennas):
        name = "raus" if raus and max_raus else "receive-antennas"
        raise InputError(f"--{name} and --max-{name} are both given: give one")
    if junit:
        junit_xml.begin(junit)

    one = answers or problem or all_sets or any(n not in registry.BUILT_IN for n in solver or ())
    if objective is None:
        objective = "efficiency" if one or export else "all"
    elif objective == "all" and one:
        raise InputError("--objective is 'all', but one answer serves one objective: choose one")
    domain = Domain.of(
        raus=raus,
        antennas=antennas,
        receive_antennas=receive_antennas,
        subcarriers=subcarriers,
        snr_db=snr_db,
        floor=_listed(floor),
        total_limit=_listed(total_limit),
        amplifier_efficiency=amplifier_efficiency,
    )
    sizes = {"max_raus": max_raus, "max_receive_antennas": max_receive_antennas}
    given: dict[str, Any] = {name: size for name, size in sizes.items() if size is not None}
    if solver or answers:
        names = list(solver or ())
    elif all_sets:
        names = list(registry.SELECTORS)
    else:
        selecting = objective in ("all", "efficiency") and not problem
        names = [name for name in registry.BUILT_IN if selecting or name not in registry.SELECTORS]
    for name in names:
        registry.require_known(name)
    plan = campaign.Campaign(
        tuple(dict.fromkeys(names)),
        Saved.read(problem, objective, domain)
        if problem
        else Corpus(seed, _listed(family) or FAMILIES, objective, domain=domain, **given),
        campaign.DEFAULT_INSTANCES if instances is None else instances,
        tolerance,
        campaign.DEFAULT_TIMEOUT if timeout is None else timeout,
        rules=Rules.of(form, all_sets),
    )
    if export:
        check_output.show_export(exchange.export(plan.every_instance(), export), export, as_json)
        return
    if answers:
        plan = plan.with_answers(answers)
        if not (solver or scheduler or workers is not None):
            workers = 1  # Judging takes less time than starting a process.

    outcome = conduct(
        plan,
        Placement(out, overwrite, workers, scheduler),
        failures,
        baseline,
        update_baseline,
        min_optimal=min_optimal,
        accept=_listed(accept) or (),
    )
    if junit:
        junit_xml.write(junit, outcome.rows, outcome.regressions)
    check_output.show(outcome, as_json)
    raise Exit(0 if outcome.ok else output.CHECK_FAILED)


def _listed(repeated: list[str] | None) -> tuple[str, ...] | None:
    """The values of an option that may be repeated, or take several with commas."""
    return common.names(",".join(repeated)) if repeated else None
