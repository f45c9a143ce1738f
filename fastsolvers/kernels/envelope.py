"""A bound on the efficiency of every set below a node, for each size of set.

Let f̄ be the concave envelope of f. Linearising tr f̄ at any S₀ gives, for every set and μ ≥ 0,

    rate − μ × consumed power ≤ c₀ + Σ_{i in set} score_i,

so the best sum for each size comes from sorting. docs/selection.md has the derivation.
"""

import math
from typing import NamedTuple

from dasmodel.tolerances import ROUNDING
from fastsolvers.kernels.compilation import kernel
from fastsolvers.kernels.streams import find_streams
from fastsolvers.kernels.workspace import Array, Instance, Workspace

UNDECIDED, IN, OUT = range(3)


def _tangent_point() -> float:
    """The d ≈ 4.92 at which the tangent from the origin touches f: ln d = 2 − 2/d."""
    d = 5.0
    for _ in range(60):
        d = math.exp(2 - 2 / d)
    return d


_TANGENT = _tangent_point()


class Node(NamedTuple):
    """Arrays with an entry per RAU of the problem."""

    #: UNDECIDED, IN or OUT. An RAU that cannot add to the rate is always OUT.
    marks: Array
    #: The RAUs by falling score, and by rising circuit power.
    by_score: Array
    by_circuit: Array
    scores: Array
    #: The 1 / b_i that minimises each RAU's score.
    replies: Array
    #: A set to solve, as a mask.
    members: Array


@kernel
def linearise(pool: Workspace, instance: Instance, node: Node, mu: float) -> float:
    """Score the RAUs at S₀ = Σ weight_i G_i, where `pool` holds every RAU. Returns c₀."""
    find_streams(pool)
    constant = 0.0
    for stream in pool.stream:
        d = max(stream.gain, _TANGENT)
        stream.slope = (d - 1) / (d * d)
        if d > _TANGENT:
            constant += math.log(d) - 2 + 2 / d
    for i in range(pool.state[0].raus):
        rau = pool.rau[i]
        gain = 0.0
        for stream in pool.stream:
            gain += stream.slope * pool.energy[i, stream.row]
        price = max(mu, math.sqrt(gain / rau.limit))
        node.replies[rau.source] = 1 / price
        earned = gain / price + (price - mu) * rau.limit
        node.scores[rau.source] = earned * (1 + ROUNDING) - mu * instance.circuits[rau.source]
    sort_by_score(node)
    return constant * (1 + ROUNDING)


@kernel
def sort_by_score(node: Node) -> None:
    """By insertion, since the order changes little from one linearisation to the next."""
    order = node.by_score
    for position in range(1, len(order)):
        rau, j = order[position], position
        while j > 0 and node.scores[order[j - 1]] < node.scores[rau]:
            order[j] = order[j - 1]
            j -= 1
        order[j] = rau


@kernel
def choose_members(node: Node, added: int) -> None:
    """The RAUs that are in, and the `added` undecided ones that score highest."""
    for rau in node.by_score:
        chosen = node.marks[rau] == UNDECIDED and added > 0
        node.members[rau] = chosen or node.marks[rau] == IN
        added -= chosen


@kernel
def least_circuit_power(instance: Instance, node: Node, added: int) -> float:
    power = 0.0
    for rau in node.by_circuit:
        chosen = node.marks[rau] == UNDECIDED and added > 0
        if chosen or node.marks[rau] == IN:
            power += instance.circuits[rau]
        added -= chosen
    return power


@kernel
def tighten(instance: Instance, node: Node, constant: float, mu: float, bounds: Array) -> None:
    """Lower bounds[size] to what this linearisation proves."""
    size, surplus, circuit = 0, constant, 0.0
    for rau in range(len(node.marks)):
        if node.marks[rau] == IN:
            size += 1
            surplus += node.scores[rau]
            circuit += instance.circuits[rau]
    cheap = 0
    for rau in node.by_score:
        if node.marks[rau] != UNDECIDED:
            continue
        while node.marks[node.by_circuit[cheap]] != UNDECIDED:
            cheap += 1
        size += 1
        surplus += node.scores[rau]
        circuit += instance.circuits[node.by_circuit[cheap]]
        cheap += 1
        # Consumed power is at least `circuit`, and at least (rate − surplus) / μ.
        free_rate = surplus + mu * circuit
        if free_rate >= instance.floor * (1 - 2 * ROUNDING):
            bound = free_rate / circuit
        else:
            bound = mu * instance.floor / (instance.floor - surplus)
        bounds[size] = min(bounds[size], max(bound, mu))
