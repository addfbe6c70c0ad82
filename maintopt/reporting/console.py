"""Writing to a terminal or a pipe, whatever its width and encoding.

Everything is printed as plain text, never as markup, and no number is cut or folded to fit.
"""

import json
import sys
import textwrap
import unicodedata
from collections.abc import Sequence

from rich.console import Console
from rich.text import Text

_WIDEST = 100
_GAP = "  "
_PLAIN = {
    "≤": "<=", "≥": ">=", "−": "-", "–": "-", "—": "-", "×": "*", "·": "*", "’": "'", "‘": "'",
    "“": '"', "”": '"', "→": "->", "∞": "inf", "λ": "lambda",
}  # fmt: skip


class Terminal:
    """Paragraphs and tables on standard output, or on standard error."""

    def __init__(self, *, stderr: bool = False) -> None:
        self._console = Console(file=sys.stderr if stderr else sys.stdout, soft_wrap=True)
        self.width = max(20, min(self._console.width, _WIDEST))

    def line(self, text: str = "", style: str = "") -> None:
        """Text as it is, however long."""
        self._console.print(Text(self._printable(text), style=style))

    def heading(self, text: str) -> None:
        """An empty line, and a title in bold."""
        self.line()
        self.paragraph(text, style="bold")

    def paragraph(self, text: str, *, lead: str = "", style: str = "") -> None:
        """Text wrapped at spaces, hanging under its first word if there is a `lead`."""
        for line in _wrap(self._printable(text), self.width, lead):
            self.line(line, style)

    def table(self, rows: Sequence[Sequence[str]], align: str, *, header: bool = False) -> None:
        """Columns aligned by `<` or `>`. A last column of `~` is prose, and wraps."""
        cells = [[self._printable(cell) for cell in row] for row in rows]
        fixed = align.removesuffix("~")
        widths = [max((len(row[i]) for row in cells), default=0) for i in range(len(fixed))]
        for position, row in enumerate(cells):
            padded = (f"{c:{a}{w}}" for c, a, w in zip(row, fixed, widths, strict=False) if w)
            start = _GAP + _GAP.join(padded)
            prose = row[-1] if fixed != align else ""
            if len(start) + 22 <= self.width and prose:
                lines = _wrap(prose, self.width, start + _GAP)
            else:
                lines = [start.rstrip(), *_wrap(prose, self.width, 3 * _GAP)]
            self.line("\n".join(lines), "dim" if header and position == 0 else "")

    def _printable(self, text: str) -> str:
        if text.isascii() and text.isprintable():
            return text
        return "".join(_spelled(character, self._console.encoding) for character in text)


def print_json(document: object) -> None:
    """One JSON document, in ASCII so that every encoding carries it."""
    print(json.dumps(document, indent=2, allow_nan=False, default=str))


def _wrap(text: str, width: int, lead: str) -> list[str]:
    # A number stays on one line with its per cent sign.
    lines = textwrap.wrap(
        text.replace(" %", "\0%"),
        width,
        initial_indent=lead,
        subsequent_indent=" " * len(lead),
        break_long_words=False,
        break_on_hyphens=False,
    )
    return [line.replace("\0", " ") for line in lines]


def _spelled(character: str, encoding: str) -> str:
    """A character itself where the stream can carry it, and otherwise the nearest ASCII."""
    if character == "\n":
        return character
    if character.isspace():
        return " "
    if character.isprintable() and character.encode(encoding, "ignore"):
        return character
    if character in _PLAIN:
        return _PLAIN[character]
    name = unicodedata.name(character, "")
    if name.startswith("GREEK") and "LETTER" in name:
        letter = name.partition("LETTER ")[2].split()[0]
        return letter.capitalize() if "CAPITAL" in name else letter.lower()
    bare = unicodedata.normalize("NFKD", character).encode("ascii", "ignore").decode()
    return bare if bare and bare.isprintable() else character.encode("unicode_escape").decode()
