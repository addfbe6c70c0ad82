"""Columns that could change a fit stop it, and ordinary ones do not."""

import numpy as np
import polars as pl
import pytest

import maintopt as mo
from maintopt.estimation.layout import Layout
from maintopt.estimation.reading import read_records
from tests.estimation.simulated import histories

TIMES = [24, 48, 12, 36, 60, 60]
LIVES = {"time": TIMES, "event": list("FFFFFS")}


def read(source, **options):
    return read_records(source, Layout.of(options)).records


@pytest.mark.parametrize(
    ("header", "cells", "role"),
    [
        *((h, [1, 3, 1, 2, 2, 9], "count") for h in ("N", "No. of units", "#", "Anzahl", "units")),
        ("pumps", [1, 3, 1, 2, 2, 40], "count"),
        ("Last OK", [20, 40, 5, 30, 55, 60], "after"),
        ("previous inspection (h)", [0, 0, 0, 0, 0, 0], "after"),
        ("start", [0, 1, 0, 2, 0, 0], "after"),
        ("x", [12, 36, 0, 24, 48, 60], "after"),
        ("upper", [30, 50, 20, 40, 70, None], "after"),
        ("Age at entry", [0, 0, 3, 0, 0, 9], "entry"),
        ("suspensions", [70, 15, None, None, None, None], "suspension_times"),
    ],
)
def test_a_column_that_could_change_the_fit_stops_it_until_it_is_explained(header, cells, role):
    with pytest.raises(mo.InputError, match=f"{role}='none'") as refusal:
        read(LIVES | {header: cells})
    assert repr(header) in str(refusal.value)
    assert read(LIVES | {header: cells}, **{role: "none"}).units == 6


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("x", ["Broken", "OK", "broken", "OK", "OK", "OK"]),
        ("remark", ["leak", "noise", "removed, still running", None, "leak", "crack"]),
        ("removal", ["leak", "Planned", "leak", "wear", "wear", "Planned"]),
        ("failure mode", ["leak", "wear", "leak", None, "wear", None]),
        ("Cause", ["leak", "wear", "leak", "-", "wear", "-"]),
        ("dead", [2, 1, 2, 2, 1, 2]),
        ("censor mark", [None, "+", None, None, None, "+"]),
        ("Fehler", ["ja", "nein", "ja", "ja", "ja", "nein"]),
    ],
)
def test_events_are_seen_under_any_header(header, cells):
    with pytest.raises(mo.InputError, match=f"column '{header}' may be meant as event"):
        read({"time": TIMES, header: cells})
    assert read(LIVES | {header: cells}).failures == 5


def test_a_suspension_in_the_last_of_many_rows_is_seen():
    notes = [f"job {n}" for n in range(5000)] + ["Suspended"]
    with pytest.raises(mo.InputError, match="not failed: 5,000 failures"):
        read({"time": range(1, 5002), "text": notes})


def test_every_doubtful_column_is_named_at_once():
    table = {"time": TIMES, "Qty": [1, 2, 1, 1, 3, 9], "dead": [1, 1, 1, 1, 1, 0]}
    with pytest.raises(mo.InputError, match=r"(?s)3 columns.*'Qty'.*'dead'.*'last seen'"):
        read(table | {"last seen": [20, 40, 5, 30, 55, 60]})


@pytest.mark.parametrize("header", ["asset", "Serial no", "Pump", "Bagger"])
@pytest.mark.parametrize("order", ["by asset", "by age", "shuffled", "newest first", "no ends"])
def test_an_asset_whose_times_rise_is_seen(header, order):
    table = histories((2, 100), 4, 400, seed=0).with_columns(pl.format("P{}", "asset"))
    table = {
        "by asset": table,
        "by age": table.sort("time"),
        "shuffled": table.sample(fraction=1, shuffle=True, seed=0),
        "newest first": table.reverse(),
        "no ends": table.filter(event="F").drop("event"),
    }[order].rename({"asset": header})
    with pytest.raises(mo.InputError, match=f"histories: 4 assets.*give asset='{header}'"):
        read(table)
    assert read(table, asset="none").units == len(table)


