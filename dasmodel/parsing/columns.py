"""A table's named columns: whether they are a matrix, and if not, which hold the channel."""

import contextlib
import math
import re
import unicodedata
from collections.abc import Callable, Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from dasmodel.naming import option
from dasmodel.numerals import MISSING, is_written_real, parse_cell
from dasmodel.parsing import parts
from dasmodel.parsing.headings import Kind, Meaning, meaning
from dasmodel.parsing.request import Request
from dasmodel.validation import InputError

PARTS = (Kind.REAL, Kind.IMAGINARY, Kind.MAGNITUDE, Kind.PHASE)
#: What pandas, R and spreadsheets call the column of row numbers.
UNNAMED = re.compile(r"|Unnamed: \d+|__index_level_\d+__")
LIST = re.compile(r"\[[^\[\]]*\d[.ij)]*[ ,;]+[^\[\]]*\d[^\[\]]*\]")
EXAMPLE = "a row for each entry, under a header such as rx,tx,real,imag"
#: An index of these may have fractions.
_CONTINUOUS = ("time", "frequency", "subcarrier")
#: Rounding may take a phase in radians this far past a full turn.
_FULL_TURN = 2 * math.pi * 1.01
_NOTES = re.compile(r"notes?|comments?|remarks?|description", re.IGNORECASE)
#: h12, H(1,2) or rx1_tx2.
_ENTRY = re.compile(
    r"[ghs][_ (\[]*(\d)[_, ]*(\d)[)\]]?|\D*?[rt]x_?(\d+)[_ -]*[rt]x_?(\d+)", re.IGNORECASE
)


class Column(NamedTuple):
    name: str
    #: Numbers, with NaN for an empty cell, or text.
    values: np.ndarray
    meaning: Meaning

    @property
    def is_text(self) -> bool:
        return self.values.dtype.kind == "U"

    @property
    def is_words(self) -> bool:
        """Whether it is text with no number in it, nor a mistyped one."""
        return self.is_text and all(
            not cell or (cell[0].isalpha() and parse_cell(cell) is None) for cell in self.values
        )

    @property
    def has_fractions(self) -> bool:
        finite = self.values[np.isfinite(self.values)] if self.values.dtype.kind == "f" else 0
        return bool(np.any(finite % 1))


def parse(cells: Sequence[str]) -> np.ndarray:
    """A column of text as numbers, if that is what it holds."""
    joined = "".join(cells)
    for characters, kind in (("[0-9+-]*", np.int64), ("[0-9+.eE-]*", np.float64)):
        if re.fullmatch(characters, joined):
            with contextlib.suppress(ValueError, OverflowError):
                return np.fromiter(map(kind, cells), kind, len(cells))
    cells = ["" if MISSING.fullmatch(cell) else cell for cell in cells]
    numbers = []
    for cell in cells:
        if (number := parse_cell(cell or "nan")) is None:
            return np.array([unicodedata.normalize("NFC", label) for label in cells])
        numbers.append(number)
    return np.array(numbers).real if all(map(is_written_real, cells)) else np.array(numbers)


def named(names: Sequence[str], values: Sequence[np.ndarray]) -> list[Column]:
    """Columns whose meanings their contents, and their neighbours, bear out."""
    meanings = [meaning("" if UNNAMED.fullmatch(name) else name) for name in names]
    letters = [m.unit for m in meanings if m.unit in ("i", "q")]
    # Among A, B, C and so on, I and Q are only letters.
    alphabet = 2 * len(letters) < len(names) and all(m.kind != Kind.INDEX for m in meanings)
    columns = []
    for column in map(Column, names, values, meanings):
        kind, word, unit = column.meaning
        if column.values.dtype.kind == "c":
            doubted = kind not in (Kind.VALUE, Kind.UNKNOWN)
        elif kind == Kind.INDEX:
            doubted = (word not in _CONTINUOUS and column.has_fractions) or (
                word == "path" and column.is_text
            )
        else:
            doubted = unit in ("i", "q") and (alphabet or len(set(letters)) < 2)
        columns.append(
            column._replace(meaning=Meaning(Kind.UNKNOWN, column.name)) if doubted else column
        )
    return columns


