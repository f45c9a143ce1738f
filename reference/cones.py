"""Two exact ways to say which V^H X V one subcarrier can receive, and at what powers.

Every variable is a real matrix of twice the order with no structure imposed: the optimum is
circular by itself, and with Hermitian variables Clarabel stops short on most drops of the cell.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np

from dasmodel import metrics
from dasmodel.validation import Complexes, Reals

ONE_CONE, SMALL_CONES = "one-cone", "small-cones"


class Transmission(NamedTuple):
    #: V^H X V in real form, or something below it that the optimum attains.
    received: Any
    #: tr X_i for each RAU.
    powers: Any
    constraints: list[Any]
    #: Once solved: F with F F^H = X.
    factor: Callable[[], Complexes]


def one_cone(directions: Complexes, antennas: Sequence[int]) -> Transmission:
    """The paper's layout: the whole covariance is the variable."""
    V = _real(directions).T
    X = cp.Variable((len(V), len(V)), PSD=True)
    owner = np.tile(np.repeat(np.eye(len(antennas)), antennas, axis=1), 2)

    def factor() -> Complexes:
        (a, b), (c, d) = (np.hsplit(half, 2) for half in np.vsplit(np.asarray(X.value), 2))
        return metrics.factor(a + d + 1j * (c - b))

    return Transmission(V.T @ X @ V, owner @ cp.diag(X), [], factor)


def small_cones(directions: Complexes, antennas: Sequence[int]) -> Transmission:
    """X = C D⁻¹ C^H, with a cone for each RAU: V^H X V ⪰ V^H C + C^H V − D, and equal at best.

    An RAU's cone is written in the singular vectors of its own block, U s W^H. W leaves out the
    beams that cannot reach the user. U ties every entry of D to the whole cone, without which the
    solvers' ordering eliminates D first, and fills the factor.
    """
    order = 2 * len(directions)
    D = cp.Variable((order, order), symmetric=True)
    cones, arrivals, powers, beams = [], [], [], []
    for block in np.split(directions, np.cumsum(antennas[:-1], dtype=int), axis=1):
        U, s, W_adjoint = np.linalg.svd(block, full_matrices=block.shape[1] < len(block))
        basis, rank = _real(U), 2 * len(s)
        X_i, C_i = cp.Variable((rank, rank), symmetric=True), cp.Variable((rank, order))
        cones.append(cp.bmat([[X_i, C_i], [C_i.T, basis.T @ D @ basis]]) >> 0)
        arrivals.append(_real(U[:, : len(s)] * s) @ C_i @ basis.T)
        powers.append(cp.trace(X_i))
        W = metrics.adjoint(W_adjoint)
        beams.append((np.hstack([W, 1j * W]), C_i, basis))
    VC = cp.sum(arrivals)

    def factor() -> Complexes:
        C = np.vstack([W @ C_i.value @ basis.T for W, C_i, basis in beams])
        values, vectors = np.linalg.eigh(np.asarray(D.value))
        # D is singular where a stream is off. Shifted by what the cones miss, it keeps C D⁻¹ C^H
        # within the powers.
        shift = max(float(np.max(cone.violation())) for cone in cones) + 1e-15 * values[-1]
        return C @ vectors / np.sqrt(np.maximum(values, 0) + shift)

    return Transmission(VC + VC.T - D, cp.hstack(powers), cones, factor)


def _real(A: Complexes) -> Reals:
    return np.block([[A.real, -A.imag], [A.imag, A.real]])


Layout = Callable[[Complexes, Sequence[int]], Transmission]
LAYOUTS: dict[str, Layout] = {ONE_CONE: one_cone, SMALL_CONES: small_cones}
