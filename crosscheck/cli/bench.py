"""`mimo-das bench`."""

import textwrap
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from crosscheck.cli import output
from crosscheck.options import common, roles
from crosscheck.options.common import AsJson, Overwrite, Results, Seed
from dasmodel import InputError, validation


def bench(
    raus: Annotated[str | None, Option(help="Numbers of RAUs. [default: 1 to 200]")] = None,
    antennas: Annotated[str | None, Option(help="Antennas per RAU. [default: 1 to 16]")] = None,
    receive_antennas: Annotated[
        str | None, Option(help="Receive antennas. [default: 1 to 8]")
    ] = None,
    accuracy: Annotated[
        list[float] | None, Option(help="May be repeated. [default: 1e-3, 1e-6 and 1e-9]")
    ] = None,
    solver: Annotated[
        list[str] | None,
        roles.SOLVERS,
        Option(
            help="One of ours, or yours as module:function, file.py:function or file.m. May be "
            "repeated. Yours alone is timed beside newton. [default: our five]"
        ),
    ] = None,
    instances: Annotated[int, Option(help="Drops at each size.")] = 5,
    repeats: Annotated[int, Option(help="Timings of each solve.")] = 3,
    skip_above: Annotated[
        int | None,
        Option(
            min=1,
            help="Run the conic solvers in full up to this many transmit antennas, and skip them "
            "above. [default: in full up to 16, on 2 drops up to 200]",
        ),
    ] = None,
    only: Annotated[
        str | None, Option(help="sweep or targets. [default: both, or sweep for your solver]")
    ] = None,
    scale: Annotated[
        float, Option(min=1e-4, max=1, help="Shrink the targets' samples by this.")
    ] = 1.0,
    seed: Seed = 0,
    out: Results = Path("results/bench"),
    overwrite: Overwrite = False,
    as_json: AsJson = False,
    objective: Annotated[
        str | None,
        Option(help="efficiency, rate, power or all. [default: all, or efficiency for yours]"),
    ] = None,
    hold: Annotated[
        list[str] | None,
        Option(
            metavar="SIZE=N",
            help="Keep raus, antennas or receive-antennas at N throughout. May be repeated.",
        ),
    ] = None,
    form: common.Form = "covariance",
    timeout: common.Timeout = 30.0,
) -> None:
    """Measure time and flops at equal accuracy, and the speed targets.

    It takes 20 to 30 minutes, in one process. Keep the machine quiet.

    \b
    Examples:
      mimo-das bench --only sweep --raus 1,2,4 --instances 2
      mimo-das bench --solver mine.py:solve --objective rate --hold raus=1
    """
    from crosscheck.adapters import registry

    registry.require_our_reference()
    from crosscheck.benchmark import plan
    from crosscheck.benchmark.grid import Grid
    from crosscheck.benchmark.targets import Targets
    from crosscheck.reporting import complexity
    from crosscheck.running import runner

    if only is not None:
        validation.choice("--only", only, ("sweep", "targets"))
    sizes = {"raus": raus, "antennas": antennas, "receive_antennas": receive_antennas}
    given: dict[str, Any] = {
        name: common.counts(f"--{name.replace('_', '-')}", text)
        for name, text in sizes.items()
        if text
    }
    named = _solvers(solver or registry.SOLVERS)
    if users := set(named) - set(registry.SOLVERS):
        if only == "targets":
            raise InputError("--only targets measures our solvers alone: drop it, or --solver")
        only, named = "sweep", named if len(named) > len(users) else ("newton", *named)
    held = _held(hold or [])
    if both := sorted(held.keys() & given.keys()):
        flag = both[0].replace("_", "-")
        raise InputError(f"--hold keeps {flag} at {held[both[0]]}: drop it, or --{flag}")
    if accuracy:
        given["accuracies"] = tuple(dict.fromkeys(accuracy))
    given |= {"solvers": named, "objective": objective or ("efficiency" if users else "all")}
    given |= {"instances": instances, "repeats": repeats, "seed": seed, "skip_above": skip_above}
    sweep = Grid(**given, held=held, form=form, timeout=timeout)
    job = plan.job(
        None if only == "targets" else sweep, None if only == "sweep" else Targets(seed, scale)
    )
    run = runner.run(job, runner.Placement(out, overwrite, workers=1))

    tables = {}
    if only != "sweep":
        tables["targets"] = complexity.targets_table(run, "bench")
    if only != "targets":
        tables["times"] = complexity.means_table(run.table("sweep"), "bench")
        if (faults := complexity.faults_table(run.table("sweep"), "bench")).rows:
            tables["faults"] = faults
    if as_json:
        listed = {
            name: [dict(zip(table.headings, row, strict=True)) for row in table.rows]
            for name, table in tables.items()
        }
        output.print_json({"results": str(out), "environment": run.environment, **listed})
        return
    for name, table in tables.items():
        headings, rows = table.headings, table.rows
        if name == "times":  # one column for both counts, so that it fits a terminal
            headings = (*headings[:2], *headings[3:])
            rows = [(*row[:2], f"{row[3]}/{row[2]}", *row[4:]) for row in rows]
        output.print_table(headings, rows, wrap=True)
        print(textwrap.fill(table.caption, 80), end="\n\n")


def _solvers(given: Sequence[str]) -> tuple[str, ...]:
    """Ours may be listed with commas, which in a user's path are part of it."""
    lists = (
        [text] if Path(text.rpartition(":")[0] or text).is_file() else common.names(text)
        for text in given
    )
    return tuple(dict.fromkeys(name for names in lists for name in names))


def _held(given: Sequence[str]) -> dict[str, int]:
    held = {}
    for text in common.names(",".join(given)) if given else ():
        name, _, count = text.partition("=")
        if name not in ("raus", "antennas", "receive-antennas") or not count:
            raise InputError(f"--hold is {text!r}: give raus=N, antennas=N or receive-antennas=N")
        [held[name.replace("-", "_")]] = common.counts(f"--hold {name}", count)
    return held
