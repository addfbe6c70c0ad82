import csv
import io
import sys
from datetime import date

import polars as pl
import pytest
import xlsxwriter
from hypothesis import given, settings
from hypothesis import strategies as st

from maintopt.data.columns import match_columns
from maintopt.data.tables import open_table, table_from_frame
from maintopt.errors import InputError

NAMES = ["shape", "pm_cost"]
CLEAN = "id,shape,pm_cost\n007,2.5,1200\nZürich,3,80.5\n"
READ = {"id": ["007", "Zürich"], "shape": [2.5, 3], "pm_cost": [1200, 80.5]}


@pytest.fixture
def saved(tmp_path):
    def save(content):
        path = tmp_path / "t.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


def whole(source, **options):
    with open_table(source, **{"expected": NAMES} | options) as table:
        (chunk,) = table.chunks(10**7)
        found = match_columns(table.columns, NAMES).items()
        read = {name: table.numbers(chunk, column)[0].tolist() for name, column in found}
        rest = chunk.frame.drop(column for _, column in found).to_dict(as_series=False)
        return rest | read, chunk


def workbook(path, **sheets):
    with xlsxwriter.Workbook(path, {"default_date_format": "yyyy-mm-dd"}) as book:
        for title, rows in sheets.items():
            page = book.add_worksheet(title)
            for at, row in enumerate(rows):
                page.write_row(at, 1, row)
    return path


@pytest.mark.parametrize("expected", [NAMES, []])
@pytest.mark.parametrize(
    ("content", "lines"),
    [
        (CLEAN, [2, 3]),
        (CLEAN.strip().encode("utf-8-sig"), [2, 3]),
        (CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"), [2, 3]),
        (CLEAN.replace("\n", "\r").encode("cp1252") + b"\x1a", [2, 3]),
        (CLEAN.replace("\n", ",,\n"), [2, 3]),
        (CLEAN.replace("cost", "cost,"), [2, 3]),
        ("id,shape,pm_cost\n007,2.5,1200,\nZürich,3,80.5,\n", [2, 3]),
        ("id;Shape;PM cost\n007;2,5;1.200 €\nZürich;3;80,50 €\n", [2, 3]),
        ('"id","shape","pm_cost"\n"007", 2.5, "$1,200"\nZürich,3,80.5\n', [2, 3]),
        ("sep=|\n" + CLEAN.replace(",", "|"), [3, 4]),
        ("Pumps, by shape\nYear,2024\n\n" + CLEAN, [5, 6]),
        ("Pumps,,\n,,\n" + CLEAN.replace("\nZ", "\n\n , ,\nZ") + ",,\n", [4, 7]),
        (",,,\n,id,shape,pm_cost\n,007,2.5,1200\n,,,\n,Zürich,3,80.5\n", [3, 5]),
    ],
)
def test_saved_in_any_way(saved, content, lines, expected):
    read, chunk = whole(saved(content), expected=expected)
    assert (read, chunk.lines.tolist(), chunk.faults) == (READ, lines, {})


def test_one_column_with_decimal_commas(saved):
    assert whole(saved("shape\n2,5\n\n3\n"))[0] == {"shape": [2.5, 3]}


def test_bad_rows_spoil_only_themselves(saved):
    rows = ["a,1,2", "b,1,1,200", "c,1", '"d,1,2', '"e\ne",1,x', '5" pipe,1,2', "g,1,2,"]
    with open_table(saved("id,shape,pm_cost\n" + "\n".join(rows)), expected=NAMES) as table:
        (chunk,) = table.chunks(10)
        values, messages = table.numbers(chunk, "pm_cost")
        assert table.texts(chunk, "id") == ["a", "b", "c", '"d', "e\ne", '5" pipe', "g"]
    assert chunk.lines.tolist() == [2, 3, 4, 5, 6, 8, 9]
    assert list(chunk.faults) == [1, 2, 6]
    assert chunk.faults[2] == "line 4: the row has 2 cells and the header has 3: 'c,1'"
    assert messages[4] == "line 6, column 'pm_cost': 'x' is not a number"
    assert (values == 2).tolist() == [True, False, False, True, False, True, False]


def test_only_a_last_row_is_taken_for_totals(saved):
    _, chunk = whole(saved("id,shape\nTotal,2\nb,3\nTotal:,5\n\n"))
    assert list(chunk.faults) == [2]
    assert "line 4: 'Total:' looks like a row of totals" in chunk.faults[2]


def test_unnamed_and_repeated_columns_are_kept(saved):
    with open_table(saved(",note,note,shape\n0,a,b,2\n"), expected=NAMES) as table:
        assert table.columns == ["column 1", "note", "note (3)", "shape"]
        assert len(table.notes) == 2


def test_chunks_across_blocks(saved):
    note = "x" * 90
    rows = [
        f'{i},"{note}\n{note}"' if 20_000 < i < 40_000 else f"{i},{note}" for i in range(90_000)
    ]
    rows[70_001] += ",extra"
    with open_table(saved("shape,note\n" + "\n".join(rows)), expected=NAMES) as table:
        chunks = list(table.chunks(7000))
        values = [value for chunk in chunks for value in table.texts(chunk, "shape")]
        assert table.row_estimate == pytest.approx(90_000, rel=0.3)
    assert [len(chunk) for chunk in chunks] == [7000] * 12 + [6000]
    assert values == [str(i) for i in range(90_000)]
    assert chunks[-1].lines[-1] == 1 + 90_000 + 19_999
    assert [list(chunk.faults) for chunk in chunks] == [[]] * 10 + [[1], [], []]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("\n,,\n", "is empty"),
        ("shape,pm_cost\n\n", "no rows below its header"),
        ("1,2\n3,4\n", "line 1: the table has no header"),
        ("shape,Shape\n1,2\n", "line 1: .*both give shape"),
        ("x" * 3_000_000, "line 1: the row is too long"),
        ("shape\n1\n" + "1" * 3_000_000, "line 3: the row is too long"),
        ("shape\n" + "1\n" * 3_000_000 + "1" * 2_000_000, "line 3000002: the row is too long"),
        ("a," * 3000 + "a\n" + "1," * 3000 + "1\n", "3,001 columns are too many"),
        (b"\x89PNG\0\0\0\r", "not a text file"),
        (b"PK\x03\x04 cut short", "cannot be read as a workbook"),
        (b"\xd0\xcf\x11\xe0 locked", "cannot be read as a workbook"),
        (b"PAR1\0 cut short", "cannot be read as Parquet"),
    ],
    ids=lambda value: repr(value[:20]),
)
def test_refusals(saved, content, message):
    with pytest.raises(InputError, match=message):
        whole(saved(content))


