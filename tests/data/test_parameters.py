import json
import subprocess
import sys

import pytest

from maintopt.data.parameters import read_parameters
from maintopt.errors import InputError

VALUES = {"shape": 2.5, "stages": 3, "ages": [1, 2.5], "lifetime": "weibull"}
TOML = '# coût [€\nshape = 2.5\nstages = 3\nages = [1, 2.5]\nlifetime = "weibull"\n'


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("name", ["p.toml", "p.JSON", "toml.txt", "json.txt"])
def test_saved_in_any_way(tmp_path, name, encoding, end):
    text = TOML if "toml" in name else json.dumps(VALUES, indent=1)
    (tmp_path / name).write_bytes(text.replace("\n", end).encode(encoding))
    assert read_parameters(tmp_path / name) == VALUES


def test_a_result_gives_its_parameters(tmp_path):
    path = tmp_path / "result.json"
    path.write_text(json.dumps({"values": {"shape": 1}, "parameters": VALUES}))
    assert read_parameters(path) == VALUES


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("p.toml", " \n", "p.toml is empty"),
        ("p.toml", "# nothing\n", "holds no parameters"),
        ("p.toml", "a = 1\nb = 2\na = 3\n", "line 3: .*given twice"),
        ("p.toml", "a = 1\nb = 2,5\n", "line 2: .*with a point"),
        ("p.toml", "a = 1\nb = [1,\n", "line 2: not valid TOML"),
        ("p.toml", "a = 1\n[costs]\nb = 2\n", "line 2: 'costs' is a group"),
        ("p.toml", "a = " + "[" * 50_000, "line 1: .*nested"),
        ("p.toml", "a = " + "1" * 50_000, "too long"),
        ("p.toml", "#" * 2_000_000, "limit is 1 MiB"),
        ("p.toml", "\0\0\0\1\2\3abc", "not a text file"),
        ("p.json", '{"a": 1,\n"\\u0061": 2}', "line 2: 'a' is given twice"),
        ("p.json", '{"a": 1,\n"b": }', "line 2: not valid JSON"),
        ("p.json", "[1, 2]", "expected names and values"),
    ],
    ids=lambda value: repr(value[:20]),
)
def test_bad_files(tmp_path, name, text, message):
    (tmp_path / name).write_text(text)
    with pytest.raises(InputError, match=message):
        read_parameters(tmp_path / name)


def test_missing_file_and_folder(tmp_path):
    with pytest.raises(InputError, match="no such file"):
        read_parameters(tmp_path / "p.toml")
    with pytest.raises(InputError, match="is a folder"):
        read_parameters(tmp_path)


def test_polars_is_not_imported():
    code = "import sys, maintopt.data.parameters; sys.exit('polars' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)
