"""Solvers of the efficiency problem, each with one fault that a researcher could make."""

import math
import os
import time
from dataclasses import replace

import numpy as np
import scipy.linalg

from dasmodel import Problem, Status, metrics
from fastsolvers import solve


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