@pytest.mark.parametrize("form", ["csv", "parquet", "xlsx"])
def test_standard_input(tmp_path, monkeypatch, form):
    path = tmp_path / "t"
    if form == "xlsx":
        workbook(path, only=[list(READ), *zip(*READ.values(), strict=True)])
    else:
        getattr(pl.DataFrame(READ, strict=False), f"write_{form}")(path)
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(path.read_bytes())))
    assert whole("-")[0] == whole(path)[0] == READ


def test_a_workbook_keeps_types_and_digits(tmp_path):
    rows = [
        [],
        ["Pumps"],
        ["id", "Shape", "PM cost", "since", "count"],
        ["007", 1.234, "1.200,50 €", date(2024, 2, 1), 3],
        [],
        ["NA", "2,5", 1.23456789012e-12, date(2024, 3, 1), 4],
    ]
    path = workbook(tmp_path / "t.xlsx", cover=[["Read me"], ["shape", 1]], blank=[], data=rows)
    read, chunk = whole(path)
    assert read == {
        "id": ["007", "NA"],
        "since": [date(2024, 2, 1), date(2024, 3, 1)],
        "count": [3, 4],
        "shape": [1.234, 2.5],
        "pm_cost": [1200.5, 1.23456789012e-12],
    }
    assert chunk.lines.tolist() == [4, 6]
    assert whole(path, sheet="DATA")[0] == whole(path, sheet="3")[0] == read
    with pytest.raises(InputError, match="Did you mean 'data'"):
        whole(path, sheet="dat")


def test_a_truth_value_or_date_in_a_sheet_is_no_number(tmp_path):
    path = workbook(tmp_path / "t.xlsx", data=[["shape"], [2], [True], [date(2024, 5, 2)]])
    with open_table(path) as table:
        assert list(table.numbers(next(table.chunks(3)), "shape")[1]) == [1, 2]


def test_a_stray_cell_far_away(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "t.xlsx") as book:
        page = book.add_worksheet()
        page.write("A1", "shape")
        page.write("XFD1048576", 1)
    with pytest.raises(InputError, match="reaches to cell XFD1048576"):
        whole(tmp_path / "t.xlsx")


def test_the_digest_follows_content_and_options(saved):
    def digest(content, **options):
        with open_table(saved(content), **options) as table:
            return table.digest()

    assert digest(CLEAN) == digest(CLEAN) != digest(CLEAN.replace("2.5", "2.6"))
    assert digest(CLEAN) != digest(CLEAN, decimal="comma")
    frame = pl.DataFrame({"x": [1.0, 2.0], "tags": [["a"], None]})
    frames = [frame, pl.concat([frame[:1], frame[1:]]), frame.reverse()]
    first, same, other = (table_from_frame(each).digest() for each in frames)
    assert first == same != other


@settings(max_examples=100, derandomize=True, deadline=None)
@given(
    rows=st.lists(st.lists(st.text('a1é ,;\t"\n', max_size=5), min_size=2, max_size=2), min_size=1),
    separator=st.sampled_from(",;\t"),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
)
def test_cells_written_by_the_standard_library_come_back(
    tmp_path_factory, rows, separator, quoting
):
    path = tmp_path_factory.getbasetemp() / "cells.csv"
    rows = [[*row, "1"] for row in rows]
    with path.open("w", newline="", encoding="utf-8") as stream:
        csv.writer(stream, delimiter=separator, quoting=quoting).writerows([["a", *NAMES], *rows])
    _, chunk = whole(path)
    assert chunk.frame.rows() == [tuple(cell or None for cell in row) for row in rows]
