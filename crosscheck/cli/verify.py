"""`mimo-das verify`."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from typer import Argument, Exit, Option

from crosscheck.cli import output
from crosscheck.cli.options import AsJson, Objective
from dasmodel import InputError, Problem, Solution, Status, load, validation
from dasmodel.files import contents, records, results, stored
from dasmodel.tolerances import VERDICT


def verify(
    problem: Annotated[Path, Argument(help="A saved problem: .json, .npz or .mat.")],
    answer: Annotated[
        Path,
        Argument(help="A covariance in any channel format (empty: infeasible), or a solution."),
    ],
    variable: Annotated[str | None, Option(help="The covariance's name in ANSWER.")] = None,
    objective: Objective = "efficiency",
    tolerance: Annotated[float, Option(help="Relative gap and violation to accept.")] = VERDICT,
    rigorous: Annotated[
        bool, Option("--rigorous", help="Prove the bounds in ball arithmetic.")
    ] = False,
    as_json: AsJson = False,
) -> None:
    """Judge a saved answer. Exits 1 if it is wrong.

    \b
    Example:
      mimo-das verify problem.mat Q.mat --rigorous
    """
    import crosscheck

    posed = load_problem(problem)
    with contents.reading(answer):
        claimed = _answer(contents.read(answer, variable), variable)
    verdict = crosscheck.verify(posed, claimed, objective, tolerance, rigorous)
    if as_json:
        output.print_json(asdict(verdict))
    else:
        print(f"{'ok' if verdict.ok else 'wrong'}: {verdict.reason}")
        print(f"bounds: {verdict.lower!r} to {verdict.upper!r}")
        print(
            "residuals:",
            ", ".join(f"{name} {size:.1e}" for name, size in verdict.residuals.items()),
        )
    raise Exit(0 if verdict.ok else output.CHECK_FAILED)


def load_problem(path: Path) -> Problem:
    if not isinstance(problem := load(path), Problem):
        raise InputError(f"{path} holds a solution: give the problem first")
    return problem


def _answer(found: contents.Contents, variable: str | None) -> Any:
    if variable is None and (kind := contents.format_of(found)):
        if kind == stored.PROBLEM:
            raise InputError("it holds a problem: give the answer second")
        return _from_results(found) if kind == results.FORMAT else stored.restore(found)
    name, covariance = contents.choose(found, variable)
    validation.require_finite(name, validation.numbers(name, covariance))
    return covariance if covariance.size else None


def _from_results(found: contents.Contents) -> Solution:
    """The one case that `solve --out` wrote."""
    records.require_version(found.get("version"), results.VERSION)
    if len(found.get("precoder", ())) != 1:
        raise InputError("give the results of one case, as .npz or .mat, which hold the precoder")
    one = {name: np.ravel(value) for name, value in found.items()}
    return Solution(
        status=Status(one["status"][0]),
        active=tuple(np.flatnonzero(one["active"]).tolist()),
        precoder=found["precoder"][0],
        rau_powers=one["rau_powers"],
        prices=one["prices"],
        **{
            name: one[name][0]
            for name in ("rate", "transmit_power", "efficiency", "gap", "iterations", "regime")
        },
    )
