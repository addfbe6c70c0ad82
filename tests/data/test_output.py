import math
import os
import subprocess
import sys
import zipfile
from datetime import date, timedelta

import polars as pl
import pytest

from maintopt.data.output import atomic, check_output, write_table
from maintopt.data.tables import open_table
from maintopt.errors import InputError

SUFFIXES = [".csv", ".tsv", ".xlsx", ".parquet"]
FRAMES = [
    pl.DataFrame({"id": ["007", "=1+1"], "interval": [0.1, math.inf], "message": [None, None]}),
    pl.DataFrame({"id": ["<r>é</r>"], "interval": [None], "message": ['a, "b"']}),
]
CSV = 'id,interval,message\n007,0.1,\n=1+1,inf,\n<r>é</r>,,"a, ""b"""\n'
posix = pytest.mark.skipif(os.name != "posix", reason="needs links, modes or size limits")


def test_csv_and_standard_output(tmp_path, capsys):
    write_table(iter(FRAMES), tmp_path / "out.CSV")
    write_table(iter(FRAMES), None)
    assert (tmp_path / "out.CSV").read_bytes().decode() == capsys.readouterr().out == CSV


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_what_is_written_reads_back_and_repeats(tmp_path, suffix):
    path = tmp_path / f"out{suffix}"
    write_table(iter(FRAMES), path)
    first = path.read_bytes()
    with open_table(path) as table:
        (chunk,) = table.chunks(5)
        assert table.texts(chunk, "id") == ["007", "=1+1", "<r>é</r>"]
        assert table.texts(chunk, "message") == [None, None, 'a, "b"']
        assert table.numbers(chunk, "interval")[0][:2].tolist() == [0.1, math.inf]
    write_table(iter(FRAMES), path)
    assert path.read_bytes() == first
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_any_column_type_and_no_rows(tmp_path, suffix):
    values = [[1, 2], timedelta(1), date(2024, 2, 1), True, b"x", 2**60 + 1]
    frame = pl.DataFrame({f"c{at}": [value] for at, value in enumerate(values)})
    for frames in ([], [frame.clear()], [frame]):
        write_table(frames, tmp_path / f"out{suffix}")
    with open_table(tmp_path / f"out{suffix}") as table:
        (chunk,) = table.chunks(1)
        texts = [table.texts(chunk, column)[0] for column in ("c0", "c2", "c5")]
    assert texts == ["[1, 2]", "2024-02-01", "1152921504606846977"]


def test_a_sheet_holds_no_formula(tmp_path):
    write_table([pl.DataFrame({"=a": ["=1+1", "{=1}"]})], tmp_path / "out.xlsx")
    with zipfile.ZipFile(tmp_path / "out.xlsx") as archive:
        xml = archive.read("xl/worksheets/sheet1.xml").decode()
    assert "<t>=1+1</t>" in xml
    assert "<f" not in xml


def test_limits_of_a_sheet(tmp_path):
    path = tmp_path / "out.xlsx"
    with pytest.raises(InputError, match="at most 1,048,575 rows"):
        check_output(path, rows=2**20)
    with pytest.raises(InputError, match="at most 1,048,575 rows"):
        write_table([pl.DataFrame({"x": range(2**20)})], path)
    with pytest.raises(InputError, match=r"row 2: .*32,767 characters"):
        write_table([pl.DataFrame({"x": ["x" * 40_000]})], path)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_an_interrupted_write_leaves_the_old_file(tmp_path, suffix):
    def frames():
        yield FRAMES[0]
        raise KeyboardInterrupt

    path = tmp_path / f"out{suffix}"
    path.write_text("old")
    with pytest.raises(KeyboardInterrupt):
        write_table(frames(), path)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]


@posix
@pytest.mark.parametrize("suffix", [".csv", ".xlsx", ".parquet"])
def test_running_out_of_room(tmp_path, suffix):
    code = (
        "import resource, sys, polars as pl, maintopt.data.output as out\n"
        "resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, 20_000))\n"
        "frame = pl.DataFrame({'x': range(50_000)}).select(pl.all().sqrt())\n"
        "try: out.write_table(frame.iter_slices(1000), sys.argv[1])\n"
        "except out.InputError as error: print(error)"
    )
    command = [sys.executable, "-c", code, tmp_path / f"out{suffix}"]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    assert done.stderr == ""
    assert f"out{suffix} cannot be written: the file is larger" in done.stdout
    assert not list(tmp_path.iterdir())


def test_a_full_disk_is_named_and_other_errors_pass(tmp_path):
    with pytest.raises(InputError, match="the disk is full"), atomic(tmp_path / "a.html"):
        raise OSError(28, "No space left on device")
    with pytest.raises(ConnectionError), atomic(tmp_path / "a.html"):
        raise ConnectionError


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("out.txt", "unknown suffix '.txt'"),
        ("out", "no suffix"),
        ("missing/out.csv", "does not exist"),
        (".", "is a folder"),
        ("in.csv", "would replace the input"),
        ("x" * 300 + ".csv", "cannot be written"),
    ],
    ids=lambda value: value[:20],
)
def test_refused_paths(tmp_path, name, message):
    (tmp_path / "in.csv").write_text("a")
    with pytest.raises(InputError, match=message):
        check_output(tmp_path / name, [None, "-", tmp_path / "in.csv"])


@posix
@pytest.mark.parametrize("link", [os.link, os.symlink])
def test_the_input_under_another_name(tmp_path, monkeypatch, link):
    (tmp_path / "in.csv").write_text("a")
    link(tmp_path / "in.csv", tmp_path / "out.csv")
    with (tmp_path / "in.csv").open() as stream:
        monkeypatch.setattr(sys, "stdin", stream)
        for source in (tmp_path / "in.csv", "-"):
            with pytest.raises(InputError, match="would replace the input"):
                check_output(tmp_path / "out.csv", [source])


@posix
def test_a_link_and_a_mode_survive(tmp_path):
    real, link = tmp_path / "real.csv", tmp_path / "link.csv"
    real.touch(mode=0o600)
    link.symlink_to(real)
    write_table(FRAMES, link)
    assert (real.read_text(), real.stat().st_mode & 0o777, link.is_symlink()) == (CSV, 0o600, True)
