"""From a channel file and the options of `solve` to batches of problems."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from crosscheck.cli import options
from crosscheck.cli.output import note
from dasmodel import InputError, Problem, ProblemBatch, validation
from dasmodel.files import channels, contents, stored, units
from dasmodel.files.axes import SPATIAL
from dasmodel.files.channels import Cases
from dasmodel.problem import full_power_snr

#: Below this SNR at full power, the channels are most likely raw path gains.
_ABSURD_SNR_DB = -40.0
#: Above this many bit/s/Hz, the floor was most likely meant for another bandwidth.
_ABSURD_SPECTRAL_EFFICIENCY = 1e4

#: For each argument of Problem: its option and its kind of quantity.
_QUANTITIES = {
    "bandwidth": ("--bandwidth", "frequency"),
    "noise_power": ("--noise-power", "power"),
    "power_limits": ("--power-limit", "power"),
    "rf_chain_power": ("--rf-chain-power", "power"),
    "static_power": ("--static-power", "power"),
    "min_rate": ("--min-rate", "rate"),
    "distances": ("--distances", "distance"),
}


class Group(NamedTuple):
    batch: ProblemBatch
    #: Each case's number in the file, and its position on the file's axes.
    labels: dict[str, np.ndarray]


def read_cases(
    path: Path, variable: str | None, axes: str | None, antennas: str | None
) -> tuple[list[Cases], dict[str, Any]]:
    """The file's channels, and the other arguments if it is a saved problem."""
    split = options.counts("--antennas", antennas) if antennas is not None else None
    with contents.reading(path):
        found = contents.read(path, variable)
        if contents.format_of(found) and variable is None:
            problem = stored.restore(found)
            if not isinstance(problem, Problem) or axes:
                raise InputError("give channels, or a saved problem without --axes")
            saved = {name: getattr(problem, name) for name in _QUANTITIES}
            return [Cases(problem.H[None], split or problem.antennas)], saved
        name, value = contents.choose(found, variable)
        cases, used = channels.arrange(name, value, axes, split)
    fixed = [f"{axis.name} {axis.position} alone" for axis in used if axis.position is not None]
    free = [axis.name for axis in used if axis.position is None and axis.name not in SPATIAL]
    shapes = {
        f"{c.H.shape[1]} rx, RAUs of {_brief(c.antennas)} tx": 0 for c in cases if not c.fault
    }
    parts = [f"a case for each {' and '.join(free)}"] * bool(free) + fixed + list(shapes)[:3]
    note(f"{name}: {sum(len(c.H) for c in cases):,} case(s); {'; '.join(parts)}")
    return cases, {}


def _brief(antennas: tuple[int, ...]) -> str:
    if len(antennas) > 8:
        return f"{sum(antennas)} in all over {len(antennas)}"
    return "+".join(map(str, antennas))


def arguments(texts: dict[str, str | None], saved: dict[str, Any]) -> dict[str, Any]:
    """Problem's arguments from the options' texts, which win over those of a saved problem."""
    given = dict(saved)
    for name, (flag, kind) in _QUANTITIES.items():
        if (text := texts[name]) is not None:
            values = units.quantities(flag, text, kind, given.get("bandwidth", 1.0))
            given[name] = values[0] if len(values) == 1 else np.array(values)
    if "power_limits" not in given:
        raise InputError("--power-limit is missing: give each RAU's limit, such as 10W or 40dBm")
    if "bandwidth" not in given and np.max(given.get("min_rate", 0)) > _ABSURD_SPECTRAL_EFFICIENCY:
        note("warning: --min-rate is far out of reach in the default 1 Hz: give --bandwidth")
    return given


def groups(cases: list[Cases], given: dict[str, Any], skip_bad: bool) -> list[Group]:
    """Batches of the good cases. A bad one is an error, or with `skip_bad` a line on stderr."""
    total = sum(len(part.H) for part in cases)
    floors = validation.one_each("--min-rate", given.get("min_rate", 0.0), total, "case")
    found, first = [], 0
    for part in cases:
        labels = {"case": first + np.arange(len(part.H))}
        labels |= {f"index_{name}": where for name, where in part.positions.items()}
        first += len(part.H)
        good = np.ones(len(part.H), bool)
        for k, fault in _faults(part, given):
            place = ", ".join(f"{name} {where[k]}" for name, where in part.positions.items())
            named = f"case {labels['case'][k]}" + (
                f" ({place})" if set(part.positions) - {"case"} else ""
            )
            if not skip_bad:
                hint = " (--skip-bad solves the other cases)" if total > 1 else ""
                raise InputError(f"{named}: {fault}{hint}")
            note(f"skipped {named}: {fault}")
            good[k] = False
        if good.any():
            labels = {name: column[good] for name, column in labels.items()}
            H = validation.frozen(part.H[good])
            own: dict[str, Any] = given | {"min_rate": floors[labels["case"]]}
            found.append(Group(ProblemBatch(H, part.antennas, **own), labels))
    if not found:
        raise InputError("every case is bad, so there is nothing to solve")
    if "noise_power" not in given:
        _warn_of_raw_gains(found)
    return found


def _faults(part: Cases, given: dict[str, Any]) -> Iterator[tuple[int, str]]:
    if part.fault:
        yield from enumerate([part.fault] * len(part.H))
        return
    empty = ProblemBatch(part.H[:0], part.antennas, **given | {"min_rate": 0.0})
    snr = full_power_snr(empty, part.H)
    for k in np.flatnonzero(~(snr <= validation.MAX_SNR)):
        try:
            validation.require_channel("H", part.H[k], snr[k])
        except InputError as error:
            yield int(k), str(error)


def _warn_of_raw_gains(found: list[Group]) -> None:
    snr = np.median(np.concatenate([full_power_snr(batch, batch.H) for batch, _ in found]))
    if 0 < snr < 10 ** (_ABSURD_SNR_DB / 10):
        note(
            f"warning: the SNR at full power is {10 * np.log10(snr):.0f} dB with the default noise "
            "of 1 W. If these are raw path gains, give --noise-power, such as -101dBm"
        )
