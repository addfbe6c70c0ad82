import pyomo.environ as pyo
import pytest

import maintopt as mo

CONSTRAINTS = {
    "ceiling": (lambda m: m.interval <= m.limit, 10),
    "floor": (lambda m: m.interval >= m.limit, 25),
    "equality": (lambda m: m.interval == m.limit, 12),
    "product": (lambda m: m.interval * m.periods <= m.limit, 60),
    "curved": (lambda m: m.failure_rate <= m.limit, 0.5),
    "curved floor": (lambda m: 100 * m.availability >= m.limit, 99),
    "range": (lambda m: (m.limit, m.interval, 40), 25),
    "slack": (lambda m: m.interval <= m.limit, 50),
}


@pytest.mark.parametrize("solver", ["ipopt", "grid"])
@pytest.mark.parametrize("sense", [pyo.minimize, pyo.maximize])
@pytest.mark.parametrize("kind", CONSTRAINTS)
def test_a_shadow_price_is_the_slope_of_the_optimum(kind, sense, solver):
    rule, limit = CONSTRAINTS[kind]
    m = mo.ImperfectPM.example(max_periods=10).build()
    m.objective.set_value(sense * m.cost_rate)
    m.objective.sense = sense
    m.limit = pyo.Param(initialize=limit, mutable=True)
    m.mine = pyo.Constraint(rule=rule)
    mine = mo.solve(m, solver).constraints["mine"]
    step, ends = 1e-5 * limit, []
    for moved in (limit - step, limit + step):
        m.limit = moved
        ends.append(mo.solve(m, "grid").objective.value)
    assert mine.binding == (kind != "slack")
    assert mine.shadow_price == pytest.approx((ends[1] - ends[0]) / (2 * step), rel=1e-4, abs=1e-6)


def test_only_the_constraints_that_conflict_are_named():
    m = mo.ImperfectPM.example(min_availability=0.9999, max_periods=8).build()
    m.harmless = pyo.Constraint(expr=m.interval <= 500)
    m.some_pm = pyo.Constraint(expr=m.periods >= 2)
    result = mo.solve(m)
    assert result.status == "infeasible"
    assert [conflict.constraint for conflict in result.conflicts] == [
        "availability_floor",
        "some_pm",
    ]
    assert "availability can reach 0.999607 at most" in result.message
    with pytest.raises(KeyError, match="infeasible"):
        result["interval"]


def test_the_nearest_value_is_the_closed_form():
    m = mo.SparesInterval.example(min_reliability=0.75).build()
    m.late = pyo.Constraint(expr=m.interval >= 100)
    nearest = {conflict.quantity: conflict.nearest for conflict in mo.solve(m).conflicts}
    assert nearest["interval"] == pytest.approx(71.28576)
    assert nearest["reliability"] == pytest.approx(pyo.exp(-((100 / 199.61) ** 1.21)))


def test_an_integer_beyond_its_bounds():
    m = mo.ImperfectPM.example(max_periods=8).build()
    m.many = pyo.Constraint(expr=m.periods >= 40)
    assert mo.solve(m).message == "many cannot be met: periods can reach 8 at most (40 is asked)."


def test_running_to_failure_must_meet_the_constraints():
    m = mo.MarkovInspection.example(major_threshold=7).build()
    m.loose = pyo.Constraint(expr=m.interval >= 10)
    result = mo.solve(m)
    assert result.status == "run_to_failure"
    assert result.to_dict()["values"]["interval"] is None
    m.yearly = pyo.Constraint(expr=m.interval <= 8760)
    result = mo.solve(m)
    assert (result.status, result["interval"]) == ("optimal", 8760)
    assert result["saving"] < 0


@pytest.mark.parametrize("rule", [lambda m: m.interval == 0, lambda m: m.interval <= -1])
def test_an_interval_is_positive(rule):
    m = mo.ImperfectPM.example(max_periods=3).build()
    m.none = pyo.Constraint(rule=rule)
    assert mo.solve(m).message == "none cannot be met: interval is always above 0."


@pytest.mark.parametrize(
    ("name", "value", "message"),
    [("periods", 9, "outside its bounds"), ("periods", 2.5, "whole"), ("interval", 0, "above 0")],
)
def test_a_variable_fixed_where_it_cannot_be(name, value, message):
    m = mo.ImperfectPM.example(max_periods=8).build()
    m.component(name).fix(value, skip_validation=True)
    with pytest.raises(mo.InputError, match=message):
        mo.solve(m)


def test_a_held_decision_is_not_listed_as_a_constraint():
    assert mo.solve(mo.MarkovInspection.example()).constraints == {}
