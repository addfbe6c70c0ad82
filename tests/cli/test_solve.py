import re
from pathlib import Path

import pytest

GUO = "solve imperfect-pm --example"
BLOCK = "solve block-replacement --example"

OWN_MODEL = """\
import pyomo.environ as pyo
import maintopt as mo

print("loading")

class Own(mo.Formulation):
    price: float = mo.parameter("p", "[red]price[/]", example=4, ge=0)

    def build(self):
        print("building")
        m = pyo.ConcreteModel()
        m.x = pyo.Var(bounds=(0.1, 10), doc="[/bold] size")
        m.cost = pyo.Expression(expr=m.x / 1 + 16 / self.price / m.x)
        m.objective = pyo.Objective(expr=m.cost)
        return m
"""


def test_guos_example_reads_as_an_answer(run):
    status, out, err = run(GUO)
    assert (status, err) == (0, "")
    for line in (r"periods +7 ", r"interval +13\.405 ", r"cost_rate +16,575\.45", "agrees"):
        assert re.search(line, out)


def test_a_named_constraint_is_met_and_reported(run):
    answer = run(f"{GUO} --where 'crew: periods <= 5' --json").json
    assert answer["values"]["cost_rate"] == pytest.approx(17398.4185, rel=1e-6)
    assert answer["constraints"]["crew"]["binding"]


@pytest.mark.parametrize(
    ("where", "interval", "direction"),
    [
        ("interval <= 900", 900, 1),
        ("900 >= interval", 900, 1),
        ("100 <= interval <= 900", 900, 1),
        ("1300 <= interval <= 1500", 1300, 1),
        ("interval == 900", 900, 1),
        ("2 * interval >= interval + 1300", 1300, 1),
        ("interval + 900 >= 2 * interval", 900, -1),
        ("interval + 900 == 2 * interval", 900, -1),
    ],
)
def test_a_price_is_per_unit_of_the_bound_as_written(run, where, interval, direction):
    def cost(t):
        return (1.25 - 2.718281828459045 ** -((t / 2000) ** 2.5)) / t

    slope = (cost(interval + 0.01) - cost(interval - 0.01)) / 0.02
    answer = run(f"{BLOCK} --where '{where}' --json").json
    assert answer["values"]["interval"] == pytest.approx(interval)
    price = answer["constraints"]["where_1"]["shadow_price"]
    assert price == pytest.approx(direction * slope, rel=1e-5)


def test_an_equation_overrides_a_held_decision(run):
    answer = run("solve markov-inspection --example --where 'major_threshold == 3' --json").json
    assert answer["values"]["cost_rate"] == pytest.approx(19.981084, rel=1e-6)


def test_another_quantity_can_be_the_objective(run):
    answer = run("solve markov-inspection --example --maximize availability --json").json
    assert answer["objective"]["name"] == "availability"
    assert answer["values"]["interval"] == pytest.approx(1212.77, rel=1e-4)


def test_running_to_failure_is_an_answer(run):
    done = run(f"{BLOCK} --set pm_cost=0.5 --json")
    assert (done.status, done.json["status"]) == (0, "run_to_failure")
    assert done.json["values"]["interval"] is None


def test_an_infeasible_model_exits_1_with_the_nearest_value(run):
    status, out, _ = run(f"{GUO} --set min_availability=0.9999 --where 'periods >= 2'")
    assert status == 1
    assert all(word in out for word in ("infeasible", "availability_floor", "0.999607"))


def test_set_wins_over_a_file_which_wins_over_the_example(run):
    Path("p.toml").write_text("shape = 7\npm_cost = 0.1")
    given = run(f"{BLOCK} --set pm_cost=0.5 --params p.toml --json").json["parameters"]
    assert (given["scale"], given["shape"], given["pm_cost"]) == (2000, 7, 0.5)


def test_a_variant_can_be_chosen(run):
    answer = run(f"{GUO} --variant virtual-age --json").json
    assert answer["values"]["cost_rate"] == pytest.approx(13260.4912, rel=1e-6)


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("solve block-replacment --example", "Did you mean 'block-replacement'?"),
        ("solve block-replacement --set shape=2", "scale, pm_cost, failure_cost"),
        ("solve block-replacement", "--example"),
        (f"{BLOCK} --set shpe=2", "Did you mean 'shape'?"),
        (f"{BLOCK} --set shape", "NAME=VALUE"),
        (f"{BLOCK} --set shape=", "NAME=VALUE"),
        (f"{BLOCK} --set scale=-1", "scale"),
        (f"{BLOCK} --set scale=nan", "scale"),
        (f"{BLOCK} --set scale=inf --json", "scale"),
        (f"{BLOCK} --params none.toml", "none.toml: no such file"),
        (f"{BLOCK} --variant '[/b]'", "unknown variant '[/b]'"),
        (f"{BLOCK} --where 'interval < 5'", "--where 'interval < 5'"),
        (f"{BLOCK} --minimize costrate", "Did you mean 'cost_rate'?"),
        (f"{BLOCK} --minimize pm_rate --maximize pm_rate", "not both"),
        (f"{BLOCK} --solver ipop", "Did you mean 'ipopt'?"),
        (f"{BLOCK} --time-limit 0", "--time-limit"),
        (f"{BLOCK} --time-limit nan", "--time-limit"),
        (f"{BLOCK} --time-limit soon", "--time-limit"),
        (f"{BLOCK} --wher x", "--where"),
        ("solve none.py:Own", "none.py"),
    ],
)
def test_bad_input_exits_2_and_names_its_cause(run, line, cause):
    status, out, err = run(line)
    assert (status, out) == (2, "")
    assert cause in err


def test_a_users_model_may_print_without_spoiling_the_json(run):
    Path("own.py").write_text(OWN_MODEL)
    done = run("solve own.py:Own --example --json")
    assert done.json["values"] == pytest.approx({"x": 2, "cost": 4})
    assert done.err.split() == ["loading", "building"]


def test_a_users_text_is_not_markup(run):
    Path("own.py").write_text(OWN_MODEL)
    assert "[/bold] size" in run("solve own.py:Own --example").out
    assert "[red]price[/]" in run("models own.py:Own").out


@pytest.mark.parametrize(
    ("old", "new", "place"),
    [
        ("example=4", "example=0", "own.py, line 13: ZeroDivisionError"),
        ('print("loading")', "loading", "own.py, line 4: NameError"),
        ('print("building")', "raise SystemExit(0)", "own.py, line 10: SystemExit"),
    ],
)
@pytest.mark.parametrize("line", ["solve own.py:Own --example", "models own.py:Own"])
def test_a_fault_in_a_users_model_is_placed(run, line, old, new, place):
    Path("own.py").write_text(OWN_MODEL.replace(old, new))
    status, out, err = run(line)
    assert (status, out) == (2, "")
    assert place in err
