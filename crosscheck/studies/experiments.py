"""The rows of a study. Every scheme, and every point of a sweep, meets the same drops."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import asdict, replace
from functools import partial
from itertools import product
from typing import Any

import numpy as np

import fastsolvers
from crosscheck.adapters import registry
from crosscheck.running.executors import Rows
from crosscheck.running.runner import Job
from crosscheck.studies.settings import Study
from dasmodel import Cell, Problem, ProblemBatch, Solution, Status, metrics
from dasmodel.solution import Step
from fastsolvers import centralised, paper

#: Table I's tolerance.
EPSILON = 1e-5
#: How long the step rules of Algorithm 2 are followed: twice what the paper claims to need.
STEPS_FOLLOWED = 100
SCHEMES = ("exact", "distance", "norm", "all", "rate", "centralised")
_MAP_RAUS = 20

Row = dict[str, Any]


def _shard_size(study: Study) -> int:
    """Larger batches cost less for each drop, but the workers need enough shards to share."""
    return min(max(study.drops // 20, 10), 25)


def job(study: Study) -> Job:
    shards = math.ceil(study.drops / _shard_size(study))
    warm_up = partial(registry.warm_up, ["select-exact"])
    return Job("study", asdict(study), shards, partial(rows, study), warm_up)


def rows(study: Study, shard: int) -> Rows:
    found = list(_map(study)) if shard == 0 else []
    size = _shard_size(study)
    drops = range(shard * size, min((shard + 1) * size, study.drops))
    points = {(study.cell.raus, floor) for floor in study.floors}
    points |= {(raus, floor) for raus in study.rau_counts for floor in study.rau_floors}
    for raus in sorted({raus for raus, _ in points}):
        floors = [floor for count, floor in points if count == raus]
        cell = replace(study.cell, raus=raus)
        found += _schemes("schemes", SCHEMES, cell, study.seed, drops, floors)
        if cell.shadowing_db:
            # The same users and the same fading: only the shadowing's weight changes.
            cell = replace(cell, shadowing_db=0.0)
            found += _schemes("unshadowed", ("exact", "distance"), cell, study.seed, drops, floors)
    for raus, drop in product(study.convergence_raus, drops):
        key = {"table": "convergence", "drop": drop, "raus": raus}
        problem = replace(study.cell, raus=raus).drop(study.seed, drop)
        found += [key | row for row in _convergence(problem)]
    return found


def _schemes(
    table: str, schemes: Sequence[str], cell: Cell, seed: int, drops: range, floors: list[float]
) -> Iterator[Row]:
    """Where the floor is out of reach, a scheme turns everything on and maximises the rate."""
    unfloored = cell.drops(len(drops), seed, first=drops.start)

    central: dict[int, tuple[Solution, float]] = {}

    def centralised_answer(drop: int, floor: float) -> tuple[Solution, float]:
        """The floors rise, so an answer stands while it meets them, or once it is infeasible."""
        last = central[drop][0] if drop in central else None
        if not last or (last.status != Status.INFEASIBLE and last.rate < floor):
            problem = cell.centralised_drop(seed, drop, min_rate=floor)
            solution, antennas = centralised.select_antennas(problem)
            central[drop] = solution, len(antennas) / cell.antennas
        return central[drop]

    # The runner has a process on each core already.
    most = fastsolvers.solve_batch(unfloored, "rate", threads=1) if "rate" in schemes else ()

    def answers(scheme: str, batch: ProblemBatch) -> Iterable[tuple[Solution, float]]:
        if scheme == "centralised":
            return (centralised_answer(drop, batch.min_rate[0]) for drop in drops)
        solved = most if scheme == "rate" else fastsolvers.select_batch(batch, scheme, threads=1)
        return ((solution, len(solution.active)) for solution in solved)

    for floor in sorted(floors):
        batch = replace(unfloored, min_rate=np.full(len(drops), floor))
        key, first = {"table": table, "raus": cell.raus, "floor": floor}, batch[0]
        for scheme in schemes:
            for drop, (solution, active) in zip(drops, answers(scheme, batch), strict=True):
                infeasible = solution.status == Status.INFEASIBLE
                if scheme == "rate":
                    infeasible = not metrics.meets_floor(first, solution.rate)
                yield key | {
                    "scheme": scheme,
                    "drop": drop,
                    "status": str(solution.status),
                    "infeasible": float(infeasible),
                    "efficiency": solution.efficiency,
                    "rate": solution.rate,
                    "active": float(active),
                }


def _convergence(problem: Problem) -> Iterator[Row]:
    """Each loop's value after every step, and its relative distance from newton's optimum."""

    def curve(loop: str, values: list[float], limit: float) -> Iterator[Row]:
        for step, value in enumerate(values, start=1):
            yield {"loop": loop, "step": step, "value": value, "error": abs(value / limit - 1)}

    def steps(loop: str, method: str, objective: str, floor: float = 0.0) -> list[Step]:
        most_steps = STEPS_FOLLOWED if objective == "rate" else paper.MAX_SUBGRADIENT_STEPS
        run = paper.Algorithms(replace(problem, min_rate=floor), method, EPSILON, True, most_steps)
        run.algorithm_1(objective)
        return [step for step in run.steps if step.loop == loop]

    most, efficient = fastsolvers.solve(problem, "rate"), fastsolvers.solve(problem)
    for method in paper.STEP_RULES:
        yield from curve(method, [s.rate for s in steps("subgradient", method, "rate")], most.rate)
    values = [s.efficiency for s in steps("dinkelbach", "subgradient", "efficiency")]
    yield from curve("dinkelbach", values, efficient.efficiency)
    floor = (most.rate + efficient.rate) / 2
    # Where every limit binds in P2, its rate is the most rate, and there is nothing to bisect.
    values = [s.rate for s in steps("bisection", "subgradient", "efficiency", floor)] or [
        efficient.rate
    ]
    yield from curve("bisection", values, floor)


def _map(study: Study) -> Iterator[Row]:
    """A drop on which the two schemes part, with the most RAUs and the highest floor."""
    cell = replace(study.cell, raus=min(_MAP_RAUS, max(study.rau_counts)))
    for drop in range(study.drops):
        problem = cell.drop(study.seed, drop, min_rate=max(study.rau_floors))
        chosen = {scheme: fastsolvers.select(problem, scheme) for scheme in ("exact", "distance")}
        if chosen["exact"].active != chosen["distance"].active:
            break
    x, y = cell.user_position(study.seed, drop)
    for scheme, solution in chosen.items():
        key = {"table": "map", "scheme": scheme, "drop": drop, "floor": problem.min_rate}
        key |= {"user_x": x, "user_y": y}
        key |= {"status": str(solution.status), "efficiency": solution.efficiency}
        for rau, (rau_x, rau_y) in enumerate(cell.rau_positions()):
            on = float(rau in solution.active)
            yield key | {"x": rau_x, "y": rau_y, "active": on, "power": solution.rau_powers[rau]}
