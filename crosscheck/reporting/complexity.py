"""A benchmark's rows: the targets, growth with size, and operation counts."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import NullFormatter

from crosscheck import intervals
from crosscheck.reporting import drawing
from crosscheck.reporting.document import Figure, Section, Table, with_interval
from crosscheck.running.store import Run
from crosscheck.text import show
from dasmodel import Cell

_AXES = {"raus": "RAUs", "antennas": "Antennas per RAU", "receive_antennas": "Receive antennas"}
_INSTANCE = [*_AXES, "regime", "instance"]
#: Shifts a geometric mean so that the tiniest times do not dominate it.
_SHIFT_SECONDS = 1e-5
#: What a missed accuracy counts as in that mean.
_MISS_SECONDS = 10.0


def targets_table(run: Run, slug: str) -> Table:
    return Table(
        f"{slug}-targets",
        "Targets, on the paper's cell (4 RAUs, M = N = 4) unless stated, half with no floor and "
        "half with a floor midway between the rates of P2 and P1, at a gap of 1e-9.",
        ("Measure", "Measured", "Target", "Met", "Detail"),
        [
            (
                t.measure,
                t.value,
                f"{t.relation} {show(t.target)}",
                "yes" if t.met else "NO",
                t.detail,
            )
            for t in run.table("targets").itertuples()
        ],
    )


def sections(run: Run, slug: str) -> Iterator[Section]:
    machine = "; ".join(f"{name} {value}" for name, value in run.environment.items())
    measured = f"Measured by mimo-das bench, in one process with BLAS on one thread: {machine}."
    if not (targets := run.table("targets")).empty:
        finding = f"{int(targets['met'].sum())} of {len(targets)} speed and memory targets are met."
        for row in targets[targets["measure"].str.startswith("The faster of")].itertuples():
            finding += (
                f" In a batch, newton at a gap of 1e-9 is {row.value:,.0f} times as fast as the "
                "faster of Clarabel and SCS at 1e-6."
            )
        scale = run.settings["targets"]["scale"]
        reduced = [f"Samples are {scale:g} of their full size."] * (scale != 1)
        yield Section("Speed", [finding], [measured, *reduced, targets_table(run, slug)])
    sweep = run.table("sweep")
    if not sweep.empty and (sweep["outcome"] == "reached").any():
        accuracy = min(set(sweep["accuracy"]), key=lambda a: abs(np.log(a / 1e-6)))
        reached = sweep[(sweep["outcome"] == "reached") & (sweep["accuracy"] == accuracy)]
        order = list(dict.fromkeys(sweep["solver"]))
        method = (
            f"All solvers meet the same {run.settings['sweep']['instances']} drops at each size, "
            "in regimes P1, P2 and P3. An accuracy is reached when verify certifies it. A backend "
            "is timed by its own clock, at the loosest setting that reaches the accuracy. Flops "
            "are measured counts of operations times a cost for each; the costs of every solver "
            "but newton are models, and so are the paper's formulas."
        )
        yield Section(
            "Complexity",
            blocks=[
                *[measured] * targets.empty,
                method,
                means_table(sweep, slug),
                _scaling(reached, order, slug, accuracy),
                _exponents(reached, slug, accuracy),
                *_flops(reached, slug, accuracy),
                _profiles(sweep, order, slug),
                *_skipped(sweep, slug),
            ],
        )


def _along(rows: pd.DataFrame, axis: str) -> pd.DataFrame:
    """The rows in which every other size is the paper's."""
    for other in _AXES.keys() - {axis}:
        rows = rows[rows[other] == getattr(Cell(), other)]
    return rows


def _shared_times(sweep: pd.DataFrame, accuracy: float) -> pd.DataFrame:
    """Seconds by instance and solver where no solver was skipped. A miss is infinite."""
    rows = sweep[sweep["accuracy"] == accuracy]
    times = rows["solve_seconds"].where(rows["outcome"] != "missed", np.inf)
    return (
        rows.assign(times=times).pivot(index=_INSTANCE, columns="solver", values="times").dropna()
    )


def means_table(sweep: pd.DataFrame, slug: str) -> Table:
    rows = []
    for accuracy in sorted(set(sweep["accuracy"]), reverse=True):
        times = _shared_times(sweep, accuracy)
        means = (
            np.exp(np.log(times.replace(np.inf, _MISS_SECONDS) + _SHIFT_SECONDS).mean())
            - _SHIFT_SECONDS
        )
        for solver, own in sweep[sweep["accuracy"] == accuracy].groupby("solver", sort=False):
            shared = own.set_index(_INSTANCE).loc[times.index]
            reached = shared[shared["outcome"] == "reached"]
            medians = [
                1e3 * float(reached[f"{part}_seconds"].median()) for part in ("solve", "modelling")
            ]
            relative = float(means[solver] / means.min())
            rows.append((f"{accuracy:.0e}", solver, len(shared), len(reached), *medians, relative))
    caption = (
        "Times at the sizes that no solver skipped: medians over the instances reached, and the "
        f"geometric mean over all, shifted by {_SHIFT_SECONDS * 1e6:g} µs, with a miss as "
        f"{_MISS_SECONDS:g} s, relative to the best."
    )
    headings = (
        "Accuracy",
        "Solver",
        "Instances",
        "Reached",
        "Solve, ms",
        "Modelling, ms",
        "Shifted mean",
    )
    return Table(f"{slug}-times", caption, headings, rows)


