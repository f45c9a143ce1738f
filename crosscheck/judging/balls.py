"""Bounds that hold with all rounding included, in ball arithmetic. No eigenvalue is enclosed.

For any Z ≻ 0 with H^H Z H ⪯ B, every covariance has rate ≤ tr Z − ln|Z| − N + b·p. Floating point
proposes Z = T^H T, and a Cholesky factorisation in balls proves T T^H ≻ 0 and T H B^-1 H^H T^H ≺ I.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np
from flint import acb_mat, arb, ctx, fmpq

from dasmodel import Problem, bound, metrics
from dasmodel.validation import Complexes, Reals

_BITS = 256
#: How far a proposal is moved to the safe side, until the balls can prove it.
_MARGINS = tuple(10.0**-exponent for exponent in range(15, 5, -1))


def proven_bound(problem: Problem, prices: Reals, objective: str) -> float:
    """`bound.optimum_bound`, rounded to the safe side."""
    with ctx.workprec(_BITS):
        phi = _surplus_bound(problem, prices)
        if phi is None:
            return 0.0 if objective == "power" else math.inf
        live = _live_raus(problem)
        raus = [(Fraction(prices[i]), Fraction(problem.power_limits[i])) for i in live]
        floor = _fraction((problem.min_rate / _bits_per_nat(problem)).lower())
        xi, total = Fraction(problem.amplifier_efficiency), problem.total_power_limit
        cut = None if total is None else Fraction(total)
        best = bound.bound_in_nats(phi, raus, floor, xi * _circuit_power(problem), objective, cut)
        if best == math.inf:
            return math.inf
        if objective == "power":
            return _below(_ball(Fraction(best)))
        return _above(
            _ball(Fraction(best) * (1 if objective == "rate" else xi)) * _bits_per_nat(problem)
        )


def proven_value(problem: Problem, precoder: Complexes, objective: str) -> tuple[float, bool]:
    """A precoder's objective, rounded to the worse side, and whether it is provably feasible."""
    with ctx.workprec(_BITS):
        K, F, rate = problem.subcarriers, precoder.reshape(-1, *precoder.shape[-2:]), arb(0)
        for channel, beams in zip(problem.stack, F, strict=True):
            snr = _gram(_balls(channel) * _balls(beams)) * K / arb(problem.noise_power)
            nats = _log_det(_identity(len(channel)) + snr)
            assert nats is not None  # I + A A^H is definite, with hundreds of bits to spare
            rate += nats
        rate *= _bits_per_nat(problem) / K
        powers = [_energy(rows) for rows in np.split(F, problem.offsets[1:-1], axis=1)]
        total = sum(powers, Fraction(0))
        feasible = all(p <= P for p, P in zip(powers, problem.power_limits.tolist(), strict=True))
        feasible &= total <= problem.total_limit
        if objective != "rate" and problem.min_rate > 0:
            feasible &= rate >= problem.min_rate
        if objective == "power":
            return _above(_ball(total)), feasible
        if objective == "efficiency" and total:
            rate /= _ball(total / Fraction(problem.amplifier_efficiency) + _circuit_power(problem))
        return max(0.0, _below(rate)), feasible


def feasible_value(
    problem: Problem, precoders: Iterable[Complexes], objective: str
) -> float | None:
    """The value of a provably feasible point next to the first of these that has one."""
    total = problem.total_power_limit
    for precoder in precoders:
        for margin in _MARGINS:
            stricter = replace(
                problem,
                power_limits=problem.power_limits * (1 - margin),
                total_power_limit=total and total * (1 - margin),
                min_rate=0.0 if objective == "rate" else problem.min_rate * (1 + margin),
            )
            nudged = metrics.reach_floor(stricter, precoder)
            value, feasible = proven_value(problem, nudged, objective)
            if feasible:
                return value
    return None


def _surplus_bound(problem: Problem, prices: Reals) -> Fraction | None:
    """An upper bound on φ(b), or None if none can be proven."""
    live = _live_raus(problem)
    if not live:
        return Fraction(0)
    if not np.all((prices[live] > 0) & np.isfinite(prices[live])):
        return None
    blocks = [problem.stack[..., slice(*problem.offsets[i : i + 2])] for i in live]
    total = Fraction(0)
    for channels in zip(*blocks, strict=True):
        if (one := _flat_surplus_bound(channels, prices[live], problem.noise_power)) is None:
            return None
        total += one
    return total / problem.subcarriers


