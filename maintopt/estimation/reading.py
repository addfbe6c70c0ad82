"""Reads failure records from a table. One bad row refuses them all, since it would bend the fit."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from os import PathLike, fspath
from typing import Any

import numpy as np
import polars as pl

from maintopt.data.chunks import as_text, group_labels
from maintopt.data.dates import checked_order, order_shown, parse_dates
from maintopt.data.frames import as_table
from maintopt.data.tables import Table, open_table
from maintopt.errors import InputError, quote, unknown
from maintopt.estimation.events import read_events
from maintopt.estimation.layout import Layout
from maintopt.estimation.records import Records
from maintopt.solvers.algebra.operations import Flags, Floats

DAYS_IN = {"hours": 1 / 24, "days": 1, "weeks": 7, "months": 365.25 / 12, "years": 365.25}

_ROWS_NAMED = 10
_ALL_ROWS = 1 << 62
# Within these, a ratio or a product of any two numbers is still a number.
_LEAST_AGE, _MOST_AGE, _MOST_UNITS = 1e-100, 1e100, 1e15


@dataclass(frozen=True, eq=False)
class Reading:
    """`classes` has each row's cell of the `by` column. Only dates give a `unit`."""

    name: str
    records: Records
    classes: pl.Series | None
    unit: str | None
    notes: list[str]


def read_records(source: Any, layout: Layout) -> Reading:
    """From a file, a frame, a dict of columns, or a sequence of ages at failure."""
    with _opened(source, layout) as table:
        return _Reader(table, layout).read()


@contextmanager
def _opened(source: Any, layout: Layout) -> Iterator[Table]:
    expected = list(layout.sought.values())
    if isinstance(source, str | PathLike):
        how = {"decimal": layout.decimal, "encoding": layout.encoding, "sheet": layout.sheet}
        with open_table(fspath(source), expected=expected, **how) as table:
            yield table
        return
    if isinstance(source, list | tuple | pl.Series) or getattr(source, "ndim", None) == 1:
        source = {"time": source if isinstance(source, np.ndarray) else list(source)}
    table = as_table(source, expected, layout.decimal)
    if not table.row_estimate:
        raise InputError("the table has no rows")
    yield table


