"""Users' text as a figure can draw it."""

import functools
from collections.abc import Iterable

from matplotlib import font_manager

from wpmec_tools.report.subject import Subject

BASE_FONT = "DejaVu Sans"
_LONGEST_NAME = 16


def node_labels(subject: Subject, longest: int = _LONGEST_NAME) -> list[str]:
    return [label(name, number, longest) for number, name in enumerate(subject.columns.names, 1)]


def label(name: str, number: int, longest: int) -> str:
    """The name, or else its number and as much of it as fits and can be drawn."""
    drawn = "".join(letter if _font_with(letter) else "?" for letter in name)
    if len(name) > longest:
        return f"#{number} {drawn[: longest - 4]}…"
    return name if drawn == name else f"#{number} {drawn}"


def fonts_for(texts: Iterable[str]) -> list[str]:
    """The font families that draw these texts between them."""
    needed = {_font_with(letter) for letter in set("".join(texts))}
    return [BASE_FONT, *sorted(name for name in needed if name and name != BASE_FONT)]


@functools.cache
def _font_with(letter: str) -> str | None:
    families = {
        font.name
        for font in font_manager.fontManager.ttflist
        # Matplotlib's last resort has a box for every letter.
        if font.weight == 400 and font.style == "normal" and "Last Resort" not in font.name
    }
    for family in sorted(families, key=lambda name: (name != BASE_FONT, "Sans" not in name, name)):
        if letter.isprintable() and ord(letter) in _letters_of(family):
            return family
    return None


@functools.cache
def _letters_of(family: str) -> frozenset[int]:
    try:
        font = font_manager.get_font(
            font_manager.findfont(font_manager.FontProperties(family=[family]))
        )
    except (OSError, RuntimeError):
        return frozenset()
    return frozenset(font.get_charmap() if font.scalable else ())
