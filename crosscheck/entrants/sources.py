"""Which of a user's code a solver ran, so that rows of different code never mix.

Imports can be lazy or computed, so reading the solver's file cannot tell. The process that runs
it reports each file of code or data as it is first used, and every shard records those files.
"""

import hashlib
import os
import re
import site
import sys
import sysconfig
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass, field
from functools import cache
from importlib.metadata import Distribution
from pathlib import Path
from typing import Any, NamedTuple

OUR_PACKAGES = ("dasmodel", "reference", "fastsolvers", "crosscheck")
OUR_ROOT = Path(__file__).resolve().parents[2]
_TEXT = (".py", ".pyx", ".m", ".jl", ".r", ".sh", ".bat", ".c", ".cpp")
_BINARY = (".so", ".pyd", ".dll", ".dylib", ".exe", ".jar", ".oct", ".mex")
#: The system's own files, caches, and what installers record.
_NOT_DATA = re.compile(
    r"^/(proc|sys|dev|etc|run|usr)/|([/\\](__pycache__|\.cache)|\.(dist|egg)-info)[/\\]"
)


class Source(NamedTuple):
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


@cache
def _libraries() -> tuple[tuple[str, ...], frozenset[Path]]:
    """The folders of Python and its packages, and the files there that the user installed."""
    # Windows lists the environment's own folder too, which may be the user's project.
    named = {*site.getsitepackages(), site.getusersitepackages()} - {sys.prefix}
    sites = [Path(name).resolve() for name in named]
    ours = [OUR_ROOT / package for package in OUR_PACKAGES]
    python = [Path(sysconfig.get_path("stdlib")).resolve(), Path(sys.base_prefix, "DLLs")]
    # Installers mark what came from a folder, a file or a repository, and not from an index.
    marks = (mark for folder in sites for mark in folder.glob("*.dist-info/direct_url.json"))
    listed = (file for mark in marks for file in Distribution.at(mark.parent).files or ())
    own = (Path(str(file.locate())) for file in listed if file.parts[0] not in OUR_PACKAGES)
    return tuple(f"{folder}{os.sep}" for folder in sites + ours + python), frozenset(own)


def is_users(file: Path) -> bool:
    folders, installed = _libraries()
    return not str(file).startswith(folders) or file in installed


class Watch:
    """Reports the user's code that this process imports, loads or starts, before it runs."""

    def __init__(self, report: Callable[[str, str, bool], None]) -> None:
        self._report = report
        self._seen: set[str] = set()
        self._process, self._started = os.getpid(), time.time()
        self._package: Path | None = None
        _libraries()
        sys.addaudithook(self._hear)

    def include(self, package: Path) -> None:
        """Count this file or folder as the user's, even among the libraries."""
        self._package = package.resolve()

    def add(self, name: Any, program: bool = False, read: bool = False) -> None:
        """Report a file once, if it is the user's code, or data that is `read`.

        A program needs no suffix.
        """
        if not isinstance(name, str | bytes | os.PathLike) or os.getpid() != self._process:
            return
        with suppress(OSError, ValueError):
            if (path := os.path.abspath(os.fsdecode(name))) in self._seen:
                return
            data = not (program or is_code(Path(path)))
            if (data and (not read or _NOT_DATA.search(path))) or not os.path.isfile(path):
                return
            self._seen.add(path)
            # What the solver has just generated follows from its other code.
            made = not path.endswith(".py") and self._started < os.path.getmtime(path) < time.time()
            file = Path(path).resolve()
            if not made and (is_users(file) or self._package in (file, *file.parents)):
                self._report(path, digest(file), data)

    def _hear(self, event: str, details: tuple[Any, ...]) -> None:
        if event == "exec":
            self.add(getattr(details[0], "co_filename", None))
        elif event in ("import", "compile"):  # an extension, or a module that may not parse
            self.add(details[1])
        elif event == "ctypes.dlopen":
            self.add(details[0], program=True)
        elif event == "open" and isinstance(details[0], str | os.PathLike):
            if details[2] & (os.O_WRONLY | os.O_RDWR):
                self._seen.add(os.path.abspath(details[0]))
            self.add(details[0], read=True)
        elif event in ("subprocess.Popen", "os.system"):
            self._hear_command(*(details[1:3] if event == "subprocess.Popen" else details))

    def _hear_command(self, command: Any, folder: Any = None) -> None:
        parts = [command] if isinstance(command, str | bytes | os.PathLike) else command
        for k, part in enumerate(map(os.fsdecode, parts)):
            for j, word in enumerate((part, *part.split())):
                path = os.path.join(os.fsdecode(folder or ""), word.strip("'\""))
                if path != sys.executable and os.path.dirname(path) not in os.get_exec_path():
                    self.add(path, program=k == 0 and j < 2)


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
    loaded: frozenset[Source] = frozenset()
    _met: dict[tuple[str, str], str] = field(default_factory=dict)

    @property
    def digests(self) -> dict[str, str]:
        """One for each solver, for a run's settings."""
        listed = {name: sorted(s[1:] for s in self.loaded if s[0] == name) for name in self.folders}
        return {
            name: hashlib.sha256(ascii(v).encode()).hexdigest()[:16] for name, v in listed.items()
        }

    def difference(self, used: Iterable[Source]) -> str:
        """The first file that is not what it is here, now and in the shards met so far."""
        used = {source for source in used if source.solver in self.folders}
        solvers = {source.solver for source in used}
        expected = {source for source in self.loaded if source.solver in solvers}
        for solver, file, found, _ in sorted(used):
            first = self._met.setdefault((solver, file), found)
            if not found == first == digest(self.folders[solver] / file):
                return f"{file} of {solver}"
        return next((f"{each.file} of {each.solver}" for each in sorted(expected - used)), "")


_record: ContextVar[set[Source] | None] = ContextVar("record", default=None)


@contextmanager
def recording() -> Iterator[set[Source]]:
    """Gather the code of every solver that is entered meanwhile."""
    used: set[Source] = set()
    token = _record.set(used)
    try:
        yield used
    finally:
        _record.reset(token)


def record(sources: Iterable[Source]) -> None:
    if (used := _record.get()) is not None:
        used.update(sources)
