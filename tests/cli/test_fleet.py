from pathlib import Path

import numpy as np
import polars as pl
import pytest

# Minimal repair with a shape of 2 and a scale of 100 costs pm_cost / T + 5 T / 100².
ASSETS = "asset,site,pm_cost,Crew hours\n007,north,1,1\n=B2,south,2,3\npump,south,4,2\n"
FLEET = "fleet minimal-repair assets.csv --example --set shape=2 --set scale=100"
HOURS = np.array([1, 3, 2])
AT_A_PRICE_OF_3 = 100 * np.sqrt((np.array([1, 2, 4]) + 3 * HOURS) / 5)
CREW = f"--where 'crew: sum(pm_rate * crew_hours) <= {np.sum(HOURS / AT_A_PRICE_OF_3)}'"


@pytest.fixture
def run(run):
    Path("assets.csv").write_text(ASSETS)
    return run


def test_the_plan_goes_to_a_file_and_the_summary_is_printed(run):
    done = run(f"{FLEET} {CREW} -o plan.csv")
    assert (done.status, done.err) == (0, "")
    assert "Raising the bound of crew by 0.001 saves about 0.003." in done.out
    plan = pl.read_csv("plan.csv", schema_overrides={"asset": pl.String})
    assert plan["asset"].to_list() == ["007", "=B2", "pump"]
    assert plan["interval"].to_numpy() == pytest.approx(AT_A_PRICE_OF_3, rel=1e-6)


def test_without_a_file_the_plan_has_standard_output_to_itself(run):
    done = run(f"{FLEET} {CREW}")
    assert len(pl.read_csv(done.out.encode())) == 3
    assert "Shared constraints" in done.err


def test_json_has_the_usual_form(run):
    document = run(f"{FLEET} {CREW} --json").json
    cost = np.sum([1, 2, 4] / AT_A_PRICE_OF_3 + 5e-4 * AT_A_PRICE_OF_3)
    assert document["status"] == "optimal"
    assert document["values"]["cost_rate"] == pytest.approx(cost, rel=1e-9)
    assert document["bound"] == pytest.approx(cost, rel=1e-9)
    expected = {"slack": 0, "binding": True, "shadow_price": pytest.approx(-3, rel=1e-5)}
    assert document["constraints"] == {"crew": expected}
    assert [row["asset"] for row in document["rows"]] == ["007", "=B2", "pump"]


def test_spellings_of_a_group_are_one_group(run):
    Path("assets.csv").write_text("site,pm_cost\nSüd,1\nSU\u0308D.,2\nNord,4\n", "utf-8")
    document = run(f"{FLEET} --by site --where 'c: sum(pm_rate) <= 1' --json").json
    own = np.sqrt([5, 2.5, 1.25]) / 100
    assert document["used"] == pytest.approx({"c[Süd]": own[:2].sum(), "c[Nord]": own[2]})
    assert "is read as 'Süd'" in document["notes"][0]


def test_rows_of_different_models(run):
    Path("mixed.csv").write_text(
        "model,failure_cost,repair_cost,pm_cost\n"
        ",5,,1\nMinimal repair,,5,1\nspares-interval,,,2560\n"
    )
    line = "fleet age-replacement mixed.csv --example --json --where 'sum(pm_rate) <= 1'"
    document = run(line).json
    assert document["objective"]["name"] == "cost_rate"
    intervals = [row["interval"] for row in document["rows"]]
    assert intervals == pytest.approx([493.0470, 446.6584, 207.7941], rel=1e-5)


@pytest.mark.parametrize(
    ("options", "said"),
    [
        (
            "--by site --where 'interval <= 100' --where 'crew: sum(pm_rate) <= 0.015'",
            "crew[south] cannot be met: sum(pm_rate) can fall to 0.02 at the least",
        ),
        ("--where 'interval >= 30 * pm_cost' --where 'interval <= 100'", "at line 4: where_1 and"),
    ],
)
def test_an_infeasible_fleet_says_why_and_writes_nothing(run, options, said):
    done = run(f"{FLEET} {options} -o plan.csv")
    assert done.status == 1
    assert said in " ".join(done.out.split())
    assert not Path("plan.csv").exists()


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ("--where 'sum(pm_rate * crew_hour) <= 1'", "unknown name 'crew_hour'"),
        ("--where 'summ(pm_rate) <= 1'", "'sum'"),
        ("--where 'sum(pm_rate * site) <= 1'", "line 2, column 'site'"),
        ("--where 'pm_rate <= 0.5 * sum(pm_rate)'", "pm_rate belongs to one asset"),
        ("--where 'sum(pm_rate / sum(pm_rate)) <= 1'", "cannot stand inside each other"),
        ("--where 'sum(pm_rate) <= crew_hours'", "crew_hours is 1 and 3 for different assets"),
        ("--where 'sum(crew_hours) <= 9'", "no decision changes it"),
        ("--where 'sum(pm_rate / (crew_hours - 3)) <= 9'", "line 3"),
        ("--where 'prod(reliability) <= 0'", "a product of 0 or less"),
        ("--where 'a: sum(pm_rate) <= 1' --where 'a: interval <= 9'", "already in use"),
        ("--where 'sum(__import__(1)) <= 1'", "unknown function"),
        ("--by sit", "'site'"),
        ("--solver grid", "omit --solver"),
        ("-o assets.csv", "would replace the input"),
    ],
)
def test_a_bad_command_is_refused(run, options, said):
    done = run(f"{FLEET} {options}")
    assert (done.status, done.out) == (2, "")
    assert said in done.err


