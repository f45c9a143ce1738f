"""A check's rows: whether statuses were true, and how large gaps and residuals were."""

import numpy as np
import pandas as pd

from crosscheck.checking.summary import largest_residual, summarise
from crosscheck.checking.trial import CLAIMS, CORRECT, FAULTS
from crosscheck.reporting import drawing
from crosscheck.reporting.document import Figure, Section, Table
from crosscheck.running.store import Run

_SMALLEST_SHOWN = 1e-16
_QUANTILES = np.linspace(0, 1, 401)
_WORST_SHOWN = 8


def section(run: Run, slug: str) -> Section:
    rows, summary = run.rows, summarise(run.rows)
    corpus, faults = run.settings["corpus"], int(rows["outcome"].isin(FAULTS).sum())
    instances = rows["instance"].nunique()
    if len(summary) == 1:
        only = summary[0]
        finding = (
            f"On {instances:,} instances, {only['solver']} was optimal to "
            f"{rows['tolerance'].max():g} on {only['optimal_share']:.3%} of the feasible ones, "
            f"and {faults:,} of its answers were wrong or failed."
        )
    else:
        finding = (
            f"Of {len(rows):,} answers by {len(summary)} solvers on {instances:,} instances, "
            f"{faults:,} were wrong or failed."
        )
    method = (
        f"Seed {corpus['seed']}; families {', '.join(corpus['families'])}; up to "
        f"{corpus['max_raus']} RAUs and {corpus['max_receive_antennas']} receive antennas. Every "
        "figure is recomputed by verify. A short answer missed its tolerance and said so."
    )
    blocks = (_statuses(rows, summary, slug), _distributions(rows, slug), _worst(rows, slug))
    return Section(f"Correctness: {run.name}", [finding], [method, *blocks])


def _statuses(rows: pd.DataFrame, summary: list[dict], slug: str) -> Table:
    claimed = rows[rows["status"].isin(CLAIMS)]
    true = (claimed["outcome"] == CORRECT).groupby(claimed["solver"]).mean() * 100
    counts = ("answers", "optimal", "infeasible", "short", "wrong", "failed")
    return Table(
        f"{slug}-statuses",
        "Outcomes, and how often a status of optimal or infeasible was true.",
        ("Solver", *map(str.capitalize, counts), "Status true, %", "Worst optimal gap"),
        [
            (
                s["solver"],
                *(s[name] for name in counts),
                float(true.get(s["solver"], np.nan)),
                s["max_gap"],
            )
            for s in summary
        ],
    )


def _distributions(rows: pd.DataFrame, slug: str) -> Figure:
    feasible = rows[(rows["regime"] != "infeasible") & ~rows["solver"].str.startswith("select-")]
    canvas, axes = drawing.panels(2, sharey=True)
    for k, (solver, own) in enumerate(feasible.groupby("solver", sort=False)):
        for panel, values in zip(axes, (own["gap"], largest_residual(own)), strict=True):
            shown = values.fillna(1).clip(_SMALLEST_SHOWN, 1)
            edges = np.quantile(shown, _QUANTILES, method="inverted_cdf")
            panel.step(edges, 100 * _QUANTILES, **drawing.series(k, solver, marked=False))
    for panel, label in zip(axes, ("Relative gap", "Largest KKT residual"), strict=True):
        panel.set(xscale="log", xlim=(_SMALLEST_SHOWN / 3, 3), xlabel=label)
    axes[0].set(ylabel="Answers at or below, %", ylim=(0, 102))
    caption = (
        "Gaps and residuals on feasible instances with a fixed set. No feasible point counts as 1."
    )
    return drawing.finish(canvas, f"{slug}-distributions", caption)


def _worst(rows: pd.DataFrame, slug: str) -> Table:
    ranked = rows.assign(fault=rows["outcome"].isin(FAULTS), excess=rows["gap"] / rows["tolerance"])
    ranked = ranked[ranked["fault"] | (ranked["status"] != "infeasible")]
    ranked = ranked.sort_values(["fault", "excess"], ascending=False, kind="stable")
    each = -(-_WORST_SHOWN // rows["solver"].nunique())
    worst = ranked.groupby("solver").head(each)
    columns = ["solver", "instance", "status", "outcome", "gap", "reason"]
    return Table(
        f"{slug}-worst",
        "Each solver's worst instances: wrong answers first, then by gap.",
        [name.capitalize() for name in columns],
        worst[columns].to_numpy().tolist(),
    )
