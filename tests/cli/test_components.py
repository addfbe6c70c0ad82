"""`--components`, and the plans that `solve` and `report` give."""

import re
from pathlib import Path

import numpy as np
import polars as pl
import pyomo.environ as pyo
import pytest

import maintopt as mo
from maintopt.annotations import annotations_of

TABLE = "Component,Shape,Scale,PM cost,Repair cost\npump,2.5,6,40,200\nfan,3,10,90,350\n"
GROUPED = "solve grouped-pm --components parts.csv --set setup_cost=50"
CALENDAR = "pm-calendar --components parts.csv --set setup_cost=50 --set horizon=12"


def parts(text=TABLE):
    Path("parts.csv").write_text(text, encoding="utf-8")


def test_the_plan_is_written_drawn_and_in_the_json(run):
    parts()
    done = run(f"solve {CALENDAR} --where \"replace['fan', 2] == 1\" -o p.csv --plot p.svg --json")
    assert pl.read_csv("p.csv").to_dicts() == done.json["plan"]
    job = {"period": 2, "stop": 1, "component": "fan", "age": 2, "pm_cost": 90}
    assert job in done.json["plan"]
    assert "replacement" in Path("p.svg").read_text()
    assert re.search(r"pump +1 +4\.\d+", run(f"{GROUPED} -o p.parquet").out)
    assert pl.read_parquet("p.parquet")["component"].to_list() == ["pump", "fan"]


def test_the_timeline_has_a_mark_for_each_job():
    result = mo.solve(mo.GroupedPM.example())
    (marks,) = mo.plot(result).axes[0].lines
    motor = [x / result["interval"] for x, row in marks.get_xydata() if row == 5]
    assert motor == pytest.approx([6, 12])


def test_the_report_holds_the_table_as_text_and_the_command_that_reads_it(run):
    parts(TABLE.replace("fan", "<b>$fan$</b>"))
    said = run(f"report {CALENDAR} --set closed=5 -o r.html --json").json
    page = Path("r.html").read_text(encoding="utf-8")
    assert "--components parts.csv" in said["command"]
    assert "components=" not in said["command"]
    assert 'alt="The plan as a timeline"' in page
    assert "&lt;b&gt;$fan$" in page
    assert "<b>$fan$" not in page
    assert "The plan meets closure." in page


def test_the_output_of_fit_by_is_a_table_of_components(run):
    draw = np.random.default_rng(0)
    lives = {"pump": 9 * draw.weibull(3, 60), "fan": 20 * draw.weibull(2.5, 60)}
    rows = [f"{kind},{time:.3f},1" for kind, times in lives.items() for time in times]
    Path("records.csv").write_text("\n".join(["kind,time,event", *rows]))
    assert run("fit records.csv --by kind --lifetime weibull -o parts.csv").status == 0
    assert "no column pm_cost. Add one, or" in run(GROUPED).err
    answer = run(f"{GROUPED} --set pm_cost=30 --set repair_cost=200 --json").json
    fitted = pl.read_csv("parts.csv")
    assert [row["component"] for row in answer["plan"]] == fitted["kind"].to_list()
    for row, shape, scale in zip(answer["plan"], fitted["shape"], fitted["scale"], strict=True):
        assert row["failure_rate"] * row["interval"] == pytest.approx(
            (row["interval"] / scale) ** shape
        )
    assert run(f"solve {CALENDAR} --set pm_cost=30 --set repair_cost=200").status == 0


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("belt,2,-4,1,1", "line 4, column 'Scale': scale must be above 0, not -4"),
        ("belt,two,4,1,1", "line 4, column 'Shape': 'two' is not a number"),
        ("belt,2,4,,1", "line 4 ('belt'): there is no value for pm_cost"),
        ("belt,500,4,1,1", "line 4 ('belt'): shape must be above 0 and at most 100"),
        ("pump,2,4,1,1", "line 4, column 'Component': 'pump' is also the name in line 2"),
        (",2,4,1,1", "line 4, column 'Component': the component has no name"),
        ("belt,2,4,1,1,7", "line 4"),
    ],
)
def test_a_bad_row_stops_the_solve_and_is_named_by_line(run, row, message):
    parts(f"{TABLE}{row}\n")
    done = run(f"{GROUPED} -o plan.csv")
    assert done.status == 2
    assert message in " ".join(done.err.split())
    assert not Path("plan.csv").exists()


@pytest.mark.parametrize(
    ("command", "message"),
    [
        (f"{GROUPED} -o parts.csv", "would replace the input"),
        (f"{GROUPED} --components-with colour=red", "unknown option of --components-with"),
        ("solve minimal-repair --example --components parts.csv", "takes no --components"),
        ("solve minimal-repair --example -o plan.csv", "minimal-repair has none"),
    ],
)
def test_refusals(run, command, message):
    parts()
    done = run(command)
    assert (done.status, Path("parts.csv").read_text()) == (2, TABLE)
    assert message in " ".join(done.err.split())


def test_a_column_that_is_nearly_a_life_limit_is_not_ignored(run):
    parts("component,shape,scale,pm_cost,repair_cost,Max age (weeks)\npump,2,6,40,200,3\n")
    assert "Did you mean 'max_age'?" in " ".join(run(GROUPED).err.split())


def test_a_spreadsheets_own_csv_gives_the_same_plan(run):
    parts()
    plan = run(f"{GROUPED} --json").json["plan"]
    parts("Line 4\n\n" + TABLE.replace(",", ";").replace(".", ",").replace("\n", "\r\n"))
    assert run(f"{GROUPED} --json").json["plan"] == plan
    assert run(f"{GROUPED} --components-with decimal=, --json").json["plan"] == plan


@pytest.mark.parametrize("kind", [mo.GroupedPM, mo.PMCalendar])
def test_the_page_names_every_parameter_and_quantity(kind):
    page = (Path(__file__).parents[2] / f"docs/models/{kind.name}.md").read_text("utf-8")
    m = kind.example(**({"stop_hours": 14, "closed": 3} if kind is mo.PMCalendar else {})).build()
    hidden = {component.name for component in annotations_of(m).hidden}
    shown = list(m.component_objects((pyo.Var, pyo.Expression, pyo.Constraint)))
    assert all(c.doc or c.name in hidden for c in shown)
    names = {c.name for c in shown} - hidden | {info.name for info in kind.describe_parameters()}
    assert not {name for name in names if not re.search(rf"`{name}[`\[]", page)}