def are_a_matrix(columns: list[Column]) -> bool:
    """Whether nothing says that they are other than antennas, after a column of row names."""
    kinds = [column.meaning.kind for column in columns]
    if columns[0].is_text and not (kinds[0] == Kind.INDEX and kinds[1:] == [Kind.VALUE]):
        columns, kinds = columns[1:], kinds[1:]
    if len(columns) > 1 and len({column.name for column in columns}) == 1:
        kinds = [kind for kind in kinds if kind != Kind.INDEX]
    return all(kind in (Kind.UNKNOWN, Kind.VALUE, Kind.REAL) for kind in kinds)


def beside_a_matrix(columns: list[Column], request: Request) -> list[int]:
    """Which columns are notes. The rest are antennas, with a warning if their names deny it."""
    notes = [
        k
        for k, column in enumerate(columns)
        if _NOTES.fullmatch(column.name) or (k > 0 and column.is_words)
    ]
    if notes:
        request.remarks.append(left_out([columns[k] for k in notes]))
    rest = [c for k, c in enumerate(columns) if k not in notes and not c.is_text]
    rest = [column for column in rest if not UNNAMED.fullmatch(column.name)]
    matches = [match for column in rest if (match := _ENTRY.fullmatch(column.name))]
    entries = [[int(number) for number in match.groups() if number] for match in matches]
    if len(entries) < max(2, len(rest)) or min(entries) not in ([0, 0], [1, 1]):
        return notes
    # One line of h11, h12 is that matrix, and h00, h01 may only count.
    if len({row for row, _ in entries}) > 1 or (entries[0][0] and len(rest[0].values) > 1):
        request.warnings.append(
            f"its columns ({_listed(rest)}) are named as the entries of one matrix, with a case "
            "on each line, but are read as transmit antennas: give a row for each entry, under a "
            "header such as case,rx,tx,h"
        )
    return notes


def left_out(columns: list[Column]) -> str:
    return f"the channel is read without the column(s) {', '.join(repr(c.name) for c in columns)}"


def holding_the_channel(columns: list[Column], asked: Sequence[str]) -> list[Column]:
    """The column of coefficients, or the two of their parts."""
    if asked:
        return _asked_for(columns, asked)
    of = {kind: [column for column in columns if column.meaning.kind == kind] for kind in Kind}
    found = [
        [first, second]
        for one, other in (PARTS[:2], PARTS[2:])
        for first, second in product(of[one], of[other])
        if first.meaning.word == second.meaning.word
    ]
    found += [[column] for column in columns if column.values.dtype.kind == "c"]
    # Real numbers are the whole channel only if nothing beside them could be its other part.
    rivals = [
        column
        for column in columns
        if column.meaning.kind in (*PARTS, Kind.VALUE)
        or (column.meaning.kind == Kind.UNKNOWN and column.has_fractions)
    ]
    if not found and len(rivals) == 1 and rivals[0].meaning.kind == Kind.VALUE:
        return rivals
    if not found:
        raise _no_channel(columns)
    # One channel may be given in several forms, but never twice in one form.
    forms = {(len(choice), choice[0].meaning.kind) for choice in found}
    if len({choice[0].meaning.word for choice in found}) > 1 or len(forms) < len(found):
        if not of[Kind.INDEX]:
            raise no_matrix(columns)
        example = ",".join(column.name for column in found[0])
        raise InputError(
            f"it has {len(found)} columns or pairs that may be the channel: give {EXAMPLE}, "
            f"or choose one, such as {option('variable', example)}"
        )
    return min(found, key=lambda choice: choice[0].meaning.kind == Kind.MAGNITUDE)


