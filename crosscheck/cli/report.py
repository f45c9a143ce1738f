"""`mimo-das report`."""

import textwrap
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from crosscheck.cli import output
from crosscheck.options import roles
from crosscheck.options.common import AsJson
from crosscheck.text import printable
from dasmodel import atomic

_COLUMNS = 80


def report(
    folders: Annotated[
        list[Path] | None,
        roles.RUNS,
        Argument(help="Results, or folders of them. [default: results]"),
    ] = None,
    out: Annotated[
        Path, roles.REPORT, Option(metavar="FOLDER", help="Write the report here.")
    ] = Path("results/report"),
    as_json: AsJson = False,
) -> None:
    """Render stored results as HTML and Markdown, with SVG, PDF, CSV and LaTeX.

    \b
    Example:
      mimo-das check --out results/check && mimo-das report results --out report
    """
    from crosscheck.reporting import publish

    runs = publish.find_runs(folders or [Path("results")])
    atomic.make_folder(out)
    sections = publish.compose(runs)
    files = [str(path) for path in publish.write(sections, out)]
    findings = [finding for section in sections for finding in section.findings]
    if as_json:
        output.print_json({"findings": findings, "files": files})
    else:
        for finding in findings:
            print(textwrap.fill(printable(finding), _COLUMNS, subsequent_indent="  "))
        print(printable(f"wrote {files[0]} and {len(files) - 1} more files"))
