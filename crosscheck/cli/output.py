"""Results go to stdout, and everything else to stderr."""

import json
import sys
from collections.abc import Iterable, Sequence
from typing import Any

from crosscheck.text import printable, show
from dasmodel.files.results import finite

CHECK_FAILED, BAD_INPUT = 1, 2


def note(text: str) -> None:
    print(printable(text), file=sys.stderr)


def print_json(value: Any) -> None:
    print(json.dumps(finite(value), allow_nan=False))


def print_table(headings: Sequence[str], rows: Iterable[Sequence[Any]], wrap: bool = False) -> None:
    """Without `wrap`, nothing is folded or cut, however narrow the terminal."""
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    table = Table(
        *headings, box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 0, 0, 1)
    )
    for row in rows:
        table.add_row(*(Text(show(cell)) for cell in row))
        for column, cell in zip(table.columns, row, strict=True):
            column.overflow = "fold"
            column.justify = "left" if isinstance(cell, str) else "right"
    Console(width=(None if sys.stdout.isatty() else 160) if wrap else 1000).print(table)