@pytest.mark.parametrize(
    ("table", "said"),
    [
        ("pm_cost,site\n1,a\n-2,a\n3,a\nx,a\n", ["line 3, column 'pm_cost'", "line 5, column"]),
        ("pm_cost,site,count\n1,a,2\n2,a,0\n3,a,\n", ["line 3, column 'count'", "line 4, column"]),
        ("pm_cost,site\n1,a\n2,\n", ["line 3, column 'site'"]),
        ("pm_cost,site,model\n1,a,XJ-200\n", ["line 2, column 'model'", "rename it"]),
        ("pm_cost,site,model\n1,a,evil.py:Model\n", ["unknown model"]),
        ("pm_cots,site\n1,a\n", ["Did you mean 'pm_cost'"]),
    ],
)
def test_an_invalid_row_stops_the_solve_and_is_named(run, table, said):
    Path("assets.csv").write_text(table)
    done = run(f"{FLEET} --by site --where 'sum(pm_rate) <= 1'")
    assert (done.status, done.out) == (2, "")
    assert [part for part in said if part not in done.err] == []


def test_a_count_is_not_weighed_twice(run):
    Path("assets.csv").write_text("pm_cost,count\n5,3\n")
    for twice in ("sum(count * pm_rate) <= 1", "prod((reliability) ** count) >= 0.01"):
        done = run(f"{FLEET} --where '{twice}'")
        assert (done.status, "weigh it twice" in done.err) == (2, True)
    once = "--where 'a: sum(pm_rate) <= 2 * count' --where 'b: sum(pm_rate / count) <= 1'"
    assert run(f"{FLEET} {once} --json").json["used"] == pytest.approx({"a": 0.03, "b": 0.01})


@pytest.mark.parametrize("header", ["Qty", "Number of units", "counts"])
def test_a_column_that_looks_like_a_count_is_pointed_out(run, header):
    Path("assets.csv").write_text(f"pm_cost,{header}\n5,3\n")
    assert f"If column '{header}' says how many" in run(f"{FLEET} --json").json["notes"][0]


def test_the_options_reach_the_rows_of_another_model(run):
    Path("mixed.csv").write_text("model,pm_cost\nminimal-repair,5\n")
    every = "--set shape=2 --set scale=100 --set pm_cost=1 --set failure_cost=9"
    line = f"fleet age-replacement mixed.csv --example {every} --json"
    assert run(line).json["rows"][0]["interval"] == pytest.approx(100)
    assert "Did you mean 'repair_cost'" in run(f"{line} --set repair_cots=3").err


def test_a_name_that_one_model_lacks_is_laid_to_that_model(run):
    Path("mixed.csv").write_text("model,pm_cost\n,1\nblock-replacement,0.2\n")
    done = run("fleet age-replacement mixed.csv --example --where 'mean(availability) >= 0.9'")
    assert done.status == 2
    assert "For block-replacement, the model of line 3: --where" in done.err


def test_the_summary_names_another_objective(run):
    budget = "--where 'sum(pm_rate) <= 0.03' -o plan.csv"
    said = " ".join(run(f"{FLEET} --minimize failure_rate {budget}").out.split())
    # Each asset fails at the rate T / 100², and gets T = 100.
    assert "The limits add 0.03 to the failure_rate" in said
    said = " ".join(run(f"{FLEET} --maximize reliability {budget}").out.split())
    # One asset is given up, and the other two get T = 200 / 3.
    assert f"sum of reliability {2 * np.exp(-4 / 9):.4f}" in said
    assert "from the reliability" in said


def test_a_fit_that_the_columns_replace_is_pointed_out(run):
    Path("lives.csv").write_text("time\n80\n95\n100\n120\n135\n")
    Path("assets.csv").write_text("shape,scale,pm_cost\n2,100,5\n")
    given = "minimal-repair assets.csv --example --records lives.csv --set lifetime=weibull --json"
    for command in ("fleet", "sweep"):
        done = run(f"{command} {given}")
        assert done.json["rows"][0]["interval"] == pytest.approx(100)
        assert "own shape and scale, which is used in place of the fit" in done.out


def test_a_plan_is_drawn_if_there_is_one(run):
    assert run(f"{FLEET} {CREW} --plot plan.svg").status == 0
    assert "<svg" in Path("plan.svg").read_text()
    done = run(f"{FLEET} {CREW} --where 'interval <= 10' --plot none.svg")
    assert (done.status, Path("none.svg").exists()) == (1, False)
