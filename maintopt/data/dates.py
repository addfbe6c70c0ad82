"""Dates as people write them, as days since 1970. The order of day and month is never guessed."""

from collections.abc import Iterable

import numpy as np
import polars as pl
from numpy.typing import NDArray

from maintopt.data.chunks import as_text
from maintopt.errors import InputError, option, quote

ORDERS = ("dmy", "mdy")

_MICROSECONDS_A_DAY = 86_400e6
_MONTHS = "january february march april may june july august september october november december"
_MONTH_NUMBERS = {
    name[:length]: number
    for number, name in enumerate(_MONTHS.split(), start=1)
    for length in (3, 4, 9)
}
_PARTS = (
    r"^'?(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?(?<first>\d{1,8}|[a-z]{3,9})"
    r"(?:(?:st|nd|rd|th)?[-/. ]+(?<second>\d{1,2}|[a-z]{3,9})"
    r"(?:st|nd|rd|th)?[-/., ]+(?<third>\d{4}|\d{1,2}))?"
    r"(?:(?:t|,? )(?<hour>\d{1,2}):(?<minute>\d\d)(?::(?<seconds>\d\d(?:\.\d+)?))?"
    r" ?(?<half>[ap]m)? ?(?:z|utc|(?<east>[+-]\d\d):?(?<east_minutes>\d\d)?)?)?$"
)


def order_shown(columns: Iterable[pl.Series]) -> str | None:
    """The order that most cells such as 31/01/2024 show, or None if there are none."""
    votes = dict.fromkeys(ORDERS, 0)
    for cells in columns:
        if not cells.dtype.is_temporal():
            texts = _texts(cells).unique()
            days = _readings(texts.filter(~texts.str.contains(r"^\d{4}")))
            for order, other in (ORDERS, ORDERS[::-1]):
                votes[order] += days[order].filter(days[other].is_null()).count()
    return None if votes["dmy"] == votes["mdy"] else max(votes, key=votes.__getitem__)


def parse_dates(cells: pl.Series, order: str | None) -> tuple[NDArray[np.float64], dict[int, str]]:
    """Days, NaN for a cell that is empty or bad, and by position what is wrong with a bad one."""
    if cells.dtype in (pl.Date, pl.Datetime):
        return cells.dt.epoch("us").to_numpy() / _MICROSECONDS_A_DAY, {}
    texts = _texts(cells)
    distinct = texts.drop_nulls().unique()
    both = _readings(distinct)
    read = both[order] if order else both["dmy"].set(both["dmy"].ne_missing(both["mdy"]), None)
    days = texts.replace_strict(distinct, read, default=None, return_dtype=pl.Float64)
    bad = (days.is_null() & texts.is_not_null()).arg_true()
    refused = zip(bad, as_text(cells).gather(bad), _readings(texts.gather(bad)).rows(), strict=True)
    causes = {at: f"{quote(text)} {_refusal(ways, order)}" for at, text, ways in refused}
    return days.to_numpy(writable=True), causes


def checked_order(order: str | None) -> str | None:
    if order is not None and order.lower() not in ORDERS:
        raise InputError(f"{option('date-order')} takes 'dmy' or 'mdy', not {quote(order)}")
    return order and order.lower()


def _refusal(readings: tuple[float | None, ...], order: str | None) -> str:
    if readings == (None, None):
        return "is not a date. Write it as 2024-01-31, or format a spreadsheet's cell as a date"
    if order is None:
        return "has day and month in an unknown order. Give " + " or ".join(
            option("date-order", order) for order in ("dmy", "mdy")
        )
    return f"is not a date in the order {order}, in which the file is read"


def _texts(cells: pl.Series) -> pl.Series:
    text = as_text(cells).str.replace_all(r"\s+", " ").str.strip_chars().str.to_lowercase()
    return text.replace("", None)


def _readings(texts: pl.Series) -> pl.DataFrame:
    """Each text read in both orders. They agree where the year leads or the month is a word."""
    parts = texts.str.extract_groups(_PARTS).struct.unnest()

    def whole(name: str) -> pl.Expr:
        return pl.col(name).cast(pl.Int64, strict=False)

    def named(name: str) -> pl.Expr:
        return pl.col(name).replace_strict(_MONTH_NUMBERS, default=None, return_dtype=pl.Int64)

    def day(*year_month_day: pl.Expr) -> pl.Expr:
        text = pl.concat_str(year_month_day, separator="-")
        return text.str.to_date("%Y-%m-%d", strict=False).cast(pl.Float64)

    first, second, third = whole("first"), whole("second"), whole("third")
    digits = pl.col("first").str.len_chars()
    # Two digits of a year stand for 1969 to 2068, as in POSIX.
    year = pl.when(third < 69).then(third + 2000).when(third < 100).then(third + 1900)
    last_year = pl.when(pl.col("third").str.len_chars() > 1).then(year.otherwise(third))
    packed = day(first // 10_000, first // 100 % 100, first % 100)
    certain = pl.coalesce(
        pl.when((digits == 8) & pl.col("second").is_null()).then(packed),
        pl.when(digits == 4).then(day(first, pl.coalesce(second, named("second")), third)),
        day(last_year, named("second"), first),
        day(last_year, named("first"), second),
    )
    hour, minute = whole("hour").fill_null(0), whole("minute").fill_null(0)
    seconds = pl.col("seconds").cast(pl.Float64, strict=False).fill_null(0)
    valid = (hour < 24) & (minute < 60) & (seconds < 61)
    half = pl.col("half")
    hour = pl.when(half.is_null()).then(hour).otherwise(hour % 12 + 12 * (half == "pm"))
    west = pl.col("east").str.starts_with("-")
    east = (whole("east").abs() + whole("east_minutes").fill_null(0) / 60) * (1 - 2 * west)
    clock = pl.when(valid).then((hour - east.fill_null(0) + minute / 60 + seconds / 3600) / 24)
    return parts.select(
        dmy=pl.coalesce(certain, day(last_year, second, first)) + clock,
        mdy=pl.coalesce(certain, day(last_year, first, second)) + clock,
    )
