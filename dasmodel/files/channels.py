"""Channel matrices from an array or a cell array, arranged as `--axes` says."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import groupby
from typing import Any

import numpy as np

from dasmodel import validation
from dasmodel.files.axes import RAU, RX, SPATIAL, TX, Axis, parse_axes
from dasmodel.files.contents import describe
from dasmodel.validation import Complexes, InputError

Leaf = tuple[tuple[int, ...], Any]


@dataclass(frozen=True)
class Cases:
    """Consecutive cases of one shape."""

    #: (case, rx, tx), or no entries at all if the cases cannot be read.
    H: Complexes
    antennas: tuple[int, ...]
    #: Where each case is in the file: its position on every axis but rx, rau and tx.
    positions: dict[str, np.ndarray] = field(default_factory=dict)
    #: Why they cannot be read.
    fault: str = ""


def arrange(
    name: str, value: np.ndarray, axes_text: str | None, antennas: tuple[int, ...] | None
) -> tuple[list[Cases], list[Axis]]:
    """Every case in an array, in the file's order, and the axes that were used.

    A cell array's own axes come first in `axes_text`, and its elements' axes after them.
    """
    leaves = _leaves(value)
    depth = len(leaves[0][0])
    rank = max((leaf.ndim for _, leaf in leaves if isinstance(leaf, np.ndarray)), default=0)
    axes = parse_axes(axes_text or _obvious_axes(name, value, leaves, antennas))
    outer, inner = axes[:depth], axes[depth:]
    # MATLAB drops trailing axes of length 1. Those of antennas are never made up.
    if len(inner) < rank or any(axis.name in SPATIAL for axis in inner[rank:]):
        raise InputError(f"--axes names {len(axes)} axes, but {_layout(name, value, depth, rank)}")
    if any(axis.name in (RX, TX) for axis in outer):
        raise InputError(
            f"--axes puts rx or tx on the cell array, but {_layout(name, value, depth, rank)}"
        )
    for k, axis in enumerate(outer):
        _require_position(axis, 1 + max(index[k] for index, _ in leaves))

    groups: dict[tuple[tuple[str, int], ...], list[Any]] = {}
    for index, leaf in leaves:
        place = list(zip(outer, index, strict=True))
        if all(axis.position in (None, position) for axis, position in place):
            key = tuple((axis.name, position) for axis, position in place if axis.name != RAU)
            groups.setdefault(key, []).append(leaf)
    cases = [_cases(blocks, inner, dict(key), antennas, axes) for key, blocks in groups.items()]
    return [
        _merged(list(run))
        for _, run in groupby(cases, lambda c: (c.H.shape[1:], c.antennas, c.fault))
    ], axes


def _leaves(value: np.ndarray) -> list[Leaf]:
    """The arrays in nested cells, each with its position on the cells' axes."""

    def walk(item: Any, index: tuple[int, ...]) -> Iterator[Leaf]:
        if isinstance(item, np.ndarray) and item.dtype.kind == "O" and item.size:
            for inside, element in np.ndenumerate(np.atleast_1d(item.squeeze())):
                yield from walk(element, index + inside)
        else:
            yield index, item

    leaves = list(walk(value, ()))
    depth = max(len(index) for index, _ in leaves)
    padded = [(index + (0,) * (depth - len(index)), leaf) for index, leaf in leaves]
    kept = [k for k in range(depth) if k == 0 or any(index[k] for index, _ in padded)]
    return [(tuple(index[k] for k in kept), leaf) for index, leaf in padded]


def _layout(name: str, value: np.ndarray, depth: int, rank: int) -> str:
    order = f" (the cell's {depth} first)" if depth else ""
    return f"{name!r} is {describe(value)}, which has {depth + rank}{order}"


def _obvious_axes(
    name: str, value: np.ndarray, leaves: list[Leaf], antennas: tuple[int, ...] | None
) -> str:
    """A matrix is rx x tx, as in y = Hx. Cells are RAUs if `--antennas` lists their widths."""
    depth, rank = len(leaves[0][0]), max(np.ndim(leaf) for _, leaf in leaves)
    if depth == 0 and rank == 2:
        return "rx,tx"
    if depth == 1 and tuple(np.shape(leaf)[1:] for _, leaf in leaves) == tuple(zip(antennas or ())):
        return "rau,rx,tx"
    inner = ["tx"] if rank < 2 else ["rx", "tx", *["case"] * (rank - 2)]
    example = ",".join(["case"] * depth + inner)
    cells = "; name a cell's axis rau if it holds one block per RAU" if depth else ""
    raise InputError(
        f"{name!r} is {describe(value)}: say what each axis is with --axes, such as "
        f"--axes {example}{cells}"
    )


