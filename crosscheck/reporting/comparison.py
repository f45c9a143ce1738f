"""The stored rows of `compare` or `sweep`: their tables and panels."""

import json
from dataclasses import replace

from crosscheck.comparing import means, tables
from crosscheck.comparing.panels import Panels
from crosscheck.rendering.document import Figure, Section
from crosscheck.running.store import Run


def section(run: Run, slug: str) -> Section:
    found = Panels(run.rows, means.table(run.rows), run.settings)
    findings = []
    for solver, loss in (
        run.rows.groupby("solver", sort=False)["loss"] if "loss" in run.rows else ()
    ):
        if loss.notna().any():
            said = f"{solver} loses {loss.mean():.2%} of the optimum on average"
            findings.append(f"{said}, and {loss.max():.2%} at worst.")
    listed = [
        replace(t, name=f"{slug}-{t.name}", headings=[h.replace("\n", ", ") for h in t.headings])
        for t in tables.tables(found)
    ]
    panels = [replace(panel, name=f"{slug}-{k}") for k, panel in enumerate(found.every())]
    method = f"Made with these settings: {json.dumps(run.settings, ensure_ascii=False)}"
    figure = Figure("Every solver meets the same cases.", panels)
    title = f"Comparison: {', '.join(run.settings['solvers'])}"
    return Section(title, findings, [figure, *listed, method], Figure(figure.caption, panels[:1]))