@pytest.mark.parametrize("size", [6, 15, 200])
@pytest.mark.parametrize("order", [[], ["time"], ["supplier", "time"], ["event", "time"]])
@pytest.mark.parametrize("censored", [False, True])
def test_ids_notes_costs_and_classes_pass(size, order, censored):
    for seed in range(3):
        random = np.random.default_rng(seed)
        table = pl.DataFrame(
            {
                "time": np.ceil(1000 * random.weibull(2, size)),
                "event": (random.random(size) < 0.7) | (not censored),
                "id": np.arange(1, size + 1),
                "Serial number": random.permutation(9000)[:size] + 1000,
                "asset": [f"P-{n}" for n in range(size)],
                "Work order no.": 4000 + 7 * np.arange(size),
                "date": [f"{1 + n % 28:02}.02.2021" for n in range(size)],
                "Notes": random.choice(["", "ok", "leak at seal", "noisy when running"], size),
                "Repair cost": random.choice([100, 250, 900], size),
                "last service cost": random.integers(1, 9, size),
                "supplier": random.choice(["Acme", "Bolt"], size),
                "line": random.integers(1, 4, size),
                "sex": random.choice(["F", "M"], size),
                "unit": "hours",
                "qty": 1,
                "weight (kg)": random.integers(20, 60, size),
                "temperature": random.choice([40, 60, 80], size),
                "no. of leaks": np.arange(size) % 3,
                "number of starts": random.integers(1, 50, size),
                "running hours": random.integers(5000, 9000, size),
            }
        )
        table = table.sort(order) if order else table
        assert read(table if censored else table.drop("event")).failures == table["event"].sum()


def test_rows_from_one_failure_to_the_next_are_already_minimal_repair():
    table = histories((2, 100), 4, 300, seed=0)
    table = table.with_columns(entry=pl.col("time").shift(fill_value=0).over("asset"))
    history = mo.fit(table, "weibull", asset="asset", repair="minimal")
    assert mo.fit(table, "weibull").parameters == pytest.approx(history.parameters)


def test_a_life_table_with_a_column_for_each_count():
    table = {"time": [10, 20, 30], "failures": [2, 0, 3], "suspensions": [4, 3, None]}
    with pytest.raises(mo.InputError, match=r"(?s)count='failures'.*suspension_count="):
        read(table)
    records = read(table, count="failures", suspension_count="suspensions").merged()
    rows = [row for row in zip(records.time, records.failed, records.count, strict=True) if row[2]]
    assert rows == [(10, False, 4), (20, False, 3), (10, True, 2), (30, True, 3)]


def test_two_columns_of_ages_may_differ_in_length():
    records = read({"time": [5, None, None], "alive": [7, 8, 9]}, suspension_times="alive")
    assert (records.time.tolist(), records.failures) == ([5, 7, 8, 9], 1)


@pytest.mark.parametrize(
    ("header", "cells", "refused"),
    [
        ("kind", ["a", "b", "a", "b", "a", "none"], True),
        ("Root cause", ["a", "b", "a", "b", "a", None], True),
        ("failure mode", ["a", "b", "a", "b", "a", "b"], True),
        ("operating mode", ["a", "b", "a", "b", "a", "b"], False),
        ("site", ["a", "b", "a", "b", "a", "c"], False),
    ],
)
def test_classes_that_look_like_failure_modes_point_to_mode(header, cells, refused):
    if refused:
        with pytest.raises(mo.InputError, match=f"mode='{header}' in place of by"):
            read(LIVES | {header: cells}, by=header)
    else:
        assert read(LIVES | {header: cells}, by=header).units == 6


@pytest.mark.parametrize(
    "cells",
    [
        ["ＦＡＩＬＥＤ", "Ｓ", "１"],
        ["Breakdown", "Still-running", "dead."],
        ["corrective", "Preventive", "BROKEN"],
        ["Failure", "right_censored", "failed"],
    ],
)
def test_event_words_in_any_case_or_width(cells):
    assert read({"time": [1, 2, 3], "event": cells}).failed.tolist() == [True, False, True]


def test_failed_settles_all_other_values():
    table = {"time": [1, 2, 3, 4], "event": [2, 1, -1, None]}
    assert read(table, failed=2).failed.tolist() == [True, False, False, False]
    assert read(table, failed="1, 2").failures == read(table, failed=[1, 2]).failures == 2
    with pytest.raises(mo.InputError, match=r"holds '2' in 1 row.*failed='WORD,WORD'"):
        read(table)


def test_a_column_that_contradicts_the_events_brings_a_warning():
    fit = mo.fit(LIVES | {"reason": ["leak", "Planned", "leak", "wear", "wear", "Planned"]})
    assert "read as failures it holds 'Planned' in 1 row" in fit.warnings[0]


def test_a_bad_count_in_a_life_table_is_named_by_its_row():
    with pytest.raises(mo.InputError, match="row 1, column 'count'"):
        read({"time": [1, 2], "count": ["-", "2"], "alive": [1, 1]}, suspension_count="alive")
