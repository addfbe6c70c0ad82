"""The one reader of users' tables: CSV, TSV, xlsx, Parquet and standard input."""

import hashlib
import shutil
import sys
import tempfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import BinaryIO

import numpy as np
import polars as pl
from numpy.typing import NDArray

from maintopt.data.chunks import Chunk, as_text, flag_total, regroup
from maintopt.data.columns import match_columns
from maintopt.data.delimited import DelimitedFile
from maintopt.data.header import check_width
from maintopt.data.numbers import (
    Convention,
    NumberFormat,
    describe_format,
    given_format,
    infer_format,
    parse_numbers,
    refusals,
)
from maintopt.data.parquet import ParquetFile
from maintopt.data.text import BLOCK, open_binary
from maintopt.errors import InputError, ResourceError, option, quote

__all__ = ["Chunk", "Table", "open_table", "table_from_frame"]

# Number formats are judged on this many rows at a time, whatever the caller's chunks are.
_FORMAT_ROWS = 10_000
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_CONVENTIONS = {",": Convention.POINT, ";": Convention.LOCAL}


@dataclass(eq=False)
class Table:
    """A user's table, which can be read any number of times while it is open."""

    name: str
    columns: list[str]
    row_estimate: int
    _pieces: Callable[[], Iterable[Chunk]]
    _content: Callable[[], Iterable[bytes]]
    _notes: list[str] = field(default_factory=list)
    # What a message calls the numbers in `Chunk.lines`.
    unit: str = "line"
    _empty: str = "the cell is empty"
    _convention: Convention = Convention.LIKELY_POINT
    _wanted: frozenset[str] = frozenset()
    _given: NumberFormat | None = None
    _formats: dict[frozenset[str], NumberFormat] = field(default_factory=dict)

    @property
    def notes(self) -> list[str]:
        """What was inferred and is worth telling the user."""
        inferred = [] if self._given else describe_format(self._format(self._wanted), self.name)
        return [*self._notes, *inferred]

    def digest(self) -> str:
        """A hash of the content and of the options that it is read with.

        Checkpoints store it, so the text that is hashed must stay the same in every release.
        """
        given = self._given and f"NumberFormat(mark='{self._given.mark}', certain=True)"
        digest = hashlib.sha256(f"({self.columns}, {given})".encode())
        for block in self._content():
            digest.update(block)
        return digest.hexdigest()

    def chunks(self, rows: int) -> Iterator[Chunk]:
        """All rows in order, `rows` at a time."""
        if rows < 1:
            raise InputError(f"a chunk needs at least 1 row, not {rows}")
        return regroup(self._pieces(), rows)

    def showing(self, chunk: Chunk, columns: list[str]) -> "Table":
        """Some of the rows and columns, with numbers read as in the whole table."""
        self._format(self._wanted)
        return replace(self, columns=columns, row_estimate=len(chunk), _pieces=lambda: [chunk])

    def numbers(self, chunk: Chunk, column: str) -> tuple[NDArray[np.float64], dict[int, str]]:
        """A column as floats, and by position a message for each cell that is NaN instead."""
        cells = chunk.frame[column]
        if cells.dtype.is_numeric():
            form, values = NumberFormat(), cells.cast(pl.Float64)
        else:
            cells, form = as_text(cells), self._given or self._format(self._wanted | {column})
            values = parse_numbers(cells, form)
            if column in chunk.stored.columns:
                values = chunk.stored[column].fill_null(values)
        array = values.to_numpy(writable=True)
        bad = np.flatnonzero(np.isnan(array))
        messages = {}
        if bad.size:
            shown = as_text(cells.gather(bad))
            for at, text, cause in zip(bad.tolist(), shown, refusals(shown, form), strict=True):
                what = f"{quote(text)} {cause}" if text and text.strip() else self._empty
                messages[at] = f"{self.unit} {chunk.lines[at]}, column {quote(column)}: {what}"
        # The cells of a ragged row may have slid under the wrong headers.
        array[list(chunk.faults)] = np.nan
        return array, messages | chunk.faults

    def texts(self, chunk: Chunk, column: str) -> list[str | None]:
        """A column as text without surrounding spaces, and None for an empty cell."""
        return as_text(chunk.frame[column]).str.strip_chars().replace("", None).to_list()

    def _format(self, columns: frozenset[str]) -> NumberFormat:
        if columns not in self._formats:
            self._formats[columns] = infer_format(self._text_cells(columns), self._convention)
        return self._formats[columns]

    def _text_cells(self, columns: frozenset[str]) -> Iterator[pl.Series]:
        for chunk in self.chunks(_FORMAT_ROWS) if columns else ():
            sound = np.ones(len(chunk), dtype=bool)
            sound[list(chunk.faults)] = False
            texts = []
            for column in sorted(columns):
                if not (cells := chunk.frame[column]).dtype.is_numeric():
                    typed = chunk.stored.get_column(column, default=None)
                    keep = sound if typed is None else sound & typed.is_null().to_numpy()
                    texts.append(as_text(cells).filter(keep))
            if not texts:
                return
            yield pl.concat(texts)


