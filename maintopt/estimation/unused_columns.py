"""Stops a fit whose table has unused columns that could change it, and names them all at once."""

from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np
import polars as pl

from maintopt.errors import InputError, quote
from maintopt.estimation import column_signs as signs
from maintopt.estimation.cells import Cells, plural
from maintopt.estimation.column_signs import Column
from maintopt.estimation.events import means_no_mode
from maintopt.estimation.histories import END, FAILURE
from maintopt.estimation.layout import ABSENT, flag
from maintopt.estimation.records import Records
from maintopt.estimation.unused_events import (
    as_events,
    as_kinds_of_work,
    contradiction,
    survivors_in,
)
from maintopt.solvers.algebra.operations import Flags, Floats, Ints

_SAY_WHO_FAILED = ("mode", "suspension_times", "suspension_count")
# Gives what is to be said of a column, if anything.
Doubt = Callable[[Column], str | None]


def check_lives(cells: Cells, lives: Records) -> None:
    columns, doubts = [Column(cells, name) for name in cells.unused], dict[str, str]()
    if _is_open(cells, "entry"):
        doubts |= _found(columns, _as_entry)
    if _is_open(cells, "suspension_times", "suspension_count") and "time" in cells:
        doubts |= _found(columns, lambda column: _as_suspensions(column, cells, lives))
    if _is_open(cells, "event", "censored") and not set(_SAY_WHO_FAILED) & set(cells.columns):
        rest = [column for column in columns if column.name not in doubts]
        events = _found(rest, lambda column: as_events(column, lives.count, lives.failed))
        # The other signs are clearer once the survivors are known.
        for column in (each for each in rest if len(events) == 1 and each.name in events):
            lives = replace(lives, failed=~survivors_in(column))
        doubts |= events
    tests: list[Doubt] = []
    if _is_open(cells, "count"):
        grouped = not any(column.names_single_units for column in columns)
        tests.append(lambda column: _as_counts(column, lives, grouped))
    if _is_open(cells, "after"):
        tests.append(lambda column: _as_inspections(column, cells, lives))
    if _is_open(cells, "asset") and "time" in cells:
        tests.append(lambda column: _as_assets(column, lives))
        if "by" in cells and signs.holds_assets(
            by := Column(cells, cells.columns["by"]), lives, True
        ):
            doubts[by.name] = _asset_doubt(by)
    elif _is_open(cells, "asset") and any(column.key == "date" for column in columns):
        tests.append(lambda column: _as_assets_of_a_log(column, cells))
    for test in tests:
        doubts |= _found([column for column in columns if column.name not in doubts], test)
    _stop(cells, doubts | _classes_as_modes(cells, lives.failed))
    cells.warnings += filter(None, (contradiction(column, lives.failed) for column in columns))
    for column in columns if _is_open(cells, "asset") and "time" in cells else ():
        repeats = 1 < len(column.distinct) <= len(cells) * 0.75 and not lives.entry.any()
        if column.hints("identifier") and not column.hints("class") and repeats:
            cells.notes.append(
                f"Names repeat in column {quote(column.name)}, and each row is taken as a life "
                f"from new. If the times are ages of one asset, give {column.give('asset')}."
            )


def check_history(cells: Cells, when: Floats, events: Ints, assets: Ints) -> None:
    columns, doubts = [Column(cells, name) for name in cells.unused], dict[str, str]()
    ones, failed = np.ones(len(cells)), events == FAILURE
    if _is_open(cells, "event", "censored") and "mode" not in cells:
        doubts |= _found(columns, lambda column: as_kinds_of_work(column, assets))
        doubts |= _found(columns, lambda column: as_events(column, ones, failed))
    tests: list[Doubt] = [_as_entry] * _is_open(cells, "entry")
    tests += [_as_several_events] * _is_open(cells, "count")
    if _is_open(cells, "asset"):
        rows = Records(when, events != END, 0 * ones, ones, when)
        tests.append(lambda column: _as_several_assets(column, rows))
    if _is_open(cells, "installed") and "date" in cells:
        tests.append(_as_installation)
    for test in tests:
        doubts |= _found([column for column in columns if column.name not in doubts], test)
    _stop(cells, doubts | _classes_as_modes(cells, failed))
    cells.warnings += filter(None, (contradiction(column, failed) for column in columns))
    for column in columns if not ("by" in cells or "mode" in cells) else ():
        if column.hints("part") and not column.hints("ordinary"):
            pairs = pl.DataFrame({"asset": assets, "part": column.values}).drop_nulls().unique()
            if pairs["asset"].is_duplicated().any():
                cells.warnings.append(
                    f"Work on any {quote(column.name)} counts as work on the whole asset. For a "
                    f"history of each, give {column.give('by')}."
                )


def _is_open(cells: Cells, *roles: str) -> bool:
    """Whether no column has one of these roles, and the user has not said that none does."""
    return not set(roles) & {*cells.columns, *cells.layout.columns}


def _found(columns: Iterable[Column], doubt: Doubt) -> dict[str, str]:
    return {column.name: text for column in columns if (text := doubt(column))}


def _stop(cells: Cells, doubts: dict[str, str]) -> None:
    said = [
        f"column {quote(name)} {doubts[name]}" for name in cells.table.columns if name in doubts
    ]
    if len(said) == 1:
        raise InputError(f"{cells.table.name}: {said[0]}")
    if said:
        heading = f"{cells.table.name} has {len(said)} columns that could change the fit:"
        raise InputError("\n  ".join([heading, *said]))


