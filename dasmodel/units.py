"""Quantities as the field writes them: 40dBm, 20 MHz, 400Mbit/s."""

import math
import re

from dasmodel.numerals import REAL, plain
from dasmodel.validation import InputError

_QUANTITY = re.compile(rf"\s*({REAL})\s*(\S*)\s*", re.IGNORECASE)
_LARGE = {"": 0, "k": 3, "m": 6, "g": 9, "t": 12}
_SMALL = {"": 0, "k": 3, "m": -3, "u": -6, "µ": -6, "μ": -6, "n": -9, "p": -12, "f": -15}
_PREFIXES = {-4: "p", -3: "n", -2: "µ", -1: "m", 0: "", 1: "k", 2: "M", 3: "G", 4: "T"}
_RATES = ("bit/s", "bits/s", "b/s", "bps")

#: Powers of ten by unit. Hertz and bits have no milli, so their letters may be in either case.
_EXPONENTS = {
    "power": {prefix + watt: power for prefix, power in _SMALL.items() for watt in "Ww"},
    "frequency": {prefix + "hz": power for prefix, power in _LARGE.items()},
    "rate": {prefix + unit: power for prefix, power in _LARGE.items() for unit in _RATES},
    "distance": {"m": 0, "km": 3},
    "time": {prefix + "s": power for prefix, power in _SMALL.items() if power <= 0},
    "fraction": {"%": -2},
    "count": {},
}
_DECIBELS = {"dbm": -30.0, "dbw": 0.0}
#: The unit of a bare number, by kind of quantity.
UNITS = {
    "power": "W",
    "noise": "W",
    "frequency": "Hz",
    "rate": "bit/s",
    "distance": "m",
    "time": "s",
}
_EXAMPLES = {
    "power": "10, 10W, 200mW or 40dBm",
    "frequency": "20e6 or 20MHz",
    "rate": "4e8, 400Mbit/s or 20bit/s/Hz",
    "noise": "1e-13, -101dBm or -174dBm/Hz",
    "distance": "250, 250m or 1.2km",
    "time": "1e-7 or 100ns",
    "fraction": "0.35 or 35%",
    "count": "4",
}


def parse(field: str, text: str, kind: str, bandwidth: float = 1.0) -> float:
    """The value in W, Hz, bit/s, m or s. A bare number is in that unit already."""
    noun = "power" if kind == "noise" else kind
    refusal = InputError(f"{field} is {text!r}: give a {noun} such as {_EXAMPLES[kind]}")
    if not (match := _QUANTITY.fullmatch(plain(text))) or not math.isfinite(float(match[1])):
        raise refusal
    number, unit = float(match[1]), match[2]
    if kind == "noise":
        density = unit[1:].lower().endswith("/hz")
        try:
            power = parse(field, match[1] + (unit[:-3] if density else unit), "power")
        except InputError:
            raise refusal from None
        return power * bandwidth if density else power
    if kind == "power" and unit.lower() in _DECIBELS and abs(number) < 1000:
        return 10 ** ((number + _DECIBELS[unit.lower()]) / 10)
    if kind == "rate" and re.search("B(?!it|IT)", unit):  # bytes, most likely
        raise refusal
    if kind in ("frequency", "rate"):
        unit = unit.lower()
    if kind == "rate" and unit.removesuffix("/hz") in _RATES and unit.endswith("/hz"):
        number, unit = number * bandwidth, ""
    if number < 0 or (unit and unit not in _EXPONENTS[kind]):
        raise refusal
    exponent = _EXPONENTS[kind].get(unit, 0)
    return number * 10**exponent if exponent >= 0 else number / 10**-exponent


def parse_list(field: str, text: str, kind: str, bandwidth: float = 1.0) -> list[float]:
    """A list with commas, in which every entry but a plain 0 has a unit, or none does."""
    parts = text.split(",")
    values = [parse(field, part, kind, bandwidth) for part in parts]
    decibels = "db" in text.lower()
    told = (part for part, value in zip(parts, values, strict=True) if value or decibels)
    if len({part.strip()[-1].isalpha() for part in told}) > 1:
        raise InputError(
            f"{field} is {text!r}: give every entry its unit, and write decimals with a point"
        )
    return values


def quantity(value: float, unit: str, digits: int = 4) -> str:
    """With an SI prefix where there is one: 214.5 Mbit/s."""
    rounded = float(f"{value:.{digits}g}")
    step = math.floor(math.log10(abs(rounded)) / 3) if math.isfinite(rounded) and rounded else 0
    if step not in _PREFIXES or (step < 0 and unit.startswith("bit")):
        step = 0
    return f"{rounded / 1000.0**step:.{max(3, digits)}g} {_PREFIXES[step]}{unit}"
