"""`mimo-das solve`."""

from itertools import islice
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from crosscheck.cli import inputs, output
from crosscheck.cli.options import Objective
from dasmodel import InputError, ProblemBatch, Status, validation
from dasmodel.files import atomic, records, results
from dasmodel.problem import OBJECTIVES

_ROWS_SHOWN = 40
_COLUMNS = {
    "case": "case",
    "status": "status",
    "regime": "regime",
    "rate": "rate\nbit/s",
    "transmit_power": "power\nW",
    "efficiency": "efficiency\nbit/J",
    "gap": "gap",
}


def _quantity(text: str) -> Any:
    return Option(metavar="AMOUNT", help=text)


def solve(
    file: Annotated[
        Path, Argument(help="Channels (.mat, .npy, .npz, HDF5, CSV), or a saved problem.")
    ],
    variable: Annotated[str | None, Option(help="The array to read, if there are several.")] = None,
    axes: Annotated[
        str | None,
        Option(
            help="Each axis in order: rx, tx, rau, or one whose positions are cases (case, user, "
            "time, subcarrier, ...). time=0 takes one position. [default: rx,tx for a matrix]"
        ),
    ] = None,
    antennas: Annotated[
        str | None, Option(help="How tx splits into RAUs, such as 4,4,2. [default: one RAU]")
    ] = None,
    power_limit: Annotated[str | None, _quantity("10, 10W or 40dBm; or one per RAU.")] = None,
    min_rate: Annotated[str | None, _quantity("400Mbit/s; or one per case. [default: 0]")] = None,
    bandwidth: Annotated[str | None, _quantity("20MHz. [default: 1 Hz, for bit/s/Hz]")] = None,
    noise_power: Annotated[str | None, _quantity("-101dBm. [default: 1 W]")] = None,
    rf_chain_power: Annotated[str | None, _quantity("Per antenna. [default: 1 W]")] = None,
    static_power: Annotated[str | None, _quantity("Per RAU. [default: 1 W]")] = None,
    distances: Annotated[str | None, _quantity("One per RAU, for --select distance.")] = None,
    objective: Objective = "efficiency",
    solver: Annotated[
        str, Option(help="newton, subgradient, subgradient-published, clarabel or scs.")
    ] = "newton",
    select: Annotated[
        str | None, Option(help="Choose the RAUs too: exact, exhaustive, distance, norm or all.")
    ] = None,
    time_limit: Annotated[float | None, Option(help="Seconds per case for --select exact.")] = None,
    tolerance: Annotated[
        float | None, Option(help="Relative gap. [default: 1e-9 for newton, else 1e-6]")
    ] = None,
    skip_bad: Annotated[
        bool, Option("--skip-bad", help="List bad cases, and solve the rest.")
    ] = False,
    out: Annotated[
        Path | None, Option(help="Write .csv, .parquet or .json; or .npz or .mat, with precoders.")
    ] = None,
    as_json: Annotated[
        bool, Option("--json", help="Print one JSON object per case and line.")
    ] = False,
) -> None:
    """Solve the channels in a file.

    \b
    Example:
      mimo-das solve H.mat --axes rx,tx,case --antennas 2,2 --power-limit 40dBm --json
    """
    from crosscheck import solvers
    from fastsolvers.selection import STRATEGIES

    validation.choice("--objective", objective, OBJECTIVES)
    validation.choice("--solver", solver, solvers.SOLVERS)
    if select is not None:
        validation.choice("--select", select, STRATEGIES)
        if (objective, solver) != ("efficiency", "newton"):
            raise InputError(
                "--select maximises efficiency by newton: drop --objective and --solver"
            )
    if time_limit is not None and select != "exact":
        raise InputError("--time-limit applies to --select exact alone: add that, or drop it")
    if tolerance is None:
        tolerance = solvers.default_tolerance(solver)
    if out:
        records.require_suffix(out, results.SUFFIXES)
        atomic.require_writable(out)
        if out.exists() and file.exists() and out.samefile(file):
            raise InputError(f"--out is the input file, {file}: give another name")

    cases, saved = inputs.read_cases(file, variable, axes, antennas)
    texts = {
        "power_limits": power_limit,
        "min_rate": min_rate,
        "bandwidth": bandwidth,
        "noise_power": noise_power,
        "rf_chain_power": rf_chain_power,
        "static_power": static_power,
        "distances": distances,
    }
    groups = inputs.groups(cases, inputs.arguments(texts, saved), skip_bad)
    how = (objective, solver, select, validation.relative_tolerance(tolerance), time_limit)
    table = results.concatenate([labels | _solve(batch, *how) for batch, labels in groups])
    if out:
        results.write(out, table)
        output.note(f"wrote {out}")
    if as_json:
        for row in results.rows(table):
            output.print_json(row)
    else:
        _print(table, select)


def _solve(
    batch: ProblemBatch,
    objective: str,
    solver: str,
    select: str | None,
    tolerance: float,
    time_limit: float | None,
) -> results.Table:
    from rich.console import Console
    from rich.progress import track

    import fastsolvers
    from crosscheck import solvers

    if solver == "newton" and not select:
        return results.tabulate(fastsolvers.solve_batch(batch, objective, tolerance=tolerance))
    console = Console(stderr=True)
    quiet = len(batch) == 1 or select == "exhaustive" or not console.is_terminal
    solutions = [
        fastsolvers.select(problem, select, tolerance=tolerance, time_limit=time_limit)
        if select
        else solvers.solve(solver, problem, objective, tolerance)
        for problem in track(batch, "solving", len(batch), console=console, disable=quiet)
    ]
    return results.tabulate(solutions)


def _print(table: results.Table, select: str | None) -> None:
    columns = {"case": "case"} | {name: name[6:] for name in table if name.startswith("index_")}
    columns.pop("index_case", None)
    columns |= _COLUMNS
    if select:
        columns |= {"active": "active", "selection_proven": "best set\nproven"}
    rows = islice(results.rows(table), _ROWS_SHOWN)
    output.print_table(
        list(columns.values()), ([_cell(row, name) for name in columns] for row in rows)
    )
    if (cases := len(table["case"])) > _ROWS_SHOWN:
        print(
            f"... and {cases - _ROWS_SHOWN:,} more: --json prints them all, and --out writes them"
        )
    counts = {status: int((table["status"] == status).sum()) for status in Status}
    print(", ".join(f"{count:,} {status}" for status, count in counts.items() if count))
    if select and not table["selection_proven"].all():
        print("Where the best set is not proven, another set of RAUs may be more efficient.")


def _cell(row: dict[str, Any], name: str) -> Any:
    precise = name in ("rate", "transmit_power", "efficiency")
    return f"{row[name]:.7g}" if precise and row[name] is not None else row[name]
