"""Knowing the files of a report that has no list of them, as release 0.1.0 wrote it.

Every line of its report.md has one of a few forms, its figures are those that it links, and its
tables say what it says. Whatever departs from that is the user's.
"""

import re
from collections.abc import Iterable
from pathlib import Path

from crosscheck.rendering.ownership import content

_REPORT = re.compile(
    r"# mimo-das report\n\n(- .*\n)*\n+(?=## )(("
    r"## (Correctness: .*|Speed|Complexity|The paper's (claims|figures))"
    r"|Seed \d+; families .* and said so\.|Measured by mimo-das bench, .*\.|Samples are .* size\."
    r"|All solvers meet .* formulas\.|Made by mimo-das study: .* gap of 1e-9\."
    r"|\*.*\.\*\n(?=\n\| )|!\[[\w-]+\]\(figures/[\w-]+\.svg\)\n\n\*.*\.\*|\| .* \||"
    r")\n)++"
)
_FIGURE = re.compile(
    r"\(figures/(([\w-]+?)-(?:distributions|scaling|flops|profiles|convergence|floor|raus-\d+|map))"
    r"\.svg\)"
)
_TABLES = "statuses|worst|targets|times|exponents|flops|skipped|claims|heuristics"
_TABULAR = re.compile(r"(% .*\n)\\begin\{tabular\}.*\n((?:.*\n)*)\\end\{tabular\}\n")


def _words(text: str) -> str:
    """What Markdown, LaTeX, CSV and HTML have in common: the letters and digits."""
    return re.sub(r"\\text[a-z]+|\\(mu|propto|\w+rule)|&#?\w+;|[^A-Za-z0-9]", "", text)


def files(folder: Path, wanted: Iterable[str]) -> set[str]:
    """The files of such a report in the folder, among its own and the `wanted` names."""

    def text(name: str) -> str:
        return content(folder / name).decode(errors="replace")

    if not _REPORT.fullmatch(report := text("report.md")):
        return set()
    found, said, figures = {"report.md"}, _words(report), _FIGURE.findall(report)
    page = re.sub(r"(?s).*</head>|<nav>.*</nav>|<[^>]*>", "", text("report.html"))
    if page and _words(page) == _words(re.sub(r"!\[.*", "", report)):
        found.add("report.html")
    for figure, _ in figures:
        # Matplotlib wrote them without a date. An editor leaves one, or its own name.
        svg, pdf = f"figures/{figure}.svg", f"figures/{figure}.pdf"
        if 'id="figure_1"' in text(svg) and not re.search("<dc:date|inkscape", text(svg)):
            found.add(svg)
        if "Matplotlib pdf" in text(pdf) and not re.search("/(Creation|Mod)Date", text(pdf)):
            found.add(pdf)
    tables = {f"tables/{slug}-{kind}" for _, slug in figures for kind in _TABLES.split("|")}
    for table in tables | {name[:-4] for name in wanted if name.endswith(".tex")}:
        tabular = _TABULAR.fullmatch(text(f"{table}.tex"))
        if tabular and _words(tabular[1] + tabular[2]) in said:
            found.add(f"{table}.tex")
            lines = text(f"{table}.csv").splitlines()
            same_size = len(lines) == tabular[2].count("\\\\\n")
            if same_size and _words(tabular[1] + lines[0]) in said:
                found.add(f"{table}.csv")
    return found
