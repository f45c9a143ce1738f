"""Newton's method on the price ratios: one loop for P1, P2 and P3."""

import math

from fastsolvers.kernels.compilation import kernel
from fastsolvers.kernels.direction import GRADIENT, LOGARITHMIC, find_direction
from fastsolvers.kernels.dual import evaluate
from fastsolvers.kernels.primal import proves_infeasible, recover
from fastsolvers.kernels.workspace import (
    EFFICIENCY,
    FAILED,
    INACCURATE,
    INFEASIBLE,
    ITERATION_LIMIT,
    OPTIMAL,
    P1,
    P2,
    P3,
    POWER,
    RATE,
    Workspace,
)

MAX_ITERATIONS = 1000
_MAX_TRIALS = 50
#: No price moves by more than this factor, as a logarithm, in one step.
_MAX_STEP = 4.0
_SUFFICIENT_RISE = 1e-4
#: A shortened step must use up this share of the slope, or it would creep up to a kink forever.
_SLOPE_USED = 0.3
#: Rounding in the dual value, relative to the rate.
_NOISE = 4e-15
#: Below this d_1 − 1, P2's optimum lies close to where its bound stops being finite.
_LOW_SNR = 0.5


@kernel
def solve(work: Workspace, objective: int, tolerance: float) -> None:
    """Solve the set that `load_set` put in the workspace. The result is left there."""
    state = work.state[0]
    state.objective = objective
    if objective == RATE:
        state.floor = 0.0
    if objective != EFFICIENCY:
        state.circuit = 0.0
    if state.raus == 0 or (objective == POWER and state.floor == 0):
        _stay_silent(work)
        return

    _start(work)
    settled = False
    while not settled and state.iterations < MAX_ITERATIONS:
        settled = _nearly_stationary(work, tolerance) and recover(work, objective, tolerance)
        if not settled:
            if not _ascend(work):
                break
            state.iterations += 1

    if not (settled or recover(work, objective, tolerance)):
        state.status = ITERATION_LIMIT if state.iterations == MAX_ITERATIONS else INACCURATE
    else:
        state.status = OPTIMAL
    if proves_infeasible(work):
        state.status = INFEASIBLE
    if not math.isfinite(state.rate + state.power):
        state.status, state.gap = FAILED, math.inf


@kernel
def _stay_silent(work: Workspace) -> None:
    """Q = 0 is all that there is, or all that is needed. The level keeps every stream off."""
    state = work.state[0]
    state.streams = 0
    state.level = state.rate = state.power = state.gap = 0.0
    for i in range(state.raus):
        rau = work.rau[i]
        state.level += rau.gain
        rau.ratio, rau.spend, rau.scale = 1.0, 0.0, 0.0
    state.status = INFEASIBLE if state.floor > 0 else OPTIMAL
    state.regime = P3 if state.objective == POWER else P2


@kernel
def _start(work: Workspace) -> None:
    """Equal prices, which are right when no limit binds; for P1, those of one receive antenna."""
    state = work.state[0]
    for i in range(state.raus):
        rau = work.rau[i]
        rau.ratio = math.sqrt(rau.gain / rau.limit) if state.objective == RATE else 1.0
    _normalise(work)
    evaluate(work)


@kernel
def _normalise(work: Workspace) -> None:
    least = math.inf
    for i in range(work.state[0].raus):
        least = min(least, work.rau[i].ratio)
    for i in range(work.state[0].raus):
        work.rau[i].ratio /= least


@kernel
def _nearly_stationary(work: Workspace, tolerance: float) -> bool:
    """Whether limits and complementarity hold well enough to try for a certificate."""
    state = work.state[0]
    residual = spend = 0.0
    for i in range(state.raus):
        rau = work.rau[i]
        spend += rau.spend
        if state.regime == P1 or rau.ratio > 1 or rau.spend > rau.budget:
            residual += abs(rau.spend - rau.budget)
    return residual <= tolerance * spend + _NOISE * state.streams


@kernel
def _ascend(work: Workspace) -> bool:
    """Take one step along the boldest direction that raises the bound. False if none does."""
    for kind in range(LOGARITHMIC, GRADIENT + 1):
        find_direction(work, kind)
        if _slope(work) > 0 and _line_search(work, kind):
            return True
    return False


@kernel
def _slope(work: Workspace) -> float:
    state = work.state[0]
    slope = 0.0
    for i in range(state.raus):
        slope += (work.rau[i].spend - work.rau[i].budget) * work.rau[i].step
    return slope * state.cost_per_nat


@kernel
def _line_search(work: Workspace, kind: int) -> bool:
    state = work.state[0]
    cost, slope, objective = state.dual_cost, _slope(work), state.objective
    noise = _NOISE * state.cost_per_nat * state.dual_rate
    longest = outlay = overhead = 0.0
    for i in range(state.raus):
        rau = work.rau[i]
        rau.accepted = rau.ratio
        longest = max(longest, abs(rau.step))
        outlay += rau.budget * rau.step
        overhead += rau.spend
    length = min(1.0, _MAX_STEP / longest)
    # φ(b) must stay positive in P2. A straight line in c spends it at a known pace.
    straight = state.regime == P2 and work.stream[0].excess < _LOW_SNR
    share = outlay / (state.dual_rate - overhead)
    if straight and share > 0:
        length = min(length, -math.expm1(-share) / share)

    low, high = 0.0, math.inf
    for _ in range(_MAX_TRIALS):
        _move(work, length, straight)
        if state.objective != objective:
            return True
        if not state.dual_cost >= cost + _SUFFICIENT_RISE * length * slope - noise:
            high = length
        elif high == math.inf or _slope(work) <= (1 - _SLOPE_USED) * slope:
            return True
        else:
            low = length
        length = (low + high) / 2
    _move(work, low, straight)
    return low > 0


@kernel
def _move(work: Workspace, length: float, straight: bool) -> None:
    state = work.state[0]
    for i in range(state.raus):
        rau = work.rau[i]
        change = length * rau.step
        if change == 0:
            rau.ratio = rau.accepted
        elif straight:
            rau.ratio = max(1.0, rau.accepted * (1 + change))
        else:
            rau.ratio = rau.accepted * math.exp(change)
        if abs(rau.ratio - 1) < 1e-14 and change < 0:
            rau.ratio = 1.0
    _normalise(work)
    evaluate(work)
