"""An entry of H F that keeps its digits however much the sum cancels.

This is the compensated dot product: each product and each addition also yields its own rounding
error, exactly, and the errors are summed on the side.
"""

from fastsolvers.kernels.compilation import kernel
from fastsolvers.kernels.workspace import GIVEN_IMAGINARY, GIVEN_REAL, IMAGINARY, REAL, Workspace

#: Splits a double into two halves whose products are exact.
_SPLITTER = 2.0**27 + 1


@kernel
def _halves(x: float) -> tuple[float, float]:
    scaled = _SPLITTER * x
    high = scaled - (scaled - x)
    return high, x - high


@kernel
def _add_product(total: tuple[float, float], x: float, y: float) -> tuple[float, float]:
    """Add x y to a sum, which is held as its rounded value and what that has lost."""
    (before, lost), (a, b), (c, d) = total, _halves(x), _halves(y)
    product = x * y
    lost += b * d - (product - a * c - b * c - a * d)
    after = before + product
    taken = after - before
    return after, lost + ((before - (after - taken)) + (product - taken))


@kernel
def received(work: Workspace, row: int, n: int) -> complex:
    """Σ H[row, j] weight[j] conj Y[n, j], from the channel as it was given."""
    Y, state = work.Y, work.state[0]
    real = imaginary = (0.0, 0.0)
    for j in range(work.rau[state.raus - 1].stop):
        a, b = Y[GIVEN_REAL, row, j], Y[GIVEN_IMAGINARY, row, j]
        c, d = work.weight[j] * Y[REAL, n, j], work.weight[j] * Y[IMAGINARY, n, j]
        real = _add_product(_add_product(real, a, c), b, d)
        imaginary = _add_product(_add_product(imaginary, b, c), -a, d)
    state.flops += 102 * state.antennas
    return complex(real[0] + real[1], imaginary[0] + imaginary[1]) * state.amplitude
