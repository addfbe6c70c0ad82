import math

import polars as pl
import pytest
import xlsxwriter
from hypothesis import given, settings
from hypothesis import strategies as st

from maintopt.data.tables import open_table, table_from_frame
from maintopt.data.workbook import write_workbook
from maintopt.errors import InputError


def read(cells, **options):
    table = table_from_frame(pl.DataFrame({"x": cells}), **options)
    values, messages = table.numbers(next(table.chunks(len(cells))), "x")
    return values.tolist(), messages


@pytest.mark.parametrize(
    ("text", "value"),
    [
        (" 2.5 ", 2.5),
        ("2,5", 2.5),
        ("0,125", 0.125),
        ("1234,567", 1234.567),
        ("1.234", 1.234),
        ("1,234.5", 1234.5),
        ("1.234,5", 1234.5),
        ("1,234,567", 1234567),
        ("1.234.567", 1234567),
        ("12,34,567", 1234567),
        ("1\u202f234,5", 1234.5),
        ("1’234.50", 1234.5),
        ("$1,200.00", 1200),
        ("-$5", -5),
        ("($5)", -5),
        ("5-", -5),
        ("−5", -5),
        ("+5 €", 5),
        ("R$ 12,50", 12.5),
        ("₦500", 500),
        ("500 USD", 500),
        ("95%", 0.95),
        ("99,9 %", 0.999),
        ("1,5E-3", 0.0015),
        ("１２", 12),
        ('="12"', 12),
        ("'12", 12),
        ("inf", math.inf),
        ("-Infinity", -math.inf),
    ],
)
def test_written_forms(text, value):
    assert read([text]) == ([value], {})


@pytest.mark.parametrize(
    "text",
    ["abc", "nan", "1e999", "1,2,3", "1 2", "1$2", "5 kg", "10²", "1-2", "--5", "-", "$", "1.2.24"],
)
def test_not_numbers(text):
    values, messages = read(["1.5", text])
    assert math.isnan(values[1])
    assert messages == {1: f"row 2, column 'x': {text!r} is not a number"}


def test_empty_cells():
    assert read([None, " ", "1"])[1] == {
        0: "row 1, column 'x': the cell is empty",
        1: "row 2, column 'x': the cell is empty",
    }
    assert list(read([1.0, None, math.nan])[1]) == [1, 2]
    assert list(read([True])[1]) == [0]


def test_ambiguity_is_settled_by_other_cells_or_the_option():
    assert "1234 with --decimal point and 1.234 with --decimal comma" in read(["1,234", "7"])[1][0]
    assert read(["1,234", "0.5"])[0] == [1234, 0.5]
    assert read(["1,234", "0,5"])[0] == [1.234, 0.5]
    assert read(["1.234", "0,5"])[0] == [1234, 0.5]
    assert read(["1,234"], decimal="point")[0] == [1234]
    assert read(["1,234", "1.234"], decimal=",")[0] == [1.234, 1234]
    with pytest.raises(InputError, match="--decimal takes"):
        read(["1"], decimal="x")


def read_saved(folder, kind, cells):
    """Cells as a column of text in a file of this kind: their values, messages and notes."""
    path, frame = folder / "t", pl.DataFrame({"x": cells, "tag": "a"})
    if kind == "xlsx":
        with xlsxwriter.Workbook(path) as book:
            book.add_worksheet().write_column(0, 0, ["x", 7, *cells])
    elif kind == "own xlsx":
        write_workbook([frame], path, "t")
    elif kind == "parquet":
        frame.write_parquet(path)
    else:
        frame.write_csv(path, separator=kind)
    with open_table(path, expected=["x"]) as table:
        values, messages = table.numbers(next(table.chunks(99)), "x")
        return values.tolist()[-len(cells) :], list(messages.values()), table.notes


@pytest.mark.parametrize("kind", [";", "\t", "|", "xlsx", "own xlsx", "parquet"])
def test_only_unambiguous_cells_decide(tmp_path, kind):
    cells = ["14.250", "3.000", "9.500", "1,8"]
    values, messages, (note,) = read_saved(tmp_path, kind, cells)
    assert values == read(cells)[0] == [14250, 3000, 9500, 1.8]
    assert not messages
    assert note.endswith("decimal comma. '1,8' shows it, so '14.250' is 14250.")
    cells = ["14,250", "3,000", "9,500", "1.8"]
    assert read_saved(tmp_path, kind, cells) == ([14250, 3000, 9500, 1.8], [], [])


def test_between_commas_a_stray_comma_makes_no_thousands(tmp_path):
    values, messages, _ = read_saved(tmp_path, ",", ["2.125", "1.375", "1,234", "2,5"])
    assert values[3] == 2.5
    assert ["is ambiguous" in message for message in messages] == [True] * 3
    assert read_saved(tmp_path, ",", ["2.125", "1.375"]) == ([2.125, 1.375], [], [])


@pytest.mark.parametrize("kind", [",", ";", "\t", "xlsx"])
def test_a_tie_decides_no_ambiguous_cell(tmp_path, kind):
    values, _, _ = read_saved(tmp_path, kind, ["14.250", "14,250", "1.8", "1,8", "5"])
    assert [math.isnan(value) for value in values[:2]] == [True, True]
    assert values[4] == 5


@pytest.mark.parametrize("kind", [";", "xlsx"])
def test_where_people_type_an_undecided_point_is_refused(tmp_path, kind):
    (message,) = read_saved(tmp_path, kind, ["14.250", "3"])[1]
    assert "14.25 with --decimal point and 14250 with --decimal comma" in message


@pytest.mark.parametrize("kind", ["\t", "parquet", "own xlsx"])
def test_where_programs_write_an_undecided_point_is_noted(tmp_path, kind):
    values, _, (note,) = read_saved(tmp_path, kind, ["14.250", "3"])
    assert values == [14.25, 3]
    assert note.endswith("If '14.250' is 14250, give --decimal comma.")


def test_a_stray_mark_spoils_only_the_cells_in_doubt():
    values, messages = read(["2.125", "0.5", "1.5", "2,5", "1,234"])
    assert values[:3] == [2.125, 0.5, 1.5]
    assert "read with a decimal point" in messages[3]
    assert "ambiguous" in messages[4]


def test_semicolons_put_a_point_in_doubt(tmp_path):
    (tmp_path / "t.csv").write_text("x;version\n1.234;1.5\n")
    with open_table(tmp_path / "t.csv", expected=["x"]) as table:
        assert "ambiguous" in table.numbers(next(table.chunks(1)), "x")[1][0]


def test_the_last_row_of_another_column_decides_for_the_first(tmp_path):
    (tmp_path / "t.csv").write_text("x;y\n1.234;1\n" + "1;1\n" * 25_000 + "1;0,5\n")
    with open_table(tmp_path / "t.csv", expected=["x", "y"]) as table:
        assert table.numbers(next(table.chunks(1)), "x")[0][0] == 1234
        assert "decimal comma" in table.notes[0]


@settings(max_examples=50, derandomize=True, deadline=None)
@given(
    st.lists(st.integers(-(10**12), 10**12), min_size=1, max_size=8),
    st.sampled_from([",.", ".,", " ,", "'.", "\xa0,"]),
    st.sampled_from(["{}", "${}", "{} €", " {} "]),
)
def test_money_in_any_locale(cents, marks, dress):
    local = str.maketrans(",.", marks)
    cells = [dress.format(f"{amount / 100:,.2f}".translate(local)) for amount in cents]
    assert read(cells) == ([amount / 100 for amount in cents], {})
