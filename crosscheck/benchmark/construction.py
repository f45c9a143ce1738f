"""What it costs to make a problem, in solves of it. Every user's loop and heuristic pays that."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import fastsolvers
from crosscheck.benchmark import timing
from crosscheck.benchmark.rows import Row, measured
from dasmodel import Cell, Problem

_ROUNDS = 15


def from_arrays(seed: int, scale: float) -> Iterator[Row]:
    batch = timing.mixed_drops(Cell(), max(2, round(2000 * scale)), seed)
    cell, problems = Cell(), list(batch)
    given = list(zip(batch.H.copy(), batch.min_rate.tolist(), strict=True))

    def posed(H: object, rate: float) -> Problem:
        band = {"bandwidth": cell.bandwidth, "noise_power": noise, "min_rate": rate}
        return Problem.from_matrix(H, batch.antennas, cell.power_limit, **band)  # type: ignore[arg-type]

    noise = cell.noise_power
    calls: dict[str, Callable[[], object]] = {
        "solve": lambda: [fastsolvers.solve(problem) for problem in problems],
        "both": lambda: [fastsolvers.solve(posed(*case)) for case in given],
        # On fresh problems, as in a loop, since one keeps the blocks that it has cut once.
        "replace": lambda: [replace(problem, min_rate=1e8) for problem in fresh.pop()],
        "subset": lambda: [problem.subset([0, 2]) for problem in problems],
        "batch[k]": lambda: [batch[k] for k in range(len(batch))],
    }
    fresh = [list(batch) for _ in range(_ROUNDS + 1)]
    times = timing.in_turns(list(calls.values()), _ROUNDS)
    solve, both, *others = (1e6 * seconds / len(batch) for seconds in times)
    detail = f"from_matrix and solve, on {len(batch):,} drops"
    yield measured("One call from arrays", both, "µs", detail)
    detail = f"{both:.1f} µs and {solve:.1f} µs"
    measure = "Posing and solving, over solving"
    yield measured(measure, both / solve, "times", detail, at_most=3, goal="posing")
    for name, cost in zip(list(calls)[2:], others, strict=True):
        yield measured(
            f"A problem from {name}", cost / solve, "solves", f"{cost:.1f} µs", at_most=2
        )


PARTS = (from_arrays,)
