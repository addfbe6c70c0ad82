import pickle
import sys

import pytest

import maintopt as mo
from maintopt.formulations.registry import built_in, find

THEIRS = """\
from __future__ import annotations
import maintopt as mo

LIMIT = 3

class Theirs(mo.BlockReplacement):
    crew: int | None = mo.parameter("", "crew size", example=2, ge=1)
"""


@pytest.fixture
def file(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    path = tmp_path / "their model.py"
    path.write_text(THEIRS)
    return path


def test_built_in_models_are_found_by_name():
    assert find("imperfect-pm") is mo.ImperfectPM
    assert all(model.title and model.source for model in built_in().values())
    with pytest.raises(mo.InputError, match="Did you mean 'fallible-pm'"):
        find("falible_pm")


def test_a_users_file_gives_a_model_that_pickles(file):
    formulation = find(f"{file}:Theirs").example()
    assert formulation.build().crew.value == 2
    assert find(f"{file}:Theirs") is type(formulation)
    assert pickle.loads(pickle.dumps(formulation)) == formulation


def test_an_edited_file_is_read_again(file):
    find(f"{file}:Theirs")
    file.write_text(THEIRS.replace("example=2", "example=5"))
    assert find(f"{file}:Theirs").example().crew == 5


@pytest.mark.parametrize(
    ("ending", "message"),
    [
        ("", "name the model's class"),
        (":Their", "Did you mean 'Theirs'"),
        (":LIMIT", "not a subclass of maintopt.Formulation"),
        ("x:Theirs", "cannot read the model file"),
    ],
)
def test_a_wrong_reference_is_explained(file, ending, message):
    with pytest.raises(mo.InputError, match=message):
        find(f"{file}{ending}")


@pytest.mark.parametrize(
    ("code", "message"),
    [
        ("x = 1\ny = x / 0\n", "line 2: ZeroDivisionError"),
        ("x = 1\n\ndef (:\n", "line 3: SyntaxError"),
        ("import json\njson.loads('{')\n", "line 2: JSONDecodeError"),
        ("raise SystemExit(3)\n", "line 1: SystemExit"),
        ("x = 1\n", "has no class 'Theirs'"),
    ],
)
def test_a_fault_in_the_file_is_placed(file, code, message):
    file.write_text(code)
    with pytest.raises(mo.InputError, match=message):
        find(f"{file}:Theirs")
