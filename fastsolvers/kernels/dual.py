"""The dual function at given price ratios, with the level solved for exactly.

Scaling every price leaves the eigenvectors alone, so for fixed ratios each of P1, P2 and P3 is
water-filling on the weighted power c·p. The unknown is t = d_1 − 1, never d_1 itself, so that
nothing cancels at low SNR.
"""

import math

from fastsolvers.kernels.compilation import kernel
from fastsolvers.kernels.streams import find_streams
from fastsolvers.kernels.workspace import EFFICIENCY, P1, P2, P3, RATE, Array, Workspace

_MAX_LEVEL_STEPS = 60
#: Newton's iteration on the level squares this relative step, which leaves only rounding.
_LEVEL_SETTLED = 1e-8


@kernel
def _fill(stream: Array, count: int, t: float) -> tuple[float, float]:
    """The rate and s_1 c·p when the strongest stream has d − 1 = t."""
    rate = power = 0.0
    log_level = math.log1p(t)
    for m in range(count):
        if stream[m].threshold < t:
            rate += log_level - stream[m].log_threshold
            power += t - stream[m].threshold
    return rate, power


@kernel
def _level_for_power(stream: Array, count: int, power: float) -> float:
    on = 1
    while on < count and power > on * stream[on].threshold:
        power += stream[on].threshold
        on += 1
    return power / on


@kernel
def _level_for_rate(stream: Array, count: int, rate: float) -> float:
    on = 1
    while on < count and rate > on * stream[on].log_threshold:
        rate += stream[on].log_threshold
        on += 1
    return math.expm1(rate / on)


@kernel
def _efficient_level(
    stream: Array, count: int, overhead: float, low: float, high: float
) -> tuple[float, int]:
    """Dinkelbach's iteration on the level alone, from above, kept between `low` and `high`."""
    if overhead <= 0:
        return low, 0
    t = min(high, overhead / 3 + math.sqrt(overhead * (overhead / 9 + 2)))
    for steps in range(1, _MAX_LEVEL_STEPS):
        if t <= low:
            return low, steps
        rate, power = _fill(stream, count, t)
        fall = (t * rate + (rate - power) - overhead) / rate
        t -= max(fall, 0.0)
        if fall <= _LEVEL_SETTLED * t:
            break
    return max(t, low), steps


@kernel
def evaluate(work: Workspace) -> None:
    """Set the regime, the level, the bound and each RAU's spending for the current ratios."""
    state, stream = work.state[0], work.stream
    limits = surcharge = 0.0
    for i in range(state.raus):
        rau = work.rau[i]
        rau.weight = 1 / rau.ratio
        limits += rau.limit
        surcharge += (rau.ratio - 1) * rau.limit
    find_streams(work)
    count, top = state.most_streams, stream[0].gain
    for m in range(count):
        stream[m].threshold = (top - stream[m].gain) / stream[m].gain
        stream[m].log_threshold = math.log1p(stream[m].threshold) if m else 0.0

    t = most = _level_for_power(stream, count, top * (limits + surcharge))
    state.regime, steps = P1, 0
    if state.objective != RATE:
        least = _level_for_rate(stream, count, state.least_rate)
        if least > most:
            # The floor is above a bound on the rate. All that is left to find is the most rate.
            state.objective = RATE
        else:
            t = least
            if state.objective == EFFICIENCY:
                overhead = top * (state.circuit - surcharge)
                t, steps = _efficient_level(stream, count, overhead, least, most)
            state.regime = P3 if t == least else P1 if t == most else P2

    rate, weighted_power = _fill(stream, count, t)
    power = limits if state.regime == P1 else weighted_power / top - surcharge
    state.level, state.dual_rate = top / (1 + t), rate
    state.dual_cost = (power + state.circuit) / rate
    state.cost_per_nat = (state.dual_cost if state.regime == P1 else 1 / state.level) / rate
    _spend(work, t)
    state.evaluations += 1
    state.flops += (7 + 4 * state.streams) * state.raus + 18 * count + steps * (4 * count + 9) + 20


@kernel
def _spend(work: Workspace, t: float) -> None:
    state, stream = work.state[0], work.stream
    per_level = 1 / state.level
    state.streams = 0
    for m in range(len(stream)):
        if m < state.most_streams and stream[m].threshold < t:
            state.streams += 1
            stream[m].excess = (t - stream[m].threshold) / (1 + stream[m].threshold)
            stream[m].inverse = 1 / (1 + stream[m].excess)
            stream[m].slope = stream[m].excess * stream[m].inverse * stream[m].inverse
        else:
            stream[m].excess = min(stream[m].gain * per_level - 1, 0.0)
    for i in range(state.raus):
        rau = work.rau[i]
        spend = coupling = 0.0
        for m in range(state.streams):
            spend += stream[m].slope * work.energy[i, stream[m].row]
            coupling += stream[m].inverse * work.energy[i, stream[m].row]
        rau.spend = spend * rau.weight * per_level
        rau.coupling = coupling * rau.weight * per_level
        rau.budget = state.level * rau.ratio * rau.limit
