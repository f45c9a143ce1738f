"""Three ways to show that no set of a node beats an efficiency t. docs/verdicts.md derives them.

Each takes nodes and returns those that it could not rule out. Rates are in nats, and E = Σ p_i + C
is the consumed power times the amplifiers' efficiency.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import lambertw

import fastsolvers
from crosscheck.judging.nodes import Nodes
from crosscheck.judging.points import Mask
from dasmodel import Problem, ProblemBatch, bound, metrics
from dasmodel.metrics import adjoint
from dasmodel.tolerances import ROUNDING
from dasmodel.validation import MAX_MAGNITUDE, Complexes, Reals

#: The d ≈ 4.92 up to which the concave envelope of f is a line from the origin: ln d = 2 − 2/d.
_TANGENT = float(-2 / lambertw(-2 * math.exp(-2)).real)
#: Raises a sum past what rounding may have taken from it.
_SAFE = 1 + ROUNDING / 10
_ENVELOPE_STEPS = 10
#: Each round cuts a range of slopes into this many parts.
_PARTS, _ROUNDS = 8, 14
#: Nodes whose circuit powers are within this factor share one call of `newton`.
_ALIKE = 1.2


@dataclass(frozen=True)
class Model:
    """A problem whose RAUs are all usable, in the units of the bounds."""

    problem: Problem
    #: K x N x M, over the noise amplitude.
    H: Complexes
    limits: Reals
    circuits: Reals
    total: float
    floor: float
    #: The bit/J that an efficiency of 1 is worth.
    unit: float
    #: Each RAU's largest squared singular value on any subcarrier.
    peaks: Reals

    @classmethod
    def of(cls, problem: Problem) -> Model:
        H, xi = problem.stack / math.sqrt(problem.noise_power), problem.amplifier_efficiency
        blocks = np.split(H, problem.offsets[1:-1], axis=2)
        return cls(
            problem,
            H,
            problem.power_limits,
            xi * problem.circuit_powers,
            min(problem.total_limit, float(problem.power_limits.sum())),
            problem.min_rate / problem.bits_per_nat,
            xi * problem.bits_per_nat,
            np.array([np.linalg.svd(block, compute_uv=False).max() ** 2 for block in blocks]),
        )

    @property
    def cost(self) -> float:
        """The work of bounding one node, roughly in multiplications of one step."""
        K, N, M = self.H.shape
        return K * N * (N + 4) * (M + 8 * N) / 4 + 20 * len(self.limits) + 500

    def per_antenna(self, values: Reals) -> Reals:
        """Nodes x RAUs, shaped to scale the columns of H."""
        return np.repeat(values, self.problem.antennas, axis=1)[:, None, None]

    def rivals(self, rau: int) -> tuple[Mask, Mask]:
        """The RAUs that can stand in for this one at no loss, and those that it can stand in for.

        Both hold the RAU itself. Ties go by a fixed order, which some best set respects.
        """
        grams = (block @ adjoint(block) for block in self.problem.channels)
        own = self.problem.channels[rau] @ adjoint(self.problem.channels[rau])
        keys = (self.circuits, -self.limits, -metrics.gains(self.problem))
        rank = np.argsort(np.lexsort(keys))
        above = (rank <= rank[rau]) & (self.limits >= self.limits[rau])
        above &= self.circuits <= self.circuits[rau]
        below = (rank >= rank[rau]) & (self.limits <= self.limits[rau])
        below &= self.circuits >= self.circuits[rau]
        for other, gram in enumerate(grams):
            if above[other] or below[other]:
                spectrum = np.linalg.eigvalsh(gram - own)
                above[other] &= spectrum.min() >= 0
                below[other] &= spectrum.max() <= 0
        return above, below


def _ruled_out(
    model: Model, nodes: Nodes, t: float, constant: Reals, gains: Reals, least: Reals, mu: Reals
) -> tuple[Mask, Reals]:
    """Given rate − least × Σ p_i ≤ constant + Σ gains_i for every set, and 0 ≤ μ ≤ min(least, t).

    Then rate − μE ≤ σ, and a set that meets the floor and beats t needs σ > floor × (1 − μ/t).
    Returns each RAU's score in σ, too.
    """
    scores = gains * _SAFE - mu[..., None] * model.circuits
    sigma = (constant + (least - mu) * model.total) * _SAFE + nodes.most(scores)
    return sigma < model.floor * (1 - ROUNDING) * (1 - mu / t), scores


def envelope_bound(model: Model, nodes: Nodes, t: float) -> Nodes:
    """Tangent planes of the concave envelope of φ, each taken nearer to the best relaxed set."""
    H, starts = model.H, model.problem.offsets[:-1]
    fresh = nodes.least_price == 0
    least = np.where(fresh, t, nodes.least_price)
    first = nodes.top(metrics.gains(model.problem) * model.limits)
    shares = np.where(fresh[:, None], first, nodes.shares * nodes.free + nodes.inside)
    weights = np.where(fresh[:, None], np.minimum(1 / t, model.limits), nodes.weights)
    nodes = replace(nodes, shares=shares, weights=weights, least_price=least)
    for step in range(_ENVELOPE_STEPS):
        least = nodes.least_price
        d, V = np.linalg.eigh(H * model.per_antenna(nodes.shares * nodes.weights) @ adjoint(H))
        touch = np.maximum(d, _TANGENT)
        slopes = (touch - 1) / touch**2
        constant = np.maximum(np.log(touch) - 2 + 2 / touch, 0).sum(axis=2).mean(axis=1)
        seen = adjoint(V * np.sqrt(slopes)[:, :, None]) @ H
        energy = (seen.real**2 + seen.imag**2).sum(axis=(1, 2)) / len(H)
        g = np.add.reduceat(energy, starts, axis=1)

        prices = np.maximum(least[:, None], np.sqrt(g / model.limits))
        gains = g / prices + (prices - least[:, None]) * model.limits
        out, scores = _ruled_out(model, nodes, t, constant, gains, least, np.minimum(least, t))
        if model.floor and model.problem.total_power_limit is not None:
            out |= _ruled_out(model, nodes, t, constant, gains, least, 0 * least)[0]

        # Move the least price toward the one that meets the floor and the total limit.
        streams = np.maximum((slopes * d).sum(axis=2).mean(axis=1), ROUNDING)
        spare = (constant + 2 * streams - model.floor) / streams
        wanted = np.minimum(t, least * np.exp(np.clip(spare, -5, 5)))
        sent = (nodes.shares * g * nodes.weights**2).sum(axis=1)
        if model.problem.total_power_limit is not None:
            wanted = np.maximum(wanted, least * np.minimum(sent / model.total, 1e3))
        wanted = np.maximum(wanted, t / MAX_MAGNITUDE)
        weights = 1 / np.maximum(wanted[:, None], np.sqrt(g / model.limits))
        shares = nodes.shares + (nodes.top(scores) - nodes.shares) / (step + 2)
        nodes = replace(nodes, shares=shares, scores=scores, weights=weights, least_price=wanted)
        if not len(nodes := nodes[~out]):
            break
    return nodes


def union_bound(model: Model, nodes: Nodes, t: float) -> Nodes:
    """φ over every RAU that is not out, at `newton`'s prices. It is exact for a single set."""
    members = nodes.inside | nodes.free
    prices, promise = _suggestions(model, members, -nodes.most(-model.circuits))
    priced = np.all(~members | ((prices > 0) & np.isfinite(prices)), axis=1)
    prices = np.where(members & priced[:, None], prices, np.inf)
    d = np.linalg.svd(model.H * model.per_antenna(prices**-0.5), compute_uv=False) ** 2
    phi = bound.stream_surplus(d).sum(axis=2).mean(axis=1)

    lowest = np.where(priced, prices.min(axis=1), t)
    prices[prices == np.inf] = 0
    level, none = np.full(len(nodes), t), np.zeros(len(nodes))
    # The level binds, or the floor or the total limit does, or the floor is out of reach.
    least = np.array([level, lowest, lowest, none])
    mu = np.array([level, np.minimum(lowest, t), none, none])
    gains = np.maximum(prices - least[..., None], 0) * model.limits
    out = _ruled_out(model, nodes, t, phi, gains, least, mu)[0].any(axis=0)
    return replace(nodes, promise=promise)[~(out & priced)]


