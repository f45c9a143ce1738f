"""Sums that keep their digits, however long they are and however much they cancel.

Each product and each addition also yields its own rounding error, exactly, and the errors are
summed on the side. A sum is held as its rounded value and what that has lost.
"""

from fastsolvers.kernels.compilation import kernel
from fastsolvers.kernels.workspace import IMAGINARY, REAL, Workspace

Sum = tuple[float, float]
ZERO: Sum = (0.0, 0.0)

#: Splits a double into two halves whose products are exact.
_SPLITTER = 2.0**27 + 1


@kernel
def _halves(x: float) -> tuple[float, float]:
    scaled = _SPLITTER * x
    high = scaled - (scaled - x)
    return high, x - high


@kernel
def add(total: Sum, x: float) -> Sum:
    before, lost = total
    after = before + x
    taken = after - before
    return after, lost + ((before - (after - taken)) + (x - taken))


@kernel
def _add_product(total: Sum, x: float, y: float) -> Sum:
    (before, lost), (a, b), (c, d) = total, _halves(x), _halves(y)
    product = x * y
    return add((before, lost + (b * d - (product - a * c - b * c - a * d))), product)


@kernel
def received(work: Workspace, row: int, n: int) -> complex:
    """Σ H[row, j] weight[j] conj Y[n, j]: an entry of H F, from the channel as it was given."""
    Y, state = work.Y, work.state[0]
    real = imaginary = ZERO
    for j in range(work.rau[state.raus - 1].stop):
        a, b = work.given[REAL, row, j], work.given[IMAGINARY, row, j]
        c, d = work.weight[j] * Y[REAL, n, j], work.weight[j] * Y[IMAGINARY, n, j]
        real = _add_product(_add_product(real, a, c), b, d)
        imaginary = _add_product(_add_product(imaginary, b, c), -a, d)
    state.flops += 102 * state.antennas
    return complex(real[0] + real[1], imaginary[0] + imaginary[1]) * state.amplitude
