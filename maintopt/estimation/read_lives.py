"""Reads a table in which each row is a life from new, or several alike."""

from dataclasses import replace

import numpy as np
import polars as pl

from maintopt.errors import quote
from maintopt.estimation.cells import DAYS_IN, EMPTY, Cells, plural
from maintopt.estimation.events import plain
from maintopt.estimation.histories import FAILURE
from maintopt.estimation.layout import flag
from maintopt.estimation.records import Records
from maintopt.estimation.unused_columns import check_lives
from maintopt.solvers.algebra.operations import Flags, Floats

_NO_END = ("", "inf", "+inf", "infinity", "∞", "na", "n/a", "nan")


def read_lives(
    cells: Cells, unit: str | None
) -> tuple[Records, pl.Series | None, pl.Series | None]:
    """The lives, with the class of each and the mode of each failure."""
    events = cells.events()
    failed = None if events is None else events == FAILURE
    tabled = "suspension_count" in cells
    count = cells.counts("count", 0 if tabled and "count" in cells else 1, blank=tabled)
    if unit is None:
        records = _from_ages(cells, failed, count)
    else:
        records = _from_dates(cells, failed, count, DAYS_IN[unit])
    check_lives(cells, records)
    time, entry, after = records.time, records.entry, records.after
    cells.check_ages("removed" if unit else "time", time, records.failed & (count > 0))
    cells.refuse(entry < 0, "entry", "is before the unit was new")
    cells.refuse(entry > time, "entry", lambda at: _late_entry(entry[at], time[at]))
    cells.refuse(after < 0, "after", "is before the unit was new")
    cells.refuse(after > time, "after", "is later than the failure, or than the end of the record")
    if "after" in cells and (exact := count[records.failed & np.isnan(after)].sum()):
        cells.notes.append(
            f"Failures with no {quote(cells.columns['after'])} are taken as exact: {exact:,.0f}. "
            "Write 0 where a unit was never seen working."
        )
    vague = records.failed & (after < time)
    records = replace(records, after=np.where(vague, np.maximum(after, entry), time))
    classes = cells.labels("by") if "by" in cells else None
    modes = cells.modes(records.failed)
    parts = [(records, ~np.isnan(time)), *_suspensions(cells, records)]
    cells.raise_faults()
    if len(parts) == 1:
        return records, classes, modes
    rows = np.concatenate([np.flatnonzero(kept) for _, kept in parts])
    records = Records.joined(part[kept] for part, kept in parts)
    if modes is not None:
        modes = modes.gather(rows).scatter(np.flatnonzero(~records.failed), None)
    return records, None if classes is None else classes.gather(rows), modes


def _from_ages(cells: Cells, failed: Flags | None, count: Floats) -> Records:
    after = cells.numbers("after", blank=True)
    # An interval with no upper end is a unit that was working when last seen.
    unended = np.zeros(len(cells), dtype=bool)
    if "after" in cells:
        unended = plain(cells["time"]).is_in(_NO_END).to_numpy() & ~np.isnan(after)
        unended &= True if failed is None else ~failed
    time = cells.numbers("time", blank="suspension_times" in cells, skipped=unended)
    if failed is None:
        failed = ~unended
        if not (unended.any() or "suspension_times" in cells or "suspension_count" in cells):
            cells.notes.append("There is no event column, so every record is taken as a failure.")
    entry = cells.numbers("entry", 0, blank=True)
    return Records(np.where(unended, after, time), failed, entry, count, after)


def _from_dates(cells: Cells, failed: Flags | None, count: Floats, days: float) -> Records:
    dates, as_of = cells.dates(("installed", "removed", "entry", "after"))
    start, end, running = dates["installed"], dates["removed"], cells.blank("removed")
    cells.refuse_plainly(cells.blank("installed"), "installed", EMPTY)
    if failed is None:
        failed = ~running
        cells.notes.append("There is no event column, so every removal is taken as a failure.")
    cells.refuse_plainly(running & failed, "removed", "the unit failed, but the cell is empty")
    cells.refuse(end < start, "removed", "is before the installation")
    if as_of is not None:
        end = np.where(running, np.maximum(as_of, start), end)
    elif (running & ~failed).any():
        cause = (
            f"{EMPTY}, so the unit is still running. Give the date on which the records end, with "
            f"{flag('as_of', 'DATE')}"
        )
        cells.add("removed", {int(np.argmax(running & ~failed)): cause})
    # A unit installed after the records began, or after the last inspection, was seen from new.
    entry, after = (
        np.maximum(dates[role] - start, 0) / days
        if role in dates
        else cells.numbers(role, blank=True)
        for role in ("entry", "after")
    )
    same_day = failed & (end == start)
    if units := count[same_day].sum():
        cells.notes.append(
            f"{plural(units, 'failure')} on the day of installation: each is taken to lie within "
            "the first 24 hours."
        )
    time, after = np.where(same_day, 1, end - start) / days, np.where(same_day, 0, after)
    return Records(time, failed, np.nan_to_num(entry), count, after)


def _suspensions(cells: Cells, records: Records) -> list[tuple[Records, Flags]]:
    """Those that stand in a column of their own, each with the rows that have one."""
    parts, alive = [], replace(records, failed=np.zeros(len(cells), dtype=bool))
    if "suspension_times" in cells:
        ages, ones = cells.numbers("suspension_times", blank=True), np.ones(len(cells))
        cells.check_ages("suspension_times", ages, False)
        parts.append((Records(ages, alive.failed, 0 * ones, ones, ages), ~np.isnan(ages)))
    if "suspension_count" in cells:
        count = cells.counts("suspension_count", 0, blank=True)
        parts.append((replace(alive, count=count, after=records.time), count > 0))
    return parts


def _late_entry(entry: float, time: float) -> str:
    return f"puts entry after time: the unit is first seen at age {entry:g} and last at {time:g}"
