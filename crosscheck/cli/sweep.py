"""`mimo-das sweep`."""

import os
import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from crosscheck.cli import output
from crosscheck.cli.solve import Solving
from crosscheck.options import roles
from crosscheck.options.common import AsJson, CellChanges
from crosscheck.options.overwrites import Role, Use
from crosscheck.options.reading import FileOptions
from crosscheck.text import note
from dasmodel import InputError, ProblemBatch, atomic, validation
from dasmodel.channels import reader
from dasmodel.problem import outline
from dasmodel.storage import records, results

if TYPE_CHECKING:
    from crosscheck.sweeps.means import Sweep

_DROPS = 500


def _plot(target: Path, values: roles.Values) -> Iterator[Use]:
    """A sweep's one picture, or its folder of them."""
    from crosscheck.sweeps import means, variation

    if target.suffix and not os.path.isdir(target):
        yield Use(target, writes=True)
        return
    varied = variation.parse(values["vary"][0])
    stem = "-".join(filter(None, (varied.name, "share" * varied.is_share, values["select"])))
    stem, shown = re.escape(stem), "|".join((*means.MEASURES, "infeasible", "trade-off"))
    names = rf"{stem}-({shown.replace('_', '-')})\.(csv|pdf|svg)|mimo-das-sweep-{stem}\.json"
    yield Use(target, True, names)


def sweep(
    given: FileOptions,
    solving: Solving,
    vary: Annotated[
        list[str],
        Option(
            metavar="NAME=VALUES",
            help="power-limit, total-power-limit, min-rate, noise-power, rf-chain-power, "
            "static-power or amplifier-efficiency, with a,b,c or first:last:count. A min-rate in % "
            "is a share of each case's most rate.",
        ),
    ],
    file: Annotated[
        Path | None,
        roles.READS,
        Argument(help="Channels, as for solve. [default: drops of the paper's cell]"),
    ] = None,
    drops: Annotated[int | None, Option(help=f"Drops of the cell. [default: {_DROPS}]")] = None,
    seed: Annotated[int | None, Option(help="Seed of the drops. [default: 0]")] = None,
    cell: CellChanges = None,
    plot: Annotated[
        Path | None,
        Role(_plot),
        Option(help="Draw the objective as .pdf, .svg or .png; or all, in a folder."),
    ] = None,
    out: Annotated[
        Path | None,
        roles.WRITES,
        Option(help="Write the means as .csv, .parquet, .json, .npz or .mat."),
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Average the results over all cases, as one quantity varies.

    \b
    Examples:
      mimo-das sweep H.mat --axes rx,tx,case --vary power-limit=0dBm:40dBm:9
      mimo-das sweep --select exact --vary min-rate=0%:100%:11 --plot trade-off.pdf
    """
    from crosscheck.adapters.batches import Method
    from crosscheck.reporting import sweep_views
    from crosscheck.sweeps import means, variation

    if len(vary) > 1:
        raise InputError("--vary is given more than once: sweep one quantity at a time")
    varied = variation.parse(vary[0])
    method, amounts = Method(**vars(solving)), given.amounts()
    if amounts[varied.argument] is not None:
        raise InputError(f"--{varied.name} is what --vary sets: drop it")
    if (varied.name, method.objective) == ("min-rate", "rate"):
        raise InputError("--objective rate has no use for a min-rate: drop it, or vary another")
    if file and (drops, seed, cell or None) != (None, None, None):
        raise InputError("--drops, --seed and --cell are for the cell: drop them, or the file")
    if out:
        records.require_suffix(out, results.SUFFIXES)
        atomic.require_writable(out)
    if plot:
        sweep_views.require_target(plot)

    amounts.update(varied.as_option())
    if file:
        batches = [batch for batch, _ in given.groups(file, amounts)]
    else:
        batches = [
            _drops(given, amounts, _DROPS if drops is None else drops, seed or 0, cell or [])
        ]
    rows: list[means.Row] = []
    found = means.Sweep(varied, method, batches[0].bandwidth, rows)
    try:
        rows.extend(means.solve(batches, varied, found.method))
    except KeyboardInterrupt:
        note(f"interrupted: {len(rows):,} of {len(varied.points):,} points have a result")
        if rows:
            _deliver(found, output.for_part(out), output.for_part(plot), as_json)
        raise
    _deliver(found, out, plot, as_json)


def _drops(
    given: FileOptions, amounts: dict, count: int, seed: int, changes: list[str]
) -> ProblemBatch:
    from crosscheck.studies import settings

    for name in given.layout():
        raise InputError(
            f"--{name.replace('_', '-')} is for a file: give one, or change the cell with "
            "--cell, as in antennas=2 or subcarriers=16"
        )
    cell = settings.build_cell(settings.cell_changes(changes))
    arguments = reader.arguments(amounts, {"bandwidth": cell.bandwidth})
    # The cell's noise is a density, so it follows the bandwidth.
    cell = replace(cell, bandwidth=arguments["bandwidth"])
    batch = replace(cell.drops(validation.whole_number("--drops", count), seed), **arguments)
    note(f"{count:,} drops of the cell, seed {seed}; {outline(batch)}")
    return batch


def _deliver(found: "Sweep", out: Path | None, plot: Path | None, as_json: bool) -> None:
    from crosscheck.reporting import sweep_views
    from crosscheck.sweeps import means

    if out:
        means.write(out, found)
        note(f"wrote {out}")
    try:
        if plot:
            sweep_views.plot(plot, found)
            note(f"drew {plot}")
    finally:  # a figure that cannot be written must not cost the numbers
        if as_json:
            output.print_json(found.record)
        else:
            for k, table in enumerate(sweep_views.tables(found)):
                print("\n" * (k > 0) + table.caption)
                output.print_table(table.headings, table.rows)
            if found.method.select in ("distance", "norm"):
                print("This selection is a heuristic: another set of RAUs may be more efficient.")