def _require_position(axis: Axis, length: int) -> None:
    if axis.position is not None and axis.position >= length:
        raise InputError(
            f"--axes has {axis.name}={axis.position}: give a position from 0 to {length - 1}"
        )


def _cases(
    blocks: list[Any],
    inner: list[Axis],
    place: dict[str, int],
    antennas: tuple[int, ...] | None,
    axes: list[Axis],
) -> Cases:
    """The cases at one place of the cell array, whose RAUs' blocks are given."""
    try:
        H, widths, positions = _side_by_side([_standard(block, inner) for block in blocks])
        if any(axis.name == RAU for axis in axes) and antennas not in (None, widths):
            raise InputError(f"--antennas is {antennas} but the file's RAUs have {widths}: drop it")
        if antennas and sum(antennas) != H.shape[2]:
            raise InputError(
                f"--antennas adds up to {sum(antennas)}, but the channel has {H.shape[1]} receive "
                f"and {H.shape[2]} transmit antennas: correct it, or the order in --axes"
            )
    except InputError as error:
        if not place:
            raise
        where = {name: np.array([position]) for name, position in place.items()}
        return Cases(np.empty((1, 0, 0), np.complex128), (), where, str(error))
    outside = {name: np.full(len(H), position) for name, position in place.items()}
    return Cases(H, antennas or widths, outside | positions)


def _standard(block: Any, axes: list[Axis]) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """A view with the axes (cases..., rx, rau, tx), and the positions along each axis of cases."""
    if not isinstance(block, np.ndarray) or block.dtype.kind not in "iufc" or block.size == 0:
        raise InputError(f"it holds {describe(block)}: give an array of numbers that is not empty")
    named = {axis.name for axis in axes}
    axes = axes + [Axis(name) for name in SPATIAL if name not in named]
    block = block.reshape(block.shape + (1,) * (len(axes) - block.ndim))
    positions = {}
    for k, axis in enumerate(axes):
        _require_position(axis, block.shape[k])
        taken = slice(None) if axis.position is None else slice(axis.position, axis.position + 1)
        if axis.name not in SPATIAL:
            positions[axis.name] = np.arange(block.shape[k])[taken]
        block = block[(slice(None),) * k + (taken,)]
    names = [axis.name for axis in axes]
    return block.transpose([names.index(name) for name in (*positions, *SPATIAL)]), positions


def _side_by_side(
    blocks: list[tuple[np.ndarray, dict[str, np.ndarray]]],
) -> tuple[Complexes, tuple[int, ...], dict[str, np.ndarray]]:
    first, positions = blocks[0]
    for i, (block, _) in enumerate(blocks):
        if block.shape[:-2] != first.shape[:-2]:
            raise InputError(
                f"RAU {i} has {block.shape[:-2]} cases and receive antennas, and RAU 0 has "
                f"{first.shape[:-2]}: give all the same, or name the cell's axis case"
            )
    widths = tuple(block.shape[-1] for block, _ in blocks for _ in range(block.shape[-2]))
    validation.require_size(len(widths), sum(widths), first.shape[-3])
    shape = (math.prod(first.shape[:-3]), first.shape[-3], -1)
    H = np.concatenate([block.reshape(shape) for block, _ in blocks], axis=2, dtype=np.complex128)
    grids = np.meshgrid(*positions.values(), indexing="ij")
    return H, widths, {name: grid.ravel() for name, grid in zip(positions, grids, strict=True)}


def _merged(run: list[Cases]) -> Cases:
    if len(run) == 1:
        return run[0]
    positions = {
        name: np.concatenate([c.positions[name] for c in run]) for name in run[0].positions
    }
    return Cases(np.concatenate([c.H for c in run]), run[0].antennas, positions, run[0].fault)
