from pathlib import Path

import pytest

from maintopt.data.parameters import read_parameters
from maintopt.formulations.registry import built_in


def test_every_model_is_listed(run):
    assert "imperfect-pm" in run("models").out
    assert [model["name"] for model in run("models --json").json["models"]] == list(built_in())


def test_a_model_is_described_without_its_helpers(run):
    described = run("models imperfect-pm --json").json
    assert [each["name"] for each in described["decisions"]] == ["interval", "periods"]
    assert [each["name"] for each in described["constraints"]] == ["availability_floor"]
    out = run("models imperfect-pm").out
    assert all(word in out for word in ("c_mr", "1,000,000", "cost_rate", "virtual-age"))


@pytest.mark.parametrize("name", built_in())
@pytest.mark.parametrize(("flag", "file"), [("", "p.toml"), ("--json", "p.json")])
def test_a_template_reads_back_as_the_example(run, name, flag, file):
    Path(file).write_text(run(f"models {name} --template {flag}").out, encoding="utf-8")
    formulation = built_in()[name]
    assert formulation(**read_parameters(file)) == formulation.example()


def test_a_template_needs_a_model(run):
    assert run("models --template").status == 2
