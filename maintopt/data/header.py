"""Finding the header among a file's first rows, and naming the columns."""

import re
from collections.abc import Sequence
from statistics import median_high

from maintopt.data.columns import column_key, match_columns
from maintopt.errors import InputError, quote

MAX_COLUMNS = 2000
# The header is among this many rows that are not empty.
HEADER_ROWS = 50

_NUMBER = re.compile(r"\W{0,4}\d[\d.,'\s]{0,40}(?:[eE][+-]?\d+)?\W{0,4}")

Row = Sequence[str]


def is_blank(row: Row) -> bool:
    """Whether a row has nothing but spaces in it."""
    return not "".join(row).strip()


def find_header(rows: Sequence[Row], expected: Sequence[str]) -> tuple[int, int]:
    """Which of these non-empty rows is the header, and how many expected names it has."""
    keys = set(map(column_key, expected))
    # Cells past the limit cannot save a table that is refused for them.
    filled = [
        [cell for cell in row[: MAX_COLUMNS + 1] if cell.strip()] for row in rows[: 2 * HEADER_ROWS]
    ]
    numeric = [any(_NUMBER.fullmatch(cell) for cell in row) for row in filled]
    usual = median_high(len(row) for row in filled)
    top = range(min(len(rows), HEADER_ROWS))
    hits = [len(keys.intersection(map(column_key, filled[at]))) for at in top]
    # One known word beside a number is a remark or a data row, unless nothing is above it.
    named = [at for at in top if hits[at] > (numeric[at] and at > 0)]
    if named:
        best = max(named, key=lambda at: (hits[at], len(filled[at])))
        return best, hits[best]
    data = next((at for at in top if numeric[at] and len(filled[at]) >= usual), len(top))
    return max(range(max(data, 1)), key=lambda at: min(len(filled[at]), usual)), 0


def check_width(count: int, place: str) -> None:
    """Refuse a table with too many columns."""
    if count > MAX_COLUMNS:
        raise InputError(f"{place}: {count:,} columns are too many. The limit is {MAX_COLUMNS:,}.")


def name_columns(
    header: Row, used: set[int], expected: Sequence[str], place: str
) -> tuple[dict[int, str], list[str]]:
    """A distinct name for each position that has a header or is `used`, and notes on changes."""
    check_width(len(header), place)
    if all(_NUMBER.fullmatch(cell) for cell in header if cell.strip()):
        raise InputError(f"{place}: the table has no header. Put a row of column names above it.")
    try:
        match_columns(header, expected)
    except InputError as error:
        raise InputError(f"{place}: {error}") from None
    names: dict[int, str] = {}
    notes = []
    reserved, taken = set(header), set()
    for at, cell in enumerate(header):
        if not cell.strip() and at not in used:
            continue
        name = cell
        if not cell.strip() or cell in taken:
            name = f"{cell} ({at + 1})" if cell.strip() else f"column {at + 1}"
            while name in reserved:
                name += "_"
            cause = "repeats a name" if cell.strip() else "has no name"
            notes.append(f"{place}: column {at + 1} {cause}, and is kept as {quote(name)}.")
        names[at] = name
        taken.add(name)
    return names, notes
