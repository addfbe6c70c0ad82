"""Reads a table in which each row is an event in the history of an asset, in any order."""

from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from maintopt.errors import InputError, quote
from maintopt.estimation.cells import DAYS_IN, EMPTY, Cells, plural
from maintopt.estimation.histories import END, FAILURE, NEW, REPLACEMENT, SIGHTING, Histories
from maintopt.estimation.layout import flag
from maintopt.estimation.unused_columns import check_history
from maintopt.solvers.algebra.operations import Floats, Ints


class _Log:
    """The rows of a table, sorted by asset and time. Each class of an asset is an asset itself."""

    def __init__(self, cells: Cells, assets: Ints, when: Floats, events: Ints) -> None:
        self.cells, step = cells, np.diff(assets)
        in_order = ((step > 0) | ((step == 0) & (np.diff(when) > 0))).all()
        self.order = np.arange(len(when)) if in_order else np.lexsort((events, when, assets))
        self.when, self.event = when[self.order], events[self.order]
        self.first = np.diff(assets[self.order], prepend=-1) != 0
        self.last, self.asset = np.roll(self.first, -1), np.cumsum(self.first) - 1

    def unsorted(self, values: NDArray[Any]) -> NDArray[Any]:
        """Values of the sorted rows, in the table's order."""
        restored = np.empty(len(values), dtype=values.dtype)
        restored[self.order] = values
        return restored

    def one_each(self, role: str, values: Floats | None) -> Floats:
        """The value that the rows of each asset agree on, or NaN. Some may leave it empty."""
        if values is None:
            return np.full(self.asset[-1] + 1, np.nan)
        values = values[self.order]
        least: Floats = np.fmin.reduceat(values, np.flatnonzero(self.first))
        differs = self.unsorted(values > least[self.asset])
        self.cells.refuse(differs, role, "differs from another row of the same asset")
        return least


def read_histories(
    cells: Cells, unit: str | None
) -> tuple[Histories, pl.Series | None, pl.Series | None]:
    """The histories, with the class of each row and the mode of each failure."""
    events = cells.events()
    if events is None:
        events = np.full(len(cells), FAILURE)
        cells.notes.append("There is no event column, so every record is taken as a failure.")
    role = "date" if unit else "time"
    dates, as_of = cells.dates(("date", "installed", "removed", "entry")) if unit else ({}, None)
    when = dates["date"] if unit else cells.numbers("time")
    assets = _codes(cells.labels("asset"), True) if "asset" in cells else np.zeros(len(cells), int)
    check_history(cells, when, events, assets)
    if unit:
        cells.refuse_plainly(cells.blank("date"), "date", EMPTY)
    else:
        cells.check_ages("time", when, events == FAILURE)
    cells.refuse(cells.numbers("count", 1) != 1, "count", _ONE_EVENT + flag("count", "none"))
    classes = cells.labels("by") if "by" in cells else None
    modes = cells.modes(events == FAILURE)
    entry = dates["entry"] if "entry" in dates else cells.numbers("entry", blank=True)
    cells.raise_faults()
    if "asset" not in {*cells.columns, *cells.layout.columns} and classes is None:
        _check_single(cells, when)
    if classes is not None:
        assets = _by_class(cells, assets, _codes(classes, False))

    log, days = _Log(cells, assets, when, events), DAYS_IN[unit] if unit else 1
    origin = _origins(log, dates.get("installed")) if unit else np.zeros(log.asset[-1] + 1)
    ends = (_ends(log, role, dates.get("removed"), as_of) - origin) / days
    ages, entry = (log.when - origin[log.asset]) / days, entry[log.order]
    if "entry" in dates:
        entry = np.maximum(entry - origin[log.asset], 0) / days
    entry = _entries(log, np.nan_to_num(entry), ages)
    cells.raise_faults()

    # Each asset keeps the events that change its age, and then the end of its observation.
    kept = np.flatnonzero((log.event != SIGHTING) & (log.event != END))
    closed = np.flatnonzero(~np.isnan(ends))
    places = np.searchsorted(log.asset[kept], closed, side="right")
    rows = np.insert(kept, places, np.flatnonzero(log.last)[closed])
    asset, time = log.asset[rows], np.insert(ages[kept], places, ends[closed])
    event = np.insert(np.where(log.event[kept] == NEW, REPLACEMENT, log.event[kept]), places, END)
    since = np.where(np.diff(asset, prepend=-1) != 0, entry[asset], np.roll(time, 1))
    rows, failed, resolution = log.order[rows], event == FAILURE, 1 / days
    if (tied := failed & (since == time)).any():
        within = "a day"
        if not (unit and (when % 1 == 0).all()):
            resolution = float(np.diff(np.unique(np.append(time, 0))).min(initial=time.max() or 1))
            within = f"{resolution:g}, the least step between any two times"
        cells.notes.append(
            f"{plural(tied.sum(), 'failure')} at the same {role} as the event before, first in "
            f"{cells.place(rows[tied].min())}. Each counts, and after a renewal it lies within "
            f"{within}. Remove any that is entered twice."
        )
    if modes is not None:
        modes = modes.gather(rows).scatter(np.flatnonzero(~failed), None)
    histories = Histories(asset, since, time, event, failed, resolution)
    return histories, None if classes is None else classes.gather(rows), modes


