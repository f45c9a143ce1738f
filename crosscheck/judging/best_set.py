"""The judge's own search over sets of RAUs. It shares no code with the solvers' search.

Branch and bound, on many nodes at a time. `newton` suggests prices and points, and each is checked.
The budget counts work and not time, so a verdict is the same on every machine.
"""

import math
from functools import cache, partial
from typing import NamedTuple

import numpy as np

import fastsolvers
from crosscheck.judging import balls, dominance
from crosscheck.judging.amplitude import amplitude_bound
from crosscheck.judging.fixed_set import feasible_value
from crosscheck.judging.nodes import Nodes
from crosscheck.judging.points import Mask
from crosscheck.judging.set_bounds import BLUR, Model, envelope_bound, union_bound
from dasmodel import InputError, Problem, bound, metrics
from dasmodel.tolerances import NEWTON_GAP, ROUNDING, SVD_LOSS
from dasmodel.validation import Complexes, Reals

#: The budget, in the units of `Model.cost`: some tens of seconds.
WORK = 2e8
#: However large the problem, this many nodes are allowed, which is enough for every set of 6 RAUs.
LEAST_NODES = 200
#: The most nodes in a step, and the most channel entries that they may hold between them.
_BATCH, _ENTRIES = 256, 1 << 21
#: Up to this many RAUs, it is quicker to start from every set than from every size.
_FEW_RAUS = 5
#: How many nodes of a step offer their most promising set as the best so far.
_OFFERS = 64


class BestSet(NamedTuple):
    #: The best set that was found, and its efficiency in bit/J: () and 0 if there is none.
    efficiency: float
    active: tuple[int, ...]
    #: No set has more efficiency. Infinite if the search did not finish.
    bound: float
    nodes: int = 0
    #: With 1,024 RAUs, this can be too large for a float.
    open_sets: int = 0
    #: The problem on `active`, and the point that has that efficiency.
    point: tuple[Problem, Complexes] | None = None

    @property
    def finished(self) -> bool:
        return self.bound < math.inf

    def lower(self, rigorous: bool) -> float:
        if not (rigorous and self.point):
            return self.efficiency
        return balls.feasible_value(self.point[0], [self.point[1]], "efficiency") or 0.0


def search(problem: Problem, tolerance: float = NEWTON_GAP, level: float = 0.0) -> BestSet:
    """Show that no set beats `level` (bit/J), or else find the best set, to `tolerance`."""
    usable = np.flatnonzero(metrics.usable_raus(problem))
    if not len(usable):
        return BestSet(0.0, (), 0.0)
    if not (problem.min_rate or problem.fixed_power or problem.circuit_powers[usable].all()):
        raise InputError(
            "an RAU has no circuit power and min_rate is 0, so alone it has no best efficiency: "
            "give it a circuit power, or give a fixed_power or a min_rate above 0"
        )
    part = problem if len(usable) == problem.raus else problem.subset(usable.tolist())
    found = _Tree(part, tolerance, level).run()
    return found._replace(active=tuple(usable[list(found.active)].tolist()))


class _Tree:
    def __init__(self, problem: Problem, tolerance: float, level: float) -> None:
        self.problem, self.model, self.tolerance = problem, Model.of(problem), tolerance
        #: In bit/J. Sets that cannot beat it are ruled out.
        self.level = level
        self.best = BestSet(0.0, (), math.inf)
        #: The bound on each set that was solved on its own.
        self.solved: dict[tuple[int, ...], float] = {}
        self.nodes = 0
        self.rivals = cache(partial(dominance.rivals, problem))

    def run(self) -> BestSet:
        raus = self.problem.raus
        if self.level <= 0 and self._solve(np.ones(raus, np.bool_)) == 0:
            return self.best._replace(bound=0.0)
        stack = [Nodes.each_set(raus) if raus <= _FEW_RAUS else Nodes.each_size(raus)]
        batch = max(1, min(_BATCH, _ENTRIES // self.problem.H.size))
        budget = max(LEAST_NODES, WORK / self.model.cost)
        while stack and self.nodes < budget and self.level > 0:
            nodes = stack.pop()
            while stack and len(nodes) < batch:
                nodes = nodes + stack.pop()
            if len(nodes) > batch:
                stack.append(nodes[batch:])
            if len(children := self._step(nodes[:batch])):
                stack.append(children)

        left = sum(nodes.sets() for nodes in stack)
        left += sum(not ceiling <= self.level for ceiling in self.solved.values())
        ceiling = math.inf if left else self.level
        return self.best._replace(bound=ceiling, nodes=self.nodes, open_sets=left)

    def _step(self, nodes: Nodes) -> Nodes:
        """Rule out what the bounds can, and return what is left, split in two."""
        self.nodes += len(nodes)
        level, single = self.level, nodes.single()
        target = level / self.model.unit
        leaves, nodes = nodes[single], nodes[~single]
        for rule_out in (envelope_bound, amplitude_bound, union_bound):
            if len(nodes):
                nodes = rule_out(self.model, nodes, target)
        offers = nodes[np.linspace(0, len(nodes) - 1, min(len(nodes), _OFFERS), dtype=int)]
        self._settle((leaves + offers).favourites())
        # A better set calls for new bounds, before any branching.
        return nodes if self.level > level else self._split(nodes)

    def _settle(self, sets: Nodes) -> None:
        """Solve the sets that may beat the level, the likeliest first."""
        while len(sets):
            level = self.level
            sets = union_bound(self.model, sets, level / self.model.unit)
            sets = sets[np.argsort(-sets.promise, kind="stable")]
            done = 0
            while done < len(sets) and self.level == level:
                self._solve(sets.inside[done])
                done += 1
            sets = sets[done:]

    def _solve(self, members: Mask) -> float:
        """The bound on one set. Its point becomes the best so far, if it is."""
        active = tuple(np.flatnonzero(members).tolist())
        if active in self.solved:
            return self.solved[active]
        self.nodes += 1
        part = self.problem.subset(active)
        tight = max(ROUNDING, min(NEWTON_GAP, self.tolerance / 4))
        witness = fastsolvers.solve(part, "efficiency", tolerance=tight)
        value = feasible_value(part, [witness.precoder], "efficiency") or 0.0
        if value > self.best.efficiency:
            self.best = BestSet(value, active, math.inf, point=(part, witness.precoder))
        if value > self.level:
            self.level = value / (1 - self.tolerance)
        self.solved[active] = _ceiling(part, witness.prices, self.level)
        return self.solved[active]

    def _split(self, nodes: Nodes) -> Nodes:
        """One RAU in, with those that are as good, or out, with those that are no better."""
        if not len(nodes):
            return nodes
        chosen = nodes.branching_raus()
        above, below = map(np.array, zip(*map(self.rivals, chosen.tolist()), strict=True))
        return nodes.split(above, below)


def _ceiling(part: Problem, prices: Reals, level: float) -> float:
    """The bound on one set, or 0 if it is infeasible. In balls, where rounding may decide."""
    if np.all(metrics.gains(part) <= prices * (SVD_LOSS / BLUR) ** 2):
        if bound.proves_infeasible(part, prices):
            return 0.0
        # Near the most rate, the SVD's rounding may be all of the gap.
        if (ceiling := bound.optimum_bound(part, prices, "efficiency")) <= level:
            return ceiling
    elif not metrics.meets_floor(part, balls.proven_bound(part, prices, "rate")):
        return 0.0
    return balls.proven_bound(part, prices, "efficiency")
