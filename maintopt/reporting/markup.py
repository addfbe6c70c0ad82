"""What would go to a terminal, as HTML. All text is escaped here."""

from collections.abc import Sequence
from html import escape

from maintopt.reporting.console import Terminal

_LONGEST_UNWRAPPED = 28
_STYLES = {
    "<": "text-align:left;white-space:pre",
    ">": "text-align:right;white-space:pre",
    "~": "text-align:left;min-width:7em",
}


class Page(Terminal):
    """Stands in for a terminal, so that each kind of result is laid out in one place.

    One that is not `headed` leaves out the headings, for a place that has its own.
    """

    def __init__(self, *, headed: bool = True) -> None:
        self.width, self._headed = 100, headed
        self._blocks: list[str] = []

    def line(self, text: str = "", style: str = "") -> None:
        self.paragraph(text, style=style)

    def heading(self, text: str) -> None:
        if self._headed:
            self._blocks.append(f"<h3>{_text(text)}</h3>")

    def paragraph(self, text: str, *, lead: str = "", style: str = "") -> None:
        if text.strip():
            tag = {"bold": "strong", "dim": "small"}.get(style, "span")
            self._blocks.append(f"<p><{tag}>{_text(lead.lstrip() + text)}</{tag}></p>")

    def table(self, rows: Sequence[Sequence[str]], align: str, *, header: bool = False) -> None:
        lines = []
        for position, row in enumerate(rows):
            tag = "th" if header and position == 0 else "td"
            cells = (_cell(tag, text, how) for text, how in zip(row, align, strict=False))
            lines.append(f"<tr>{''.join(cells)}</tr>")
        body = "\n".join(lines)
        self._blocks.append(f'<div style="overflow-x:auto"><table>\n{body}\n</table></div>')

    def html(self) -> str:
        return "\n".join(self._blocks)


def _cell(tag: str, text: str, how: str) -> str:
    style = _STYLES[how if text else "<"]
    if tag == "th" or (how == "<" and len(text) > _LONGEST_UNWRAPPED):
        style = style.replace("white-space:pre", "white-space:pre-wrap")
    return f'<{tag} style="{style}">{_text(text)}</{tag}>'


def _text(text: str) -> str:
    printable = "".join(c if c.isprintable() or c.isspace() else "\ufffd" for c in text)
    return escape(printable).replace(" %", "\u00a0%")
