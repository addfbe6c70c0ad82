"""Fallback fonts, for users' text in scripts that Matplotlib's own font lacks."""

from collections.abc import Iterator
from functools import cache

from matplotlib import font_manager
from matplotlib.figure import Figure
from matplotlib.ft2font import FT2Font
from matplotlib.text import Text


def lacking(figure: Figure) -> dict[Text, set[str]]:
    """The texts that have characters which their first font cannot draw, with those."""
    found = {}
    for text in figure.findobj(Text):
        if not text.get_text().isascii():
            font = font_manager.get_font(font_manager.findfont(text.get_fontproperties()))
            characters = set(text.get_text()) - {"\n"}
            if missing := {each for each in characters if not font.get_char_index(ord(each))}:
                found[text] = missing
    return found


def add_fallbacks(texts: dict[Text, set[str]]) -> str:
    """Give the texts installed fonts for their characters, and return those that none has."""
    families, left = _covering(frozenset().union(*texts.values()))
    for text in texts:
        text.set_fontfamily(list(dict.fromkeys([*text.get_fontfamily(), *families])))
    return left


@cache
def _covering(characters: frozenset[str]) -> tuple[list[str], str]:
    """Few families that have the characters between them, and the characters left over."""
    families, left = [], set(characters)
    offers = [
        (path, font.family_name, {each for each in left if font.get_char_index(ord(each))})
        for path, font in (_installed() if left else ())
    ]
    while offers := [offer for offer in offers if offer[2] & left]:
        path, family, covered = max(offers, key=lambda offer: len(offer[2] & left))
        # Matplotlib's cached list misses a font that was installed after its first run.
        font_manager.fontManager.addfont(path)
        families.append(family)
        left -= covered
    return families, "".join(sorted(left))


def _installed() -> Iterator[tuple[str, FT2Font]]:
    for path in sorted(font_manager.findSystemFonts()):
        try:
            font = FT2Font(path)
        except (OSError, RuntimeError):
            continue
        # A last-resort font has a placeholder for every character.
        placeholder = "lastresort" in font.family_name.lower().replace(" ", "")
        if font.scalable and not placeholder and _is_regular(font):
            yield path, font


def _is_regular(font: FT2Font) -> bool:
    return font.style_name.lower() in ("regular", "book", "normal", "roman", "medium", "w3")
