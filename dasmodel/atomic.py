"""Writes that leave the old file or the new one, never a part of either."""

import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from dasmodel.validation import InputError


def _unwritable(path: Path, error: OSError) -> InputError:
    return InputError(f"cannot write {path}: {error.strerror or error}; choose another place")


def _unused(folder: Path) -> Path:
    return folder / f".{uuid.uuid4().hex[:16]}.partial"


def _probe(folder: Path) -> None:
    # Not `tempfile`, which on Windows takes a denied folder for a taken name, and tries others.
    (path := _unused(folder)).open("xb").close()
    path.unlink()


def require_writable(path: Path) -> None:
    """Find out now, before the work, that a file cannot be written."""
    try:
        if path.exists() and not (path.is_file() and os.access(path, os.W_OK)):
            raise OSError("it is read-only, or not a plain file")
        _probe(path.resolve().parent)
    except OSError as error:
        raise _unwritable(path, error) from error


def make_folder(folder: Path) -> None:
    """Create a folder if need be, and make sure that it takes files."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        _probe(folder)
    except OSError as error:
        raise _unwritable(folder, error) from error


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    require_writable(path)
    target = path.resolve()
    partial = _unused(target.parent)
    try:
        with partial.open("x+b") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            partial.chmod(target.stat().st_mode)
        partial.replace(target)
    except OSError as error:
        raise _unwritable(path, error) from error
    finally:
        partial.unlink(missing_ok=True)


def write_text(path: Path, text: str) -> None:
    with replacing(path) as file:
        file.write(text.encode())
