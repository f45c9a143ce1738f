"""The Python side of the compiled solver: units in, arrays out."""

import math
import os
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np

from dasmodel import InputError, Problem, ProblemBatch, Solution, SolutionBatch, Status, validation
from dasmodel.problem import OBJECTIVES, System, require_circuit_power
from dasmodel.tolerances import NEWTON_GAP
from dasmodel.validation import Complexes, Reals
from fastsolvers.kernels.cases import FIGURES, solve_cases

_STATUSES = tuple(Status)
_REGIMES = ("", "P1", "P2", "P3")
#: Small enough to balance the threads and answer Ctrl-C, large enough to hide the call.
_ENTRIES_PER_TASK = 1 << 16


def _points(cases: int, receive: int, transmit: int, raus: int) -> tuple[Complexes, Reals, Reals]:
    """Room for precoders, powers and prices."""
    precoders = np.empty((cases, transmit, min(receive, transmit)), np.complex128)
    return precoders, np.empty((cases, raus)), np.empty((cases, raus))


def hardware(system: System) -> tuple[float, np.ndarray, Reals, Reals]:
    """The arguments that follow H in every kernel's entry point."""
    amplitude = 1 / math.sqrt(system.noise_power)
    return amplitude, system.offsets, system.power_limits, system.circuit_powers


def solve(
    problem: Problem, objective: str, tolerance: float, members: np.ndarray | None = None
) -> Solution:
    """Solve on the RAUs in the mask `members`, or on all of them."""
    if members is None:
        members = np.ones(problem.raus, np.bool_)
    receive, transmit = problem.H.shape
    precoders, powers, prices = _points(1, receive, transmit, problem.raus)
    figures = np.empty((1, len(FIGURES)))
    outputs = (precoders, powers, prices, figures)
    bits_per_nat = problem.bits_per_nat
    floors = np.array([problem.min_rate / bits_per_nat])
    code = OBJECTIVES.index(objective)
    solve_cases(problem.H[None], *hardware(problem), floors, members, code, tolerance, *outputs)
    status, regime, iterations, evaluations, flops, nats, power, gap = figures[0].tolist()
    rate, consumed = nats * bits_per_nat, power + sum(problem.circuit_powers[members].tolist())
    return Solution(
        status=_STATUSES[int(status)],
        active=tuple(members.nonzero()[0].tolist()),
        precoder=precoders[0],
        rate=rate,
        transmit_power=power,
        rau_powers=powers[0],
        efficiency=rate / consumed if consumed else 0.0,
        prices=prices[0],
        gap=gap,
        iterations=int(iterations),
        regime=_REGIMES[int(regime)],
        details={"evaluations": int(evaluations), "flops": int(flops)},
    )


def solve_batch(
    batch: ProblemBatch,
    objective: str = "efficiency",
    threads: int | None = None,
    *,
    tolerance: float = NEWTON_GAP,
) -> SolutionBatch:
    """Solve every case by `newton`, with all RAUs on.

    `threads` defaults to the cores that this process may use. The results do not depend on it.
    """
    if not isinstance(batch, ProblemBatch):
        raise InputError(f"batch is a {type(batch).__name__}: give a dasmodel.ProblemBatch")
    code = OBJECTIVES.index(validation.choice("objective", objective, OBJECTIVES))
    tolerance = validation.relative_tolerance(tolerance)
    threads = usable_cores() if threads is None else validation.whole_number("threads", threads)
    if objective == "efficiency" and not batch.min_rate.all():
        require_circuit_power(batch)

    cases, receive, transmit = batch.H.shape
    precoders, powers, prices = _points(cases, receive, transmit, batch.raus)
    solved = SolutionBatch(
        status=np.empty(cases, object),
        active=np.broadcast_to(np.arange(batch.raus), powers.shape),
        precoder=precoders,
        rate=np.empty(cases),
        transmit_power=np.empty(cases),
        rau_powers=powers,
        efficiency=np.zeros(cases),
        prices=prices,
        gap=np.empty(cases),
        iterations=np.empty(cases, np.int64),
        regime=np.empty(cases, "U2"),
    )
    size = max(1, min(_ENTRIES_PER_TASK // (receive * transmit), math.ceil(cases / threads)))
    parts = (slice(start, start + size) for start in range(0, cases, size))
    task = partial(_solve_part, batch, code, tolerance, solved)
    with ThreadPoolExecutor(threads) as pool:
        list((map if threads == 1 else pool.map)(task, parts))
    return solved


def _solve_part(
    batch: ProblemBatch, objective: int, tolerance: float, solved: SolutionBatch, part: slice
) -> None:
    """Fill in some cases. No scratch array is as long as the batch."""
    floors = batch.min_rate[part] / batch.bits_per_nat
    members, figures = np.ones(batch.raus, np.bool_), np.empty((len(floors), len(FIGURES)))
    outputs = (solved.precoder[part], solved.rau_powers[part], solved.prices[part], figures)
    solve_cases(batch.H[part], *hardware(batch), floors, members, objective, tolerance, *outputs)

    column = dict(zip(FIGURES, figures.T, strict=True))
    solved.status[part] = np.array(_STATUSES, object)[column["status"].astype(np.intp)]
    solved.regime[part] = np.array(_REGIMES)[column["regime"].astype(np.intp)]
    solved.iterations[part], solved.gap[part] = column["iterations"], column["gap"]
    solved.rate[part] = column["rate"] * batch.bits_per_nat
    solved.transmit_power[part] = column["power"]
    consumed = column["power"] + sum(batch.circuit_powers.tolist())
    np.divide(solved.rate[part], consumed, out=solved.efficiency[part], where=consumed > 0)


def usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1
