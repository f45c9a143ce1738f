"""What `mimo-das check` prints."""

from crosscheck.checking.session import Outcome
from crosscheck.cli import output
from crosscheck.text import printable

_LINES_SHOWN = 20
_HEADINGS = {
    "solver": "solver",
    "optimal": "optimal",
    "infeasible": "infeas.",
    "short": "short",
    "wrong": "wrong",
    "failed": "failed",
    "max_difference": "objective\ndifference",
    "max_gap": "gap",
    "max_residual": "KKT\nresidual",
    "median_iterations": "iter.",
}


def show(outcome: Outcome, as_json: bool) -> None:
    faults = outcome.faults[["solver", "instance", "outcome", "reason"]]
    if as_json:
        output.print_json(
            {
                "ok": outcome.ok,
                "solvers": outcome.summary,
                "faults": faults.to_dict("records"),
                "failures": [failure._asdict() for failure in outcome.failures],
                "regressions": [regression._asdict() for regression in outcome.regressions],
                "status_counts": outcome.status_counts,
            }
        )
        return
    cells = (
        [*(row[key] for key in _HEADINGS), 1e3 * row["median_seconds"]] for row in outcome.summary
    )
    output.print_table([*_HEADINGS.values(), "ms"], cells)
    print("\nDifference, gap, residual: the worst that claimed optimal. Iterations, ms: medians.")
    if any(row["short"] for row in outcome.summary):
        print("short: the solver missed its tolerance, and its status said so.")
    for row in outcome.summary:
        if row["skipped"]:
            print(f"{row['solver']} skipped {row['skipped']} instance(s) beyond its limits.")
    for solver, counts in outcome.status_counts.items():
        if counts["baseline"] != counts["now"]:
            print(printable(f"{solver}: baseline {counts['baseline']}, now {counts['now']}"))
    lines = [f"{r.outcome}: {r.solver} on {r.instance}: {r.reason}" for r in faults.itertuples()]
    for line in lines[:_LINES_SHOWN]:
        print(printable(line))
    if lines[_LINES_SHOWN:]:
        print(f"... and {len(lines) - _LINES_SHOWN:,} more, which --json lists")
    for regression in outcome.regressions:
        print(
            printable(f"worse: {regression.solver} on {regression.instance}: {regression.reason}")
        )
    for failure in outcome.failures:
        print("", *map(printable, str(failure).split("\n")), sep="\n")
    counts_of = f"{len(faults):,} of {len(outcome.rows):,} answers wrong or failed"
    print(
        f"\n{'ok' if outcome.ok else 'FAILED'}: {counts_of}, {len(outcome.regressions)} regressions"
    )
