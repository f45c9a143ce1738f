"""An option as it is typed on a command line."""

import os
import shlex

import mslex

from dasmodel.fields import FIELDS

_WINDOWS = os.name == "nt"


def words(name: str, value: object = None) -> list[str]:
    """The flag, and its value unless it is a switch. A pair of numbers is a range."""
    named = "--" + (FIELDS[name].setting if name in FIELDS else name).replace("_", "-")
    if isinstance(value, list | tuple):
        parts = (str(part).removesuffix(".0") for part in dict.fromkeys(value))
        value = ",".join(value) if isinstance(value[0], str) else ":".join(parts)
    return [named] if value is None or value is True else [named, str(value)]


def flag(name: str, value: object = None) -> str:
    """For a message."""
    return " ".join(words(name, value))


def command_line(parts: list[str]) -> str:
    """Quoted for this system's shell: cmd.exe on Windows, and a POSIX one elsewhere."""
    return mslex.join(parts) if _WINDOWS else shlex.join(parts)
