"""Which of a user's files made each shard, so that rows of different code never mix."""

import hashlib
import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

OUR_PACKAGES = ("dasmodel", "reference", "fastsolvers", "crosscheck")
OUR_ROOT = Path(__file__).resolve().parents[2]
_TEXT = (".py", ".pyx", ".m", ".jl", ".r", ".sh", ".bat", ".c", ".cpp")
_BINARY = (".so", ".pyd", ".dll", ".dylib", ".exe", ".jar", ".oct", ".mex")


class UsedFile(NamedTuple):
    solver: str
    #: From the solver's folder, which may lie elsewhere on a worker.
    file: str
    digest: str
    #: Whether it was read and not run, as weights are. A solver may rewrite its own data.
    data: bool = False


def digest(file: Path) -> str:
    """Empty for a file that cannot be read. Line endings do not count."""
    try:
        with file.open("rb") as stream:
            if file.suffix.lower() not in _TEXT:
                return hashlib.file_digest(stream, "sha256").hexdigest()[:16]
            return hashlib.sha256(stream.read().replace(b"\r\n", b"\n")).hexdigest()[:16]
    except OSError:
        return ""


def is_code(file: Path) -> bool:
    return file.suffix.lower() in _TEXT + _BINARY


def relative(file: str, folder: Path) -> str:
    try:
        return Path(os.path.relpath(file, folder)).as_posix()
    except ValueError:  # on another drive
        return file


@dataclass
class Code:
    """The user's solvers as the command found them, against which each shard is held."""

    folders: dict[str, Path] = field(default_factory=dict)
    #: What loading them ran.
    loaded: frozenset[UsedFile] = frozenset()
    _met: dict[tuple[str, str], str] = field(default_factory=dict)

    @property
    def digests(self) -> dict[str, str]:
        """One for each solver, for a run's settings."""
        listed = {name: sorted(s[1:] for s in self.loaded if s[0] == name) for name in self.folders}
        return {
            name: hashlib.sha256(ascii(v).encode()).hexdigest()[:16] for name, v in listed.items()
        }

    def difference(self, used: Iterable[UsedFile]) -> str:
        """The first file that is not what it is here, now and in the shards met so far."""
        used = {source for source in used if source.solver in self.folders}
        solvers = {source.solver for source in used}
        expected = {source for source in self.loaded if source.solver in solvers}
        for solver, file, found, _ in sorted(used):
            first = self._met.setdefault((solver, file), found)
            if not found == first == digest(self.folders[solver] / file):
                return f"{file} of {solver}"
        return next((f"{each.file} of {each.solver}" for each in sorted(expected - used)), "")


_record: ContextVar[set[UsedFile] | None] = ContextVar("record", default=None)


@contextmanager
def recording() -> Iterator[set[UsedFile]]:
    """Gather the code of every solver that is entered meanwhile."""
    used: set[UsedFile] = set()
    token = _record.set(used)
    try:
        yield used
    finally:
        _record.reset(token)


def record(sources: Iterable[UsedFile]) -> None:
    if (used := _record.get()) is not None:
        used.update(sources)
