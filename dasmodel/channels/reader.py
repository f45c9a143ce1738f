"""From a channel file to batches of problems: all that `read` and `mimo-das solve` do to it."""

import os
import re
import warnings
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from dasmodel import units, validation
from dasmodel.batch import ProblemBatch
from dasmodel.channels import arrangement, plausibility
from dasmodel.channels.arrangement import Cases
from dasmodel.parsing import contents
from dasmodel.parsing.axes import BAND_AXES, CASE, PATH, Axis, parse_axes
from dasmodel.parsing.long import Labelled
from dasmodel.problem import Problem, full_power_snr, outline
from dasmodel.storage import stored
from dasmodel.validation import InputError

#: For each argument of Problem: its option and its kind of quantity. Others need the bandwidth.
QUANTITIES = {
    "bandwidth": ("--bandwidth", "frequency"),
    "noise_power": ("--noise-power", "noise"),
    "power_limits": ("--power-limit", "power"),
    "total_power_limit": ("--total-power-limit", "power"),
    "rf_chain_power": ("--rf-chain-power", "power"),
    "static_power": ("--static-power", "power"),
    "amplifier_efficiency": ("--amplifier-efficiency", "fraction"),
    "min_rate": ("--min-rate", "rate"),
    "distances": ("--distances", "distance"),
}
_KEYWORDS = {flag: name for name, (flag, _) in QUANTITIES.items()} | {
    "--variable": "variable",
    "--axes": "axes",
    "--antennas": "antennas",
    "--wideband": "wideband=True",
    "--skip-bad": "skip_bad=True",
}
_SHAPES_SHOWN = 3


class Group(NamedTuple):
    """Consecutive cases of one shape."""

    batch: ProblemBatch
    #: Each case's number in the file, and its position on the file's axes.
    labels: dict[str, np.ndarray]


class Listener(NamedTuple):
    #: Told how the file was read.
    inform: Callable[[str], None]
    #: Told what follows from the options, and may be unwanted: skipped cases, separate subcarriers.
    caution: Callable[[str], None]
    #: Told what looks like a mistake.
    warn: Callable[[str], None]


class ChannelFile(NamedTuple):
    """A file, and how to find the channels in it."""

    path: Path
    variable: str | None = None
    axes: str | None = None
    antennas: tuple[int, ...] | None = None
    wideband: bool = False
    skip_bad: bool = False


def read(
    path: str | os.PathLike[str],
    power_limits: ArrayLike | None = None,
    *,
    variable: str | None = None,
    axes: str | Iterable[str] | None = None,
    antennas: Iterable[int] | None = None,
    wideband: bool = False,
    skip_bad: bool = False,
    **same: Any,
) -> ProblemBatch:
    """The problems in a channel file, as `mimo-das solve` reads them with the same options.

    `same` takes the other arguments of `ProblemBatch`. They and `power_limits` may be text with a
    unit, such as "40dBm". What the command warns of is a `UserWarning` here.
    """
    for name in same:
        validation.choice("the keyword", name, QUANTITIES)
    if not isinstance(variable, str | None):
        raise InputError(f"variable is {variable!r}: give a name, or two as 'h_real,h_imag'")
    if not isinstance(axes, str | None):
        axes = ",".join(map(str, axes)) if np.iterable(axes) else str(axes)
    if antennas is not None:
        if not np.iterable(antennas) or isinstance(antennas, str):
            raise InputError(f"antennas is {antennas!r}: give one count per RAU, such as (4, 4, 2)")
        antennas = tuple(validation.whole_number("an entry of antennas", n) for n in antennas)
    source = ChannelFile(Path(path), variable, axes, antennas, wideband, skip_bad)
    heard: list[str] = []
    listener = Listener(lambda text: None, heard.append, heard.append)
    try:
        found = groups(source, same | {"power_limits": power_limits}, {}, listener)
    except InputError as error:
        raise InputError(_with_keywords(str(error))) from error.__cause__
    finally:
        for text in heard:
            warnings.warn(_with_keywords(text), stacklevel=2)
    return _one_batch(path, found)


