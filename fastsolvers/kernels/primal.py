"""From prices to a feasible precoder, its true rate, and its duality gap.

F = diag(√scale) B^-1 Y^H diag(√f'(d)). The scales put each RAU that is above the floor exactly on
its limit, so what is lost is of second order in the residuals.
"""

import math

from dasmodel.tolerances import ROUNDING
from fastsolvers.kernels import compensated
from fastsolvers.kernels.compilation import kernel
from fastsolvers.kernels.lanes import WIDTH, load, spread, store, total
from fastsolvers.kernels.workspace import (
    EFFICIENCY,
    IMAGINARY,
    P1,
    P3,
    RATE,
    REAL,
    Array,
    Instance,
    Workspace,
)

#: Half the allowance is ours, and half is left to whoever recomputes the rate.
_FLOOR_SHARE = 1 - ROUNDING / 2
_MAX_FLOOR_STEPS = 4
#: The relative rounding error of a computed rate.
RATE_NOISE = 4e-15
_EPSILON = 2.0**-52
#: A finite price at which an RAU with no power to spend adds nothing to φ, over its gain.
_PROHIBITIVE = 1e30


@kernel
def _received(Y: Array, weight: Array, columns: int, row: int, n: int) -> complex:
    """Σ Y[row, j] weight[j] conj Y[n, j]: an entry of H F, in the rotated basis."""
    real = imaginary = spread(0.0)
    for j in range(0, columns, WIDTH):
        a, b = load(Y, (REAL, row, j)), load(Y, (IMAGINARY, row, j))
        c, d = load(Y, (REAL, n, j)), load(Y, (IMAGINARY, n, j))
        real += load(weight, (j,)) * (a * c + b * d)
        imaginary += load(weight, (j,)) * (b * c - a * d)
    return complex(total(real), total(imaginary))


@kernel
def _true_rate(work: Workspace, careful: bool) -> float:
    """ln|I + (HF)^H HF| by elimination on the matrix less I, which keeps a small rate's digits."""
    state, stream = work.state[0], work.stream
    received, gram = work.gram[0], work.gram[1]
    rows, on, columns = len(stream), state.streams, work.rau[state.raus - 1].stop
    for i in range(state.raus):
        rau = work.rau[i]
        for j in range(rau.start, rau.stop, WIDTH):
            store(work.weight, (j,), spread(math.sqrt(rau.scale) * rau.weight / state.level))
    for m in range(on):
        n, amplitude = stream[m].row, math.sqrt(stream[m].slope)
        for row in range(rows):
            if careful:
                entry = compensated.received(work, row, n)
            else:
                entry = _received(work.Y, work.weight, columns, row, n)
            received[m, row] = complex(entry.real * amplitude, entry.imag * amplitude)
    rate = 0.0
    for m in range(on):
        for n in range(m + 1):
            entry = 0j
            for row in range(rows):
                entry += received[m, row] * received[n, row].conjugate()
            for k in range(n):
                entry -= gram[m, k] * gram[n, k].conjugate() * gram[k, k].real
            gram[m, n] = entry
        rate += math.log1p(gram[m, m].real)
        gram[m, m] = 1 / (1 + gram[m, m].real)
    state.flops += 10 * on * rows * state.antennas + 4 * on * on * rows + 2 * on**3
    return rate


@kernel
def _scale_powers(work: Workspace, boost: float) -> float:
    """Scale the RAUs on the floor by `boost` and the rest to their limits.

    Returns ∂rate/∂boost, which is the spending of the RAUs that still have room.
    """
    state = work.state[0]
    state.power = room = 0.0
    for i in range(state.raus):
        rau = work.rau[i]
        rau.scale = rau.budget / rau.spend if rau.spend > 0 else 0.0
        if state.regime != P1 and rau.ratio == 1 and boost < rau.scale:
            rau.scale = boost
            room += rau.spend
        state.power += rau.scale * rau.spend * rau.weight / state.level
    state.flops += 10 * state.raus
    return room