_ONE_EVENT = "is not 1, and each row of a history is one event. Repeat the row, or give "


def _codes(labels: pl.Series, sort: bool) -> Ints:
    """A number for each name. Sorted, they do not depend on the order of the rows."""
    if sort and labels.dtype.is_integer():
        return labels.rank("dense").fill_null(0).cast(pl.Int64).to_numpy()
    distinct = labels.drop_nulls().unique(maintain_order=True)
    distinct = distinct.sort() if sort else distinct
    numbers = pl.int_range(len(distinct), eager=True)
    return labels.replace_strict(distinct, numbers, default=0, return_dtype=pl.Int64).to_numpy()


def _check_single(cells: Cells, when: Floats) -> None:
    if "time" in cells and (np.diff(when) < 0).any():
        raise InputError(
            f"{cells.table.name}: a kind of repair or of PM makes the rows a history, but no "
            f"column names their assets, and the times do not rise. Give "
            f"{flag('asset', 'COLUMN')}, or "
            f"{flag('asset', 'none')} if they are the ages of one asset in another order."
        )


def _by_class(cells: Cells, assets: Ints, classes: Ints) -> Ints:
    pairs: Ints = classes * (assets.max() + 1) + assets
    count = len(np.unique(assets))
    if count < len(np.unique(pairs)) < count * (classes.max() + 1):
        cells.notes.append(
            f"An asset counts only in the classes of {quote(cells.columns['by'])} in which it has "
            "a row. Give a row that ends its observation for each part that had no work."
        )
    return pairs


def _origins(log: _Log, installed: Floats | None) -> Floats:
    """The date on which each asset was new. Where none is given, its first row starts the clock."""
    origin = log.one_each("installed", installed)
    early = log.unsorted(log.when < origin[log.asset])
    log.cells.refuse(early, "date", "is before the installation")
    starts = np.flatnonzero(log.first)[np.isnan(origin)]
    origin[np.isnan(origin)] = log.when[starts]
    if (starts := starts[log.event[starts] != NEW]).size:
        failures = int((log.event[starts] == FAILURE).sum())
        log.cells.notes.append(
            f"With no date of installation, an asset is taken as new at its first row: "
            f"{plural(starts.size, 'asset')}."
            + f" That row only starts the clock, also where it is a failure: {failures:,}."
            * bool(failures)
        )
        log.event[starts[log.event[starts] != END]] = NEW
    return origin


def _ends(log: _Log, role: str, removed: Floats | None, as_of: float | None) -> Floats:
    """When the observation of each asset ends, or NaN if it ends with a failure or with work."""
    cells = log.cells
    if (early := (log.event == END) & ~log.last).any():
        following, column = log.unsorted(np.roll(log.order, -1)), cells.event_role or role
        cause = "ends the observation of its asset, but {} comes later"
        cells.refuse(
            log.unsorted(early), column, lambda at: cause.format(cells.place(following[at]))
        )
        cells.advise_on_events(column)
    ends, final, latest = log.one_each("removed", removed), log.event[log.last], log.when[log.last]
    cells.refuse(log.unsorted(log.when > ends[log.asset]), role, "is after the asset's removal")
    ends = np.where(final == END, latest, ends)
    if as_of is not None:
        return np.where(np.isnan(ends), np.maximum(as_of, latest), ends)
    ends = np.where(np.isnan(ends) & (final == SIGHTING), latest, ends)
    if unended := int(np.isnan(ends).sum()):
        said = f"The observation of {plural(unended, 'asset')} is taken to end at the last event."
        if role == "date":
            cells.warnings.append(
                f"{said} If the records go on, that overstates the failure rate: give their end "
                f"with {flag('as_of', 'DATE')}."
            )
        else:
            cells.notes.append(f"{said} If it went on, add a row with its last age and event S.")
    return ends


def _entries(log: _Log, entry: Floats, ages: Floats) -> Floats:
    """The age from which each asset was watched. A later row may repeat it, or the time before."""
    cells, first = log.cells, entry[log.first]
    cells.refuse(log.unsorted(entry < 0), "entry", "is before the asset was new")
    cells.refuse(log.unsorted(entry > ages), "entry", "is later than the event in its row")
    sound = (entry == 0) | (entry == first[log.asset]) | (entry == np.roll(ages, 1))
    cause = "is neither the entry in the asset's first row nor the time of its previous event"
    cells.refuse(log.unsorted(~sound), "entry", cause)
    return np.asarray(first)
