import math
from itertools import pairwise

import numpy as np
import pyomo.environ as pyo
import pytest

import maintopt as mo
from tests.draws import MODELS, draw, each_row
from tests.formulations import oracles
from tests.simple_models import Filter, crews, field
from tests.spare_order import SpareOrder, uptime

approx = pytest.approx


def column(front, name):
    return [point.values[name] for point in front.points]


def test_a_front_and_its_prices_follow_the_closed_form():
    front = mo.frontier(Filter.example(), "pm_rate", to=0.005, points=5)
    rates = np.linspace(0.025, 0.005, 5)
    assert front.prefer == "lower"
    assert column(front, "pm_rate") == approx(rates)
    assert [p.objective for p in front.points] == approx(200 * rates + 0.125 / rates)
    assert [p.shadow_price for p in front.points] == approx(200 - 0.125 / rates**2, abs=1e-4)


@pytest.mark.parametrize(("prefer", "end"), [("higher", 2 + 3**0.5), ("lower", 2 - 3**0.5)])
def test_an_endless_front_is_cut_at_twice_the_cost(prefer, end):
    front = mo.frontier(Filter.example(), "interval", prefer=prefer, points=3)
    assert (column(front, "interval")[-1], front.points[-1].objective) == approx((40 * end, 20))
    assert "never reached" in front.notes[0]


def test_a_front_ends_at_a_best_value_that_is_only_approached():
    front = mo.frontier(SpareOrder.example(), "availability", points=3)
    # The spare is ordered at once, and the unit is never replaced.
    most = uptime(math.inf) / (uptime(math.inf) + 80 - uptime(80))
    assert column(front, "availability")[1:] == approx([(0.9964962 + most) / 2, most], abs=1e-7)
    assert front.points[-1].values["order_time"] == 0
    assert "0.999953, is only approached" in front.notes[0]


def test_an_endless_front_with_a_finite_cost_is_cut_near_that_cost():
    front = mo.frontier(mo.AgeReplacement.example(), "interval", points=3)
    best, limit = front.points[0].objective, 5 / (1000 * math.gamma(1.4))
    assert front.points[-1].objective == approx(best + 0.99 * (limit - best))
    assert "99 %" in front.notes[0]


def test_a_front_from_running_to_failure_starts_where_the_cost_rises():
    front = mo.frontier(mo.AgeReplacement.example(shape=1), "interval", prefer="lower", points=4)
    objectives = [point.objective for point in front.points]
    assert (len(objectives), objectives[:2], objectives[3]) == (
        4,
        approx([5e-3, 5.05e-3]),
        approx(0.01),
    )


def test_every_value_that_has_no_point_is_named_with_the_reason():
    gap = mo.frontier(mo.BlockReplacement.example(), "pm_rate", points=5)
    first = gap.points[0].values["pm_rate"]
    assert column(gap, "pm_rate") == approx([first, 0.75 * first, 0])
    assert f"no separate point for pm_rate = {first / 2:.6g}, {first / 4:.6g}:" in gap.notes[0]
    assert f"holds only for interval up to {2000 * 0.6**0.4:.6g}" in gap.notes[0]
    assert gap.notes[1].startswith("At pm_rate = 0: Not shown to be an optimum")
    beyond = mo.frontier(mo.AgeReplacement.example(), "reliability", to=1.1, points=2)
    assert (
        "for reliability = 1.1. At 1.1: the bound on reliability cannot be met" in beyond.notes[0]
    )
    assert mo.frontier(crews(15), "n").notes == [
        "n is a whole number, so only 4 values were tried."
    ]


def test_guos_front_has_the_reference_values():
    model = mo.ImperfectPM.example(min_availability=0.99)
    first, last = mo.frontier(model, "availability", to=0.999, points=2).points
    assert (first.objective, first.shadow_price) == (approx(18000.3561), approx(4.7175e5, rel=1e-4))
    assert (last.objective, last.values["periods"]) == (approx(75290.7759), 4)