def _log_axes(panel: Axes, rows: pd.DataFrame, axis: str) -> None:
    sizes = sorted({int(size) for size in _along(rows, axis)[axis]})
    panel.set(xscale="log", yscale="log", xlabel=_AXES[axis])
    panel.set_xticks(sizes, [str(size) for size in sizes])
    panel.xaxis.set_minor_formatter(NullFormatter())


def _geometric_means(rows: pd.DataFrame, axis: str, column: str) -> pd.Series:
    own = _along(rows, axis)
    return np.exp(np.log(own[column].astype(float)).groupby(own[axis]).mean())


def _scaling(reached: pd.DataFrame, order: list[str], slug: str, accuracy: float) -> Figure:
    canvas, axes = drawing.panels(3, sharey=True)
    for panel, axis in zip(axes, _AXES, strict=True):
        for solver, own in reached.groupby("solver", sort=False):
            panel.plot(
                _geometric_means(own, axis, "solve_seconds"),
                **drawing.series(order.index(solver), solver),
            )
        _log_axes(panel, reached, axis)
    axes[0].set_ylabel("Solve time, s")
    caption = (
        f"Solve time at {accuracy:.0e}: geometric means over the regimes and drops that reached it."
    )
    return drawing.finish(canvas, f"{slug}-scaling", caption)


def _exponents(reached: pd.DataFrame, slug: str, accuracy: float) -> Table:
    def fit(own: pd.DataFrame, axis: str, column: str) -> str:
        rows = _along(own, axis)
        if rows[axis].nunique() < 3:
            return with_interval(None)
        value, low, high = intervals.exponent(rows[axis], rows[column])
        return f"{value:.2f} ({low:.2f} to {high:.2f})"

    return Table(
        f"{slug}-exponents",
        f"k in cost ∝ size^k at {accuracy:.0e}, with 95% intervals, over each solver's sizes.",
        ("Solver", "Cost", *_AXES.values()),
        [
            (solver, cost, *(fit(own, axis, column) for axis in _AXES))
            for solver, own in reached.groupby("solver", sort=False)
            for cost, column in (("time", "solve_seconds"), ("flops", "flops"))
        ],
    )


def _flops(reached: pd.DataFrame, slug: str, accuracy: float) -> Iterator[Figure | Table]:
    canvas, axes = drawing.panels(3, sharey=True)
    formulas = {"subgradient": "paper's dual formula", "clarabel": "paper's interior-point formula"}
    for panel, regime in zip(axes, ("P1", "P2", "P3"), strict=True):
        for k, solver in ((0, "newton"), (1, "subgradient"), (3, "clarabel")):
            own = reached[(reached["solver"] == solver) & (reached["regime"] == regime)]
            panel.plot(_geometric_means(own, "raus", "flops"), **drawing.series(k, solver))
            if solver in formulas:
                look = drawing.series(k, formulas[solver], marked=False)
                panel.plot(_geometric_means(own, "raus", "paper_flops"), linestyle="--", **look)
        _log_axes(panel, reached, "raus")
        panel.set_title(regime)
    axes[0].set_ylabel("Real flops")
    caption = (
        f"Flops at {accuracy:.0e} beside the paper's formulas, fed with the measured loop counts."
    )
    yield drawing.finish(canvas, f"{slug}-flops", caption)

    columns = ["iterations", "t_alg2", "t_alg3", "t_bis", "flops", "paper_flops"]
    base = _along(_along(reached, "raus"), "antennas").reindex(
        columns=["solver", "regime", *columns]
    )
    means = base.groupby(["regime", "solver"], sort=False).mean().astype(float).reset_index()
    yield Table(
        f"{slug}-flops",
        f"Mean counts on the paper's cell at {accuracy:.0e}, over the drops that reached it.",
        ("Regime", "Solver", "Iterations", "T_alg2", "T_alg3", "T_bis", "Flops", "Paper's formula"),
        means.sort_values("regime", kind="stable").to_numpy().tolist(),
    )


def _profiles(sweep: pd.DataFrame, order: list[str], slug: str) -> Figure:
    accuracies = sorted(set(sweep["accuracy"]), reverse=True)
    canvas, axes = drawing.panels(len(accuracies), sharey=True)
    factors = np.logspace(0, 6, 121)
    for panel, accuracy in zip(axes, accuracies, strict=True):
        times = _shared_times(sweep, accuracy)
        ratios = times.div(times.min(axis=1), axis=0)
        for k, solver in enumerate(order):
            within = [100 * (ratios[solver] <= factor).mean() for factor in factors]
            panel.step(factors, within, where="post", **drawing.series(k, solver, marked=False))
        panel.set(xscale="log", title=f"Accuracy {accuracy:.0e}", xlabel="Time over the fastest")
    axes[0].set(ylabel="Instances reached, %", ylim=(-2, 102))
    return drawing.finish(
        canvas, f"{slug}-profiles", "Performance profiles at the sizes that no solver skipped."
    )


def _skipped(sweep: pd.DataFrame, slug: str) -> Iterator[Table]:
    counts = sweep[sweep["outcome"] == "skipped"].groupby(["solver", "reason"]).size()
    if len(counts):
        rows = [(solver, reason, int(count)) for (solver, reason), count in counts.items()]
        yield Table(
            f"{slug}-skipped", "Rows that were skipped.", ("Solver", "Reason", "Rows"), rows
        )
