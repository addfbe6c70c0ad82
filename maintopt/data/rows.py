"""Splitting delimited text into rows and cells, forgiving what a strict parser would stop at."""

import re
from collections.abc import Iterable, Iterator

from maintopt.errors import InputError

MAX_ROW = 1 << 20


class RowTooLong(Exception):
    """A line is longer than `MAX_ROW`. Only the caller knows its number."""

    @staticmethod
    def at(name: str, line: int) -> InputError:
        """The error to show."""
        return InputError(
            f"{name}, line {line}: the row is too long. The limit is {MAX_ROW:,} characters."
        )


def whole_lines(blocks: Iterable[str], size: int) -> Iterator[str]:
    """The text again in blocks of at least `size` characters that end where a line does."""
    held: list[str] = []
    count = open_line = 0
    for block in blocks:
        first, last = block.find("\n"), block.rfind("\n") + 1
        if open_line + (first if last else len(block)) > MAX_ROW:
            text = "".join(held)
            yield text[: len(text) - open_line]
            raise RowTooLong
        open_line = len(block) - last + (0 if last else open_line)
        count += len(block)
        if last and count >= size:
            yield "".join([*held, block[:last]])
            held, count = [block[last:]], open_line
        else:
            held.append(block)
    # Old DOS programs end a file with Ctrl-Z.
    if text := "".join(held).rstrip("\x1a"):
        yield text if text.endswith("\n") else text + "\n"


def split_rows(
    text: str, separator: str, stop: int, width: int | None = None
) -> Iterator[tuple[list[str], int, int]]:
    """Each row that starts before `stop`: its cells, how many lines it takes, and its end."""
    gap = re.escape(separator)
    # A quote that is never closed is an ordinary character, so it spoils one row at most.
    cell = re.compile(rf' *+"((?:[^"]++|"")*+)" *+[{gap}\n]|([^{gap}\n]*+)[{gap}\n]')
    start = 0
    while start < stop:
        end = text.index("\n", start) + 1
        line = text[start : end - 1]
        if '"' not in line:
            yield line.split(separator), 1, end
        else:
            cells, after = _quoted_row(cell, text, start, max(end, start + MAX_ROW))
            # Two stray quotes on different lines must not swallow the rows between them.
            if not after or (after > end and width is not None and len(cells) != width):
                cells, after = _quoted_row(cell, text, start, end)
            end = after
            yield cells, text.count("\n", start, end), end
        start = end


def _quoted_row(cell: re.Pattern[str], text: str, at: int, limit: int) -> tuple[list[str], int]:
    cells = []
    while found := cell.match(text, at, limit):
        cells.append(found[2] if found[1] is None else found[1].replace('""', '"'))
        at = found.end()
        if text[at - 1] == "\n":
            return cells, at
    return cells, 0
