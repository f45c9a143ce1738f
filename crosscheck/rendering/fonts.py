"""Finding, among the installed fonts, those that have the letters of a user's label."""

import warnings
from collections.abc import Sequence
from contextlib import suppress
from functools import cache

from matplotlib import font_manager


def covering(text: str, families: Sequence[str]) -> list[str]:
    """These families, and then as many others as the text needs."""
    chosen, missing = list(families), {letter for letter in text if not letter.isascii()}
    for family in families if missing else ():
        missing -= _letters(font_manager.findfont(font_manager.FontProperties(family=[family])))
    for family, file in _installed() if missing else ():
        if found := missing & _letters(file):
            chosen.append(family)
            if not (missing := missing - found):
                break
    if missing:
        warnings.warn(
            f"no installed font has {''.join(sorted(missing))}, so a label shows boxes: install "
            "one that does, such as Noto Sans for that script",
            stacklevel=1,
        )
    return chosen


@cache
def _installed() -> list[tuple[str, str]]:
    """Upright ones first. Matplotlib's own list is cached, and misses fonts that came later."""
    manager = font_manager.fontManager
    for file in set(font_manager.findSystemFonts()) - {font.fname for font in manager.ttflist}:
        with suppress(Exception):  # a font that FreeType cannot scale, or cannot read
            manager.addfont(file)
    fonts = sorted(manager.ttflist, key=lambda f: (f.style != "normal", f.weight != 400, f.name))
    # That one has a placeholder for every letter.
    return [(font.name, font.fname) for font in fonts if not font.name.startswith("Last Resort")]


@cache
def _letters(file: str) -> frozenset[str]:
    with suppress(Exception):
        return frozenset(map(chr, font_manager.get_font(file).get_charmap()))
    return frozenset()
