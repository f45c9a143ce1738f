"""How a message names an option: as a keyword, unless a caller has its own way to spell it."""

from collections.abc import Callable
from contextvars import ContextVar


def keyword(name: str, value: object = None) -> str:
    return name if value is None else f"{name}={value!r}"


SPELLING: ContextVar[Callable[[str, object], str]] = ContextVar("spelling", default=keyword)


def option(name: str, value: object = None) -> str:
    """The option's name, or the option with a value to give it."""
    return SPELLING.get()(name, value)
