"""Reading repair histories, by age and from logs of work orders."""

import polars as pl
import pytest

import maintopt as mo
from maintopt.estimation.histories import END, FAILURE, PM, REPLACEMENT
from maintopt.estimation.layout import Layout
from maintopt.estimation.reading import read_records

LOG = {
    "Date": ["2020-01-31", "2020-01-01", "2020-01-11", "2020-01-21", "2020-01-06"],
    "Asset": ["M1", "M1", "M1", "M2", "M2"],
    "Order type": ["Breakdown", "PM", "Planned", "corrective", "Breakdown"],
}
AGES = {"pump": ["a", "a", "a", "b", "b"], "time": [1, 4, 6, 2, 3], "event": list("FFSFF")}


def read(source, **options):
    return read_records(source, Layout.of(options))


def events(source, **options):
    """Those that follow some time in service."""
    found = read(source, **options).records
    rows = zip(found.asset.tolist(), found.time.tolist(), found.event.tolist(), strict=True)
    return [row for row in rows if row[1]]


def test_a_log_is_watched_from_the_first_row_of_each_asset_until_the_records_end():
    assert events(LOG, as_of="2020-02-10") == [
        *((0, 10, PM), (0, 30, FAILURE), (0, 40, END)),
        *((1, 15, FAILURE), (1, 35, END)),
    ]
    assert read(LOG).records.failures == 2
    assert "as_of='DATE'" in read(LOG).warnings[0]


def test_dates_of_installation_of_removal_and_of_entry():
    table = LOG | {
        "installed": ["2019-12-22", None, "2019-12-22", "2020-01-01", "2020-01-01"],
        "removed": [None, None, None, "2020-01-26", None],
        "entry": ["2019-12-30"] * 5,
    }
    assert events(table, asset="asset", as_of="2020-02-10") == [
        *((0, 10, PM), (0, 20, PM), (0, 40, FAILURE), (0, 50, END)),
        *((1, 5, FAILURE), (1, 20, FAILURE), (1, 25, END)),
    ]
    found = read(table, asset="asset").records
    assert found.since[found.first].tolist() == [8, 0]


def test_options_say_what_each_kind_of_order_means():
    kinds = ["ZM01", "ZM02", "ZM03", "ZM04", "ZM04", "scrapped"]
    table = {"tag": ["x"] * 6, "time": [1, 2, 3, 4, 5, 6], "code": kinds}
    words = {"failed": "zm01", "planned": ["ZM02"], "replaced": "ZM03", "ignored": "ZM04"}
    expected = [(0, 1, FAILURE), (0, 2, PM), (0, 3, REPLACEMENT), (0, 6, END)]
    assert events(table, asset="tag", **words) == expected
    with pytest.raises(mo.InputError, match=r"(?s)row 4.*but row 5 comes later.*ignored='WORD'"):
        read(table, asset="tag", **words | {"ignored": None})


def test_cancelled_orders_bring_a_warning():
    table = LOG | {"State": ["Cancelled", "closed", "closed", "closed", "closed"]}
    assert "'Cancelled' in 1 row" in read(table, as_of="2020-02-10").warnings[0]


def test_work_on_the_day_of_a_failure_comes_after_it_in_any_order_of_rows():
    table = pl.DataFrame({"asset": 1, "time": [5, 5, 5], "event": ["S", "PM", "F"]})
    expected = [(0, 5, FAILURE), (0, 5, PM), (0, 5, END)]
    assert events(table, asset="asset") == events(table.reverse(), asset="asset") == expected


def test_a_failure_on_the_day_of_installation_lies_within_that_day():
    dates = ["2022-01-10", "2022-03-01", "2022-03-20", "2022-09-05"]
    log = {"asset": [1] * 4, "installed": ["2022-01-10"] * 4, "date": dates}
    lives = {"after": [0, 50, 19, 169], "time": [1, 50, 19, 169]}
    found = mo.fit(log, "weibull", repair="perfect")
    assert found.parameters == pytest.approx(mo.fit(lives, "weibull").parameters)


