"""Pyomo's disjunctions, logical constraints and piecewise-linear functions."""

from itertools import pairwise, product

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.gdp import Disjunct, Disjunction
from scipy.optimize import minimize_scalar

import maintopt as mo
from maintopt.formulations.edits import Edits
from tests.simple_models import Filter

POINTS, PRICES = [5, 20, 30, 60, 200], [0, 0.5, 3, 3.2, 0]


def cost(interval, pm_cost=200):
    return pm_cost / interval + interval / 8


def either_or(m=None):
    m = Filter.example().build() if m is None else m
    m.early = pyo.Param(initialize=25, mutable=True)
    m.window = Disjunction(expr=[m.interval <= m.early, m.interval >= 50])
    return m


def priced(points=POINTS, prices=PRICES, sign="EQ", **options):
    m = Filter.example().build()
    m.price = pyo.Var()
    m.tariff = pyo.Piecewise(
        m.price,
        m.interval,
        pw_pts=points,
        f_rule=prices,
        pw_constr_type=sign,
        warn_domain_coverage=False,
        **options,
    )
    m.objective.expr += m.price
    return m


def least_priced(points=POINTS, prices=PRICES, pm_cost=200):
    def total(interval):
        return cost(interval, pm_cost) + np.interp(interval, points, prices)

    inner = [minimize_scalar(total, bounds=ends).fun for ends in pairwise(points)]
    return min(*inner, *map(total, points))


def test_the_users_model_keeps_its_disjunction_and_gets_the_solution():
    m = either_or()
    before = [c.name for c in m.component_objects(active=True)]
    result = mo.solve(m)
    assert (result.status, result.check.verdict, result.check.method) == (
        "optimal",
        "agrees",
        "grid",
    )
    assert (result["window"], m.interval.value) == (2, pytest.approx(50))
    assert result.decisions == ["interval", "window"]
    assert [d.indicator_var.value for d in m.window.disjuncts] == [False, True]
    assert [c.name for c in m.component_objects(active=True)] == before
    ((name, standing),) = result.constraints.items()
    assert name == "window_disjuncts[1].constraint[1]"
    assert standing.shadow_price == pytest.approx(1 / 8 - 200 / 50**2)


def test_each_later_edit_is_seen():
    m = either_or()
    mo.solve(m)
    m.early = 35
    assert mo.solve(m)["interval"] == pytest.approx(35)
    first, second = m.window.disjuncts
    second.indicator_var.fix(True)
    assert mo.solve(m)["interval"] == pytest.approx(50)
    second.later = pyo.Constraint(expr=m.interval >= 70)
    assert mo.solve(m)["interval"] == pytest.approx(70)
    second.indicator_var.fix(False)
    assert mo.solve(m)["interval"] == pytest.approx(35)
    second.indicator_var.unfix()
    first.deactivate()
    assert mo.solve(m)["interval"] == pytest.approx(70)
    m.window.deactivate()
    assert mo.solve(m)["interval"] == pytest.approx(40)


def test_indicators_that_contradict_their_disjunction_are_refused():
    m = either_or()
    for value, fault in ((True, "several disjuncts fixed to hold"), (False, "no disjunct left")):
        for disjunct in m.window.disjuncts:
            disjunct.indicator_var.fix(value)
        with pytest.raises(mo.InputError, match=f"^the disjunction 'window' has {fault}"):
            mo.solve(m)


@pytest.mark.parametrize(
    "formulation", [mo.AgeReplacement.example(), mo.MinimalRepair.example(shape=0.8)]
)
def test_a_random_disjunction_is_as_good_as_the_best_of_its_disjuncts(formulation):
    random = np.random.default_rng(1)
    usual = {"interval": 500, "failure_rate": 5e-4, "pm_rate": 2e-3}

    def draw():
        name, sign = (
            random.choice(list(usual)),
            random.choice(["<=", ">=", "=="], p=[0.4, 0.4, 0.2]),
        )
        return f"{name} {sign} {usual[name] * np.exp(random.normal())}"

    for _ in range(4):
        disjuncts = [[draw() for _ in range(count)] for count in (1, 2, 2)]
        m = formulation.build()
        m.choice = Disjunction(
            expr=[[eval(t, {}, m.component_map()) for t in d] for d in disjuncts]
        )
        alone = [mo.solve(Edits(tuple(d)).apply(formulation.build()), "grid") for d in disjuncts]
        values = [each.objective.value for each in alone if each.values]
        assert mo.solve(m).objective.value == (
            pytest.approx(min(values), rel=1e-7) if values else None
        )


def test_a_search_range_cuts_off_no_disjunct():
    m = Filter.example().build()
    m.window = Disjunction(expr=[m.interval <= 0.01, m.interval >= 5000])
    assert mo.solve(m)["interval"] == pytest.approx(5000)


def test_a_disjunct_may_run_to_failure_or_conflict():
    m = mo.AgeReplacement.example(shape=1.2, failure_cost=1.1).build()
    m.window = Disjunction(expr=[m.interval <= 100, m.interval >= 900])
    result = mo.solve(m)
    assert (result.status, result["window"]) == ("run_to_failure", 2)
    m.band = pyo.Constraint(expr=(200, m.interval, 800))
    result = mo.solve(m)
    assert result.status == "infeasible"
    assert {c.constraint.split("[")[0] for c in result.conflicts} == {"band", "window_disjuncts"}


