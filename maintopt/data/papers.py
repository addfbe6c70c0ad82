"""The numbers that the papers print. `published/README.md` credits them."""

import csv
from importlib.resources import files


def published(table: str) -> list[dict[str, float]]:
    """The rows of a table of numbers, such as `guo-table-1`."""
    return [{name: float(cell) for name, cell in row.items()} for row in _rows(table)]


def published_by_key(table: str) -> dict[str, dict[str, float]]:
    """The rows of a table by the text in its first column, without the empty cells."""
    keyed = {}
    for row in _rows(table):
        (_, key), *cells = row.items()
        keyed[key] = {name: float(cell) for name, cell in cells if cell}
    return keyed


def _rows(table: str) -> list[dict[str, str]]:
    text = (files("maintopt.data") / "published" / f"{table}.csv").read_text(encoding="utf-8")
    return list(csv.DictReader(text.splitlines()))
