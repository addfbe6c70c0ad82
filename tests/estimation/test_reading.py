from datetime import date, datetime

import numpy as np
import pandas as pd
import polars as pl
import pytest

import maintopt as mo
from maintopt.data.output import write_table
from maintopt.estimation.layout import Layout
from maintopt.estimation.reading import read_records

DATED = {"installed": ["2020-01-01"] * 3, "removed": ["2020-01-31", "2021-01-01", None]}


def read(source, **options):
    return read_records(source, Layout.of(options)).records


@pytest.mark.parametrize(
    ("column", "cells"),
    [
        ("event", [1, 0, 1]),
        ("event", [1.0, 0.0, 1.0]),
        ("event", [True, False, True]),
        ("Event", ["TRUE", " false ", "Yes"]),
        ("event", ["F", "S", "f"]),
        ("event", ["T", "F", "T"]),
        ("event", ["Failed", "suspended", "1,0"]),
        ("censored", [0, 1, 0]),
        ("censored", ["F", "T", "F"]),
        ("censored", ["failed", "S", "F"]),
    ],
)
def test_ways_to_say_that_a_unit_failed(column, cells):
    assert read({"time": [1, 2, 3], column: cells}).failed.tolist() == [True, False, True]


@pytest.mark.parametrize(
    ("columns", "cause"),
    [
        ({"event": [1, 2, 0]}, "row 2, column 'event': '2' is none of"),
        ({"event": ["F", None, "S"]}, "row 2, column 'event': the cell is empty"),
        ({"event": ["T", "F", "S"]}, "could be failed or false"),
        ({"event": [1, 1, 0], "censored": [0, 0, 1]}, "has both 'event' and 'censored'"),
        ({"Status": [1, 1, 1]}, "Give event='Status' for the first.* give event='none'"),
        ({"result": ["F", "S", "F"]}, "'result' may be meant as event"),
        ({"Qty": [4, 1, 9]}, "'Qty' may be meant as count"),
        ({"entry (h)": [0, 1, 0]}, "may be meant as entry"),
    ],
)
def test_a_doubtful_column_is_never_guessed_at(columns, cause):
    with pytest.raises(mo.InputError, match=cause):
        read({"time": [1, 2, 3], **columns})


def test_options_name_other_columns_or_say_that_there_is_none():
    table = {"Hours": [5, 6], "time": ["a", "b"], "Out": [1, 0], "event": [7, 7], "qty": [3, 4]}
    records = read(table, time="hours", censored="Out", count="qty")
    assert (records.time.tolist(), records.failed.tolist()) == ([5, 6], [False, True])
    assert records.count.tolist() == [3, 4]
    assert read(table, time="Hours", event="none", count="none").failures == 2


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({}, "has no column 'time'.*'hours', 'kind'"),
        ({"time": "hour"}, "time='hour': unknown column 'hour'. Did you mean 'hours'"),
        ({"time": "hours", "entry": "hours"}, "cannot be both time and entry"),
        ({"time": "hours", "installed": "kind"}, "not both"),
        ({"time": "hours", "unit": "days"}, "^unit is for dates"),
        ({"tme": "hours"}, "Did you mean 'time'"),
    ],
)
def test_bad_options(options, cause):
    with pytest.raises(mo.InputError, match=cause):
        read({"hours": [1, 2], "kind": ["a", "b"]}, **options)


def test_every_bad_row_is_counted_and_the_first_are_named(tmp_path):
    path = tmp_path / "records.csv"
    path.write_text("Pumps\n\ntime,event\n5,1\n6\n" + "n/a,1\n" * 12 + "Total,\n")
    with pytest.raises(mo.InputError, match=r"(?s)14 bad rows:\n  line 5: .*line 14,.*and 4 more"):
        read(path)