def _flat_surplus_bound(
    channels: Sequence[Complexes], prices: Reals, noise_power: float
) -> Fraction | None:
    rows, raus = len(channels[0]), list(zip(channels, prices.tolist(), strict=True))
    S = acb_mat(rows, rows)
    for H, price in raus:
        S += _gram(_balls(H)) / (arb(price) * noise_power)
    priced = np.hstack([H / math.sqrt(price * noise_power) for H, price in raus])
    d = np.zeros(rows)
    V, sigma, _ = np.linalg.svd(priced, full_matrices=rows > priced.shape[1])
    d[: len(sigma)] = sigma**2
    proposal = _balls(V.conj().T / np.sqrt(np.maximum(d, 1))[:, None])
    # On the streams that are on, T S T^H should be I. One Newton-Schulz step squares its error,
    # which the SVD leaves at the condition number times the rounding unit.
    on = _balls(np.diag(d > 1).astype(np.complex128))
    error = on * proposal * S * _adjoint(proposal) * on - on
    proposal = (proposal - error * proposal / 2).mid()
    for margin in (1e-20, *_MARGINS):
        T = proposal - proposal * margin
        log_det = _log_det(Z := _gram(T))  # T T^H has the trace and determinant of T^H T
        if log_det is not None and _log_det(_identity(rows) - T * S * _adjoint(T)) is not None:
            return _fraction((Z.trace().real - log_det - rows).upper())
    return None


def _log_det(A: Any) -> Any:
    """ln|A| of a Hermitian matrix, by Cholesky. None unless it is provably definite."""
    rows, total = A.tolist(), arb(0)
    for k, pivot_row in enumerate(rows):
        pivot = pivot_row[k].real
        if not pivot > 0:
            return None
        total += pivot.log()
        for i in range(k + 1, len(rows)):
            multiple = pivot_row[i].conjugate() / pivot
            for j in range(i, len(rows)):
                rows[i][j] -= multiple * pivot_row[j]
    return total


def _live_raus(problem: Problem) -> list[int]:
    limits = np.minimum(problem.power_limits, problem.total_limit)
    return [i for i, H in enumerate(problem.channels) if H.any() and limits[i] > 0]


def _circuit_power(problem: Problem) -> Fraction:
    parts = zip(problem.antennas, problem.rf_chain_power, problem.static_power, strict=True)
    own = (M * Fraction(chain) + Fraction(static) for M, chain, static in parts)
    return sum(own, Fraction(problem.fixed_power))


def _energy(entries: Complexes) -> Fraction:
    """The exact sum of squares. Denominators are powers of 2, so the largest is a common one."""
    ratios = [part.as_integer_ratio() for part in np.append(entries.real, entries.imag).tolist()]
    common = max(below for _, below in ratios)
    return Fraction(sum((above * (common // below)) ** 2 for above, below in ratios), common**2)


def _bits_per_nat(problem: Problem) -> Any:
    return problem.bandwidth / arb.const_log2()


def _balls(matrix: Complexes) -> Any:
    return acb_mat(matrix.tolist())


def _identity(size: int) -> Any:
    return _balls(np.eye(size, dtype=np.complex128))


def _adjoint(A: Any) -> Any:
    return A.conjugate().transpose()


def _gram(A: Any) -> Any:
    return A * _adjoint(A)


def _ball(number: Fraction) -> Any:
    return arb(fmpq(number.numerator, number.denominator))


def _fraction(exact: Any) -> Fraction:
    mantissa, exponent = exact.man_exp()
    return int(mantissa) * Fraction(2) ** int(exponent)


def _below(ball: Any) -> float:
    edge = _fraction(ball.lower())
    return float(edge) if float(edge) <= edge else math.nextafter(float(edge), -math.inf)


def _above(ball: Any) -> float:
    return 0.0 - _below(-ball)
