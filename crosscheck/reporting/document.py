"""A report's content, apart from any format. All text in it is plain."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from crosscheck.intervals import Estimate
from crosscheck.text import show


@dataclass(frozen=True)
class Table:
    #: Its files' name.
    name: str
    caption: str
    headings: Sequence[str]
    rows: Sequence[Sequence[Any]]

    @property
    def numeric(self) -> list[bool]:
        columns = range(len(self.headings))
        return [not any(isinstance(row[k], str) for row in self.rows) for k in columns]

    @property
    def cells(self) -> list[list[str]]:
        return [[show(cell) for cell in row] for row in self.rows]


@dataclass(frozen=True)
class Figure:
    name: str
    caption: str
    svg: bytes
    pdf: bytes


@dataclass
class Section:
    title: str
    #: What the top of the report says of this section, in a sentence or two each.
    findings: list[str] = field(default_factory=list)
    blocks: list[str | Table | Figure] = field(default_factory=list)


def with_interval(estimate: Estimate | None) -> str:
    if estimate is None:
        return "–"
    return f"{show(estimate.value)} ({show(estimate.low)} to {show(estimate.high)})"
