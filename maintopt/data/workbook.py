"""Writing a table as an Excel workbook."""

import math
import tempfile
from collections.abc import Callable, Iterable
from datetime import datetime
from pathlib import Path
from typing import Any

import polars as pl
import xlsxwriter
from xlsxwriter.exceptions import FileCreateError

from maintopt.data.chunks import as_text
from maintopt.errors import InputError, quote

MAX_ROWS = 1_048_575
MAX_COLUMNS = 16_384
MAX_TEXT = 32_767
_ADVICE = "Write .csv or .parquet instead."


def check_rows(rows: int, name: object) -> None:
    """Refuse more rows than a sheet holds."""
    if rows > MAX_ROWS:
        raise InputError(f"{name}: a sheet holds at most {MAX_ROWS:,} rows. {_ADVICE}")


def write_workbook(frames: Iterable[pl.DataFrame], path: Path, name: object) -> None:
    """Write frames to `path` as one sheet, row by row. Messages call the file `name`."""
    with tempfile.TemporaryDirectory(prefix=path.name, dir=path.parent) as folder:
        options = {"constant_memory": True, "tmpdir": folder, "use_zip64": True}
        book = xlsxwriter.Workbook(path, options)
        # A fixed date, so that the same rows give the same bytes. The reader knows it too.
        book.set_properties({"created": datetime(2000, 1, 1)})
        sheet = _Sheet(book, name)
        try:
            for number, frame in enumerate(frames):
                if not number:
                    sheet.start(frame.columns)
                sheet.append(frame)
            book.close()
        except FileCreateError as error:
            raise error.args[0] from None
        finally:
            sheet.release()


class _Sheet:
    def __init__(self, book: Any, name: object) -> None:
        self._page, self._name, self._rows = book.add_worksheet(), name, 0
        self._day = book.add_format({"num_format": "yyyy-mm-dd"})
        self._moment = book.add_format({"num_format": "yyyy-mm-dd hh:mm:ss"})

    def start(self, columns: list[str]) -> None:
        if len(columns) > MAX_COLUMNS:
            raise InputError(f"{self._name}: a sheet holds at most {MAX_COLUMNS:,} columns")
        self._page.freeze_panes(1, 0)
        for at, column in enumerate(columns):
            self._page.set_column(at, at, min(max(len(column) + 2, 12), 40))
            self._text(0, at, column)

    def append(self, frame: pl.DataFrame) -> None:
        check_rows(self._rows + len(frame), self._name)
        writers = [self._writer(cells) for cells in frame]
        plain = [
            as_text(cells) if write == self._text else cells
            for cells, write in zip(frame, writers, strict=True)
        ]
        for row in pl.DataFrame(plain).iter_rows():
            self._rows += 1
            for at, value in enumerate(row):
                if value is not None:
                    writers[at](self._rows, at, value)

    def release(self) -> None:
        """Close the file of rows, which an unfinished workbook leaves open."""
        self._page.row_data_fh.close()

    def _writer(self, cells: pl.Series) -> Callable[[int, int, Any], object]:
        kind = cells.dtype
        if kind.is_numeric():
            return self._integer if kind.is_integer() else self._number
        if kind == pl.Boolean:
            return lambda row, at, value: self._page.write_boolean(row, at, value)
        # A sheet knows no time zones, so a moment that has one is written out.
        if kind == pl.Date or (isinstance(kind, pl.Datetime) and kind.time_zone is None):
            style = self._day if kind == pl.Date else self._moment
            return lambda row, at, value: self._page.write_datetime(row, at, value, style)
        return self._text

    def _number(self, row: int, at: int, value: float) -> None:
        if math.isfinite(value):
            self._page.write_number(row, at, value)
        elif math.isinf(value):
            self._text(row, at, str(value))

    def _integer(self, row: int, at: int, value: int) -> None:
        # Excel keeps 15 digits, which would change a long serial number.
        if abs(value) < 10**15:
            self._page.write_number(row, at, value)
        else:
            self._text(row, at, str(value))

    def _text(self, row: int, at: int, text: str) -> None:
        if len(text) > MAX_TEXT:
            raise InputError(
                f"{self._name}, row {row + 1}: {quote(text, 30)} is longer than the "
                f"{MAX_TEXT:,} characters that a cell holds. {_ADVICE}"
            )
        if text.startswith("<r>") and text.endswith("</r>"):
            # XlsxWriter would copy this into the file as markup.
            self._page.write_rich_string(row, at, text[:1], text[1:2], text[2:])
        else:
            self._page.write_string(row, at, text)