def _as_suspensions(column: Column, cells: Cells, lives: Records) -> str | None:
    gaps = np.isnan(lives.time)
    if not (column.hints("survivors") or gaps.any()) or (numbers := column.numbers) is None:
        return None
    filled = numbers[~column.blank]
    if not (column.hints("survivors") or (gaps == ~column.blank).all()) or (filled <= 1).all():
        return None
    # The age at which each unit would have been censored adds nothing to an event column.
    if cells.event_role and not (numbers < lives.time).any() and not gaps.any():
        return None
    if set(filled) <= {0, 1, 2} and not column.blank.any():
        return None
    counted = (
        f" As numbers of units at each time it adds {filled.sum():,.0f}: give "
        f"{column.give('suspension_count')}."
    ) * bool((filled == np.floor(filled)).all())
    return (
        f"may hold suspensions. As their ages it adds {plural(len(filled), 'suspension')}: give "
        f"{column.give('suspension_times')}.{counted} If it is "
        f"neither, give {flag('suspension_times', ABSENT)}."
    )


def _as_counts(column: Column, lives: Records, grouped: bool) -> str | None:
    if not signs.holds_counts(column, lives, grouped):
        return None
    total = (
        "" if column.numbers is None else f" With it: {plural(np.nansum(column.numbers), 'unit')};"
    )
    rows = f" without it: {plural(len(lives), 'unit')}." * bool(total)
    return f"may be meant as count.{total}{rows} {column.either('count')}"


def _as_entry(column: Column) -> str | None:
    if not (column.misspells("entry") or column.hints("entry")):
        return None
    if column.key not in ("entryage", "entrytime", "ageatentry", "truncation") and (
        column.numbers is None and not column.misspells("entry")
    ):
        return None
    meaning = "the age from which a failure would have been recorded"
    return f"may be meant as entry, {meaning}. {column.either('entry')}"


def _as_inspections(column: Column, cells: Cells, lives: Records) -> str | None:
    if "time" in cells:
        later = column.numbers if column.hints("later") and not column.hints("ordinary") else None
        if later is not None and not (later < lives.time).any() and (later > lives.time).any():
            return (
                f"may be the age by which each unit had failed. If it is, give "
                f"{column.give('time')} with {flag('after', quote(cells.columns['time']))}; if "
                f"not, give {flag('after', ABSENT)}."
            )
        if not signs.holds_earlier_ages(column, lives):
            return None
    elif not column.hints("inspection") or column.dates is None:
        return None
    entry = f" If it is when the record of each began, give {column.give('entry')}."
    return (
        "may be when each unit was last seen working, so that a failure lies in an interval and "
        f"not at its end. {column.either('after')}{entry * (not column.hints('inspection'))}"
    )


def _as_assets(column: Column, lives: Records) -> str | None:
    return _asset_doubt(column) if signs.holds_assets(column, lives) else None


def _asset_doubt(column: Column) -> str:
    return (
        f"may name assets that were repaired, since the times of each rise. As histories: "
        f"{plural(len(column.distinct), 'asset')}; as separate lives: "
        f"{plural(len(column.values), 'unit')}. For histories give {column.give('asset')}; for "
        f"lives, give {flag('asset', ABSENT)}."
    )


def _as_assets_of_a_log(column: Column, cells: Cells) -> str | None:
    """A log may repeat the dates of an asset's installation and removal in each of its rows."""
    if not column.hints("identifier", "machine") or column.hints("class", "ordinary"):
        return None
    lives = cells.rows.frame.select(
        column.name, cells.columns["installed"], cells.columns["removed"]
    )
    if not 1 < lives.n_unique() <= len(cells) / 2:
        return None
    return f"repeats with the same dates, as an asset in a log does. {column.either('asset')}"


def _as_several_assets(column: Column, rows: Records) -> str | None:
    named = column.hints("identifier", "machine") and not column.hints("class", "ordinary")
    if len(column.distinct) < 2 or column.is_unique:
        return None
    if not (named or signs.holds_assets(column, rows)):
        return None
    return (
        f"may be meant as asset. With it: {plural(len(column.distinct), 'asset')}; without it: "
        f"one. {column.either('asset')}"
    )


def _as_several_events(column: Column) -> str | None:
    if not {"failures", "events", "count"} & set(column.words) or column.hints(
        "ordinary", "earlier"
    ):
        return None
    if column.numbers is None or (column.numbers == 1).all():
        return None
    return (
        "may count the events in each row, and a history has one in each. If it does, give each "
        f"event a row; if not, give {flag('count', ABSENT)}."
    )


def _as_installation(column: Column) -> str | None:
    dated = column.hints("installed") or column.key.startswith("inservice")
    if not dated or column.dates is None:
        return None
    return (
        "may be meant as installed. Without it, each asset is taken as new at its first row. "
        + column.either("installed")
    )


def _classes_as_modes(cells: Cells, failed: Flags) -> dict[str, str]:
    """Classes of failures alone lose the units that outlived that mode."""
    if "by" not in cells or not _is_open(cells, "mode"):
        return {}
    column = Column(cells, cells.columns["by"])
    unnamed = pl.Series([means_no_mode(text) for text in column.texts])
    apart = column.rows_with(unnamed)
    separate = apart.any() and not apart.all() and (apart == ~failed).all()
    of_failures = not (~failed & ~apart).any()
    headed = column.hints("mode") or (column.words == ["mode"] and of_failures)
    if not (separate or (headed and (of_failures or "mode" in column.words))):
        return {}
    return {
        column.name: "may hold failure modes. As classes, each is fitted without the units that "
        "outlived it or failed otherwise, which understates its life. For modes give "
        f"{column.give('mode')} in place of {flag('by')}; for classes, {flag('mode', ABSENT)}."
    }
