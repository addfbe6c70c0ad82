"""Reads records from a table, as lives or as repair histories."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from os import PathLike, fspath
from typing import Any

import numpy as np
import polars as pl

from maintopt.data.frames import as_table
from maintopt.data.tables import Table, open_table
from maintopt.errors import InputError
from maintopt.estimation.cells import Cells
from maintopt.estimation.histories import Histories
from maintopt.estimation.layout import Layout
from maintopt.estimation.read_histories import read_histories
from maintopt.estimation.read_lives import read_lives
from maintopt.estimation.records import Records


@dataclass(frozen=True, eq=False)
class Reading:
    """Records, and how they were read. Only dates give a `unit` of time.

    `classes` has each row's cell of the `by` column, and `modes` each failure's mode.
    """

    name: str
    records: Records | Histories
    classes: pl.Series | None
    modes: pl.Series | None
    unit: str | None
    columns: dict[str, str]
    unused_columns: list[str]
    failed_values: list[str]
    notes: list[str]
    warnings: list[str]


def read_records(source: Any, layout: Layout) -> Reading:
    """From a file, a frame, a dict of columns, or a sequence of ages at failure."""
    with _opened(source, layout) as table:
        cells = Cells(table, layout)
        unit = None if "time" in cells else cells.time_unit()
        records, classes, modes = (read_histories if cells.is_history else read_lives)(cells, unit)
        how = (cells.columns, cells.unused, cells.failed_values, table.notes + cells.notes)
        return Reading(table.name, records, classes, modes, unit, *how, cells.warnings)


@contextmanager
def _opened(source: Any, layout: Layout) -> Iterator[Table]:
    # Names are no numbers, and must have no say on the decimal mark.
    expected = [name for role, name in layout.sought.items() if role not in ("asset", "mode")]
    if isinstance(source, str | PathLike):
        how = {"decimal": layout.decimal, "encoding": layout.encoding, "sheet": layout.sheet}
        with open_table(fspath(source), expected=expected, **how) as table:
            yield table
        return
    if isinstance(source, list | tuple | pl.Series) or getattr(source, "ndim", None) == 1:
        source = {"time": source if isinstance(source, np.ndarray) else list(source)}
    words = [layout.sought.get(role) for role in ("event", "censored")]
    table = as_table(source, [name for name in expected if name not in words], layout.decimal)
    if not table.row_estimate:
        raise InputError("the table has no rows")
    yield table
