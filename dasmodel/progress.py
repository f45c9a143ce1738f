"""Progress lines on stderr, in a terminal or a log."""

import sys
import time
from types import TracebackType

#: Work that is over by now says nothing. In seconds, like the two pauses between lines.
QUIET_START = 2.0
_TERMINAL_PAUSE, _LOG_PAUSE = 0.2, 10.0


class Ticker:
    """Shows some of the lines that it is given: in place on a terminal, and rarely in a log."""

    def __init__(self) -> None:
        self._next, self._width = time.monotonic() + QUIET_START, 0

    @property
    def due(self) -> bool:
        """Whether `say` would print now, for a line that is costly to work out."""
        return sys.stderr is not None and time.monotonic() >= self._next

    def say(self, line: str) -> None:
        if not self.due:
            return
        if terminal := sys.stderr.isatty():
            print(f"\r{line:{self._width}}", end="", file=sys.stderr, flush=True)
            self._width = len(line)
        else:
            print(line, file=sys.stderr, flush=True)
        self._next = time.monotonic() + (_TERMINAL_PAUSE if terminal else _LOG_PAUSE)

    def __enter__(self) -> "Ticker":
        return self

    def __exit__(
        self, kind: type | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        if self._width:
            print(file=sys.stderr)