def test_no_policy_on_a_grid_dominates_guos_front_and_a_users_constraint_holds():
    formulation = mo.ImperfectPM.example(max_periods=8)
    m = formulation.build()
    m.crew = pyo.Constraint(expr=pyo.inequality(2, m.periods, 6))
    front = mo.frontier(m, "availability")
    policies = [(h, n) for h in np.geomspace(1, 30, 300) for n in range(2, 7)]
    grid = [oracles.imperfect_pm(formulation, *policy) for policy in policies]
    for point in front.points[:-1]:
        rivals = [p["cost_rate"] for p in grid if p["availability"] >= point.values["availability"]]
        assert point.objective <= min(rivals) <= 1.02 * point.objective
    assert set(column(front, "periods")) <= {2, 3, 4, 5, 6}
    assert column(front, "availability")[-1] == approx(0.999607, abs=1e-6)
    assert front.points[-1].shadow_price is None
    assert m.interval.value == formulation.build().interval.value


@pytest.mark.parametrize("name", MODELS)
def test_each_point_is_undominated_and_is_what_solve_gives(name):
    m, table = draw(name, 2, seed=6)
    compared = 0
    for _ in each_row(m, table):
        front = mo.frontier(m, "failure_rate", points=5)
        for one, other in pairwise(front.points):
            assert other.objective > one.objective
            assert other.values["failure_rate"] < one.values["failure_rate"]
        for point in front.points[1:2]:
            bounded = m.clone()
            bounded.most = pyo.Constraint(expr=bounded.failure_rate <= point.values["failure_rate"])
            result = mo.solve(bounded)
            assert point.objective == approx(result.objective.value, rel=1e-6)
            if point.shadow_price is not None:
                assert point.shadow_price == approx(
                    result.constraints["most"].shadow_price, rel=1e-3
                )
            compared += 1
    assert compared


def test_a_front_of_whole_numbers_has_each_point_once_and_no_prices():
    front = mo.frontier(crews(15), "wait", points=60)
    assert column(front, "n") == [4, 5, 6, 7, 8, 9]
    assert [point.shadow_price for point in front.points[1:]] == [None] * 5
    assert column(mo.frontier(crews(15), "n"), "n") == [4, 3, 2, 1]


def test_a_front_may_end_in_running_to_failure():
    last = mo.frontier(mo.AgeReplacement.example(), "pm_rate", points=3).points[-1]
    assert (last.status, last.values["interval"]) == ("run_to_failure", math.inf)
    assert last.objective == approx(5 / (1000 * math.gamma(1.4)))


def test_a_maximum_over_two_decisions():
    front = mo.frontier(field(), "x", prefer="higher", to=16, points=3)
    assert [p.objective for p in front.points] == approx([50, 45.5, 32])
    assert [p.shadow_price for p in front.points[1:]] == approx([-3, -6], rel=1e-5)
    assert front.to_frame().columns == ["x", "area", "y", "shadow_price", "status"]


def test_a_constraint_can_leave_no_trade_off_or_a_shorter_front():
    alone = mo.frontier(Filter.example(), "pm_rate", where="interval <= 30")
    assert (column(alone, "interval"), "no trade-off" in alone.notes[0]) == ([30], True)
    short = mo.frontier(Filter.example(), "interval", where="interval <= 50", to=80, points=2)
    assert column(short, "interval") == approx([40, 50])
    assert short.notes == ["The best interval that can be had is 50."]


def test_an_infeasible_model_has_no_points():
    front = mo.frontier(Filter.example(), "pm_rate", where="cost_rate <= 9")
    assert (front.result.status, front.points) == ("infeasible", [])


@pytest.mark.parametrize(
    ("against", "options", "message"),
    [
        ("pm_rat", {}, "Did you mean 'pm_rate'"),
        ("cost_rate", {}, "is the objective"),
        ("run_to_failure_cost", {}, "no decision changes it"),
        ("pm_rate", {"prefer": "more"}, "'higher' or 'lower'"),
        ("pm_rate", {"points": 1}, "from 2 to 1,000"),
        ("pm_rate", {"to": math.nan}, "finite number"),
        ("pm_rate", {"to": 5}, "lower values are preferred"),
    ],
)
def test_bad_options_are_refused(against, options, message):
    with pytest.raises(mo.InputError, match=message):
        mo.frontier(mo.BlockReplacement.example(), against, **options)
