"""Parquet files, read and written in batches."""

import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

import numpy as np
import polars as pl

from maintopt.data.chunks import Chunk
from maintopt.errors import InputError, quote

_BATCH_CELLS = 2_000_000


class ParquetFile:
    """A Parquet file's columns and row count, and then its rows."""

    def __init__(self, stream: BinaryIO, name: str) -> None:
        self._name = name
        with self._errors():
            stream.seek(0)
            self._scan = pl.scan_parquet(stream)
            self.columns = self._scan.collect_schema().names()
            self.rows: int = self._scan.select(pl.len()).collect().item()

    def pieces(self) -> Iterator[Chunk]:
        """The rows, numbered from 1."""
        step = _BATCH_CELLS // len(self.columns)
        for start in range(0, self.rows, step):
            with self._errors():
                frame = self._scan.slice(start, step).collect()
            yield Chunk(frame, np.arange(start + 1, start + 1 + len(frame)))

    @contextmanager
    def _errors(self) -> Iterator[None]:
        try:
            yield
        except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError) as error:
            cause = quote(str(error).partition("\n")[0])
            raise InputError(f"{self._name} cannot be read as Parquet ({cause})") from None


def write_parquet(frames: Iterable[pl.DataFrame], path: Path) -> None:
    """Write frames as one file, holding one at a time."""
    # Polars would pull a generator from another thread, out of reach of Ctrl-C, so the frames
    # wait on disk. That also lets a column that starts out empty take its type from later rows.
    with tempfile.TemporaryDirectory(prefix=path.name, dir=path.parent) as folder:
        parts, kinds = [], pl.DataFrame()
        for number, frame in enumerate(frames):
            parts.append(Path(folder, str(number)))
            with parts[-1].open("wb") as part:
                frame.write_ipc(part, compression="lz4")
            kinds = pl.concat([kinds, frame.clear()], how="diagonal_relaxed")

        def stored(*_: object) -> Iterator[pl.DataFrame]:
            for part in parts:
                yield pl.read_ipc(part.read_bytes()).cast(kinds.schema)

        with path.open("wb") as stream:
            rows = pl.io.plugins.register_io_source(stored, schema=kinds.schema)
            rows.sink_parquet(stream)