@contextmanager
def open_table(
    source: str | Path,
    *,
    expected: Iterable[str] = (),
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> Iterator[Table]:
    """Open a file, or standard input for "-". Its content decides the format, not its name.

    `expected` are the names the caller hopes for. They find the header under a title and the
    right sheet, and their columns decide the decimal mark.
    """
    names = list(expected)
    given = None if decimal is None else given_format(decimal)
    name = "standard input" if source == "-" else str(source)
    with ExitStack() as stack:
        stream = _standard_input() if source == "-" else open_binary(Path(source))
        if source != "-":
            stack.enter_context(stream)
        if source == "-" or not stream.seekable():
            # A pipe can be read only once, and a table is read several times.
            copy = stack.enter_context(tempfile.TemporaryFile())
            try:
                shutil.copyfileobj(stream, copy, BLOCK)
                copy.seek(0)
            except OSError as error:
                raise ResourceError(
                    f"{name} cannot be copied to {tempfile.gettempdir()}: {error.strerror}"
                ) from None
            stream = copy
        table = _read(stream, name, names, encoding, sheet)
        if not table.row_estimate:
            raise InputError(f"{name} has no rows below its header")
        yield _prepared(table, names, given)


def table_from_frame(
    frame: pl.DataFrame,
    name: str = "the table",
    *,
    expected: Iterable[str] = (),
    decimal: str | None = None,
) -> Table:
    """A frame as a table, with its rows numbered from 1."""
    whole = Chunk(frame, np.arange(1, len(frame) + 1))

    def content() -> Iterator[bytes]:
        # As text, since the bytes in memory depend on how the frame was put together.
        yield f"Schema({list(frame.schema.items())})".encode()
        for part in frame.iter_slices(_FORMAT_ROWS):
            yield pl.DataFrame([as_text(cells) for cells in part]).write_csv().encode()

    table = Table(name, frame.columns, len(frame), lambda: [whole], content, unit="row")
    return _prepared(table, list(expected), None if decimal is None else given_format(decimal))


def _prepared(table: Table, expected: Sequence[str], given: NumberFormat | None) -> Table:
    check_width(len(table.columns), table.name)
    table._wanted = frozenset(match_columns(table.columns, expected).values() or table.columns)
    table._given = given
    return table


def _read(
    stream: BinaryIO, name: str, expected: Sequence[str], encoding: str | None, sheet: str | None
) -> Table:
    def content(choice: object = None) -> Iterator[bytes]:
        yield repr(choice).encode()
        offset = stream.seek(0)
        while block := stream.read(BLOCK):
            yield block
            offset = stream.seek(offset + len(block))

    magic = stream.read(4)
    if magic in _WORKBOOKS:
        from maintopt.data.sheets import is_own_workbook, read_sheet

        whole, notes = read_sheet(stream, name, expected, sheet)
        return Table(
            name,
            whole.frame.columns,
            len(whole),
            lambda: flag_total([whole]),
            lambda: content(sheet),
            notes,
            # The reader gives #DIV/0! and its kin as empty cells.
            _empty="the cell is empty or shows an error",
            # Our own workbooks hold a CSV's cells as the text that they came as.
            _convention=Convention.LIKELY_POINT if is_own_workbook(stream) else Convention.LOCAL,
        )
    if sheet is not None:
        raise InputError(f"{name} is not a workbook, so {option('sheet')} does not apply to it")
    # A header may well begin with these letters, but a text file has no zero bytes.
    if magic == b"PAR1" and b"\0" in stream.read(BLOCK):
        stored = ParquetFile(stream, name)
        return Table(name, stored.columns, stored.rows, stored.pieces, content, unit="row")
    text = DelimitedFile(stream, name, expected, encoding)
    return Table(
        name,
        text.columns,
        text.row_estimate,
        lambda: flag_total(text.pieces()),
        lambda: content(text.encoding),
        text.notes,
        _convention=_CONVENTIONS.get(text.separator, Convention.LIKELY_POINT),
    )


def _standard_input() -> BinaryIO:
    if sys.stdin is None or sys.stdin.isatty():
        raise InputError("nothing is piped to standard input. Pipe a table in, or name a file.")
    return sys.stdin.buffer
