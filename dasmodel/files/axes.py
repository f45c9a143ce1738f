"""What each axis of a user's array means: `--axes batch,rx,rau,tx,time=0,subcarrier`."""

import re
from typing import NamedTuple

from dasmodel.validation import InputError

RX, RAU, TX = SPATIAL = ("rx", "rau", "tx")
#: Each position along one of these is a case of its own.
CASE_AXES = (
    "case", "batch", "drop", "user", "receiver", "time", "snapshot", "symbol", "packet",
    "subcarrier", "frequency",
)  # fmt: skip
_SYNONYMS = {"transmitter": RAU}
_AXIS = re.compile(r"\s*([a-z]+)\s*(?:=\s*([0-9]{1,12})\s*)?", re.ASCII)


class Axis(NamedTuple):
    #: Unique among the axes: a second "case" is "case2".
    name: str
    #: The one position to take, from 0, or None for all.
    position: int | None = None


def parse_axes(text: str) -> list[Axis]:
    axes: list[Axis] = []
    seen: list[str] = []
    for part in text.lower().split(","):
        match = _AXIS.fullmatch(part)
        name = _SYNONYMS.get(match[1], match[1]) if match else ""
        if not match or name not in SPATIAL + CASE_AXES:
            raise InputError(
                f"--axes has {part.strip()!r}: name each axis rx, tx, rau or one of "
                f"{', '.join(CASE_AXES)}, and add =K to take position K alone"
            )
        if name in SPATIAL and name in seen:
            raise InputError(f"--axes has {name} twice: call an axis of transmitters rau")
        seen.append(name)
        suffix = str(seen.count(name)) if seen.count(name) > 1 else ""
        axes.append(Axis(name + suffix, None if match[2] is None else int(match[2])))
    if RX not in seen and TX not in seen:
        raise InputError(f"--axes is {text!r}: say which axis is rx and which is tx")
    return axes