def _suggestions(model: Model, members: Mask, circuits: Reals) -> tuple[Reals, Reals]:
    """`newton`'s prices and efficiency for each set of RAUs, at about this circuit power."""
    problem, prices, promise = model.problem, np.zeros(members.shape), np.zeros(len(members))
    circuits = circuits / problem.amplifier_efficiency
    groups = np.floor(np.log(np.maximum(circuits, 1 / MAX_MAGNITUDE)) / math.log(_ALIKE))
    for group in np.unique(groups):
        rows = groups == group
        H = problem.stack * model.per_antenna(members[rows])
        static = np.zeros(problem.raus)
        static[0] = min(circuits[rows].min(), MAX_MAGNITUDE)
        settings = problem.settings() | {"rf_chain_power": 0.0, "static_power": static}
        H = H if problem.wideband else H[:, 0]
        batch = ProblemBatch(H, problem.antennas, min_rate=problem.min_rate, **settings)
        solved = fastsolvers.solve_batch(batch, threads=1)
        prices[rows], promise[rows] = solved.prices, solved.efficiency
    return prices, promise


def amplitude_bound(model: Model, nodes: Nodes, t: float) -> Nodes:
    """The rate is at most N ln(1 + A²/N), with A = Σ √(peak_i p_i), and exactly that for N = 1.

    For each slope θ, sorting gives the set and powers with the most A − θE, and so a line that
    bounds E from below. Ranges of θ are cut finer until such lines cover every A.
    """
    limits, exact = np.minimum(model.limits, model.total), model.H.shape[:2] == (1, 1)
    most = nodes.most(np.sqrt(model.peaks * limits))
    reach = np.sqrt(model.total * nodes.most(model.peaks)) * _SAFE
    is_open, shares = np.zeros(len(nodes), np.bool_), nodes.shares.copy()
    # One column for each range of θ that is still in doubt, with the node that owns it.
    owner = np.arange(len(nodes))
    ends = math.sqrt(t * model.peaks.max()) * np.outer([1e16, 1e-16], np.ones(len(nodes)))
    for turn in range(_ROUNDS):
        theta = np.geomspace(ends[0], ends[1], _PARTS + 1)
        powers = np.minimum(limits, model.peaks / (2 * theta[..., None]) ** 2)
        amplitudes, costs = np.sqrt(model.peaks * powers), powers + model.circuits
        chosen = nodes[owner].top(amplitudes - theta[..., None] * costs)
        A, E = (amplitudes * chosen).sum(axis=2), (costs * chosen).sum(axis=2)
        lines = np.array([A * _SAFE, E, 1 / theta])
        if turn == 0:  # The lines must also cover what lies before the first and after the last.
            is_open |= _excess(model, t, lines[:, 0], 0 * most, lines[0, 0]) > 0
            is_open |= most > lines[0, -1]
        span = (A[:-1], np.minimum(lines[0, 1:], reach[owner]))
        rising = A[1:] > A[:-1] * (1 + ROUNDING / 100)
        doubt = rising & (_excess(model, t, lines[:, :-1], *span) > 0)
        doubt &= _excess(model, t, lines[:, 1:], *span) > 0

        # If the chord beats t, so does every line, and only branching can help.
        slope = np.diff(E, axis=0) / np.where(rising, np.diff(A, axis=0), np.inf)
        chord = np.where(doubt, _excess(model, t, np.array([A[:-1], E[:-1], slope]), *span), 0)
        worst = np.zeros(len(nodes))
        np.maximum.at(worst, owner, chord.max(axis=0))
        is_open |= worst > 0
        # Where the bound is exact, the worst chord leads to the best set and the RAU to branch on.
        lead = (chord > 0) & (chord == worst[owner]) & exact
        part, item = np.nonzero(lead)
        shares[owner[item]] = 0.49 * chosen[part, item] + 0.51 * chosen[part + 1, item]
        lead &= (chosen[1:] != chosen[:-1]).sum(axis=2) > 2

        part, item = np.nonzero(lead | (doubt & ~is_open[owner]))
        owner, ends = owner[item], np.array([theta[part, item], theta[part + 1, item]])
        if not 0 < len(owner) <= _PARTS * len(nodes):
            break
    is_open[owner] = True
    return replace(nodes, shares=shares)[is_open]


def _excess(model: Model, t: float, line: Reals, low: Reals, high: Reals) -> Reals:
    """The most rate − tE along a line (A, E, dE/dA), where it meets the floor in a range of A."""
    (A, E, slope), N = line, model.H.shape[1]
    low = np.maximum(low, math.sqrt(N * math.expm1(min(model.floor * (1 - ROUNDING) / N, 600))))
    cost = np.maximum(t * slope, 1e-200)
    peak = N * (1 + np.sqrt(np.maximum(1 - cost**2 / N, 0))) / cost
    at = np.array([low, high, np.clip(peak, low, high)])
    excess = N * np.log1p(at**2 / N) - t * (E + slope * (at - A))
    return np.where(low <= high, excess.max(axis=0), 0)
