"""Refusing, before any work, an output that is an input or another output of the same run.

Each option that names a file has a `Role` in its annotation, as in `Annotated[Path, WRITES, ...]`.
A command with a path that has none cannot be registered. `roles.py` has the roles.
"""

import functools
import os
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from itertools import permutations, product
from pathlib import Path
from typing import Any, NamedTuple, get_args, get_type_hints

from typer.models import ArgumentInfo

from dasmodel import InputError
from dasmodel.naming import option


class Use(NamedTuple):
    """A file that a run reads or writes, or some files in a folder."""

    path: Path
    writes: bool = False
    #: For a folder, a regular expression for the names of those files. They need not exist yet.
    names: str | None = None

    def covers(self, name: str) -> bool:
        return self.names is not None and re.fullmatch(self.names, name) is not None

    def files(self) -> Iterator[Path]:
        """The path itself, and the files in it that are meant and exist."""
        yield self.path
        with suppress(OSError):
            if self.names:
                yield from sorted(path for path in self.path.iterdir() if self.covers(path.name))


@dataclass(frozen=True)
class Role:
    """What a run does to files, from one value of an option and the values of all its options."""

    uses: Callable[[Any, Mapping[str, Any]], Iterable[Use]]


def guarded(command: Callable[..., None]) -> Callable[..., None]:
    """The command, refused if it would overwrite a file of its own run."""
    _roles(command)

    @functools.wraps(command)
    def run(**values: Any) -> None:
        require_apart(command, values)
        command(**values)

    return run


def require_apart(declared: Callable[..., Any], values: Mapping[str, Any]) -> None:
    """Refuse these values of the options that a command or a dataclass declares, if they clash."""
    uses = [
        (name.upper() if positional else option(name), list(role.uses(value, values)))
        for name, (positional, role) in _roles(declared).items()
        for value in (values[name] if isinstance(values[name], list) else [values[name]])
        if value is not None
    ]
    for (writer, own), (other, theirs) in permutations(uses, 2):
        for output, use in product(own, theirs):
            if output.writes and (shared := _shared(output, use)):
                raise InputError(
                    f"{writer} would overwrite {shared}, which this run "
                    f"{'writes' if use.writes else 'reads'} for {other}: give {writer} another name"
                )


def _roles(declared: Callable[..., Any]) -> dict[str, tuple[bool, Role]]:
    """For each option that has a role, whether it is positional, and the role."""
    roles = {}
    for name, hint in get_type_hints(declared, include_extras=True).items():
        marks = getattr(hint, "__metadata__", ())
        if role := next((mark for mark in marks if isinstance(mark, Role)), None):
            roles[name] = any(isinstance(mark, ArgumentInfo) for mark in marks), role
        elif _holds_paths(hint):
            raise TypeError(f"{name} of {declared.__name__} is a path: annotate it with a Role")
    return roles


def _holds_paths(hint: Any) -> bool:
    return hint is Path or any(map(_holds_paths, get_args(hint)))


def _shared(output: Use, use: Use) -> Path | None:
    """A file of `use` that `output` would take. Two folders may be one, if their files differ."""
    folders = output.names is not None and use.names is not None
    written = {_identity(path) for path in output.files()}
    for path in list(use.files())[folders:]:
        real = _real(path)
        inside = output.covers(real.name) and _identity(real.parent) == _identity(output.path)
        if inside or _identity(path) in written:
            return path
    return None


def _real(path: Path) -> Path:
    return Path(os.path.realpath(path))  # which, unlike `resolve`, survives a loop of links


def _identity(path: Path) -> object:
    """Equal for all names of one file, whether or not it exists yet."""
    real = _real(path)
    with suppress(OSError):
        if (found := real.stat()).st_ino:  # some network drives number no files
            return found.st_dev, found.st_ino
    return real if real == real.parent else (_identity(real.parent), os.path.normcase(real.name))
