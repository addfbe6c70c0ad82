"""Reading a table from an Excel workbook."""

import re
import zipfile
import zlib
from collections.abc import Sequence
from typing import BinaryIO, Literal

import fastexcel
import numpy as np
import polars as pl

from maintopt.data.chunks import Chunk
from maintopt.data.header import HEADER_ROWS, check_width, find_header, name_columns
from maintopt.errors import InputError, option, quote, unknown

# A workbook cannot be streamed, so its size is checked before it is loaded.
MAX_UNPACKED = 1 << 30
MAX_CELLS = 30_000_000


def read_sheet(
    stream: BinaryIO, name: str, expected: Sequence[str], sheet: str | None
) -> tuple[Chunk, list[str]]:
    """All the rows of the named sheet, or of the one that fits best, and notes."""
    try:
        _check_size(stream, name)
        stream.seek(0)
        book = fastexcel.read_excel(stream.read())
        titles = book.sheet_names if sheet is None else [_named(book.sheet_names, sheet)]
        found = [page for title in titles if (page := _Page(book, title, expected)).rows]
        if not found:
            raise InputError(f"{name} is empty" if sheet is None else f"{name}: the sheet is empty")
        page = max(found, key=lambda page: (page.visible, page.hits))
        chunk, notes = page.read(name, expected)
    except (fastexcel.FastExcelError, zipfile.BadZipFile, zlib.error, RuntimeError) as error:
        cause = quote(str(error).partition("\n")[0])
        raise InputError(
            f"{name} cannot be read as a workbook ({cause}). "
            "Save it again as .xlsx, without a password."
        ) from None
    if len(found) > 1:
        notes.append(
            f"{name}: sheet {quote(page.title)} is read. Choose another with {option('sheet')}."
        )
    return chunk, notes


def is_own_workbook(stream: BinaryIO) -> bool:
    """Whether maintopt wrote this workbook, and no spreadsheet has saved it since."""
    try:
        with zipfile.ZipFile(stream) as archive, archive.open("docProps/core.xml") as properties:
            return b">2000-01-01T00:00:00Z</dcterms:modified>" in properties.read(4096)
    except (KeyError, zipfile.BadZipFile, zlib.error, RuntimeError):
        return False


class _Page:
    """One sheet, with its header found."""

    def __init__(self, book: fastexcel.ExcelReader, title: str, expected: Sequence[str]) -> None:
        self.title, self._book = title, book
        loaded = book.load_sheet(title, header_row=None, skip_rows=0, dtypes="string")
        self.visible = loaded.visible == "visible"
        self._texts = loaded.to_polars()
        self._filled = self._texts.select((pl.all().str.strip_chars() != "").fill_null(False))
        self._kept = np.flatnonzero(self._filled.to_numpy().any(axis=1))
        top = self._texts[self._kept[: 2 * HEADER_ROWS]].iter_rows() if self._kept.size else ()
        self.rows = [[cell or "" for cell in row] for row in top]
        self._at, self.hits = find_header(self.rows, expected) if self.rows else (0, 0)

    def read(self, name: str, expected: Sequence[str]) -> tuple[Chunk, list[str]]:
        check_width(self._texts.width, name)
        place = f"{name}, line {self._kept[self._at] + 1}"
        body = self._kept[self._at + 1 :]
        used = {at for at, cells in enumerate(self._filled[body]) if cells.any()}
        names, notes = name_columns(self.rows[self._at], used, expected, place)
        if self._at:
            notes.append(f"{place} is the header. What is above it is skipped.")
        # The reader rounds numbers that it gives as text, and parses text that it gives as numbers.
        # Only a true number or truth value comes as a boolean, which tells them apart.
        floats, truths = self._load("float")[body], self._load("boolean")[body]
        texts = self._texts[body]
        shown, stored = {}, {}
        for at, column in names.items():
            text = texts.to_series(at)
            other = truths.to_series(at).is_null() | text.is_in(["true", "false"]).fill_null(False)
            numbers = floats.to_series(at).set(other, None)
            if numbers.count() == text.count() > 0:
                whole = ((numbers == numbers.round()) & (numbers.abs() < 2.0**53)).all()
                shown[column] = numbers.cast(pl.Int64) if whole else numbers
            elif numbers.count():
                stored[column] = numbers
                shown[column] = text.zip_with(other, numbers.cast(pl.String).str.strip_suffix(".0"))
            else:
                shown[column] = _dates_or(text)
        return Chunk(pl.DataFrame(shown), body + 1, stored=pl.DataFrame(stored)), notes

    def _load(self, kind: Literal["float", "boolean"]) -> pl.DataFrame:
        page = self._book.load_sheet(self.title, header_row=None, skip_rows=0, dtypes=kind)
        return page.to_polars()


def _dates_or(text: pl.Series) -> pl.Series:
    """A column of dates as dates, and any other as it is."""
    if not text.count() or not text.str.contains(r"^\d{4}-\d\d-\d\d \d\d:\d\d:\d\d").all():
        return text
    moments = text.str.to_datetime("%Y-%m-%d %H:%M:%S%.f", strict=False)
    if moments.count() < text.count():
        return text
    return moments.dt.date() if (moments == moments.dt.truncate("1d")).all() else moments


def _named(titles: list[str], sheet: str) -> str:
    for title in titles:
        if title.strip().casefold() == sheet.strip().casefold():
            return title
    if re.fullmatch("[0-9]{1,4}", sheet) and 1 <= int(sheet) <= len(titles):
        return titles[int(sheet) - 1]
    raise unknown("sheet", sheet, titles)


def _check_size(stream: BinaryIO, name: str) -> None:
    stream.seek(0)
    if stream.read(2) != b"PK":
        return
    advice = "Save the table as CSV or Parquet."
    with zipfile.ZipFile(stream) as archive:
        if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED:
            raise InputError(f"{name} is over the limit of 1 GiB when unpacked. {advice}")
        for member in archive.namelist():
            if not re.fullmatch(r"xl/worksheets/[^/]+\.xml", member):
                continue
            with archive.open(member) as xml:
                span = re.search(rb'dimension ref="\w+:([A-Z]{1,3})(\d{1,9})"', xml.read(4096))
            # One stray cell far from the table makes the reader hold every cell between.
            if span:
                width = sum((letter - 64) * 26**i for i, letter in enumerate(span[1][::-1]))
                if width * int(span[2]) > MAX_CELLS:
                    raise InputError(
                        f"{name}: a sheet reaches to cell {(span[1] + span[2]).decode()}, "
                        f"over the limit of {MAX_CELLS:,} cells. {advice}"
                    )
