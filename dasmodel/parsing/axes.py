"""What each axis of a user's array means: `axes batch,rx,rau,tx,time=0,subcarrier`."""

import re
from itertools import pairwise
from typing import NamedTuple

from dasmodel.naming import option
from dasmodel.validation import InputError

#: What an axis can do, in the order to which an array is transposed.
CASE, BAND, RX, RAU, TX, PATH, COMPLEX = ROLES = (
    "case", "band", "rx", "rau", "tx", "path", "complex",
)  # fmt: skip
SPATIAL = (RX, RAU, TX)
#: In a wideband problem, the positions along these share the power limits.
BAND_AXES = ("subcarrier", "frequency")
#: Otherwise each position along one of these is a case of its own.
CASE_AXES = (
    "case", "batch", "drop", "user", "receiver", "time", "snapshot", "symbol", "packet", *BAND_AXES,
)  # fmt: skip
_SYNONYMS = {"transmitter": RAU}
_RANGE = re.compile(r"\s*([0-9]{1,12})\s*(?::\s*([0-9]{1,12})\s*)?", re.ASCII)


class Axis(NamedTuple):
    #: Unique among the axes: a second "case" is "case2".
    name: str
    role: str
    #: The positions to take, from 0, in rising order. None at all stands for every one.
    taken: tuple[range, ...] = ()

    @property
    def word(self) -> str:
        """Its name as the user gave it."""
        return self.name.rstrip("0123456789")

    @property
    def is_single(self) -> bool:
        return sum(map(len, self.taken)) == 1

    def runs(self, length: int) -> tuple[range, ...]:
        """The positions to take from an axis of this length."""
        if self.taken and self.taken[-1].stop > length:
            raise InputError(
                f"{option('axes')} asks for {self.name} {self.taken[-1][-1]}: "
                f"give a position from 0 to {length - 1}"
            )
        return self.taken or (range(length),)


def parse_axes(text: str, wideband: bool = False) -> list[Axis]:
    axes: list[Axis] = []
    for part in text.lower().split(","):
        word, equals, positions = map(str.strip, part.partition("="))
        word = _SYNONYMS.get(word, word)
        if word not in (*SPATIAL, PATH, COMPLEX, *CASE_AXES):
            raise InputError(
                f"{option('axes')} has {part.strip()!r}: name each axis rx, tx, rau, path, complex "
                f"or one of {', '.join(CASE_AXES)}, and add =K to take position K alone"
            )
        taken = tuple(map(_range, positions.split("+"))) if equals else ()
        if not all(taken) or any(one.stop > other.start for one, other in pairwise(taken)):
            raise InputError(
                f"{option('axes')} has {part.strip()!r}: give first:end, as 0:4 for 0 to 3, or "
                "ranges that rise and do not overlap, as 0:4+6:8"
            )
        earlier = sum(axis.word == word for axis in axes)
        if word == COMPLEX and (earlier or taken):
            raise InputError(
                f"{option('axes')} is {text!r}: name one axis complex, and take both its parts"
            )
        role = BAND if wideband and word in BAND_AXES else CASE if word in CASE_AXES else word
        axes.append(Axis(f"{word}{earlier + 1}" if earlier else word, role, taken))
    return axes


def _range(text: str) -> range:
    """Empty, if it is none."""
    match = _RANGE.fullmatch(text)
    return range(int(match[1]), int(match[2] or int(match[1]) + 1)) if match else range(0)
