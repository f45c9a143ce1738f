"""What a file calls an array's axes, set beside what `axes` says they are."""

from collections.abc import Callable, Sequence

from dasmodel.naming import option
from dasmodel.parsing.axes import BAND, BAND_AXES, CASE, COMPLEX, PATH, RAU, RX, TX, parse_axes
from dasmodel.parsing.headings import Kind, meaning
from dasmodel.validation import InputError

#: The roles that agree with a name. Any other name of an axis is one of cases.
_AGREEING = {
    RX: (RX,),
    PATH: (PATH,),
    COMPLEX: (COMPLEX,),
    **dict.fromkeys((TX, RAU, "transmitter"), (TX, RAU)),
    **dict.fromkeys(("user", "receiver"), (RX, CASE)),
    **dict.fromkeys(BAND_AXES, (BAND, CASE)),
}


def contradicts(word: str, given: str) -> bool:
    """Whether one axis of `axes` cannot be what the file calls `word`, which may be nothing."""
    [axis] = parse_axes(given, wideband=True)
    return bool(word) and axis.role not in _AGREEING.get(word, (CASE,))


def settled(word: str, words: Sequence[str]) -> str:
    """The axis, unless its name could mean an antenna or the device that has it."""
    if word == "transmitter":
        return RAU if TX in words else ""
    return "" if word == "receiver" and RX not in words else word


def axes(names: Sequence[str], given: str | None, warn: Callable[[str], None]) -> str | None:
    """The axes of an array whose dimensions have these names. Those `given` win."""
    words = [_word(name) for name in names]
    declared = f"its dimensions are ({', '.join(name or '?' for name in names)})"
    if given:
        if any(map(contradicts, words, given.split(","))):
            warn(f"{option('axes', given)} is followed, but {declared}: check the order")
        return given
    if words and all(known := [settled(word, words) for word in words]):
        return ",".join(known)
    if len(words) == 2 and any(map(contradicts, words, (RX, TX))):
        raise InputError(f"{declared}, and not rx by tx: say what each is with {option('axes')}")
    return None


def _word(name: str) -> str:
    kind, word, _ = meaning(name)
    return COMPLEX if name.lower() == COMPLEX else word if kind == Kind.INDEX else ""