def test_an_empty_entry_is_a_unit_watched_from_new(tmp_path):
    path = tmp_path / "records.csv"
    path.write_text("time;entry\n1.200,5;\n7,25;2\n", encoding="utf-16")
    records = read(path)
    assert (records.time.tolist(), records.entry.tolist()) == ([1200.5, 7.25], [0, 2])


def test_dates_give_ages_and_an_empty_removal_is_still_running():
    records = read(DATED, as_of=date(2022, 1, 1))
    assert records.time.tolist() == [30, 366, 731]
    assert records.failed.tolist() == [True, True, False]
    assert read(DATED, as_of="2022-01-01", unit="hour").time[0] == pytest.approx(720)
    assert read(DATED, as_of="2024-01-01", unit="years").time[2] == 4
    assert read(DATED, as_of="31/12/2021").time[2] == 730


def test_a_date_of_entry_is_an_age_unless_it_precedes_the_installation():
    table = DATED | {"entry": ["2020-01-11", "2019-06-01", None]}
    assert read(table, as_of="2022-01-01").entry.tolist() == [10, 0, 0]
    assert read(DATED | {"entry": [10, 0, 3]}, as_of="2022-01-01").entry.tolist() == [10, 0, 3]


@pytest.mark.parametrize(
    ("change", "options", "cause"),
    [
        ({}, {}, "row 3, column 'removed': .* as_of='DATE'"),
        ({}, {"as_of": "soon"}, "as_of: 'soon' is not a date"),
        ({}, {"as_of": "2020-06-01"}, "row 2, column 'removed': '2021-01-01' is after"),
        ({}, {"unit": "fortnights"}, "unknown unit"),
        ({"event": [1, 1, 1]}, {}, "the unit failed, but the cell is empty"),
        ({"removed": ["2019-01-01", "2021-01-01", "2021-01-02"]}, {}, "before the installation"),
        ({"removed": ["01/02/2021"] * 3}, {}, "date_order='dmy'"),
        ({"installed": [None, "2020-01-01", "2020-01-01"]}, {}, "row 1, column 'installed'"),
    ],
)
def test_bad_dates(change, options, cause):
    with pytest.raises(mo.InputError, match=cause):
        read(DATED | change, **options)


def test_one_column_settles_the_order_of_day_and_month_for_both():
    table = {"installed": ["01/02/2021", "01/03/2021"], "removed": ["13/02/2021", "02/03/2021"]}
    assert read(table).time.tolist() == [12, 1]


@pytest.mark.parametrize("kind", ["pandas", "polars", ".xlsx", ".parquet", ".tsv"])
def test_stored_dates_in_every_kind_of_table(kind, tmp_path):
    columns = {"installed": [date(2020, 1, 1)] * 2, "removed": [datetime(2020, 1, 3, 12), None]}
    source = pd.DataFrame(columns) if kind == "pandas" else pl.DataFrame(columns)
    if kind.startswith("."):
        write_table([source], source := tmp_path / f"records{kind}")
    assert read(source, as_of="2020-01-11").time == pytest.approx([2.5, 10])


@pytest.mark.parametrize("kind", [list, tuple, np.array, pl.Series, pd.Series])
def test_a_sequence_is_ages_at_failure(kind):
    records = read(kind([3.5, 1.0, 2.0]))
    assert (records.time.tolist(), records.failures) == ([3.5, 1, 2], 3)


def test_each_class_is_fitted_on_its_own_and_one_without_a_fit_keeps_its_row():
    frame = pd.DataFrame({"time": [4, 9, 1, 6, 3, 2], "shape": ["b", "007", "b ", "007", "c", "b"]})
    table = mo.fit(frame, "weibull", by="shape")
    assert table["class_shape"].tolist() == ["b", "007", "c"]
    assert table.loc[0, ["shape", "scale"]].to_dict() == mo.fit([4, 1, 2], "weibull").parameters
    assert np.isnan(table["scale"][2])
    assert "single failure" in table["fit_note"][2]