def test_each_part_of_an_asset_has_a_history_of_its_own():
    table = pl.DataFrame(
        {
            "asset": [1, 1, 1, 1, 2, 2, 2, 2],
            "part": ["belt", "seal", "belt", "seal", "belt", "belt", "seal", "seal"],
            "time": [10, 3, 25, 9, 14, 20, 2, 13],
        }
    )
    rows = mo.fit(table, "weibull", asset="asset", by="part", repair="perfect")
    assert rows["part", "units", "repair"].rows() == [
        ("belt", 2, "perfect"),
        ("seal", 2, "perfect"),
    ]
    assert rows["shape"][0] == pytest.approx(mo.fit([10, 15, 14, 6], "weibull").parameters["shape"])
    assert "by='part'" in read(table, asset="asset").warnings[0]


@pytest.mark.parametrize(
    ("table", "options", "cause"),
    [
        (AGES | {"event": list("FSFFF")}, {}, "row 2, column 'event': 'S' ends the obs.* row 3"),
        (AGES | {"event": ["F", "oil", "S", "F", "F"]}, {}, "row 2, column 'event': 'oil' is none"),
        (AGES | {"event": ["F", None, "S", "F", "F"]}, {"failed": "F"}, "row 2.*cell is empty"),
        (AGES | {"pump": ["a", "", "a", "b", "b"]}, {}, "row 2, column 'pump': the cell is empty"),
        (AGES | {"time": [1, -4, 6, 2, 3]}, {}, "row 2, column 'time': '-4' is negative"),
        (AGES | {"time": [0, 4, 6, 2, 3]}, {}, "row 1.* failure at age 0"),
        (AGES | {"entry": [2, 2, 2, 0, 0]}, {}, "row 1, column 'entry': '2' is later"),
        (AGES | {"entry": [0, 3, 0, 0, 0]}, {}, "row 2, column 'entry': '3' is neither"),
        (AGES | {"count": [1, 2, 1, 1, 1]}, {}, "row 2, column 'count'"),
        (AGES | {"No. of failures": [1, 2, 1, 1, 1]}, {}, "may count the events in each row"),
        ({"pump": [1, 1, 1], "time": [1, 2, 3], "Code": ["Z1", "Z2", "Z1"]}, {}, "'Z1' in 2 rows"),
        (AGES | {"after": [0] * 5}, {}, "a history cannot have"),
        (AGES, {"pm": "kijima-2"}, "no asset was watched after a PM"),
        (AGES, {"repair": "kijima"}, "unknown kind of repair"),
        (AGES, {"failed": "X"}, "no row has 'X' in column 'event', which holds 'F' in 4 rows"),
        (AGES, {"failed": "F", "planned": "f"}, "cannot be both failed and planned"),
        (AGES, {"asset": None, "repair": "minimal"}, "'pump' may be meant as asset"),
        (AGES, {"asset": "none", "planned": "S"}, "planned is for repair histories"),
        ([5, 3, 9], {"asset": None, "repair": "minimal"}, "the times do not rise"),
        (LOG, {"as_of": "2020-01-30"}, "row 1, column 'Date': '2020-01-31' is after"),
        (LOG | {"Date": [None, *LOG["Date"][1:]]}, {}, "row 1, column 'Date': the cell is empty"),
        (LOG | {"installed": ["2020-01-02"] * 5}, {}, "row 2.* is before the installation"),
        (LOG | {"installed": ["2019-01-02", *["2019-01-01"] * 4]}, {}, "row 1.* differs from"),
        (
            LOG | {"installed": ["2019-01-01"] * 5, "removed": ["2021-01-01"] * 5},
            {"asset": None},
            "'Asset' repeats with the same dates",
        ),
        (LOG | {"removed": ["2020-01-25"] * 5}, {}, "row 1.* is after the asset's removal"),
        (
            LOG | {"Commissioned": ["2019-01-01"] * 5},
            {},
            "'Commissioned' may be meant as installed",
        ),
    ],
)
def test_a_bad_history_is_refused_with_the_cause_and_the_row(table, options, cause):
    with pytest.raises(mo.InputError, match=cause):
        mo.fit(table, **({"asset": "pump"} if "pump" in table else {}) | options)
