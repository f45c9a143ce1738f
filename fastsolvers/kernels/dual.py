"""The dual function at given price ratios, with the level solved for exactly.

Scaling every price leaves the eigenvectors alone, so for fixed ratios each of P1, P2 and P3 is
water-filling on the weighted power c·p. The unknown is t = d_1 − 1, never d_1 itself, so that
nothing cancels at low SNR. One level fills the streams of all subcarriers, and sums over those are
compensated, since thousands of like terms round alike.
"""

import math

from fastsolvers.kernels.compensated import ZERO, add
from fastsolvers.kernels.compilation import kernel
from fastsolvers.kernels.streams import find_streams
from fastsolvers.kernels.workspace import EFFICIENCY, P1, P2, P3, RATE, TOTAL, Array, Workspace

_MAX_LEVEL_STEPS = 60
#: Newton's iteration on the level squares this relative step, which leaves only rounding.
_LEVEL_SETTLED = 1e-8


@kernel
def _fill(stream: Array, rows: int, t: float) -> tuple[float, float]:
    """The rate and s_1 c·p when the strongest stream has d − 1 = t."""
    rates = powers = ZERO
    log_level = math.log1p(t)
    for first in range(0, len(stream), rows):
        rate = power = 0.0
        for m in range(first, first + rows):
            if stream[m].threshold < t:
                rate += log_level - stream[m].log_threshold
                power += t - stream[m].threshold
        rates, powers = add(rates, rate), add(powers, power)
    return rates[0] + rates[1], powers[0] + powers[1]


@kernel
def _pour(stream: Array, rows: int, amount: float, regime: int) -> float:
    """The t that spends `amount` of s_1 c·p, or in P3 the ln(1 + t) that gives `amount` of rate.

    Each pass shares it among the streams under the last pass's level. The level falls, and is right
    once no stream drops out, so the streams need no order.
    """
    level, before = amount, len(stream) + 1
    while True:
        poured, part, on = ZERO, amount, 0
        for first in range(0, len(stream), rows):
            for m in range(first, first + rows):
                bottom = stream[m].log_threshold if regime == P3 else stream[m].threshold
                if bottom <= level:
                    part, on = part + bottom, on + 1
            poured, part = add(poured, part), 0.0
        if on >= before:
            return level
        level, before = (poured[0] + poured[1]) / on, on


@kernel
def _efficient_level(
    stream: Array, rows: int, overhead: float, low: float, high: float
) -> tuple[float, int]:
    """Dinkelbach's iteration on the level alone, from above, kept between `low` and `high`."""
    if overhead <= 0:
        return low, 0
    t = min(high, overhead / 3 + math.sqrt(overhead * (overhead / 9 + 2)))
    for steps in range(1, _MAX_LEVEL_STEPS):
        if t <= low:
            return low, steps
        rate, power = _fill(stream, rows, t)
        fall = (t * rate + (rate - power) - overhead) / rate
        t -= max(fall, 0.0)
        if fall <= _LEVEL_SETTLED * t:
            break
    return max(t, low), steps


@kernel
def _set_thresholds(stream: Array, rows: int, most_streams: int) -> float:
    """Write the level at which each stream comes on. Returns the strongest gain, s_1."""
    top = 0.0
    for first in range(0, len(stream), rows):
        top = max(top, stream[first].gain)
    for first in range(0, len(stream), rows):
        for m in range(first, first + rows):
            # Beyond the channel's rank there is only rounding.
            x = (top - stream[m].gain) / stream[m].gain if m - first < most_streams else math.inf
            stream[m].threshold = x
            stream[m].log_threshold = math.log1p(x) if 0 < x < math.inf else x
    return top


@kernel
def evaluate(work: Workspace) -> None:
    """Solve the relaxation at the RAUs' `ratio`s.

    Writes the streams, each RAU's `weight`, `spend`, `budget` and `coupling`, and in `state` the
    `regime`, the `level` and the bound. Turns the `objective` to RATE if the floor is out of reach.
    """
    state, stream, rows = work.state[0], work.stream, work.state[0].rows
    limits = surcharge = 0.0
    for i in range(state.raus):
        rau = work.rau[i]
        rau.weight = 1 / rau.ratio
        limits += rau.limit
        surcharge += (rau.ratio - 1) * rau.limit
    spent = TOTAL if state.total < limits else P1
    limits = min(limits, state.total)
    find_streams(work)
    top = _set_thresholds(stream, rows, state.most_streams)

    t = most = _pour(stream, rows, top * (limits + surcharge), spent)
    state.regime, steps = spent, 0
    if state.objective != RATE:
        state.regime = P3
        least = math.expm1(_pour(stream, rows, state.least_rate, state.regime))
        if least > most:
            # The floor is above a bound on the rate. All that is left to find is the most rate.
            state.objective, state.regime = RATE, spent
        else:
            t = least
            if state.objective == EFFICIENCY:
                overhead = top * (state.circuit - surcharge)
                t, steps = _efficient_level(stream, rows, overhead, least, most)
            state.regime = P3 if t == least else spent if t == most else P2

    rate, weighted_power = _fill(stream, rows, t)
    power = limits if state.regime == spent else weighted_power / top - surcharge
    state.level, state.excess, state.dual_rate = top / (1 + t), t, rate
    state.dual_cost = (power + state.circuit) / rate
    state.cost_per_nat = (state.dual_cost if state.regime == spent else 1 / state.level) / rate
    _spend(work)
    count = len(stream) // rows * state.most_streams
    state.evaluations += 1
    state.flops += (7 + 4 * state.streams) * state.raus + 18 * count + steps * (4 * count + 9) + 20


@kernel
def _spend(work: Workspace) -> None:
    """From the level to each stream's d_m, and to what each RAU spends on them."""
    state, stream = work.state[0], work.stream
    per_level, t = 1 / state.level, state.excess
    state.streams = 0
    for m in range(len(stream)):
        if stream[m].threshold < t:
            state.streams += 1
            stream[m].excess = (t - stream[m].threshold) / (1 + stream[m].threshold)
            stream[m].inverse = 1 / (1 + stream[m].excess)
            stream[m].slope = stream[m].excess * stream[m].inverse * stream[m].inverse
        else:
            stream[m].excess = min(stream[m].gain * per_level - 1, 0.0)
            stream[m].inverse = stream[m].slope = 0.0
    for i in range(state.raus):
        rau = work.rau[i]
        spends, coupling = ZERO, 0.0
        for first in range(0, len(stream), state.rows):
            spend = 0.0
            for m in range(first, first + state.most_streams):
                spend += stream[m].slope * work.energy[i, stream[m].row]
                coupling += stream[m].inverse * work.energy[i, stream[m].row]
            spends = add(spends, spend)
        rau.spend = (spends[0] + spends[1]) * rau.weight * per_level
        rau.coupling = coupling * rau.weight * per_level
        rau.budget = state.level * rau.ratio * rau.limit
