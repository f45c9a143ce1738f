"""What `variable` asks of a file, so that the rest can be left unread."""

from collections.abc import Callable, Iterable

from dasmodel.parsing import parts

#: Refuses an array by its shape alone.
Screen = Callable[[tuple[int, ...]], None]


class Request:
    def __init__(self, variable: str | None, screen: Screen | None = None) -> None:
        self._screen = screen
        pieces = variable.split(",") if variable else []
        #: As they were typed: none, an array's name, or those of its two parts.
        self.given = [piece.strip() for piece in pieces]
        #: With a dot between a struct or a group and its member.
        self.names = [name.strip("/").replace("/", ".") for name in self.given]

    def wanted(self, present: Iterable[str]) -> list[str]:
        """Of a file's top-level names: those asked for and their other halves, or else all."""
        present, asked = list(present), {name.split(".")[0] for name in self.names}
        if not asked or not asked.issubset(present):
            return present
        return [n for n in present if n in asked or any(parts.are_halves(n, a) for a in asked)]

    def admit(self, name: str, shape: tuple[int, ...]) -> None:
        """Called with an array's header, before its entries are read."""
        if self._screen and (not self.names or name in self.names):
            self._screen(shape)

    def leads_through(self, name: str) -> bool:
        return any(f"{asked}.".startswith(f"{name}.") for asked in self.names)
