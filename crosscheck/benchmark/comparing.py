"""What `compare` costs beyond the solvers that it runs."""

import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import fastsolvers
from crosscheck.benchmark import timing
from crosscheck.benchmark.rows import Row, measured
from crosscheck.comparing.api import compare
from crosscheck.judging.verdict import verify
from crosscheck.running import reuse
from dasmodel import Cell, ProblemBatch

_ROUNDS = 5
#: A solver that takes no time, and whose answer is right.
_LOOKUP = """
import fastsolvers
answers = {}

def solve(problem):
    if (key := problem.H.tobytes()) not in answers:
        answers[key] = fastsolvers.solve(problem).covariance
    return answers[key]
"""


def _scored(batch: ProblemBatch, solver: str) -> object:
    return compare(batch, [solver]).means


def built_in(seed: int, scale: float) -> Iterator[Row]:
    batch = timing.mixed_drops(Cell(), max(2, round(50_000 * scale)), seed)
    direct: dict[str, Callable[..., object]] = {
        "newton": fastsolvers.solve_batch,
        "select-exact": fastsolvers.select_batch,
    }
    for name, call in direct.items():
        ours, alone = timing.in_turns(
            [partial(_scored, batch, name), partial(call, batch)], _ROUNDS
        )
        detail = f"{ours:.3f} s with both tables, and {alone:.3f} s, for {len(batch):,} drops"
        yield measured(
            f"compare over the direct batch call, {name}", ours / alone, "times", detail, at_most=2
        )


def users(seed: int, scale: float) -> Iterator[Row]:
    """The solver's process is started beforehand, as that happens once in a run."""
    batch = timing.mixed_drops(Cell(), max(2, round(2000 * scale)), seed)
    pairs = list(zip(batch, fastsolvers.solve_batch(batch).covariance, strict=True))
    with tempfile.TemporaryDirectory() as folder, reuse.scope():
        (file := Path(folder, "lookup.py")).write_text(_LOOKUP, encoding="utf-8")
        calls: list[Callable[[], object]] = [
            partial(_scored, batch, f"{file}:solve"),
            lambda: [verify(*each) for each in pairs],
        ]
        ours, judged = (t / len(batch) for t in timing.in_turns(calls, _ROUNDS))
    detail = f"{ours * 1e6:.0f} µs and {judged * 1e6:.0f} µs a case, over {len(batch):,} drops"
    measure = "Scoring a user's answer, with its transport, over one verify"
    yield measured(measure, ours / judged, "times", detail, at_most=2)


PARTS = (built_in, users)
