"""Noting the user's files that a solver's process uses.

Imports can be lazy or computed, so reading the solver's file cannot tell. An audit hook reports
each file of code or data as it is first used.
"""

import os
import re
import site
import sys
import sysconfig
import time
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from importlib.metadata import Distribution
from pathlib import Path
from typing import Any

from crosscheck.running.provenance import OUR_PACKAGES, OUR_ROOT, digest, is_code

#: The system's own files, caches, and what installers record.
_NOT_DATA = re.compile(
    r"^/(proc|sys|dev|etc|run|usr)/|([/\\](__pycache__|\.cache)|\.(dist|egg)-info)[/\\]"
)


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
