import json

import polars as pl
import pytest

from maintopt.cli import main

SWEEP = ["sweep", "block-replacement", "--example"]


@pytest.fixture
def table(tmp_path):
    path = tmp_path / "assets.csv"
    text = "Pumps, 2026\n\ntag;Shape;PM cost\n007;2,5;0,25 €\n\n=1+1;7;0,5 €\nbad;-2;1 €\n"
    path.write_bytes(text.encode("utf-16"))
    return path


@pytest.mark.parametrize(
    ("suffix", "read"),
    [(".csv", pl.read_csv), (".parquet", pl.read_parquet), (".xlsx", pl.read_excel)],
)
def test_a_table_as_people_save_it(table, suffix, read, capsys):
    output = table.with_name(f"plan{suffix}")
    assert main([*SWEEP, str(table), "-o", str(output)]) == 1
    plan = read(output)
    assert plan["tag"].to_list() == ["007", "=1+1", "bad"]
    assert plan["interval"].to_list() == [pytest.approx(1107.366), pytest.approx(1422.553), None]
    assert plan["message"][2].startswith("line 7, column 'Shape': ")
    assert "(shape = -2)" in plan["message"][2]
    assert "2 optimal, 1 invalid" in capsys.readouterr().err


def test_a_column_wins_over_set_and_json_holds_the_rows(table, capsys):
    main([*SWEEP, str(table), "--set", "shape=9", "--solver", "ipopt", "--json"])
    document = json.loads(capsys.readouterr().out)
    assert document["rows"][0]["interval"] == pytest.approx(1107.366)
    assert document["summary"]["statuses"]["invalid"] == 1


def test_a_near_miss_passes_only_beside_a_stated_value(tmp_path, capsys):
    path = tmp_path / "t.csv"
    path.write_text("shpe,pm_cost\n7,0.25\n")
    assert main([*SWEEP, str(path)]) == 2
    assert main([*SWEEP, str(path), "--set", "shape=2.5"]) == 0
    assert "only passed through" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--example", "--set", "scale=-1"], "scale must be"),
        (["--set", "scale=1"], "missing parameter of block-replacement: failure_cost"),
        (["--example", "--set", "scal=1"], "Did you mean 'scale'"),
        (["--example", "--resume"], "--resume needs"),
        (["--example", "--solver", "ipop"], "Did you mean 'ipopt'"),
    ],
)
def test_a_fault_of_the_command_is_not_blamed_on_the_rows(table, options, message, capsys):
    assert main(["sweep", "block-replacement", str(table), *options]) == 2
    captured = capsys.readouterr()
    assert (captured.out, message in captured.err) == ("", True)


def test_the_input_is_never_replaced(table):
    before = table.read_bytes()
    assert main([*SWEEP, str(table), "-o", str(table)]) == 2
    assert table.read_bytes() == before
