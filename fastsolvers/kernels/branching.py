"""Depth-first branch and bound over sets of RAUs. It can stop after any node and go on later."""

from typing import NamedTuple

from fastsolvers.kernels.compilation import entry, kernel
from fastsolvers.kernels.envelope import (
    IN,
    OUT,
    UNDECIDED,
    Node,
    choose_members,
    least_circuit_power,
    linearise,
    tighten,
)
from fastsolvers.kernels.newton import solve
from fastsolvers.kernels.sets import efficiency_bound, try_set
from fastsolvers.kernels.workspace import (
    EFFICIENCY,
    P1,
    Array,
    Instance,
    Workspace,
    allocate,
    load_set,
)

_AVERAGING_STEPS = 6


class Tree(NamedTuple):
    #: bounds[depth, size]: no set of that size below the path's node at that depth does better.
    bounds: Array
    #: The RAU that the path branches on at each depth. It goes in first, then out.
    branches: Array
    progress: Array
    #: The incumbent, as a mask.
    best: Array
    #: Sets are solved to this gap, and a node within twice this of the incumbent is pruned.
    tolerance: float


@kernel
def _is_open(tree: Tree, bound: float) -> bool:
    return bound > tree.progress[0].best * (1 + 2 * tree.tolerance)


@kernel
def _bound_by_envelope(
    work: Workspace,
    pool: Workspace,
    instance: Instance,
    node: Node,
    tree: Tree,
    inside: int,
    size: int,
) -> None:
    """Linearise at the set just solved, then average S₀ toward the sets that keep `size` open."""
    state, record = work.state[0], tree.progress[0]
    bounds = tree.bounds[record.depth]
    mu = min(state.level, record.best)
    if state.regime == P1 and efficiency_bound(work) == 0:
        mu = 0.0
    solved = 0
    for rau in pool.rau[: pool.state[0].raus]:
        rau.weight = 0.0
        if node.members[rau.source]:
            rau.weight = work.rau[solved].weight / state.level
            solved += 1
    for step in range(_AVERAGING_STEPS):
        tighten(instance, node, linearise(pool, instance, node, mu), mu, bounds)
        if not _is_open(tree, bounds[size]):
            return
        choose_members(node, size - inside)
        for rau in pool.rau[: pool.state[0].raus]:
            reply = node.replies[rau.source] * node.members[rau.source]
            rau.weight += (reply - rau.weight) / (step + 2)


@kernel
def _bound_by_union(
    work: Workspace, instance: Instance, node: Node, tree: Tree, inside: int, size: int
) -> None:
    """Use every RAU that is not out, but pay for the cheapest set of `size` alone.

    This is the stronger bound at low SNR, where the envelope is far above f.
    """
    choose_members(node, len(node.marks))
    load_set(work, instance, node.members)
    work.state[0].circuit = least_circuit_power(instance, node, size - inside)
    solve(work, EFFICIENCY, tree.tolerance)
    bounds = tree.bounds[tree.progress[0].depth]
    for larger in range(size, len(bounds)):
        bounds[larger] = min(bounds[larger], efficiency_bound(work))


@kernel
def _visit(work: Workspace, pool: Workspace, instance: Instance, node: Node, tree: Tree) -> bool:
    """Bound the current node. True if some size of set below it may still beat the incumbent."""
    record = tree.progress[0]
    bounds = tree.bounds[record.depth]
    inside = undecided = 0
    for mark in node.marks:
        inside += mark == IN
        undecided += mark == UNDECIDED
    # Reloading keeps the rounding of millions of rotations from adding up.
    for rau in range(len(node.marks)):
        node.members[rau] = node.marks[rau] != OUT
    load_set(pool, instance, node.members)

    for size in range(len(bounds)):
        if not max(inside, 1) <= size <= inside + undecided:
            bounds[size] = 0.0
        if not _is_open(tree, bounds[size]):
            continue
        choose_members(node, size - inside)
        try_set(work, instance, node.members, tree.tolerance, tree.progress, tree.best)
        only_set = size in (inside, inside + undecided)
        if only_set:
            bounds[size] = 0.0  # try_set has accounted for it
        if size < inside + undecided:
            _bound_by_envelope(work, pool, instance, node, tree, inside, size)
        if _is_open(tree, bounds[size]):
            _bound_by_union(work, instance, node, tree, inside, size)
        # The root goes through every size, which also finds a good incumbent.
        if _is_open(tree, bounds[size]) and record.depth > 0:
            return True
    highest = 0.0
    for bound in bounds:
        highest = max(highest, bound)
    if not _is_open(tree, highest):
        record.closed = max(record.closed, highest)
    return _is_open(tree, highest)


@kernel
def _descend(tree: Tree) -> None:
    record = tree.progress[0]
    for size in range(tree.bounds.shape[1]):
        tree.bounds[record.depth + 1, size] = tree.bounds[record.depth, size]
    record.depth += 1


@entry
def explore(instance: Instance, node: Node, tree: Tree, until: int) -> None:
    """Go on with the search until it is done or has visited `until` nodes in all."""
    work = allocate(len(instance.H), instance.H.shape[1], instance.offsets)
    pool = allocate(len(instance.H), instance.H.shape[1], instance.offsets)
    record = tree.progress[0]
    while record.depth >= 0 and record.nodes < until:
        record.nodes += 1
        if _visit(work, pool, instance, node, tree):
            for rau in node.by_score:
                if node.marks[rau] == UNDECIDED:
                    tree.branches[record.depth], node.marks[rau] = rau, IN
                    break
            _descend(tree)
            continue
        record.depth -= 1
        while record.depth >= 0 and node.marks[tree.branches[record.depth]] == OUT:
            node.marks[tree.branches[record.depth]] = UNDECIDED
            record.depth -= 1
        if record.depth >= 0:
            node.marks[tree.branches[record.depth]] = OUT
            _descend(tree)
