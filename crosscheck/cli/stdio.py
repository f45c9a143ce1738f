"""Standard streams that survive a closed pipe, a full disk and a narrow code page."""

import codecs
import errno
import os
import sys
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout, suppress
from typing import Any, TextIO

#: A pipe whose reader has left, as after `| head`. Windows says EINVAL.
_CLOSED = (errno.EPIPE, errno.EINVAL)
_PLAIN = {"–": "-", "−": "-", "─": "-", "µ": "u", "×": "x", "±": "+-", "≤": "<=", "≥": ">="}


def _spell(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    character = error.object[error.start]
    plain = _PLAIN.get(character, unicodedata.normalize("NFKC", character))
    return plain if plain.isascii() else ascii(character)[1:-1], error.start + 1


codecs.register_error("mimo-das", _spell)


class Guarded:
    """A stream that raises nothing, so that a command ends its work and exits with its verdict."""

    def __init__(self, stream: TextIO | None) -> None:
        self._stream = stream or open(os.devnull, "w", encoding="utf-8")  # noqa: SIM115
        #: Why text was lost, unless its reader wanted no more.
        self.error: OSError | None = None

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def write(self, text: str) -> int:
        encoding = getattr(self._stream, "encoding", None) or "utf-8"
        with self._forgiving():
            self._stream.write(text.encode(encoding, "mimo-das").decode(encoding))
        return len(text)

    def flush(self) -> None:
        with self._forgiving():
            self._stream.flush()

    @contextmanager
    def _forgiving(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            if error.errno not in _CLOSED:
                self.error = error
            # Python flushes once more as it exits.
            with suppress(OSError), open(os.devnull, "wb") as nowhere:
                os.dup2(nowhere.fileno(), self._stream.fileno())


@contextmanager
def guarded() -> Iterator[Guarded]:
    """Guard stdout and stderr, and give the first."""
    out, err = Guarded(sys.stdout), Guarded(sys.stderr)
    with redirect_stdout(out), redirect_stderr(err):
        yield out
