"""The rows of a study. Every scheme, and every point of a sweep, meets the same drops."""

import math
from collections.abc import Iterator
from dataclasses import asdict, replace
from functools import partial
from typing import Any

import fastsolvers
from crosscheck.running.executors import Rows
from crosscheck.running.runner import Job
from crosscheck.studies.settings import Study
from dasmodel import Cell, Problem, Solution, Status, metrics
from dasmodel.solution import Step
from fastsolvers import centralised, paper

#: Table I's tolerance.
EPSILON = 1e-5
#: How long the step rules of Algorithm 2 are followed: twice what the paper claims to need.
STEPS_FOLLOWED = 100
_DROPS_PER_SHARD = 10
_MAP_RAUS = 20

Row = dict[str, Any]


def job(study: Study) -> Job:
    shards = math.ceil(study.drops / _DROPS_PER_SHARD)
    return Job("study", asdict(study), shards, partial(rows, study), partial(_warm_up, study.cell))


def _warm_up(cell: Cell) -> None:
    fastsolvers.select(cell.drop())


def rows(study: Study, shard: int) -> Rows:
    found = list(_map(study)) if shard == 0 else []
    points = {(study.cell.raus, floor) for floor in study.floors}
    points |= {(raus, floor) for raus in study.rau_counts for floor in study.rau_floors}
    for drop in range(shard * _DROPS_PER_SHARD, min((shard + 1) * _DROPS_PER_SHARD, study.drops)):
        for raus, floor in sorted(points):
            key = {"table": "schemes", "drop": drop, "raus": raus, "floor": floor}
            found += [
                key | row
                for row in _schemes(replace(study.cell, raus=raus), study.seed, drop, floor)
            ]
        for raus in study.convergence_raus:
            key = {"table": "convergence", "drop": drop, "raus": raus}
            found += [
                key | row
                for row in _convergence(replace(study.cell, raus=raus).drop(study.seed, drop))
            ]
    return found


def _schemes(cell: Cell, seed: int, drop: int, floor: float) -> Iterator[Row]:
    """Where the floor is out of reach, a scheme turns everything on and maximises the rate."""

    def row(scheme: str, solution: Solution, active: float, feasible: bool) -> Row:
        figures = {
            "efficiency": solution.efficiency,
            "rate": solution.rate,
            "active": float(active),
        }
        return {
            "scheme": scheme,
            "status": str(solution.status),
            "infeasible": float(not feasible),
            **figures,
        }

    problem = cell.drop(seed, drop, min_rate=floor)
    for strategy in ("exact", "distance", "norm", "all"):
        solution = fastsolvers.select(problem, strategy)
        yield row(strategy, solution, len(solution.active), solution.status != Status.INFEASIBLE)
    most = fastsolvers.solve(problem, "rate")
    yield row("rate", most, cell.raus, metrics.meets_floor(problem, most.rate))
    central, antennas = centralised.select_antennas(
        cell.centralised_drop(seed, drop, min_rate=floor)
    )
    yield row(
        "centralised", central, len(antennas) / cell.antennas, central.status != Status.INFEASIBLE
    )


def _convergence(problem: Problem) -> Iterator[Row]:
    """Each loop's value after every step, and its relative distance from newton's optimum."""

    def curve(loop: str, values: list[float], limit: float) -> Iterator[Row]:
        for step, value in enumerate(values, start=1):
            yield {"loop": loop, "step": step, "value": value, "error": abs(value / limit - 1)}

    def steps(loop: str, method: str, objective: str, floor: float = 0.0) -> list[Step]:
        most_steps = STEPS_FOLLOWED if objective == "rate" else paper.MAX_SUBGRADIENT_STEPS
        run = paper.Run(replace(problem, min_rate=floor), method, EPSILON, True, most_steps)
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
