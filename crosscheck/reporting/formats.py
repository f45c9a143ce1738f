"""A report as HTML and Markdown, and its tables as CSV and LaTeX. Text stays text in each."""

import base64
import csv
import io
import math
import re
from collections.abc import Sequence
from typing import Any

import jinja2

from crosscheck.reporting.document import Figure, Section, Table
from crosscheck.text import printable

TITLE = "mimo-das report"

_MARKDOWN_SPECIAL = re.compile(r"([\\`*_\[\]|~$#!@])")
_LATEX = {
    **{character: "\\" + character for character in "&%$#_{}"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",
    "*": "{*}",
    "∝": r"$\propto$",
    "µ": r"$\mu$",
    "–": "--",
}
#: A LaTeX column whose text is longer than this wraps.
_LONG_CELL = 24


def html(sections: Sequence[Section]) -> str:
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("crosscheck.reporting", "."),
        autoescape=True,
        trim_blocks=True,
        undefined=jinja2.StrictUndefined,
    )
    templates.filters["base64"] = lambda data: base64.b64encode(data).decode()
    templates.tests["figure"] = lambda block: isinstance(block, Figure)
    return templates.get_template("page.html").render(title=TITLE, sections=sections)


def _markdown_text(text: str) -> str:
    escaped = _MARKDOWN_SPECIAL.sub(r"\\\1", printable(text))
    return escaped.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")


def markdown(sections: Sequence[Section]) -> str:
    findings = (f"- {_markdown_text(text)}" for section in sections for text in section.findings)
    parts = [f"# {TITLE}", "\n".join(findings)]
    for section in sections:
        parts.append(f"## {_markdown_text(section.title)}")
        for block in section.blocks:
            if isinstance(block, str):
                parts.append(_markdown_text(block))
            elif isinstance(block, Figure):
                parts.append(
                    f"![{block.name}](figures/{block.name}.svg)\n\n*{_markdown_text(block.caption)}*"
                )
            else:
                rule = ["---:" if numeric else "---" for numeric in block.numeric]
                text = [
                    [_markdown_text(cell) for cell in row] for row in (block.headings, *block.cells)
                ]
                lines = (f"| {' | '.join(row)} |" for row in (text[0], rule, *text[1:]))
                parts.append(f"*{_markdown_text(block.caption)}*\n\n" + "\n".join(lines))
    return "\n\n".join(parts) + "\n"


def _csv_cell(value: Any) -> Any:
    """Numbers keep every digit. Text that a spreadsheet would run gets its mark for text."""
    if not isinstance(value, str):
        return "" if value is None or math.isnan(value) else value
    text = printable(value)
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text


def csv_text(table: Table) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n", quoting=csv.QUOTE_NONNUMERIC)
    writer.writerows([_csv_cell(cell) for cell in row] for row in (table.headings, *table.rows))
    return text.getvalue()


def _latex_text(text: str) -> str:
    return "".join(_LATEX.get(character, character) for character in printable(text))


def latex(table: Table) -> str:
    """A `tabular` that needs the package booktabs alone."""
    rows = [list(table.headings), *table.cells]
    long = [
        max(map(len, column)) > _LONG_CELL and not numeric
        for column, numeric in zip(zip(*rows, strict=True), table.numeric, strict=True)
    ]
    wrapped = f"p{{{0.55 / max(2, sum(long)):.2f}\\linewidth}}"
    columns = "".join(
        wrapped if wraps else "lr"[numeric]
        for wraps, numeric in zip(long, table.numeric, strict=True)
    )
    head, *body = (" & ".join(map(_latex_text, row)) + r" \\" for row in rows)
    lines = [
        f"% {_latex_text(table.caption)}",
        rf"\begin{{tabular}}{{{columns}}}",
        r"\toprule",
        head,
        r"\midrule",
    ]
    return "\n".join([*lines, *body, r"\bottomrule", r"\end{tabular}", ""])
