"""What `--variable` asks of a file, so that the rest can be left unread."""

from collections.abc import Iterable

from dasmodel.files import parts


class Request:
    def __init__(self, variable: str | None) -> None:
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

    def leads_through(self, name: str) -> bool:
        return any(f"{asked}.".startswith(f"{name}.") for asked in self.names)
