"""`mimo-das bench`."""

import textwrap
import warnings
from pathlib import Path

from crosscheck.benchmark.specification import Bench
from crosscheck.cli import output
from crosscheck.options.common import AsJson, Overwrite, Results


def bench(
    given: Bench,
    out: Results = Path("results/bench"),
    overwrite: Overwrite = False,
    as_json: AsJson = False,
) -> None:
    """Measure time and flops at equal accuracy, and speed and memory against our guards and goals.

    It takes 15 to 30 minutes, in one process. Keep the machine quiet.

    \b
    Examples:
      mimo-das bench --only sweep --raus 1,2,4 --instances 2
      mimo-das bench --solver mine.py:solve --objective rate --hold raus=1
      mimo-das bench --solver mine.py:choose --all-sets --floor none
    """
    from crosscheck.adapters import registry

    registry.require_our_reference()
    from crosscheck.benchmark import plan
    from crosscheck.reporting import complexity, speed
    from crosscheck.running import runner

    given.validate()
    for text in given.unused():
        warnings.warn(text, stacklevel=1)
    run = runner.run(plan.job(given), runner.Placement(out, overwrite, workers=1))

    tables = complexity.summary(run)
    if as_json:
        listed = {
            name: [dict(zip(table.headings, row, strict=True)) for row in table.rows]
            for name, table in tables.items()
        }
        if "measurements" in tables:
            listed["targets"] = speed.targets(run)
        output.print_json({"results": str(out), "environment": run.environment, **listed})
        return
    for name, table in tables.items():
        headings, rows = table.headings, table.rows
        if name == "times":  # one column for both counts, so that it fits a terminal
            headings = (*headings[:2], *headings[3:])
            rows = [(*row[:2], f"{row[3]}/{row[2]}", *row[4:]) for row in rows]
        output.print_table(headings, rows, wrap=True)
        print(textwrap.fill(table.caption, 80), end="\n\n")