def _with_keywords(text: str) -> str:
    """A message of the command, in the words of `read`."""
    text = re.sub(r"such as --(axes|variable) ([^\s;]+)", r"such as \1='\2'", text)
    return re.sub(r"(?<![^\s(])--[a-z-]+", lambda flag: _KEYWORDS.get(flag[0], flag[0]), text)


def _one_batch(path: str | os.PathLike[str], found: list[Group]) -> ProblemBatch:
    first, labels = found[0]
    for other, later in found[1:]:
        if (other.H.shape[1:], other.antennas) != (first.H.shape[1:], first.antennas):
            axis = list(labels)[1]
            run = f"{axis.removeprefix('index_')}={labels[axis][0]}:{labels[axis][-1] + 1}"
            raise InputError(
                f"{path}: a batch has one shape, but case {labels['case'][0]} has {outline(first)} "
                f"and case {later['case'][0]} has {outline(other)}: read it in parts, with a range "
                f"in axes such as {run}"
            )
    if len(found) == 1:
        return first
    each: dict[str, Any] = {
        name: np.concatenate([getattr(batch, name) for batch, _ in found])
        for name in ("H", "min_rate", "distances")
        if getattr(first, name) is not None
    }
    return ProblemBatch(antennas=first.antennas, **each, **first.settings())


def arguments(given: dict[str, Any], defaults: dict[str, Any]) -> dict[str, Any]:
    """Problem's arguments, from numbers or from text with units. None stands for the default."""
    found = dict(defaults)
    for name, (flag, kind) in QUANTITIES.items():
        if isinstance(value := given.get(name), str):
            if kind == "noise" and "/hz" in value.lower() and "bandwidth" not in found:
                raise InputError(f"{flag} is {value!r}, for each hertz: give --bandwidth too")
            values = units.parse_list(flag, value, kind, found.get("bandwidth", 1.0))
            value = values[0] if len(values) == 1 else np.array(values)
        if value is not None:
            found[name] = validation.amount(name, value) if name == "bandwidth" else value
    return found


def groups(
    source: ChannelFile, given: dict[str, Any], defaults: dict[str, Any], listener: Listener
) -> list[Group]:
    """The file's good cases. `given` wins over a saved problem's values, and they over defaults."""
    with contents.reading(source.path):
        name, cases, axes, saved = _channels(source, listener)
    same = arguments(given, defaults | saved)
    if same.setdefault("power_limits", same.get("total_power_limit")) is None:
        raise InputError("--power-limit is missing: give each RAU's limit, such as 10W or 40dBm")
    total = sum(len(part.H) for part in cases)
    floors = validation.one_each("--min-rate", same.pop("min_rate", 0.0), total, "case")
    distances = same.pop("distances", None)
    by_case = distances is not None and validation.numbers("distances", distances).ndim == 2
    if by_case and len(distances) != total:
        raise InputError(f"distances has {len(distances)} rows: give one per case ({total})")
    empty = [None if c.fault else ProblemBatch(c.H[:0], c.antennas, **same) for c in cases]
    if axes:
        listener.inform(_summary(name, total, axes, [e for e in empty if e is not None]))
    for axis in axes:
        if axis.role == CASE and axis.word in BAND_AXES and _varies(cases, axis):
            listener.caution(
                f"each {axis.word} is a problem of its own, with the full power limit: "
                "--wideband makes them share it"
            )
            break

    found, first = [], 0
    for part, system in zip(cases, empty, strict=True):
        labels = {"case": first + np.arange(len(part.H))}
        labels |= {f"index_{name}": where for name, where in part.positions.items()}
        first += len(part.H)
        good = np.ones(len(part.H), bool)
        for k, fault in _faults(part, system):
            place = ", ".join(f"{name} {where[k]}" for name, where in part.positions.items())
            named = f"case {labels['case'][k]}" + (
                f" ({place})" if set(part.positions) - {"case"} else ""
            )
            if not source.skip_bad:
                hint = " (--skip-bad solves the other cases)" if total > 1 else ""
                raise InputError(f"{named}: {fault}{hint}")
            listener.caution(f"skipped {named}: {fault}")
            good[k] = False
        if good.any():
            labels = {name: column[good] for name, column in labels.items()}
            batch = ProblemBatch(
                validation.frozen(part.H if good.all() else part.H[good]),
                part.antennas,
                min_rate=floors[labels["case"]],
                distances=np.asarray(distances)[labels["case"]] if by_case else distances,
                **same,
            )
            found.append(Group(batch, labels))
    if not found:
        raise InputError("every case is bad, so there is nothing to solve")
    if not saved:
        for text in plausibility.about([batch for batch, _ in found], same.keys()):
            listener.warn(text)
    return found


