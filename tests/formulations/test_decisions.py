"""A parameter as a decision, and an objective given as an expression."""

import json
import math
import pickle

import numpy as np
import pyomo.environ as pyo
import pytest
from scipy.optimize import minimize_scalar

import maintopt as mo
from maintopt.cli import main
from maintopt.formulations.edits import Edits


def test_a_longer_life_at_a_price_meets_the_closed_form():
    # The best cost is k/scale, so k/scale + p·scale is least at sqrt(k/p).
    given = {"shape": 2, "pm_cost": 4, "repair_cost": 9, "pm_time": 0, "repair_time": 0}
    m = mo.MinimalRepair.example(**given).build(decide={"scale": (1, 1e9)})
    assert m.scale.ctype is pyo.Var
    assert m.scale.bounds == (1, 1e9)
    m.objective.expr += 3e-14 * m.scale
    result = mo.solve(m)
    assert (result.status, result.check.verdict) == ("optimal", "agrees")
    assert result["scale"] == m.scale.value == pytest.approx(2e7, rel=1e-6)
    assert result["interval"] == pytest.approx(2e7 * 2 / 3, rel=1e-6)
    assert result.parameters["scale"] is None
    assert result.notes == []


@pytest.mark.parametrize(
    ("formulation", "name", "ends", "price"),
    [
        (mo.ImperfectPM.example(max_periods=8), "shape", (2, 4), lambda x: 20000 / (x - 1)),
        (mo.AgeReplacement.example(), "location", (0, 800), lambda x: 2e-9 * x**2),
        (mo.AgeReplacement.example(lifetime="gamma"), "shape", (0.5, 9), lambda x: 2e-4 * x),
        (mo.BlockReplacement.example(variant="renewal"), "pm_cost", (0.01, 2), lambda x: 2e-5 / x),
        (mo.FalliblePM.example(), "imperfect_probability", (0, 0.7), lambda x: 40 * (1 - x) ** 8),
    ],
    ids=["a power of zero", "left out", "no wear at one end", "beside a table", "a series"],
)
def test_it_agrees_with_a_search_over_models_built_for_each_value(formulation, name, ends, price):
    def total(value):
        built = type(formulation)(**{**dict(formulation), name: value})
        return mo.solve(built, "array").objective.value + price(value)

    m = formulation.build(decide={name: ends})
    m.objective.expr += price(m.component(name))
    result = mo.solve(m)
    assert (result.status, result.solver) == ("optimal", "ipopt")
    assert ends[0] < result[name] < ends[1]
    assert result.objective.value == pytest.approx(total(result[name]), rel=1e-7)
    best = minimize_scalar(total, bounds=ends, options={"maxiter": 9}).fun
    assert result.objective.value <= best * (1 + 1e-8)


def test_a_series_is_long_enough_for_the_whole_range():
    m = mo.FalliblePM.example(learning_rate=1).build(decide={"imperfect_probability": (0, 0.8)})
    m.imperfect_probability.fix(0.8)
    fixed = mo.FalliblePM.example(learning_rate=1, imperfect_probability=0.8)
    expected = mo.solve(fixed, "array")["cost_rate"]
    assert mo.solve(pickle.loads(pickle.dumps(m)), "array")["cost_rate"] == pytest.approx(
        expected, rel=1e-8
    )


def test_running_to_failure_chooses_the_parameter_too():
    m = mo.AgeReplacement.example(shape=1).build(decide={"scale": (10, 1e5)})
    m.objective.expr += 5e-6 * m.scale
    result = mo.solve(m)
    assert result.status == "run_to_failure"
    assert result["scale"] == pytest.approx(1000, rel=1e-6)
    assert result.objective.value == pytest.approx(0.01)


def test_a_whole_parameter_that_bounds_a_decision_still_bounds_it():
    free = mo.MarkovInspection.example(major_threshold=None)
    m = free.build(decide={"stages": (1, 6)})
    m.objective.set_value(m.stages - 2 * m.major_threshold)
    result = mo.solve(m)
    assert (result["stages"], result["major_threshold"]) == (6, 6)
    assert "stages is at the upper end of the range given for it." in result.notes
    m.objective.set_value(3 * m.stages - 2 * m.major_threshold)
    assert mo.solve(m).objective.value == 1


def test_a_requirement_holds_over_the_range_for_values_set_later():
    m = mo.SparesInterval.example(max_reliability=0.9).build(decide={"min_reliability": (0.1, 0.8)})
    plan = mo.sweep(m, {"max_reliability": [0.85, 0.7]})
    assert plan["status"].to_list() == ["optimal", "invalid"]
    assert "cannot include min_reliability = 0.8" in plan["message"][1]


class Copied(mo.Formulation):
    a: float = mo.parameter("a", "as a Param", example=2, gt=0)
    b: float = mo.parameter("b", "copied", example=2)
    c: float = mo.parameter("c", "branched on", example=2)
    d: float = mo.parameter("d", "unused", example=2)

    def formulate(self, m, about):
        m.x = pyo.Var(bounds=(0, 10))
        m.objective = pyo.Objective(
            expr=(m.x - m.a) ** 2 + (m.a - 3) ** 2 + m.b * math.exp(self.b) + m.c * int(self.c > 1)
        )
        about.require(abs(m.a - 3) >= 0.1, "a must not be near 3")


