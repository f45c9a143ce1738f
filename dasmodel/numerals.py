"""One real or complex number, as MATLAB, NumPy or a spreadsheet writes it."""

import re

_MAGNITUDE = r"(?:(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:e[+-]?[0-9]+)?|inf(?:inity)?|nan)"
REAL = rf"[+-]?{_MAGNITUDE}"
_NUMBER = re.compile(
    rf"(?P<real>{REAL})(?: *(?P<sign>\+-|[+-]) *(?P<imag>{_MAGNITUDE})?\*?(?:[ij]|im))?"
    rf"|(?P<lone_sign>[+-]?)(?P<lone>{_MAGNITUDE})?\*?(?:[ij]|im)",
    re.IGNORECASE | re.ASCII,
)
#: What spreadsheets and R put in a cell that has no value.
MISSING = re.compile(r"#.*|n/?a|null|none", re.IGNORECASE)
_TYPOGRAPHY = str.maketrans({"−": "-", "–": "-", "\xa0": " ", "\u202f": " ", "\u200b": None})


def plain(text: str) -> str:
    """Without the minus signs and spaces that word processors put in."""
    return text.translate(_TYPOGRAPHY)


def parse_complex(text: str) -> complex | None:
    """1.5, 1+2i, (1+2j), 1 + 2i, -i and their like. None for anything else."""
    text = text.strip().removeprefix("'")  # a spreadsheet's mark for "keep as typed"
    if text.startswith("(") and text.endswith(")"):
        text = text[1:-1].strip()
        if re.fullmatch(REAL, text):  # a spreadsheet's way to show a negative number
            return None
    if not (match := _NUMBER.fullmatch(text)):
        return None
    if match["real"] is None:
        return complex(0, float(match["lone_sign"] + (match["lone"] or "1")))
    imaginary = float(match["sign"][-1] + (match["imag"] or "1")) if match["sign"] else 0.0
    return complex(float(match["real"]), imaginary)


def parse_cell(text: str) -> complex | None:
    """As `parse_complex`, in a table's cell, where a comma can only be a decimal mark."""
    return parse_complex(text.replace(",", "."))


def is_written_real(text: str) -> bool:
    return not text.rstrip(") ").lower().endswith(("i", "j", "im"))
