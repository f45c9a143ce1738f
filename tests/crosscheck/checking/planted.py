"""Solvers of the efficiency problem, each with one fault that a researcher could make."""

import math
import os
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import scipy.linalg

from dasmodel import Problem, Status, metrics
from dasmodel.solution import Selection
from fastsolvers import select, solve


def spec(name):
    return f"{Path(__file__).as_posix()}:{name}"


def _covariance(solution):
    return None if solution.status == Status.INFEASIBLE else solution.covariance


def correct(problem):
    return _covariance(solve(problem))


def _altered(problem, change):
    Q = correct(problem)
    return None if Q is None else change(Q)


def ln_for_log2(problem):
    return correct(replace(problem, bandwidth=problem.bandwidth * math.log(2)))


def transpose_for_adjoint(problem):
    solution = solve(problem)
    return _altered(problem, lambda _: solution.precoder @ solution.precoder.T)


def conjugate_channel(problem):
    return _altered(problem, np.conj)


def sum_limit(problem):
    same = {name: getattr(problem, name) for name in ("min_rate", "bandwidth", "noise_power")}
    circuit = {"rf_chain_power": 0, "static_power": problem.circuit_powers.sum()}
    return correct(Problem([problem.H], problem.power_limits.sum(), **same, **circuit))


def ignored_floor(problem):
    return correct(replace(problem, min_rate=0.0))


def no_circuit_power(problem):
    return correct(replace(problem, rf_chain_power=0.0, static_power=1e-12))


def one_rf_chain_per_rau(problem):
    static = problem.static_power + problem.rf_chain_power
    return correct(replace(problem, rf_chain_power=0.0, static_power=static))


def ignored_noise(problem):
    return correct(replace(problem, noise_power=1.0))


def early_stop(problem):
    return _covariance(solve(problem, method="subgradient", tolerance=1e-3))


def block_diagonal(problem):
    mask = scipy.linalg.block_diag(*(np.ones((m, m)) for m in problem.antennas))
    return _altered(problem, lambda Q: Q * mask)


def slightly_indefinite(problem):
    def dent(Q):
        values, vectors = np.linalg.eigh(Q)
        return Q - 1e-5 * values[-1] * np.outer(vectors[:, 0], vectors[:, 0].conj())

    return _altered(problem, dent)


def one_beam(problem):
    beam = solve(problem).precoder[:, :1]
    return _altered(problem, lambda _: beam @ beam.conj().T)


def false_infeasible(problem):
    return None if solve(problem).regime == "P3" else correct(problem)


def never_infeasible(problem):
    return solve(problem).covariance


def lying_figures(problem):
    solution = solve(problem)
    return replace(solution, efficiency=solution.efficiency * 1.0001)


def lying_gap(problem):
    solution = solve(problem)
    weak = solution.precoder * 0.98
    return replace(solution, precoder=weak, gap=0.0, **metrics.performance(problem, weak)._asdict())


def _each_subcarrier_alone(problem, limits):
    K = problem.subcarriers
    shared = {name: getattr(problem, name) / K for name in ("rf_chain_power", "static_power")}
    shared |= {"power_limits": limits, "noise_power": problem.noise_power / K}
    flat = (replace(problem, channels=[b[k] for b in problem.channels], **shared) for k in range(K))
    return np.stack([correct(one) for one in flat])


def equal_power_on_each_subcarrier(problem):
    Q = correct(problem)
    sent = np.add.reduceat(np.einsum("kii->ki", Q).real, problem.offsets[:-1], axis=1)
    scales = np.divide(sent.mean(axis=0), sent, out=np.zeros_like(sent), where=sent > 0)
    roots = np.repeat(np.sqrt(scales), problem.antennas, axis=1)
    return roots[:, :, None] * Q * roots[:, None, :]


def full_limit_on_each_subcarrier(problem):
    return _each_subcarrier_alone(problem, problem.power_limits)


def undivided_noise(problem):
    return correct(replace(problem, noise_power=problem.noise_power * problem.subcarriers))


def ignored_total_limit(problem):
    return correct(replace(problem, total_power_limit=None))


def ignored_amplifier_loss(problem):
    return correct(replace(problem, amplifier_efficiency=1.0))


def precoder(problem):
    return _altered(problem, lambda _: solve(problem).precoder)


def half_precoder(problem):
    return _altered(problem, lambda _: solve(problem).precoder / 2)


def three_faults(problem):
    if not problem.H.any(axis=0).all():
        raise ZeroDivisionError("an antenna has no channel")
    if np.linalg.matrix_rank(problem.H) >= 3:
        raise IndexError("a third stream")
    return _altered(problem, lambda Q: 1.5 * Q if problem.raus > 2 else Q)


def best_set(problem):
    solution = select(problem)
    return _covariance(solution), {"active": solution.active, "iterations": 7}


def best_set_unnamed(problem):
    return best_set(problem)[0]


def all_on(problem):
    return correct(problem), {"active": range(problem.raus)}


def all_on_claimed_best(problem):
    return replace(solve(problem), selection=Selection("mine", True, math.inf, 1))


def weak_on_the_best_set(problem):
    Q, info = best_set(problem)
    return Q / 4, info


def _with_no_floor(problem, fault):
    return correct(problem) if problem.min_rate else fault()


def raises(problem):
    return _with_no_floor(problem, lambda: 1 / 0)


def hangs(problem):
    return _with_no_floor(problem, lambda: time.sleep(1e4))


def crashes(problem):
    return _with_no_floor(problem, lambda: os._exit(7))


def gives_nan(problem):
    return _with_no_floor(problem, lambda: np.full((problem.H.shape[1],) * 2, np.nan))


def wrong_shape(problem):
    return _with_no_floor(problem, lambda: np.eye(99))


def gives_text(problem):
    return _with_no_floor(problem, lambda: "done")


def chatters(problem):
    print("iteration 1")
    return correct(problem)
