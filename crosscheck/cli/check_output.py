"""What `mimo-das check` prints."""

from collections.abc import Iterator
from pathlib import Path

from crosscheck.checking import exchange
from crosscheck.checking.outcome import Outcome
from crosscheck.cli import output
from crosscheck.judging.faults import Symptom, percent
from crosscheck.text import printable

_SHOWN_OF_A_SYMPTOM = 3
_FAULT_COLUMNS = ["solver", "instance", "outcome", "symptom", "reason"]
_COUNTS = ("solver", "optimal", "infeasible", "short", "wrong", "failed")
_FIGURES = {
    "solver": "solver",
    "max_difference": "objective\ndifference",
    "max_gap": "gap",
    "max_residual": "KKT\nresidual",
    "median_iterations": "iterations",
}


def show_export(paths: list[Path], folder: Path, as_json: bool) -> None:
    loop = folder / exchange.LOOP.name
    if as_json:
        output.print_json({"files": list(map(str, paths)), "loop": str(loop)})
    else:
        print(*map(printable, paths), sep="\n")
    output.note(f"In MATLAB, solve_all(@mine) answers them: see {loop}")
    output.note("Then run this command again, with --answers in the place of --export.")


def show(outcome: Outcome, as_json: bool) -> None:
    if as_json:
        output.print_json(
            {
                "ok": outcome.ok,
                "solvers": outcome.summary,
                "faults": outcome.faults[_FAULT_COLUMNS].to_dict("records"),
                "accepted": outcome.accepted[_FAULT_COLUMNS].to_dict("records"),
                "mended": [{"solver": who, "instance": name} for who, name in outcome.mended],
                "failures": [failure._asdict() for failure in outcome.failures],
                "regressions": [regression._asdict() for regression in outcome.regressions],
                "status_counts": outcome.status_counts,
            }
        )
        return
    _tables(outcome)
    for line in (*_notes(outcome), *_faults(outcome), "", _conclusion(outcome)):
        print(printable(line))


def _tables(outcome: Outcome) -> None:
    summary = outcome.summary
    output.print_table(_COUNTS, ([row[key] for key in _COUNTS] for row in summary))
    print()
    if scored := [row for row in summary if "mean_loss" in row]:
        shares = ("optimal_share", "mean_loss", "max_loss")
        output.print_table(
            ["solver", "best set, %", "mean loss, %", "worst loss, %", "ms"],
            (
                [row["solver"], *(100 * row[key] for key in shares), 1e3 * row["median_seconds"]]
                for row in scored
            ),
        )
        print("\nLosses are of the best set's efficiency, on feasible instances. ms: the median.")
    else:
        output.print_table(
            [*_FIGURES.values(), "ms"],
            ([*(row[key] for key in _FIGURES), 1e3 * row["median_seconds"]] for row in summary),
        )
        print("\nDifference, gap, residual: the worst claimed optimal. Iterations, ms: medians.")
    if any(row["short"] for row in summary):
        chosen = "its set is not the best, or " * bool(scored)
        print(f"short: {chosen}it missed its tolerance and said so.")


def _notes(outcome: Outcome) -> Iterator[str]:
    rows = outcome.rows
    for row in outcome.summary:
        if row["skipped"]:
            yield f"{row['solver']} skipped {row['skipped']} instance(s) beyond its limits."
    for solver, count in rows[rows["symptom"] == Symptom.UNPROVEN].groupby("solver").size().items():
        yield f"{solver}: the best set of {count} instance(s) could not be proven."
        yield "  They count as short, and any loss is against the best set that was found."
    for solver, counts in outcome.status_counts.items():
        if counts["baseline"] != counts["now"]:
            then, now = (", ".join(f"{n} {s}" for s, n in each.items()) for each in counts.values())
            yield from (f"{solver} was: {then}", f"{solver} is now: {now}")
    for row in outcome.accepted.itertuples():
        yield f"accepted: {row.solver} on {row.instance} ({row.symptom})"
    for solver, instance in outcome.mended:
        yield f"mended: {solver} on {instance}"
    if outcome.mended:
        yield "To hold what is mended, drop its --accept, or run --update-baseline."


def _faults(outcome: Outcome) -> Iterator[str]:
    kinds = outcome.faults.groupby(["solver", "outcome", "symptom"], sort=False)
    for (solver, ending, symptom), rows in kinds:
        yield from ("", f"{solver}: {len(rows):,} {ending} ({symptom})")
        for row in rows.head(_SHOWN_OF_A_SYMPTOM).itertuples():
            yield f"  {row.instance}"
            yield from (f"    {part}" for part in row.reason.split("; "))
        if len(rows) > _SHOWN_OF_A_SYMPTOM:
            yield f"  and {len(rows) - _SHOWN_OF_A_SYMPTOM:,} more, which --json lists"
    for failure in outcome.failures:
        yield from ("", *failure.lines())
    yield from [""] * bool(outcome.regressions)
    for regression in outcome.regressions:
        yield f"worse: {regression.solver} on {regression.instance}: {regression.reason}"


def _conclusion(outcome: Outcome) -> str:
    accepted, rows = len(outcome.accepted), outcome.rows
    counts = f"{len(outcome.faults) + accepted:,} of {len(rows):,} answers wrong or failed"
    counts += f" ({accepted:,} accepted)" * bool(accepted)
    counts += f", {len(outcome.regressions)} regressions"
    if (worst := rows["loss"].max()) > 0:
        counts += f"; sets lose up to {percent(worst)}"
    return f"{'ok' if outcome.ok else 'FAILED'}: {counts}"
