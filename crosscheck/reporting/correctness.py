"""A check's rows: whether statuses were true, and how large gaps and residuals were."""

import numpy as np
import pandas as pd

from crosscheck.checking.summary import largest_residual, summarise
from crosscheck.checking.trial import CLAIMS, CORRECT, FAULTS
from crosscheck.reporting.document import Axis, Curve, Figure, Panel, Section, Table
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
        {"Status true, %": ".3f", "Worst optimal gap": ".1e"},
    )


def _distributions(rows: pd.DataFrame, slug: str) -> Figure:
    feasible = rows[(rows["regime"] != "infeasible") & ~rows["solver"].str.startswith("select-")]

    def panel(name: str, label: str, values: pd.Series) -> Panel:
        shown = values.fillna(1).clip(_SMALLEST_SHOWN, 1).groupby(feasible["solver"], sort=False)
        curves = [
            Curve(solver, own.quantile(_QUANTILES, "higher"), 100 * _QUANTILES, style="steps")
            for solver, own in shown
        ]
        x = Axis(label, log=True, limits=(_SMALLEST_SHOWN / 3, 3))
        return Panel(f"{slug}-{name}", x, Axis("Answers at or below, %", limits=(-3, 103)), curves)

    return Figure(
        "Gaps and residuals on feasible instances with a fixed set. No feasible point counts as 1.",
        [
            panel("gaps", "Relative gap", feasible["gap"]),
            panel("residuals", "Largest KKT residual", largest_residual(feasible)),
        ],
    )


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
        {"Gap": ".1e"},
    )
