"""A run of a table's rows, regrouping such runs, and columns of any type as text."""

import unicodedata
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, TypeVar

import numpy as np
import polars as pl
from numpy.typing import NDArray

from maintopt.errors import quote

_TOTALS = frozenset({"total", "totals", "grand total", "sum", "summe", "gesamt"})

Item = TypeVar("Item")


@dataclass(frozen=True, eq=False)
class Chunk:
    """Rows as they came, with their line numbers and, by position, what is wrong with any."""

    frame: pl.DataFrame
    lines: NDArray[np.int64]
    faults: dict[int, str] = field(default_factory=dict)
    # A sheet's column may mix text and true numbers, to which no decimal mark applies.
    stored: pl.DataFrame = field(default_factory=pl.DataFrame)

    def __len__(self) -> int:
        return len(self.lines)

    def cut(self, start: int, stop: int) -> "Chunk":
        """The rows from `start` up to `stop`."""
        faults = {at - start: text for at, text in self.faults.items() if start <= at < stop}
        rows = slice(start, stop)
        return Chunk(self.frame[rows], self.lines[rows], faults, self.stored[rows])

    def take(self, rows: NDArray[np.intp]) -> "Chunk":
        """The rows at these positions."""
        faults = {
            at: self.faults[row] for at, row in enumerate(rows.tolist()) if row in self.faults
        }
        stored = self.stored[rows] if self.stored.width else self.stored
        return Chunk(self.frame[rows], self.lines[rows], faults, stored)


def regroup(pieces: Iterable[Chunk], rows: int) -> Iterator[Chunk]:
    """The same rows in chunks of exactly `rows`, but for the last."""
    held: list[Chunk] = []
    room = rows
    for piece in pieces:
        start = 0
        while start < len(piece):
            held.append(piece.cut(start, start + room))
            start += len(held[-1])
            room -= len(held[-1])
            if not room:
                yield _joined(held)
                held, room = [], rows
    if held:
        yield _joined(held)


def read_ahead(items: Iterator[Item]) -> Iterator[Item]:
    """The same items, each made in a thread while the one before is being used."""
    # Messages depend on the context, for their way to spell an option.
    following: Any = partial(copy_context().run, next, items, None)
    with ThreadPoolExecutor(1) as reader:
        pending = reader.submit(following)
        while (item := pending.result()) is not None:
            pending = reader.submit(following)
            yield item


def flag_total(pieces: Iterable[Chunk]) -> Iterator[Chunk]:
    """The same rows, with a fault on the last if it is a spreadsheet's row of totals."""
    last = None
    for piece in filter(len, pieces):
        if last is not None:
            yield last
        last = piece
    if last is None:
        return
    label = next((cell for cell in last.frame.row(-1) if cell is not None), None)
    if isinstance(label, str) and label.strip(" :").casefold() in _TOTALS:
        fault = f"line {last.lines[-1]}: {label!r} looks like a row of totals. Remove or rename it"
        last = replace(last, faults=last.faults | {len(last) - 1: fault})
    yield last


def _joined(pieces: list[Chunk]) -> Chunk:
    faults, offset = {}, 0
    for piece in pieces:
        faults.update({offset + at: text for at, text in piece.faults.items()})
        offset += len(piece)
    return Chunk(
        pl.concat([piece.frame for piece in pieces]),
        np.concatenate([piece.lines for piece in pieces]),
        faults,
        pl.concat([piece.stored for piece in pieces]),
    )


def has_text_form(cells: pl.Series) -> bool:
    """Whether Polars itself can write this column as text."""
    return not (cells.dtype.is_nested() or cells.dtype in (pl.Binary, pl.Duration, pl.Object))


def as_text(cells: pl.Series) -> pl.Series:
    """A column as text, with its empty cells still empty."""
    if has_text_form(cells):
        return cells.cast(pl.String)
    texts = [None if value is None else str(value) for value in cells.to_list()]
    return pl.Series(cells.name, texts, pl.String)


def group_labels(cells: pl.Series) -> tuple[pl.Series, list[str]]:
    """Names of groups, each in its first spelling, and a note on every other spelling met."""
    labels = as_text(cells).str.strip_chars().replace("", None)
    first: dict[str, str] = {}
    respelt = {}
    for label in labels.drop_nulls().unique(maintain_order=True):
        key = " ".join(unicodedata.normalize("NFKC", label).casefold().split()).rstrip(".")
        if first.setdefault(key, label) != label:
            respelt[label] = first[key]
    said = [f"{quote(other)} is read as {quote(label)}" for other, label in respelt.items()]
    more = f", and {len(said) - 3:,} more likewise" if len(said) > 3 else ""
    notes = [f"In column {quote(cells.name)}, {', '.join(said[:3])}{more}."] if said else []
    return labels.replace(respelt) if respelt else labels, notes
