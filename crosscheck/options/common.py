"""Options that several commands share."""

from pathlib import Path
from typing import Annotated

from typer import Option

from crosscheck.options import roles
from dasmodel import InputError

AsJson = Annotated[bool, Option("--json", help="Print JSON.")]
Overwrite = Annotated[bool, Option("--overwrite", help="Replace the results in --out.")]
Workers = Annotated[int | None, Option(help="Local processes. [default: one per core]")]
Scheduler = Annotated[str | None, Option(metavar="ADDRESS", help="Run on this Dask scheduler.")]
Seed = Annotated[int, Option(help="Seed of the instances.")]
Results = Annotated[
    Path, roles.ROWS, Option(metavar="FOLDER", help="Store the rows here, or resume from here.")
]
Objective = Annotated[str, Option(help="efficiency, rate or power.")]


def names(text: str) -> tuple[str, ...]:
    return tuple(dict.fromkeys(part.strip() for part in text.split(",")))


def counts(flag: str, text: str) -> tuple[int, ...]:
    parts = [part.strip() for part in text.split(",")]
    if not all(part.isdecimal() and len(part) < 10 and int(part) > 0 for part in parts):
        raise InputError(f"{flag} is {text!r}: give whole numbers above 0, such as 4,4,2")
    return tuple(map(int, parts))
