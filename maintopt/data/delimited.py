"""CSV and TSV files, read in blocks."""

import os
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import islice
from typing import BinaryIO, NamedTuple

import numpy as np
import polars as pl

from maintopt.data.chunks import Chunk
from maintopt.data.header import find_header, is_blank, name_columns
from maintopt.data.rows import MAX_ROW, RowTooLong, split_rows, whole_lines
from maintopt.data.text import EncodingError, decoded, detect_encoding
from maintopt.errors import InputError, option, quote

# On a tie the earlier wins: a comma is the likeliest to stand inside a cell.
_SEPARATORS = "\t;|,"
_BLOCK = 2 * MAX_ROW
_SAMPLE_ROWS = 500
_ENCODING_ADVICE = (
    "Name the file's encoding with {}, such as cp1252, gbk, big5 or shift_jis, "
    "or correct the file and save it as UTF-8."
)


class _Record(NamedTuple):
    cells: list[str]
    line: int
    next_line: int
    end: int


class DelimitedFile:
    """The layout of a delimited file, found from its first rows, and then all of its rows."""

    def __init__(
        self, stream: BinaryIO, name: str, expected: Sequence[str], encoding: str | None
    ) -> None:
        self._stream, self._name = stream, name
        try:
            self.encoding, guessed = detect_encoding(stream, name, encoding)
        except EncodingError as error:
            raise InputError(f"{error}. {_ENCODING_ADVICE.format(option('encoding'))}") from None
        # Reading one block further reports a row that is too long to be in the first.
        head = [*islice(self._blocks(), 2), ""][0]
        # Excel's own way to declare the separator.
        declared = re.match(r'"?sep=(.)"?\n', head, re.IGNORECASE)
        samples = {
            separator: sample
            for separator in (declared[1] if declared else _SEPARATORS)
            if (sample := _sample(head, separator)[bool(declared) :])
        }
        if not head.strip(_SEPARATORS + ' \n"') or not samples:
            raise InputError(f"{name} is empty")
        self.separator = max(samples, key=lambda separator: _fit(samples[separator], expected))
        sample = samples[self.separator]
        at, _ = find_header([record.cells for record in sample], expected)
        self._header, body = sample[at], [record.cells for record in sample[at + 1 :]]
        width = len(self._header.cells)
        used = {i for row in body if len(row) == width for i, c in enumerate(row) if c.strip()}
        place = f"{name}, line {self._header.line}"
        self._names, self.notes = name_columns(self._header.cells, used, expected, place)
        self.columns = list(self._names.values())
        # Some programs end every row with a separator, or only the header.
        self._widths = {width, max(self._names) + 1}
        self._width = width
        if body:
            usual = Counter(map(len, body)).most_common(1)[0][0]
            if usual > max(self._names) and all(is_blank(row[width:usual]) for row in body):
                self._widths.add(usual)
                self._width = usual
        if at:
            self.notes.append(f"{place} is the header. What is above it is skipped.")
        if guessed:
            self.notes.append(
                f"{name} is not UTF-8, and is read as {self.encoding}. "
                f"If its text looks wrong, give {option('encoding')}."
            )
        self.row_estimate = self._estimate(head, len(body))

    def pieces(self) -> Iterator[Chunk]:
        """The rows below the header, in runs of any length."""
        blocks = self._blocks()
        text, line = next(blocks)[self._header.end :], self._header.next_line
        while True:
            # A quoted cell may run on into the next block.
            ahead = next(blocks, None)
            if (frame := self._regular(text)) is not None:
                yield self._piece(frame, np.arange(line, line + len(frame)), {})
                line, text = line + len(frame), ahead or ""
            else:
                piece, line, text = self._irregular(text + (ahead or ""), len(text), line)
                yield piece
            if ahead is None:
                return

    def _blocks(self) -> Iterator[str]:
        def read() -> Iterator[str]:
            return whole_lines(decoded(self._stream, self._name, self.encoding), _BLOCK)

        done = 0
        try:
            for block in read():
                yield block
                done += 1
        except EncodingError as error:
            raise InputError(f"{error}. {_ENCODING_ADVICE.format(option('encoding'))}") from None
        except RowTooLong:
            # Counted only now, so that good files do not pay for it.
            line = 1 + sum(block.count("\n") for block in islice(read(), done))
            raise RowTooLong.at(self._name, line) from None

    def _estimate(self, head: str, sampled: int) -> int:
        lines = head.count("\n", self._header.end)
        if len(head) < _BLOCK - MAX_ROW:
            return sampled if sampled < _SAMPLE_ROWS // 2 else lines
        size = self._stream.seek(0, os.SEEK_END)
        return round(lines * size / len(head.encode(self.encoding, "replace")))

    def _regular(self, text: str) -> pl.DataFrame | None:
        """A block parsed at speed, if every line of it is one full row."""
        # Polars pads short rows and drops a leading byte-order mark without a word.
        if not text or text[0] == "\ufeff" or not self.separator.isascii():
            return None
        data, separator = text.encode(), self.separator.encode()
        if '"' in text:
            gap = rf"\x{ord(separator):02x}"
            cell = rf'(?:[^"{gap}\n]*|"(?:[^"\n]|"")*")'
            rows = rf"\A(?:{cell}(?:{gap}{cell}){{{self._width - 1}}}\n)*\z"
            if self._width > 100 or not pl.Series([text]).str.contains(rows).item():
                return None
        else:
            bones = data.translate(None, bytes(set(range(256)) - set(separator + b"\n")))
            if bones != (separator * (self._width - 1) + b"\n") * (len(bones) // self._width):
                return None
        # With a header in front, no first cell can pass for the start of a compressed file.
        names = self.separator.join(map(str, range(self._width))).encode() + b"\n"
        return pl.read_csv(
            names + data, separator=self.separator, infer_schema=False, null_values=""
        )

    def _irregular(self, text: str, stop: int, line: int) -> tuple[Chunk, int, str]:
        """A block parsed row by row, the line that follows it, and the text left over."""
        rows, lines, faults, end = [], [], {}, 0
        width = self._width
        for cells, span, end in split_rows(text, self.separator, stop, width):  # noqa: B007
            if not is_blank(cells):
                if len(cells) != width:
                    if len(cells) not in self._widths or not is_blank(cells[width:]):
                        faults[line] = self._ragged(cells, line)
                    cells = cells[:width] + [""] * (width - len(cells))
                rows.append(cells)
                lines.append(line)
            line += span
        columns = list(zip(*rows, strict=True)) or [()] * width
        frame = pl.DataFrame(
            [pl.Series(str(at), cells, pl.String) for at, cells in enumerate(columns)]
        ).select(pl.all().replace("", None))
        return self._piece(frame, np.array(lines, dtype=np.int64), faults), line, text[end:]

    def _ragged(self, cells: list[str], line: int) -> str:
        width = len(self._header.cells)
        hint = f". Put quotes around a cell that holds {self.separator!r}" * (len(cells) > width)
        return (
            f"line {line}: the row has {len(cells)} cell{'s' * (len(cells) != 1)} and the header "
            f"has {width}: {quote(self.separator.join(cells))}{hint}"
        )

    def _piece(self, frame: pl.DataFrame, lines: np.ndarray, faults: dict[int, str]) -> Chunk:
        """Name the columns and drop the empty rows. `faults` comes by line."""
        series = frame.get_columns()
        for at in set(range(self._width)).difference(self._names):
            for row in _filled(series[at]).arg_true():
                faults.setdefault(
                    int(lines[row]),
                    f"line {lines[row]}: {quote(series[at][row])} is in column {at + 1}, "
                    "which has no name",
                )
        kept = _filled(series[0])
        for cells in series[1:]:
            if kept.all():
                break
            kept |= _filled(cells)
        named = pl.DataFrame({name: series[at] for at, name in self._names.items()})
        if not kept.all():
            named, lines = named.filter(kept), lines[kept.to_numpy()]
        positions = np.searchsorted(lines, list(faults)).tolist()
        return Chunk(named, lines, dict(zip(positions, faults.values(), strict=True)))


def _filled(cells: pl.Series) -> pl.Series:
    return (cells.str.strip_chars_start().str.len_bytes() > 0).fill_null(False)


def _sample(head: str, separator: str) -> list[_Record]:
    records, line = [], 1
    for cells, span, end in split_rows(head, separator, len(head)):
        if not is_blank(cells):
            records.append(_Record(cells, line, line + span, end))
            if len(records) == _SAMPLE_ROWS:
                break
        line += span
    return records


def _fit(sample: list[_Record], expected: Sequence[str]) -> tuple[int, float, int]:
    """How much the rows that one separator gives look like a table."""
    at, hits = find_header([record.cells for record in sample], expected)
    width = len(sample[at].cells)
    even = sum(len(record.cells) == width for record in sample[at:]) / len(sample)
    # Any text is an even table of one column, so that counts for little.
    return hits, even + (width > 1), width
