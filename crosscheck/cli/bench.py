"""`mimo-das bench`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Option

from crosscheck.cli import options, output
from crosscheck.cli.options import AsJson, Overwrite, Results, Seed
from dasmodel import validation


def bench(
    raus: Annotated[str | None, Option(help="Numbers of RAUs. [default: 1 to 200]")] = None,
    antennas: Annotated[str | None, Option(help="Antennas per RAU. [default: 1 to 16]")] = None,
    receive_antennas: Annotated[
        str | None, Option(help="Receive antennas. [default: 1 to 8]")
    ] = None,
    accuracy: Annotated[
        list[float] | None, Option(help="May be repeated. [default: 1e-3, 1e-6 and 1e-9]")
    ] = None,
    solver: Annotated[list[str] | None, Option(help="May be repeated. [default: all five]")] = None,
    instances: Annotated[int, Option(help="Drops at each size.")] = 5,
    repeats: Annotated[int, Option(help="Timings of each solve.")] = 3,
    skip_above: Annotated[
        int | None,
        Option(
            min=1,
            help="Skip the conic solvers above this many transmit antennas. [default: 24 and 40]",
        ),
    ] = None,
    only: Annotated[str | None, Option(help="sweep or targets. [default: both]")] = None,
    scale: Annotated[
        float, Option(min=1e-4, max=1, help="Shrink the targets' samples by this.")
    ] = 1.0,
    seed: Seed = 0,
    out: Results = Path("results/bench"),
    overwrite: Overwrite = False,
    as_json: AsJson = False,
) -> None:
    """Measure time and flops at equal accuracy, and the speed targets.

    It takes 10 to 30 minutes, in one process. Keep the machine quiet.

    \b
    Example:
      mimo-das bench --only sweep --raus 1,2,4 --antennas 4 --receive-antennas 4 --instances 2
    """
    from crosscheck.benchmark import plan
    from crosscheck.benchmark.sweep import Sweep
    from crosscheck.benchmark.targets import Targets
    from crosscheck.reporting import complexity
    from crosscheck.running import runner

    if only is not None:
        validation.choice("--only", only, ("sweep", "targets"))
    sizes = {"raus": raus, "antennas": antennas, "receive_antennas": receive_antennas}
    given: dict[str, Any] = {
        name: options.counts(f"--{name.replace('_', '-')}", text)
        for name, text in sizes.items()
        if text
    }
    lists = {"accuracies": accuracy, "solvers": solver and options.names(",".join(solver))}
    given |= {name: tuple(dict.fromkeys(values)) for name, values in lists.items() if values}
    sweep = Sweep(**given, instances=instances, repeats=repeats, seed=seed, skip_above=skip_above)
    job = plan.job(
        None if only == "targets" else sweep, None if only == "sweep" else Targets(seed, scale)
    )
    run = runner.run(job, runner.Placement(out, overwrite, workers=1))

    tables = {}
    if only != "sweep":
        tables["targets"] = complexity.targets_table(run, "bench")
    if only != "targets":
        tables["times"] = complexity.means_table(run.table("sweep"), "bench")
    if as_json:
        listed = {
            name: [dict(zip(table.headings, row, strict=True)) for row in table.rows]
            for name, table in tables.items()
        }
        output.print_json({"results": str(out), "environment": run.environment, **listed})
        return
    for table in tables.values():
        output.print_table(table.headings, table.rows, wrap=True)
        print(f"{table.caption}\n")
