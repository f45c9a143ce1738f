"""Bytes to text, whichever way an editor or a spreadsheet saved them."""

import codecs
import json
from pathlib import Path
from typing import Any

from dasmodel.parsing.limits import MAX_TEXT_BYTES
from dasmodel.validation import InputError


def decode(data: bytes) -> str:
    """Text with plain newlines. Only titles can hold bytes on which code pages disagree."""
    # The JSON module's detector knows the byte-order marks, and UTF-16 and 32 without one.
    encoding = json.detect_encoding(data)
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        if not encoding.startswith("utf-8"):
            raise InputError(f"its {encoding} text is cut short or damaged") from error
        text = data.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace")
    if "\0" in text:
        raise InputError("it is neither text nor a .mat, .npy, .npz or HDF5 file")
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def read_text(path: Path) -> str:
    with path.open("rb") as file:
        # A pipe has no size, and can only be counted as it is read.
        size = path.stat().st_size
        data = b"" if size > MAX_TEXT_BYTES else file.read(size or MAX_TEXT_BYTES + 1)
    if max(size, len(data)) > MAX_TEXT_BYTES:
        raise InputError(f"text is limited to {MAX_TEXT_BYTES // 2**20} MiB: use .npy or .mat")
    return decode(data)


def parse_json(text: str) -> Any:
    def once_each(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        found = dict(pairs)
        if len(found) < len(pairs):
            names = [name for name, _ in pairs]
            twice = next(name for name in found if names.count(name) > 1)
            raise InputError(f"the key {twice!r} is given twice: keep one")
        return found

    try:
        return json.loads(text, object_pairs_hook=once_each)
    except json.JSONDecodeError as error:
        raise InputError(
            f"line {error.lineno}, column {error.colno} is not JSON ({error.msg}): look for a "
            "comment, a trailing comma, a wrong quote or a cut-off end"
        ) from error
