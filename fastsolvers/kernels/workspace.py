"""The memory of one solve, allocated once and reused from problem to problem.

Prices are b_i = μ c_i, with a level μ and ratios c_i ≥ 1 of which the least is 1.
"""

from typing import Any, NamedTuple

import numpy as np

from fastsolvers.kernels.compilation import allocator, kernel
from fastsolvers.kernels.lanes import WIDTH

#: NumPy's types cannot express the fields of a record, so kernels take their arrays untyped.
Array = Any

# Objectives and statuses, in the order of dasmodel's OBJECTIVES and Status.
EFFICIENCY, RATE, POWER = range(3)
OPTIMAL, INACCURATE, INFEASIBLE, ITERATION_LIMIT, FAILED = range(5)
# What sets the level: the power limits, the best efficiency, or the rate floor.
P1, P2, P3 = 1, 2, 3
REAL, IMAGINARY, GIVEN_REAL, GIVEN_IMAGINARY = range(4)

RAU = np.dtype(
    [
        ("source", "i8"),  # its index in the problem
        ("start", "i8"),  # its columns of Y, padded to whole vectors
        ("stop", "i8"),
        ("limit", "f8"),  # P_i
        ("gain", "f8"),  # tr G_i
        ("ratio", "f8"),  # c_i
        ("weight", "f8"),  # 1 / c_i
        ("accepted", "f8"),  # c_i where the line search began
        ("step", "f8"),  # Newton's step in ln c_i
        ("spend", "f8"),  # b_i p_i
        ("budget", "f8"),  # b_i P_i
        ("coupling", "f8"),  # −∂rate/∂ln b_i
        ("scale", "f8"),  # the factor on p_i that makes the point feasible
    ],
    align=True,
)
STREAM = np.dtype(
    [
        ("row", "i8"),  # its row of Y
        ("gain", "f8"),  # s_m = μ d_m
        ("threshold", "f8"),  # s_1 / s_m − 1: it is on when d_1 − 1 exceeds this
        ("log_threshold", "f8"),  # ln(s_1 / s_m)
        ("excess", "f8"),  # d_m − 1
        ("inverse", "f8"),  # 1 / d_m
        ("slope", "f8"),  # f'(d_m)
    ],
    align=True,
)
UNKNOWN = np.dtype(
    [
        ("rau", "i8"),
        ("inverse", "f8"),  # of its diagonal entry in Newton's system; 0 once pinned to the floor
        ("target", "f8"),  # its step if nothing else moved
        ("walked", "f8"),  # its step so far, on the way to Newton's point
        ("reach", "f8"),  # the share of the remaining way at which it meets the floor
    ],
    align=True,
)
STATE = np.dtype(
    [
        ("raus", "i8"),  # usable ones
        ("antennas", "i8"),  # theirs, without padding
        ("most_streams", "i8"),  # min(N, M)
        ("objective", "i8"),
        ("regime", "i8"),
        ("streams", "i8"),  # how many are on
        ("status", "i8"),
        ("iterations", "i8"),
        ("evaluations", "i8"),
        ("flops", "i8"),  # docs/complexity.md lists what each operation adds
        ("amplitude", "f8"),  # 1 / √noise
        ("floor", "f8"),  # R_min
        ("least_rate", "f8"),  # R_min, or a rate that the optimum is known to exceed
        ("circuit", "f8"),  # P_C, or 0 if the objective ignores it
        ("level", "f8"),  # μ
        ("dual_rate", "f8"),  # Σ ln d_m
        ("dual_cost", "f8"),  # a lower bound on consumed power per rate, which Newton raises
        ("cost_per_nat", "f8"),  # what one nat of slack takes from dual_cost
        ("rate", "f8"),  # these three describe the feasible point
        ("power", "f8"),
        ("gap", "f8"),
    ],
    align=True,
)


class Workspace(NamedTuple):
    #: V^H H as (part, row, column). Rotations keep Y B^-1 Y^H diagonal, so V is never needed.
    #: Two more parts keep H as it was given: every array here adds to the cost of every call.
    Y: Array
    #: 1 / c_i for each column of Y.
    weight: Array
    #: |row m of Y_i|², as (RAU, row).
    energy: Array
    rau: Array
    stream: Array
    state: Array
    unknown: Array
    #: The Hessian's low-rank part is Σ_k left[:, k] right[:, k]^T; this is (left or right, RAU, k).
    factors: Array
    #: A square system with its right-hand side, and scratch for the feasible point's rate.
    system: Array
    gram: Array


@allocator
def allocate(rows: int, offsets: Array) -> Workspace:
    raus = len(offsets) - 1
    columns = offsets[raus] + (WIDTH - 1) * raus
    columns += -columns % WIDTH
    rank = rows * rows + 1
    side = min(raus, rank)
    return Workspace(
        np.empty((4, rows, columns)),
        np.empty(columns),
        np.empty((raus, rows)),
        np.empty(raus, RAU),
        np.empty(rows, STREAM),
        np.empty(1, STATE),
        np.empty(raus, UNKNOWN),
        np.empty((2, raus, rank + WIDTH)),
        np.empty((side, side + 1)),
        np.empty((2, rows, rows), np.complex128),
    )


class Instance(NamedTuple):
    """One problem, as the kernels see it."""

    H: Array
    #: 1 / √noise
    amplitude: float
    offsets: Array
    limits: Array
    circuits: Array
    floor: float


@kernel
def load_set(work: Workspace, instance: Instance, members: Array) -> None:
    """Copy in the usable RAUs among `members`, a mask. The others only draw circuit power."""
    H, Y, state = instance.H, work.Y, work.state[0]
    state.raus = state.antennas = state.iterations = state.evaluations = state.flops = 0
    state.circuit, state.floor, state.amplitude = 0.0, instance.floor, instance.amplitude
    start = 0
    for source in range(len(members)):
        if not members[source]:
            continue
        state.circuit += instance.circuits[source]
        first = instance.offsets[source]
        antennas = instance.offsets[source + 1] - first
        padded = antennas + -antennas % WIDTH
        gain = 0.0
        for row in range(len(H)):
            for j in range(padded):
                h = H[row, first + j] if j < antennas else 0j
                Y[GIVEN_REAL, row, start + j], Y[GIVEN_IMAGINARY, row, start + j] = h.real, h.imag
                x, y = h.real * instance.amplitude, h.imag * instance.amplitude
                Y[REAL, row, start + j], Y[IMAGINARY, row, start + j] = x, y
                gain += x * x + y * y
        if gain > 0 and instance.limits[source] > 0:
            rau = work.rau[state.raus]
            rau.source, rau.start, rau.stop = source, start, start + padded
            rau.limit, rau.gain = instance.limits[source], gain
            start += padded
            state.raus += 1
            state.antennas += antennas
    state.most_streams = min(len(H), state.antennas)
    state.flops += 6 * len(H) * state.antennas
