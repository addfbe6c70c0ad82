"""Files and names as people save and type them, in every command that reads them."""

from pathlib import Path
from typing import Literal

import pytest

import maintopt as mo

TABLE = "tag,shape,scale,pm_cost,failure_cost,time\n给水泵,2.5,900,1,5,7\n主齿轮箱,3,800,1,5,9\n"
READERS = [
    "sweep age-replacement t.csv",
    "fleet age-replacement t.csv",
    "compare age-replacement t.csv --solver ipopt",
    "fit t.csv",
    "solve age-replacement --example --records t.csv",
]


@pytest.mark.parametrize("command", READERS)
def test_text_that_cannot_be_decoded_names_the_option(run, command):
    Path("t.csv").write_bytes(TABLE.encode() + b"\x96,2,700,1,5,8\n")
    status, _, err = run(command)
    assert status == 2
    assert "line 4" in err
    assert "--encoding" in err
    assert ("--records-with encoding=" in err) == ("--records" in command)


def test_a_chinese_table_keeps_its_names(run):
    Path("t.csv").write_bytes(TABLE.encode("gbk"))
    status, _, err = run("sweep age-replacement t.csv -o out.csv")
    assert (status, "--encoding" in err) == (0, True)
    assert "主齿轮箱" in Path("out.csv").read_text(encoding="utf-8")


def test_a_table_that_nearly_passes_for_utf8_is_read_with_the_option(run):
    Path("t.csv").write_bytes("tag,shape\n厄豢持佰厄豢持佰厄豢持,2\n".encode("gbk"))
    command = "sweep age-replacement t.csv --example -o out.csv"
    assert "--encoding, such as cp1252, gbk" in run(command).err
    assert run(f"{command} --encoding gbk").status == 0
    assert "厄豢持佰" in Path("out.csv").read_text(encoding="utf-8")


def test_names_in_a_parameter_file_and_in_options(run):
    Path("p.toml").write_text('Lifetime = "LOG LOGISTIC"\nPM-cost = 0.2\nVARIANT = "Renewal"\n')
    loose = run("solve Block_Replacement --example --params p.toml --set SHAPE=4 --json").json
    exact = run(
        "solve block-replacement --example --variant renewal --set lifetime=log-logistic "
        "--set pm_cost=0.2 --set shape=4 --json"
    ).json
    for key in ("model", "variant", "parameters", "objective"):
        assert loose[key] == exact[key]


def test_two_spellings_of_one_name_are_refused(run):
    Path("p.toml").write_text("shape = 2\nShape = 3\n")
    status, _, err = run("solve age-replacement --example --params p.toml")
    assert (status, err) == (2, "Error: p.toml: 'shape' and 'Shape' both give shape\n")


def test_names_in_a_table_and_in_a_fit():
    table = {"Lifetime": ["weibull", "WEIBULL"], "variant": ["virtual-age", "Virtual Age"]}
    rows = mo.sweep(mo.ImperfectPM.example(max_periods=2), table, vary={"Shape": [4]})
    assert rows["status"].to_list() == ["optimal"] * 2
    assert rows["cost_rate"][0] == rows["cost_rate"][1]
    assert mo.fit([3, 5, 6, 9], "LogNormal").lifetime == "lognormal"


def test_choices_that_differ_only_in_case_must_be_exact():
    class Own(mo.Formulation):
        duty: Literal["light", "Heavy", "HEAVY"] | None = None

    assert [Own(duty=word).duty for word in ("LIGHT", "HEAVY", "None")] == ["light", "HEAVY", None]
    with pytest.raises(mo.InputError, match="duty cannot be 'heavy'"):
        Own(duty="heavy")


def test_a_name_that_no_font_has_gives_one_plain_note(run, monkeypatch):
    monkeypatch.setattr("matplotlib.font_manager.findSystemFonts", list)
    Path("t.csv").write_text("tag,shape\n阀门,2\n阀,3\n", encoding="utf-8")
    status, _, err = run("fleet age-replacement t.csv --example --plot t.png")
    assert (status, err.count("Note: No installed font has '门阀'")) == (0, 1)
    assert "Warning" not in err
