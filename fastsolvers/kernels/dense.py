"""The two costly steps for large arrays, in NumPy, where matrix products beat compiled loops.

They read and write the same workspace as the kernels that they stand in for.
"""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from dasmodel.metrics import adjoint
from dasmodel.validation import Complexes, Reals
from fastsolvers.kernels import interruption

#: Rows count as orthogonal below this cosine. What is left moves φ by its square.
_ORTHOGONAL = 1e-12
#: Subcarriers are taken in groups of this many entries, which bounds the time deaf to Ctrl-C.
_GROUP_ENTRIES = 1 << 18
_MAX_PRODUCTS = 200
#: The least that conjugate gradients take off the residual.
_LOOSEST = 0.05


def _groups(work: Any, columns: int) -> Iterator[slice]:
    """The rows of Y, a few whole subcarriers at a time."""
    rows = int(work.state[0]["rows"])
    size = rows * max(1, _GROUP_ENTRIES // (rows * columns))
    for first in range(0, len(work.stream), size):
        interruption.heed_interruption()
        yield slice(first, first + size)


def _complex(parts: Reals, rows: int) -> Complexes:
    """Real and imaginary parts as one matrix for each subcarrier."""
    matrix = np.empty(parts.shape[1:], np.complex128)
    matrix.real, matrix.imag = parts
    return matrix.reshape(-1, rows, parts.shape[-1])


def _gram(parts: Reals, amplitudes: Reals, rows: int) -> Complexes:
    """Y diag(amplitudes²) Y^H. NumPy halves the work of a real matrix times its own transpose."""
    A = np.empty((parts.shape[1] // rows, 2, rows, len(amplitudes)))
    np.multiply(parts.reshape(2, len(A), rows, -1).swapaxes(0, 1), amplitudes, out=A)
    A = A.reshape(len(A), 2 * rows, -1)
    S = A @ A.swapaxes(1, 2)
    real, imaginary = slice(rows), slice(rows, None)
    cross = S[:, imaginary, real]
    return S[:, real, real] + S[:, imaginary, imaginary] + 1j * (cross - cross.swapaxes(1, 2))


def diagonalise(work: Any) -> bool:
    """Rotate Y by the eigenvectors of S. True if that leaves Jacobi's rotations nothing to do.

    Forming S blurs its weak eigenvectors. But the rotation is unitary whatever they are, so Y keeps
    its digits, and the check on the result tells whether it must be refined.
    """
    state = work.state[0]
    rows, columns, rau = int(state["rows"]), int(state["columns"]), work.rau[: state["raus"]]
    amplitudes, done = np.sqrt(work.weight[:columns]), True
    with np.errstate(all="ignore"):
        most_power = (rau["limit"] / rau["weight"]).sum()
        for group in _groups(work, columns):
            parts = work.Y[:, group, :columns]
            try:
                V = np.linalg.eigh(_gram(parts, amplitudes, rows))[1]
            except np.linalg.LinAlgError:
                return False
            rotated = (adjoint(V[..., ::-1]) @ _complex(parts, rows)).reshape(-1, columns)
            parts[0], parts[1] = rotated.real, rotated.imag
            S = np.abs(_gram(parts, amplitudes, rows))
            gains = S.diagonal(axis1=1, axis2=2)
            # No stream under this level can be on, so such rows are measured against the level.
            norms = np.sqrt(np.maximum(gains, 1 / (1 / gains.max() + most_power)))
            cosines = S / norms[:, :, None] / norms[:, None, :]
            done &= bool(np.triu(cosines, 1).max() <= _ORTHOGONAL)
    # An eigendecomposition with vectors is about 40 N³.
    state["flops"] += len(work.stream) * rows * (16 * columns + 40 * rows)
    return done


def _divided_differences(stream: Any, on: int) -> Reals:
    """K[m, n] of f' for the first `on` streams m. Where (n, m) is left out, it counts twice."""
    excess, inverse, slope = (stream[name] for name in ("excess", "inverse", "slope"))
    a, b = excess[:, :on, None], excess[:, None, :]
    with np.errstate(all="ignore"):
        both = (1 - a * b) * (inverse[:, :on, None] * inverse[:, None, :]) ** 2
        one = (slope[:, :on, None] - slope[:, None, :]) / (a - b)
    K = np.where((a > 0) & (b > 0), both, np.where((a > 0) | (b > 0), one, 0.0))
    K[:, :, on:] *= 2
    return K


def hessian_product(work: Any, raus: np.ndarray) -> Callable[[Reals], Reals]:
    """v ↦ L R^T v for these RAUs, as in `hessian.find_factors`, by two matrix products."""
    state, rau = work.state[0], work.rau[raus]
    rows, counts = int(state["rows"]), rau["stop"] - rau["start"]
    starts = np.cumsum(counts) - counts
    columns = np.repeat(rau["start"] - starts, counts) + np.arange(counts.sum())
    amplitudes = np.repeat(np.sqrt(rau["weight"] / state["level"]), counts)
    pieces = []
    for group in _groups(work, len(columns)):
        stream = work.stream[group].reshape(-1, rows)
        if on := int((stream["excess"] > 0).sum(axis=1).max()):
            parts = work.Y.take(stream["row"].ravel(), axis=1).take(columns, axis=2)
            W = _complex(parts * amplitudes, rows)
            pieces.append((W, W[:, :on].conj(), _divided_differences(stream, on)))

    def product(v: Reals) -> Reals:
        spread, diagonal = np.repeat(v, counts), np.zeros(len(columns))
        for W, conjugate, K in pieces:
            interruption.heed_interruption()
            T = ((conjugate * spread) @ W.swapaxes(1, 2)).conj()  # the top of W diag(v) W^H
            pairs = [each.view(np.float64) for each in (W[:, : K.shape[1]], (K * T) @ W)]
            diagonal += np.einsum("kmj,kmj->j", *pairs).reshape(-1, 2).sum(axis=1)
            state["flops"] += 16 * K.size * len(columns)
        return np.add.reduceat(diagonal, starts)

    return product


def solve_steps(work: Any) -> bool:
    """Newton's system by conjugate gradients, going on from the steps that the RAUs have.

    It is solved only as closely as the distance from the optimum makes worthwhile.
    """
    from scipy.sparse.linalg import LinearOperator, cg

    state = work.state[0]
    unknown = work.unknown[: state["unknowns"]]
    rau, low_rank = work.rau[unknown["rau"]], hessian_product(work, unknown["rau"])
    coupling = rau["coupling"] * np.sqrt(state["levelled"] / state["streams"])

    def off_diagonal(v: Reals) -> Reals:
        return low_rank(v) - coupling * (coupling @ v)

    # Scaling both sides by the diagonal's root preconditions it, and leaves pinned prices alone.
    root, target = np.sqrt(unknown["inverse"]), unknown["target"]
    free = root > 0
    step, divisor = np.where(free, rau["step"], target), np.where(free, root, np.inf)
    residual = (target - step) / divisor - (root * off_diagonal(step) if step.any() else 0)
    size = np.linalg.norm(target / divisor)
    error = size / np.sqrt(work.rau["spend"][: state["raus"]].sum())
    if not np.isfinite(residual).all():
        return False
    share = min(_LOOSEST, max(error, state["tolerance"] / (20 * error))) if error else 0.0
    matrix = LinearOperator(
        (len(step),) * 2, lambda x: x + root * off_diagonal(root * x), dtype=np.float64
    )
    with np.errstate(all="ignore"):
        change, unmet = cg(matrix, residual, rtol=1e-10, atol=share * size, maxiter=_MAX_PRODUCTS)
    work.rau["step"][unknown["rau"]] = np.nan_to_num(step + root * change, posinf=0, neginf=0)
    return not unmet
