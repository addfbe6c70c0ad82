"""Whatever a user does to a built model, the next solve sees."""

import gc
import math
import weakref

import pyomo.environ as pyo
import pytest

import maintopt as mo
from maintopt.solvers import ipopt
from maintopt.solvers.algebra.reading import translate
from maintopt.solvers.nlp import ipopt_call


@pytest.fixture
def guo():
    return mo.ImperfectPM.example(max_periods=12).build()


def policy(result):
    return result["periods"], pytest.approx(result["interval"], rel=1e-5)


def test_the_model_is_left_holding_the_answer(guo):
    result = mo.solve(guo)
    assert (guo.periods.value, guo.interval.value) == (7, result["interval"])
    assert pyo.value(guo.cost_rate) == pytest.approx(result["cost_rate"], rel=1e-12)


def test_a_new_parameter_value_needs_no_new_translation(guo):
    mo.solve(guo)
    before = translate(guo)
    guo.min_availability = 0.99
    result = mo.solve(guo)
    assert policy(result) == (7, 9.872686)
    assert result.parameters["min_availability"] == 0.99
    assert translate(guo) is before


def test_each_kind_of_edit_is_seen(guo):
    assert policy(mo.solve(guo)) == (7, 13.40482)
    guo.crew = pyo.Constraint(expr=guo.periods <= 5)
    assert policy(mo.solve(guo)) == (5, 17.66395)
    guo.crew.set_value(guo.interval <= 10)
    assert policy(mo.solve(guo)) == (9, 10)
    guo.crew.deactivate()
    guo.periods.fix(5)
    assert policy(mo.solve(guo)) == (5, 17.66395)
    guo.periods.unfix()
    guo.interval.fix(10)
    assert policy(mo.solve(guo)) == (9, 10)
    guo.interval.unfix()
    guo.min_availability = 0.999
    guo.availability_floor.deactivate()
    assert policy(mo.solve(guo)) == (7, 13.40482)
    guo.interval.setub(10)
    result = mo.solve(guo)
    assert (result.status, *policy(result)) == ("optimal", 9, 10)
    assert result.constraints["interval_upper_bound"].binding


def test_a_parameter_in_a_bound_is_not_frozen(guo):
    guo.longest = pyo.Param(initialize=10, mutable=True)
    guo.interval.setub(guo.longest)
    assert mo.solve(guo)["interval"] == 10
    guo.longest = 20
    assert policy(mo.solve(guo)) == (7, 13.40482)


def test_another_objective(guo):
    guo.objective.deactivate()
    guo.uptime = pyo.Objective(expr=guo.availability, sense=pyo.maximize)
    guo.some_pm = pyo.Constraint(expr=guo.periods >= 2)
    assert mo.solve(guo).objective.value == pytest.approx(0.999607, abs=1e-6)


def test_an_added_integer_puts_the_interval_on_a_calendar(guo):
    guo.quarters = pyo.Var(domain=pyo.Integers, bounds=(1, 12))
    guo.calendar = pyo.Constraint(expr=guo.interval == 3 * guo.quarters)
    result = mo.solve(guo)
    fixed = mo.ImperfectPM.example(max_periods=12).build()
    costs = {}
    for quarters in range(1, 13):
        fixed.interval.fix(3 * quarters)
        if (answer := mo.solve(fixed)).status == "optimal":
            costs[quarters] = answer["cost_rate"]
    assert result["quarters"] == min(costs, key=costs.get)
    assert result["interval"] == 3 * result["quarters"]


def test_an_integer_interval():
    m = mo.BlockReplacement.example().build()
    m.interval.domain = pyo.PositiveIntegers
    result = mo.solve(m)
    assert (result.status, result["interval"]) == ("optimal", 1107)


def test_an_added_variable_in_the_objective(guo):
    guo.worst = pyo.Var()
    guo.covers = pyo.Constraint(expr=guo.worst >= guo.cost_rate)
    guo.objective.set_value(guo.worst)
    result = mo.solve(guo)
    assert (result.status, result.check.verdict) == ("optimal", "agrees")
    assert result["worst"] == pytest.approx(16575.4528, rel=1e-8)


def test_a_constraint_far_outside_the_search_range():
    m = mo.SparesInterval.example().build()
    m.tiny = pyo.Constraint(expr=m.interval <= 1e-12)
    assert mo.solve(m)["interval"] <= 1e-12


def test_a_bad_value_set_later_is_refused(guo):
    guo.scale = -3
    with pytest.raises(mo.InputError, match=r"scale must .*\(scale = -3\)"):
        mo.solve(guo)
    guo.scale = math.inf
    with pytest.raises(mo.InputError, match="scale must be a finite number"):
        mo.solve(guo)


def test_a_copy_of_a_solved_model_is_its_own():
    m = mo.BlockReplacement.example().build()
    mo.solve(m)
    twin = m.clone()
    twin.pm_cost = 0.5
    assert (mo.solve(twin).status, mo.solve(m).status) == ("run_to_failure", "optimal")


def test_a_solved_model_can_be_collected():
    m = mo.BlockReplacement.example().build()
    mo.solve(m)
    alive = weakref.ref(m)
    del m
    gc.collect()
    assert alive() is None


def test_the_time_limit_keeps_what_was_found(guo, monkeypatch):
    calls = []
    solve_local = ipopt.minimise
    monkeypatch.setattr(ipopt, "minimise", lambda d: calls.append(1) or solve_local(d))
    monkeypatch.setattr(
        "maintopt.solvers.interface.Job.overdue", property(lambda _: len(calls) > 0)
    )
    result = mo.solve(guo, time_limit=60)
    assert (result.status, result.check.verdict) == ("feasible", "skipped")
    assert result["availability"] >= 0.9
    assert "time limit" in result.notes[0]


def test_without_cyipopt_casadis_ipopt_stands_in(guo, monkeypatch):
    monkeypatch.setattr(ipopt_call, "cyipopt_module", lambda: None)
    guo.min_availability = 0.99
    result = mo.solve(guo)
    assert (*policy(result), result.check.verdict) == (7, 9.872686, "agrees")
    assert any("inside CasADi" in note for note in result.notes)
