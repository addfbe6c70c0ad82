"""A decision with a search range may have its optimum at 0."""

import math

import pyomo.environ as pyo
import pytest
from scipy.optimize import minimize_scalar

import maintopt as mo
from maintopt.annotations import annotations_of
from tests.spare_order import SpareOrder, cost_rate


def squares(*centres, low=0.1):
    """The sum of (x - centre)², plus 1: each x is at its centre, or at 0 if that is negative."""
    m = pyo.ConcreteModel()
    m.centre = pyo.Param(range(len(centres)), initialize=dict(enumerate(centres)), mutable=True)
    m.x = pyo.Var(range(len(centres)))
    m.objective = pyo.Objective(expr=1 + sum((m.x[i] - m.centre[i]) ** 2 for i in m.x))
    annotations_of(m).search(m.x, low, 10)
    return m


@pytest.mark.parametrize("solver", ["ipopt", "grid"])
def test_a_long_lead_time_orders_the_spare_at_once(solver):
    m = SpareOrder.example(lead_time=300).build()
    result = mo.solve(m, solver)
    best = minimize_scalar(lambda age: cost_rate(0, age, 300), bounds=(300, 3000))
    assert (result.status, result["order_time"], m.order_time.value) == ("optimal", 0, 0)
    assert result["cost_rate"] == pytest.approx(best.fun, rel=1e-9)
    assert result["cost_rate"] == pytest.approx(3.15066, abs=5e-6)
    assert result["interval"] == pytest.approx(best.x, rel=1e-5)


@pytest.mark.parametrize("centres", [(-1,), (-1, 2), (2, -1), (-1, -3), (2, -1, 3, -2)])
def test_any_number_of_decisions_may_be_at_zero(centres):
    result = mo.solve(squares(*centres, low=0))
    assert (result.status, result.notes) == ("optimal", [])
    assert result["x"] == pytest.approx([max(c, 0) for c in centres], rel=1e-6, abs=0)


def test_an_optimum_at_zero_can_be_proved():
    pytest.importorskip("pyscipopt")
    result = mo.solve(squares(-1, 2, low=0), certify=True)
    assert (result["x"][0], result.certificate.proved) == (0, True)
    assert result.certificate.bound == pytest.approx(2, rel=1e-4)


def test_a_sweep_has_rows_at_zero_and_rows_near_it():
    plan = mo.sweep(squares(1, low=0), {"centre[0]": [-1, 0.003, 2]})
    assert plan["status"].to_list() == ["optimal"] * 3
    assert list(map(float, plan["x"])) == pytest.approx([0, 0.003, 2], rel=1e-4, abs=0)


def test_a_constraint_or_a_fixed_value_may_ask_for_zero():
    m = squares(2, 3)
    m.none = pyo.Constraint(expr=m.x[0] == 0)
    result = mo.solve(m)
    assert (result.status, result.objective.value) == ("optimal", pytest.approx(5))
    assert result.constraints["none"].shadow_price == pytest.approx(-4)
    m.none.deactivate()
    m.x[0].fix(0)
    assert mo.solve(m).objective.value == pytest.approx(5)


def test_a_conflict_knows_that_zero_is_allowed():
    m = squares(2)
    m.below = pyo.Constraint(expr=m.x[0] <= -1)
    assert (
        mo.solve(m).message == "below cannot be met: x[0] can fall to 0 at the least (-1 is asked)."
    )
    m.below.set_value(m.x[0] <= 0)
    m.above = pyo.Constraint(expr=m.x[0] >= 1)
    assert [conflict.constraint for conflict in mo.solve(m).conflicts] == ["below", "above"]


def test_zero_is_found_where_nothing_near_it_is_allowed():
    m = squares(1, low=0)
    m.used = pyo.Var(domain=pyo.Binary)
    m.floor, m.ceiling = (
        pyo.Constraint(expr=e) for e in (m.x[0] >= 5 * m.used, m.x[0] <= 9 * m.used)
    )
    result = mo.solve(m)
    assert (result.status, result["x"], result.objective.value) == ("optimal", [0], 2)


def test_one_decision_may_be_zero_while_another_is_infinite():
    m = squares(-1, low=0)
    m.interval = pyo.Var()
    m.objective.expr += 1 / m.interval
    annotations_of(m).search(m.interval, 1, 100)
    annotations_of(m).run_to_failure(m.interval)
    result = mo.solve(m)
    assert (result.status, result["x"], result["interval"]) == ("run_to_failure", [0], math.inf)


def test_zero_is_no_optimum_where_a_quantity_is_infinite_or_the_decision_is_positive():
    m = squares(-1)
    m.rate = pyo.Expression(expr=1 / m.x[0])
    stopped = mo.AgeReplacement.example(pm_cost=0, pm_time=5)
    for result in map(mo.solve, (m, stopped)):
        assert result.status == "feasible"
        assert "falls towards 0" in result.notes[0]


def test_an_unexpected_zero_does_not_displace_an_optimum_within_the_range():
    m = squares(2)
    m.objective.expr *= 1 - pyo.exp(-1e3 * m.x[0])  # As a sum that is cut too early would.
    result = mo.solve(m)
    assert result.status == "feasible"
    assert "It is 0. If the formulas hold there" in result.notes[0]