def _channels(
    source: ChannelFile, listener: Listener
) -> tuple[str, list[Cases], list[Axis], dict[str, Any]]:
    """The array's name, its cases and its axes; or a saved problem's case and other arguments."""
    named = parse_axes(source.axes, wideband=True) if source.wideband and source.axes else []
    screen = partial(arrangement.require_few_subcarriers, named)
    found = contents.read(source.path, source.variable, screen)
    if contents.format_of(found) and source.variable is None:
        problem = stored.restore(found)
        if not isinstance(problem, Problem) or source.axes:
            raise InputError("give channels, or a saved problem without --axes")
        saved = {name: getattr(problem, name) for name in QUANTITIES}
        return "H", [Cases(problem.H[None], source.antennas or problem.antennas)], [], saved
    name, value = contents.choose(found, source.variable)
    if other := contents.other_half(found, name):
        listener.warn(
            f"{name} is read alone, but {other} lies beside it and looks like its other half. "
            "Give a real and an imaginary part to --variable together, with a comma between them"
        )
    axes, antennas = source.axes, source.antennas
    if isinstance(value, Labelled):
        if value.antennas and antennas not in (None, value.antennas):
            raise InputError(
                f"--antennas is {antennas} but its RAUs have {value.antennas}: drop it"
            )
        axes, antennas = value.axes(axes), antennas or value.antennas
        for remark in value.remarks:
            listener.caution(remark)
        value = np.asarray(value)
    return (
        name,
        *arrangement.arrange(name, value, axes, antennas, source.wideband, listener.warn),
        {},
    )


def _varies(cases: list[Cases], axis: Axis) -> bool:
    positions = [part.positions[axis.name] for part in cases if not part.fault]
    return any((where != positions[0][0]).any() for where in positions)


def _summary(name: str, total: int, axes: list[Axis], systems: list[ProblemBatch]) -> str:
    said = [f"{total:,} case{'s' * (total != 1)}"]
    free = [axis for axis in axes if axis.role == CASE and (not axis.taken or axis.taken[1:])]
    if any(axis.word != "case" for axis in free):
        along = "position along " * any(axis.word == "case" for axis in free)
        names = ", ".join(axis.name for axis in free)
        said.append(f"a case for each {along}{' and '.join(names.rsplit(', ', 1))}")
    for axis in axes:
        if axis.taken:
            rest = f"to {axis.taken[-1]}" if axis.taken[1:] else "alone"
            said.append(f"{axis.name} {axis.taken[0]} {rest}")
    if any(axis.role == PATH and (not axis.taken or axis.taken[1:]) for axis in axes):
        said.append("the paths are summed")
    shapes = list(dict.fromkeys(map(outline, systems)))
    more = [f"{len(shapes) - _SHAPES_SHOWN} more"] * (len(shapes) > _SHAPES_SHOWN)
    return f"{name}: {'; '.join([*said, '; or '.join(shapes[:_SHAPES_SHOWN] + more)])}".rstrip("; ")


def _faults(part: Cases, system: ProblemBatch | None) -> Iterator[tuple[int, str]]:
    if system is None:
        yield from enumerate([part.fault] * len(part.H))
        return
    snr = full_power_snr(system, part.H)
    for k in np.flatnonzero(~(snr <= validation.MAX_SNR)):
        try:
            validation.require_channel("H", part.H[k], snr[k])
        except InputError as error:
            missing = " for the missing entry" * bool(np.isnan(part.H[k]).any())
            yield int(k), f"{error}{missing}"
