"""Writing into a folder that may hold the user's files too.

A list in the folder has the digest of each file that we wrote. Only a file that still has its
digest is replaced or removed: one that the user has edited is theirs.
"""

import hashlib
import json
from collections.abc import Collection, Mapping
from pathlib import Path

from dasmodel import InputError, atomic
from dasmodel.storage import records

FORMAT, VERSION = "mimo-das-files", 1
_NAMES_SHOWN = 3


def content(path: Path) -> bytes:
    """A file's bytes, with line ends as we write them. Empty if it cannot be read."""
    try:
        return path.read_bytes().replace(b"\r\n", b"\n") if path.is_file() else b""
    except OSError:
        return b""


def _digest(data: bytes) -> str:
    return hashlib.sha256(data.replace(b"\r\n", b"\n")).hexdigest()[:16]


def _listed(listing: Path) -> set[str]:
    """The listed files that are inside the folder, and as we left them."""
    if not listing.exists():
        return set()
    with records.reading_json(listing, FORMAT, VERSION, "use another folder") as found:
        return {
            name
            for name, digest in found["files"].items()
            if not Path(name).anchor
            and ".." not in Path(name).parts
            and _digest(content(listing.parent / name)) == digest
        }


def replace(
    folder: Path, author: str, files: Mapping[str, bytes], also_ours: Collection[str] = ()
) -> None:
    """Write these files, and remove the author's earlier ones. Or refuse, and change nothing."""
    listing = folder / f"mimo-das-{author}.json"
    ours = _listed(listing) | set(also_ours)
    digests = {name: _digest(data) for name, data in files.items()}
    theirs = [
        str(path)
        for name, digest in sorted(digests.items(), key=lambda item: "/" in item[0])
        if (path := folder / name).exists() or path.is_symlink()
        if name not in ours and _digest(content(path)) != digest
    ]
    if theirs:
        named = ", ".join(theirs[:_NAMES_SHOWN]) + " and more" * (len(theirs) > _NAMES_SHOWN)
        raise InputError(
            f"this would replace {named}, which you wrote or edited: move that away, or give "
            "another folder"
        )
    for parent in {(folder / name).parent for name in files}:
        atomic.make_folder(parent)
    for name in ours - files.keys():
        try:
            (folder / name).unlink(missing_ok=True)
        except OSError as error:
            raise InputError(f"cannot remove {folder / name}: {error.strerror}") from error
    for name, data in files.items():
        with atomic.replacing(folder / name) as file:
            file.write(data)
    record = {"format": FORMAT, "version": VERSION, "files": digests}
    atomic.write_text(listing, json.dumps(record, indent=2) + "\n")