@kernel
def _rate_doubt(work: Workspace, careful: bool) -> float:
    """How far rounding may move the rate, in nats.

    Each rotation of Y costs a weak stream digits, in proportion to σ_1 / σ_m. The careful rate does
    not go through Y. The factors cover the errors that ball arithmetic shows on the test families.
    """
    log_level, doubt = math.log1p(work.stream[0].excess), 0.0
    for m in range(work.state[0].streams):
        stream = work.stream[m]
        sensitivity = 3 if careful else math.sqrt(1 + stream.threshold)
        doubt += log_level + stream.excess * stream.inverse * sensitivity
    return doubt * _EPSILON * (2 if careful else 100)


@kernel
def recover(work: Workspace, objective: int, tolerance: float) -> bool:
    """Set the rate, power and gap of a point within the limits. True if that settles it."""
    state = work.state[0]
    floored = state.regime == P3 or state.objective != objective
    boost, drift, careful = 1.0, 0.0, False
    for _ in range(_MAX_FLOOR_STEPS):
        room = _scale_powers(work, boost)
        state.rate = _true_rate(work, False)
        # Near the most rate, the rate's last digits can cost more power than the tolerance.
        allowed = tolerance * state.level * (state.power + state.circuit) / 4
        careful = floored and _rate_doubt(work, False) > allowed
        drift = _true_rate(work, careful) - state.rate if careful else 0.0
        state.rate += drift
        deficit = state.floor - state.rate
        if state.regime == P1 or room == 0 or (state.regime != P3 and deficit <= 0):
            break
        if -allowed <= deficit <= min(allowed, RATE_NOISE * state.floor):
            break
        boost = max(boost + math.sqrt(boost) * deficit / room, boost / 4)

    if objective == RATE or proves_infeasible(work):
        state.gap = 1 - state.rate / state.dual_rate
    elif state.rate < state.floor * _FLOOR_SHARE:
        state.gap = math.inf
    else:
        consumed = state.power + state.circuit
        rate = state.rate if objective == EFFICIENCY else state.dual_rate
        state.gap = 1 - state.dual_cost * rate / consumed
        if floored:
            # Y misjudges φ by as much as it misjudges the rate, to first order.
            spare = drift if state.regime == P3 else max(0.0, state.rate - state.floor)
            state.gap = abs(state.gap + spare / (state.level * consumed))
            state.gap += _rate_doubt(work, careful) / (state.level * consumed)
    if state.gap < 0:
        state.gap = 0.0
    return state.gap <= tolerance


@kernel
def proves_infeasible(work: Workspace) -> bool:
    state = work.state[0]
    return state.objective == RATE and state.dual_rate < state.floor * (1 - 1.25 * ROUNDING)


@kernel
def write_point(
    work: Workspace,
    instance: Instance,
    members: Array,
    precoder: Array,
    powers: Array,
    prices: Array,
) -> None:
    """Write the precoder, and each RAU's power and price, in the problem's own layout."""
    state, H, offsets = work.state[0], instance.H, instance.offsets
    for source in range(len(prices)):
        powerless = members[source] and instance.limits[source] == 0
        powers[source] = 0.0
        prices[source] = state.level if members[source] and state.regime != P1 else 0.0
        for j in range(offsets[source], offsets[source + 1]):
            for m in range(precoder.shape[1]):
                precoder[j, m] = 0
            for row in range(len(H) if powerless else 0):
                prices[source] += _PROHIBITIVE * (abs(H[row, j]) * instance.amplitude) ** 2
    for i in range(state.raus):
        rau = work.rau[i]
        prices[rau.source] = price = state.level * rau.ratio
        powers[rau.source] = min(rau.scale * rau.spend / price, rau.limit)
        first = offsets[rau.source]
        for m in range(state.streams):
            row, amplitude = work.stream[m].row, math.sqrt(rau.scale * work.stream[m].slope) / price
            for j in range(offsets[rau.source + 1] - first):
                x, y = work.Y[REAL, row, rau.start + j], work.Y[IMAGINARY, row, rau.start + j]
                precoder[first + j, m] = complex(x * amplitude, -y * amplitude)
    state.flops += state.streams * (2 * state.antennas + 3 * state.raus)
