"""What would go to a terminal, as HTML. All text is escaped here."""

from collections.abc import Sequence
from html import escape

from maintopt.reporting.console import Terminal

_ALIGNMENTS = {"<": "left", ">": "right", "~": "left"}


class Page(Terminal):
    """Stands in for a terminal, so that each kind of result is laid out in one place."""

    def __init__(self) -> None:
        self.width = 100
        self._blocks: list[str] = []

    def line(self, text: str = "", style: str = "") -> None:
        self.paragraph(text, style=style)

    def heading(self, text: str) -> None:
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
    wrapping = "normal" if how == "~" else "pre"
    style = f"text-align:{_ALIGNMENTS[how]};white-space:{wrapping}"
    return f'<{tag} style="{style}">{_text(text)}</{tag}>'


def _text(text: str) -> str:
    printable = "".join(c if c.isprintable() or c.isspace() else "\ufffd" for c in text)
    return escape(printable).replace(" %", "\u00a0%")