class _Reader:
    def __init__(self, table: Table, layout: Layout) -> None:
        self._table, self._layout = table, layout
        self._columns = layout.find(table)
        self._notes: list[str] = []
        self._rows = next(table.chunks(_ALL_ROWS))
        self._faults = dict(self._rows.faults)

    def read(self) -> Reading:
        failed, unit = self._events(), None
        if "time" in self._columns:
            time, entry, where = self._numbers("time"), self._numbers("entry", 0), "time"
            self._refuse(time < 0, "time", "is negative, and an age cannot be")
        else:
            unit, where = self._unit(), "removed"
            time, entry, failed = self._from_dates(DAYS_IN[unit], failed)
            self._notes.append(f"Ages are in {unit}.")
        if failed is None:
            failed = np.ones(len(time), dtype=bool)
            self._notes.append("There is no event column, so every record is taken as a failure.")
        count = self._numbers("count", 1)
        extreme = (time > _MOST_AGE) | ((time > 0) & (time < _LEAST_AGE))
        self._refuse(extreme, where, f"is not an age from {_LEAST_AGE:g} to {_MOST_AGE:g}")
        self._refuse(failed & (time == 0) & (count > 0), where, _DEAD_ON_ARRIVAL)
        self._refuse(entry < 0, "entry", "is before the unit was new")
        self._refuse(entry > time, "entry", lambda at: _late_entry(entry[at], time[at]))
        whole = (count >= 0) & (count == np.floor(count)) & (count <= _MOST_UNITS)
        self._refuse(~whole, "count", "is not a whole number of units, from 0 to 1e15")
        classes = self._classes()
        self._raise_faults()
        records = Records(time, failed, entry, count)
        return Reading(self._table.name, records, classes, unit, self._table.notes + self._notes)

    def _events(self) -> Flags | None:
        for role in {"event", "censored"} & set(self._columns):
            failed, causes = read_events(self._cells(role), censored=role == "censored")
            self._add(role, causes)
            return failed
        return None

    def _numbers(self, role: str, default: float | None = None) -> Floats:
        if role not in self._columns:
            return np.full(len(self._rows), default, dtype=float)
        values, messages = self._table.numbers(self._rows, self._columns[role])
        # A unit that was watched from new has no age of entry.
        blank = self._blank(role) if role == "entry" else np.zeros(len(values), dtype=bool)
        values[blank] = 0
        self._faults = {at: text for at, text in messages.items() if not blank[at]} | self._faults
        return values

    def _from_dates(self, days: float, failed: Flags | None) -> tuple[Floats, Floats, Flags]:
        roles = ["installed", "removed", *(["entry"] if self._entry_is_dated() else [])]
        order = checked_order(self._layout.date_order) or order_shown(map(self._cells, roles))
        dates = {}
        for role in roles:
            dates[role], causes = parse_dates(self._cells(role), order)
            self._add(role, causes)
        start, end, running = dates["installed"], dates["removed"], self._blank("removed")
        self._add("installed", _each(self._blank("installed"), "the cell is empty"))
        if failed is None:
            failed = ~running
            self._notes.append("There is no event column, so every removal is taken as a failure.")
        self._add("removed", _each(running & failed, "the unit failed, but the cell is empty"))
        self._refuse(end < start, "removed", "is before the installation")
        if self._layout.as_of is not None:
            last = self._as_of(order)
            self._refuse(start > last, "installed", "is after the date of --as-of")
            self._refuse(end > last, "removed", "is after the date of --as-of")
            end = np.where(running, last, end)
        elif (running & ~failed).any():
            self._add("removed", {int(np.argmax(running & ~failed)): _STILL_RUNNING})
        if "entry" not in dates:
            return (end - start) / days, self._numbers("entry", 0), failed
        # A unit installed after the records began was watched from new.
        return (end - start) / days, np.fmax(dates["entry"] - start, 0) / days, failed

    def _entry_is_dated(self) -> bool:
        if "entry" not in self._columns:
            return False
        cells = self._cells("entry")
        return any(np.isfinite(parse_dates(cells, order)[0]).any() for order in ("dmy", "mdy"))

    def _as_of(self, order: str | None) -> float:
        given = pl.Series([self._layout.as_of])
        days, causes = parse_dates(given, order or order_shown([given]))
        if np.isnan(days[0]):
            raise InputError(f"--as-of: {causes.get(0, 'the date is empty')}")
        return float(days[0])

    def _unit(self) -> str:
        unit = (self._layout.unit or "days").lower().removesuffix("s") + "s"
        if unit not in DAYS_IN:
            raise unknown("unit", str(self._layout.unit), DAYS_IN)
        return unit

    def _classes(self) -> pl.Series | None:
        if "by" not in self._columns:
            return None
        self._add("by", _each(self._blank("by"), "the cell is empty"))
        cells = self._cells("by")
        if not cells.dtype.is_numeric():
            cells, notes = group_labels(cells)
            self._notes += notes
        return cells

    def _cells(self, role: str) -> pl.Series:
        return self._rows.frame[self._columns[role]]

    def _blank(self, role: str) -> Flags:
        cells = self._cells(role)
        if cells.dtype.is_float():
            return cells.is_nan().fill_null(True).to_numpy()
        return (as_text(cells).str.strip_chars() == "").fill_null(True).to_numpy()

    def _refuse(self, rows: Flags, role: str, cause: str | Callable[[int], str]) -> None:
        if role in self._columns and (bad := np.flatnonzero(rows)).size:
            cells = zip(bad.tolist(), as_text(self._cells(role).gather(bad)), strict=True)
            why = (lambda _: cause) if isinstance(cause, str) else cause
            self._add(role, {at: f"{quote(text)} {why(at)}" for at, text in cells})

    def _add(self, role: str, causes: Mapping[int, str]) -> None:
        unit, lines, column = self._table.unit, self._rows.lines, quote(self._columns[role])
        for at, cause in causes.items():
            self._faults.setdefault(at, f"{unit} {lines[at]}, column {column}: {cause}")

    def _raise_faults(self) -> None:
        if not self._faults:
            return
        named = [self._faults[at] for at in sorted(self._faults)[:_ROWS_NAMED]]
        if len(named) == 1:
            raise InputError(f"{self._table.name}, {named[0]}")
        if more := len(self._faults) - len(named):
            named.append(f"and {more:,} more")
        raise InputError(
            "\n  ".join([f"{self._table.name} has {len(self._faults):,} bad rows:", *named])
        )


_DEAD_ON_ARRIVAL = (
    "is a failure at age 0, which no lifetime here can give. Leave out units that were dead on "
    "arrival, or give the age more exactly"
)
_STILL_RUNNING = (
    "the cell is empty, so the unit is still running. Give the date on which the records end, "
    "with --as-of DATE"
)


def _late_entry(entry: float, time: float) -> str:
    return f"puts entry after time: the unit is first seen at age {entry:g} and last at {time:g}"


def _each(rows: Flags, cause: str) -> dict[int, str]:
    return dict.fromkeys(np.flatnonzero(rows).tolist(), cause)