def test_nested_disjunctions_local_variables_and_logic():
    m = Filter.example().build()
    m.short, m.long = Disjunct(), Disjunct()
    m.short.limit = pyo.Constraint(expr=m.interval <= 38)
    m.long.weeks = pyo.Var(domain=pyo.Integers, bounds=(1, 9))
    m.long.which = Disjunction(expr=[m.interval == 7 * m.long.weeks, m.interval >= 90])
    m.plan = Disjunction(expr=[m.short, m.long])
    result = mo.solve(m)
    assert (result["interval"], m.long.weeks.value) == (pytest.approx(42), 6)
    assert (result["plan"], result["long.which"]) == (2, 1)
    m.permit = pyo.BooleanVar()
    m.rule = pyo.LogicalConstraint(expr=m.long.indicator_var.implies(m.permit))
    mo.solve(m)
    assert m.permit.value is True
    m.permit.fix(False)
    result = mo.solve(m)
    assert (result["interval"], result["plan"], result["long.which"]) == (pytest.approx(38), 1, 0)


def test_a_disjunct_outside_any_disjunction_holds_if_its_indicator_does():
    m = Filter.example().build()
    m.strict = Disjunct()
    m.strict.limit = pyo.Constraint(expr=m.interval <= 20)
    m.objective.expr -= 3 * m.strict.binary_indicator_var
    assert mo.solve(m).objective.value == pytest.approx(cost(20) - 3)
    assert m.strict.indicator_var.value


@pytest.mark.parametrize(
    "options", [{}, {"pw_repn": "INC"}, {"pw_repn": "LOG"}, {"sign": "LB"}], ids=str
)
def test_a_piecewise_cost_in_any_form(options):
    m = priced(**options)
    result = mo.solve(m)
    assert (result.status, result.check.verdict) == ("optimal", "agrees")
    assert result.objective.value == pytest.approx(least_priced(), rel=1e-8)
    assert m.price.value == result["price"] == pytest.approx(m.tariff(m.interval.value))
    assert list(result.constraints) == ["tariff"]
    if "sign" not in options:
        assert (result.decisions, result.check.method) == (["interval"], "grid")


def test_random_piecewise_costs_in_a_sweep():
    random = np.random.default_rng(0)
    for _ in range(4):
        points, prices = (
            np.sort(random.uniform(5, 150, 7)).tolist(),
            random.uniform(0, 6, 7).tolist(),
        )
        plan = mo.sweep(priced(points, prices), {"pm_cost": [20, 200, 2000]})
        expected = [least_priced(points, prices, pm_cost) for pm_cost in plan["pm_cost"]]
        assert (plan["cost_rate"] + plan["price"]).to_list() == pytest.approx(expected, rel=1e-8)


def test_a_step_and_a_bound_on_its_value():
    m = priced([5, 30, 30, 100], [0, 0, 4, 4])
    assert mo.solve(m).objective.value == pytest.approx(cost(30))
    m.price.setlb(1)
    assert mo.solve(m).objective.value == pytest.approx(14)


def test_the_breakpoints_bound_the_decision_even_beyond_its_search_range():
    m = priced([0.5, 20, 1500], [0, -1, -50], sign="LB")
    m.pm_cost = 1e6
    result = mo.solve(m)
    assert result["interval"] == pytest.approx(1500)
    assert result.constraints["tariff"].binding


def test_the_studies_take_them():
    m = either_or(priced())
    study = mo.sensitivity(m, ranges={"early": (10, 30)})
    assert study.parameters["early"].low.objective == pytest.approx(cost(50) + m.tariff(50))
    front = mo.frontier(m, "pm_rate", to=0.01, points=3)
    assert [point.values["window"] for point in front.points] == [1, 2, 2]
    assert m.interval.value is None


def test_in_a_fleet_a_disjunction_belongs_to_one_asset():
    fleet = mo.fleet(Filter.example(), {"pm_cost": [200, 800]}, where="sum(pm_rate) <= 1")
    either_or(fleet.model.asset[0])
    assert fleet.solve().objective.value == pytest.approx(cost(50) + 20)
    assert fleet.model.asset[0].window.disjuncts[1].indicator_var.value
    first, second = (asset.interval for asset in fleet.model.asset.values())
    fleet.model.across = Disjunction(expr=[first <= 10, second <= 10])
    with pytest.raises(mo.InputError, match="'across' is a Disjunction, which must lie within one"):
        fleet.solve()


@pytest.mark.parametrize("mutable", [False, True])
def test_a_linear_model(mutable):
    m = pyo.ConcreteModel()
    m.gap = pyo.Param(initialize=3, mutable=mutable)
    m.x, m.y = pyo.Var([0, 1], bounds=(0, 8)), pyo.Var([0, 1])
    values = [4, 0, 3, 1, 5]
    m.f = pyo.Piecewise(
        [0, 1], m.y, m.x, pw_pts=[0, 2, 4, 6, 8], f_rule=values, pw_constr_type="EQ"
    )
    m.apart = Disjunction(expr=[m.x[0] + m.gap <= m.x[1], m.x[1] + m.gap <= m.x[0]])
    m.objective = pyo.Objective(expr=m.y[0] + 2 * m.y[1])
    f = np.interp(range(9), [0, 2, 4, 6, 8], values)
    best = min(f[a] + 2 * f[b] for a, b in product(range(9), repeat=2) if abs(a - b) >= 3)
    result = mo.solve(m)
    assert (result.objective.value, result["apart"]) == (pytest.approx(best), 2)
    assert [m.x[0].value, m.x[1].value] == pytest.approx([6, 2])
