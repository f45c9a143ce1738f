"""`mimo-das sweep`."""

import os
import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from crosscheck.cli import inputs, output
from crosscheck.options import roles
from crosscheck.options.common import AsJson
from crosscheck.options.overwrites import Role, Use
from dasmodel import InputError, ProblemBatch, atomic, validation
from dasmodel.problem import outline
from dasmodel.storage import records, results

if TYPE_CHECKING:
    from crosscheck.sweeps.means import Sweep

_DROPS = 500
_FOR_FILES = ("variable", "axes", "antennas", "wideband", "skip_bad")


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


@inputs.with_options
def sweep(
    given: inputs.Options,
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
    cell: Annotated[
        list[str] | None,
        Option(metavar="NAME=VALUE", help="Change the cell, as in raus=8. May be repeated."),
    ] = None,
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
    from crosscheck.reporting import sweep_views
    from crosscheck.sweeps import means, variation

    if len(vary) > 1:
        raise InputError("--vary is given more than once: sweep one quantity at a time")
    varied = variation.parse(vary[0])
    if any(getattr(given, option) is not None for option in varied.as_option()):
        raise InputError(f"--{varied.name} is what --vary sets: drop it")
    if (varied.name, given.objective) == ("min-rate", "rate"):
        raise InputError("--objective rate has no use for a min-rate: drop it, or vary another")
    if file and (drops, seed, cell or None) != (None, None, None):
        raise InputError("--drops, --seed and --cell are for the cell: drop them, or the file")
    if out:
        records.require_suffix(out, results.SUFFIXES)
        atomic.require_writable(out)
    if plot:
        sweep_views.require_target(plot)

    given = replace(given, **varied.as_option())
    if file:
        batches = [batch for batch, _ in given.groups(file)]
    else:
        batches = [_drops(given, _DROPS if drops is None else drops, seed or 0, cell or [])]
    rows: list[means.Row] = []
    found = means.Sweep(varied, given.method(), batches[0].bandwidth, rows)
    try:
        rows.extend(means.solve(batches, varied, found.method))
    except KeyboardInterrupt:
        output.note(f"interrupted: {len(rows):,} of {len(varied.points):,} points have a result")
        if rows:
            _deliver(found, output.for_part(out), output.for_part(plot), as_json)
        raise
    _deliver(found, out, plot, as_json)


def _drops(given: inputs.Options, count: int, seed: int, changes: list[str]) -> ProblemBatch:
    from crosscheck.studies import settings

    for name in _FOR_FILES:
        if getattr(given, name):
            raise InputError(
                f"--{name.replace('_', '-')} is for a file: give one, or change the cell with "
                "--cell, as in antennas=2 or subcarriers=16"
            )
    cell = settings.build_cell(settings.cell_changes(changes))
    arguments = given.arguments(bandwidth=cell.bandwidth)
    # The cell's noise is a density, so it follows the bandwidth.
    cell = replace(cell, bandwidth=arguments["bandwidth"])
    batch = replace(cell.drops(validation.whole_number("--drops", count), seed), **arguments)
    output.note(f"{count:,} drops of the cell, seed {seed}; {outline(batch)}")
    return batch


def _deliver(found: "Sweep", out: Path | None, plot: Path | None, as_json: bool) -> None:
    from crosscheck.reporting import sweep_views
    from crosscheck.sweeps import means

    if out:
        means.write(out, found)
        output.note(f"wrote {out}")
    try:
        if plot:
            sweep_views.plot(plot, found)
            output.note(f"drew {plot}")
    finally:  # a figure that cannot be written must not cost the numbers
        if as_json:
            output.print_json(found.record)
        else:
            for k, table in enumerate(sweep_views.tables(found)):
                print("\n" * (k > 0) + table.caption)
                output.print_table(table.headings, table.rows)
            if found.method.select in ("distance", "norm"):
                print("This selection is a heuristic: another set of RAUs may be more efficient.")