def _asked_for(columns: list[Column], asked: Sequence[str]) -> list[Column]:
    chosen = [column for name in dict.fromkeys(asked) for column in columns if column.name == name]
    if [column.name for column in chosen] != list(asked) or len(asked) > 2:
        raise InputError(
            f"its columns are {_listed(columns)}: name one with {option('variable')}, or two that "
            "are parts"
        )
    kinds = [column.meaning.kind for column in chosen]
    if len(chosen) == 2 and (kinds[0] in PARTS[1::2] or kinds[1] in PARTS[::2]):
        raise InputError(f"in {option('variable')}, give the real part or the magnitude first")
    if len(chosen) == 2 and (kinds[0] == Kind.MAGNITUDE) != (kinds[1] == Kind.PHASE):
        raise InputError(
            "for a magnitude and a phase, call the columns so, as magnitude and phase_deg"
        )
    return chosen


def _listed(columns: list[Column]) -> str:
    return ", ".join(repr(column.name[:40]) for column in columns[:8]) + ", ..." * bool(columns[8:])


def holds_lists(which: str) -> InputError:
    return InputError(f"{which} holds lists, not numbers: give {EXAMPLE}, or save an array as .npy")


def no_matrix(columns: list[Column]) -> InputError:
    what = {
        Kind.IMAGINARY: "real and imaginary columns",
        Kind.PHASE: "phases",
        Kind.MAGNITUDE: "amplitudes",
        Kind.INDEX: "indices",
        Kind.OTHER: "other quantities",
    }
    odd = [column for column in columns if column.meaning.kind in (*what, Kind.REAL)]
    held = [words for kind, words in what.items() if any(c.meaning.kind == kind for c in odd)]
    return InputError(
        f"it has {' and '.join(held) or 'no index'} ({_listed(odd or columns)}), not a column for "
        f"each antenna: give a matrix with entries such as 1+2i, or {EXAMPLE}"
    )


def _no_channel(columns: list[Column]) -> InputError:
    for column in columns:
        if column.is_text and LIST.search(column.values[0]):
            return holds_lists(f"the column {column.name!r}")
    rest = [column for column in columns if column.meaning.kind != Kind.INDEX]
    if len(rest) in (0, len(columns)) or len(rest) > 2:
        return no_matrix(columns)
    return InputError(
        f"beside its indices it has {_listed(rest)}, which is no complex channel: name the columns "
        "h, or real and imag, or magnitude (or magnitude_db) and phase_deg (or phase_rad). For "
        f"gains with no phase, give {option('variable')} and {option('values')}"
    )


def coefficients(chosen: list[Column], remark: Callable[[str], None]) -> np.ndarray:
    first, second = chosen[0], chosen[-1]
    if len(chosen) == 2 and any(column.values.dtype.kind == "c" for column in chosen):
        raise InputError(f"{_listed(chosen)} are not both real: give one with {option('variable')}")
    values = first.values.astype(np.result_type(first.values, float))
    if first.meaning.kind == Kind.MAGNITUDE and first.meaning.unit == "db":
        with np.errstate(over="ignore"):
            values = 10 ** (values / 20)
    elif first.meaning.kind == Kind.MAGNITUDE and (values < 0).any():
        raise InputError(
            f"the column {first.name!r} is negative in places: if it is in dB, call it magnitude_db"
        )
    if len(chosen) == 1:
        if first.meaning.unit == "db":
            remark(f"the column {first.name!r} is read as gains in dB, with no phase")
        return values
    if first.meaning.kind != Kind.MAGNITUDE:
        return parts.join(values, second.values)
    if not second.meaning.unit:
        if (abs(second.values) > _FULL_TURN).any():
            raise InputError(
                f"the column {second.name!r} may be in degrees or in unwrapped radians: "
                "call it phase_deg or phase_rad"
            )
        remark(f"the column {second.name!r} is read as radians: if it is not, call it phase_deg")
    radians = second.values.astype(float) * (math.pi / 180 if second.meaning.unit == "deg" else 1)
    with np.errstate(invalid="ignore"):
        return values * np.exp(1j * radians)