def test_an_answer_that_breaks_a_requirement_between_the_samples_is_not_optimal():
    result = mo.solve(Copied.example().build(decide={"a": (1, 4)}))
    assert result.status == "feasible"
    assert "The model does not hold here: a must not be near 3." in result.notes


@pytest.mark.parametrize(
    ("formulation", "decide", "reason"),
    [
        (Copied.example(), {"b": (1, 3)}, "written with its value. Use m.b"),
        (Copied.example(), {"c": (0, 3)}, "written with its value"),
        (Copied.example(), {"d": (0, 3)}, "no equation of the model uses it"),
        (Copied.example(), {"a": (0, 3)}, "cannot end at 0: a must be a finite number above 0"),
        (Copied.example(), {"a": (2, 2)}, "must rise and be finite"),
        (Copied.example(), {"a": (2, np.inf)}, "must rise and be finite"),
        (Copied.example(), {"a": "12"}, "two numbers"),
        (Copied.example(), ["a"], "decide must be like"),
        (mo.AgeReplacement.example(), {"scal": (1, 3)}, "Did you mean 'scale'"),
        (mo.AgeReplacement.example(), {"lifetime": (1, 3)}, "not a number"),
        (mo.AgeReplacement.example(), {"shape": (0.01, 3)}, "cannot end at 0.01: shape must be"),
        (mo.ImperfectPM.example(), {"max_periods": (1, 3)}, "which variables and equations"),
        (mo.MarkovInspection.example(), {"stages": (1, 3.5)}, "whole number"),
        (mo.BlockReplacement.example(), {"scale": (1, 3)}, "beyond which the model does not hold"),
        (mo.BlockReplacement.example(variant="renewal"), {"shape": (2, 3)}, "renewal_table"),
    ],
)
def test_what_cannot_be_a_decision_is_refused_with_the_reason(formulation, decide, reason):
    with pytest.raises(mo.InputError, match=reason):
        formulation.build(decide=decide)


ASKED = ["minimal-repair", "--set", "shape=2", "--set", "pm_cost=4", "--set", "repair_cost=9"]
ASKED += ["--decide", "Scale=1:1e4", "--minimize", "total: cost_rate + 3e-4 * scale"]


def test_the_command_line_needs_no_value_for_a_decided_parameter(capsys):
    assert main(["solve", *ASKED, "--json"]) == 0
    result = json.loads(capsys.readouterr().out)
    assert result["objective"]["name"] == "total"
    assert result["values"]["scale"] == pytest.approx(200, rel=1e-6)
    assert result["values"]["total"] == pytest.approx(0.12)


def test_a_sweep_and_a_fleet_decide_it_for_each_row(tmp_path, capsys):
    assert main(["sweep", *ASKED, "--vary", "pm_cost=4,64"]) == 0
    header, *rows = (line.split(",") for line in capsys.readouterr().out.splitlines()[:3])
    assert [float(row[header.index("scale")]) for row in rows] == pytest.approx([200, 400])
    assert main(["sweep", *ASKED, "--vary", "scale=4,64"]) == 2
    assert "scale is a decision" in capsys.readouterr().err
    (table := tmp_path / "plant.csv").write_text("pm_cost\n4\n64\n")
    assert main(["fleet", *ASKED, str(table), "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["objective"]["value"] == pytest.approx(0.36)


def test_in_a_fleet_the_price_may_be_a_column():
    formulation = mo.MinimalRepair.example(shape=2, pm_cost=4, repair_cost=9)
    m = formulation.build(decide={"scale": (1, 1e4)})
    fleet = mo.fleet(m, {"Unit price": [3e-4, 12e-4]}, minimize="cost_rate + unit_price * scale")
    assert fleet.solve().plan["scale"].to_list() == pytest.approx([200, 100], rel=1e-6)


def test_an_expression_is_the_same_objective_as_in_pyomo():
    by_text = Edits(maximize="availability - cost_rate / 1e6").apply(
        mo.ImperfectPM.example().build()
    )
    m = mo.ImperfectPM.example().build()
    m.objective.set_value(m.cost_rate / 1e6 - m.availability)
    result = mo.solve(by_text)
    assert result["objective_value"] == pytest.approx(-mo.solve(m).objective.value)
    assert result.objective.sense == "maximize"


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ("cost_rate <= 3", "compares nothing"),
        ("2 * scale", "no decision changes it"),
        ("cost_rate + pm_rat", "Did you mean 'pm_rate'"),
        ("saving: cost_rate + 1", "already in use"),
        ("total:", "no expression"),
        ("cost_rate +", "incomplete"),
    ],
)
def test_a_bad_objective_is_refused(text, reason):
    with pytest.raises(mo.InputError, match=f"minimize=.*{reason}"):
        Edits(minimize=text).apply(mo.AgeReplacement.example().build())
