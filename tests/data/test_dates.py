from datetime import date, datetime, timedelta

import numpy as np
import polars as pl
import pytest

from maintopt.data.dates import order_shown, parse_dates

EPOCH = datetime(1970, 1, 1)


def days(*parts):
    return (datetime(*parts) - EPOCH) / timedelta(days=1)


@pytest.mark.parametrize(
    ("form", "order"),
    [
        *[(form, None) for form in ("%Y-%m-%d", "%Y/%m/%d", "%Y%m%d", "%d %B %Y", "%b %d, %Y")],
        *[(form, None) for form in ("%d-%b-%y", " %Y.%m.%d ", "%A, %B %d, %Y")],
        *[(form, "dmy") for form in ("%d/%m/%Y", "%d.%m.%y", "%d-%m-%Y 00:00")],
        *[(form, "mdy") for form in ("%m/%d/%Y", "%m/%d/%y 12:00:00 AM")],
    ],
)
def test_written_dates_read_back(form, order):
    numbers = np.random.default_rng(0).integers(0, 25_000, 200)
    cells = pl.Series([f"{date(1970, 1, 1) + timedelta(int(n)):{form}}" for n in numbers])
    assert order_shown([cells]) == order
    read, causes = parse_dates(cells, order)
    assert (read.tolist(), causes) == (numbers.tolist(), {})


@pytest.mark.parametrize(
    ("text", "moment"),
    [
        ("2024-02-29T18:30:15.5Z", (2024, 2, 29, 18, 30, 15, 500_000)),
        ("2024-03-01 01:00:00+05:30", (2024, 2, 29, 19, 30)),
        ("2024-03-01 01:00-0330", (2024, 3, 1, 4, 30)),
        ("March 3rd 2024 1:05 pm", (2024, 3, 3, 13, 5)),
        ("05/05/2024", (2024, 5, 5)),
    ],
)
def test_times_and_zones(text, moment):
    assert parse_dates(pl.Series([text]), None)[0][0] == pytest.approx(days(*moment), abs=1e-9)


@pytest.mark.parametrize(
    ("text", "order", "cause"),
    [
        ("01/02/2024", None, "unknown order"),
        ("12/31/2024", "dmy", "not a date in the order dmy"),
        *[(text, "dmy", "is not a date.") for text in ("2023-02-29", "45123", "2024", "May 2024")],
        ("2024-01-01 25:00", None, "is not a date."),
    ],
)
def test_what_is_not_surely_a_date_is_refused(text, order, cause):
    read, causes = parse_dates(pl.Series([" ", text, None]), order)
    assert np.isnan(read).all()
    assert list(causes) == [1]
    assert cause in causes[1]
