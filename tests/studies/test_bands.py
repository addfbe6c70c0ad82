"""Near-optimal bands and cost curves, with the other decisions solved again."""

import math

import numpy as np
import pyomo.environ as pyo
import pytest
from scipy.optimize import brentq, minimize_scalar

import maintopt as mo
from maintopt.solvers.batch import Settings
from maintopt.studies.cost_profile import cost_profile
from maintopt.studies.near_optimal import near_optimal
from tests.simple_models import Filter
from tests.spare_order import SpareOrder, cost_rate

SHAPES = (1.8, 2.5, 4.0)


def crossings(profile, level, *ends):
    return [brentq(lambda x: profile(x) - level, *pair) for pair in ends]


def scenario(interval, shape):
    return (1 + 5 * (interval / 1000) ** shape) / interval


def worst_case():
    m = mo.MinimalRepair.example().build()
    m.worst = pyo.Var()
    m.cases = pyo.Constraint(SHAPES, rule=lambda m, b: m.worst >= scenario(m.interval, b))
    m.objective.set_value(m.worst)
    return m


def worst(interval):
    return np.max([scenario(interval, shape) for shape in SHAPES], axis=0)


def test_an_epigraph_has_the_band_and_the_curve_of_the_worst_case():
    around = cost_profile(result := mo.solve(worst_case()))
    best, at = result["worst"], result["interval"]
    for band, share in zip(around.bands, (1.01, 1.05), strict=True):
        expected = crossings(worst, share * best, (10, at), (at, 5000))
        assert [band.low, band.high] == pytest.approx(expected, rel=1e-6)
        assert (band.solved_again, band.low_limit, band.high_limit) == (["worst"], None, None)
    assert around.curve.objective == pytest.approx(worst(around.curve.positions), rel=1e-8)
    assert around.curve.broken == {}


def test_constraints_that_leave_the_others_no_value_end_the_band():
    m = worst_case()
    cap = 1.02 * mo.solve(m)["worst"]
    m.cap = pyo.Constraint(expr=m.worst <= cap)
    around = cost_profile(result := mo.solve(m))
    wide, curve = around.bands[1], around.curve
    assert wide.high == pytest.approx(
        crossings(worst, cap, (result["interval"], 5000))[0], rel=1e-6
    )
    assert wide.high_limit == "cases[1.8] and cap"
    assert (np.any(list(curve.broken.values()), axis=0) == (worst(curve.positions) > cap)).all()


@pytest.mark.parametrize("lead_time", [80, 300])
def test_the_replacement_follows_the_order(lead_time):
    def profile(order):
        ages = (order + lead_time, 4000)
        options = {"xatol": 1e-7}
        return minimize_scalar(
            lambda t: cost_rate(order, t, lead_time), bounds=ages, options=options
        ).fun

    around = cost_profile(result := mo.solve(SpareOrder.example(lead_time=lead_time)))
    band, curve = around.bands[0], around.curve
    (high,) = crossings(profile, 1.01 * result["cost_rate"], (result["order_time"], 2000))
    assert (band.decision, band.high) == ("order_time", pytest.approx(high, rel=1e-6))
    assert (band.low == 0) == (lead_time == 300)
    assert curve.positions[0] <= result["order_time"] < curve.positions[-1]
    expected = list(map(profile, curve.positions[::100]))
    assert curve.objective[::100] == pytest.approx(expected, rel=1e-7)


def test_several_other_decisions_and_a_piecewise_cost_follow_too():
    def ends(m, profile):
        band = near_optimal(mo.solve(m), None, Settings())[1]
        assert [band.low, band.high] == pytest.approx(
            crossings(profile, 1.05 * profile(40), (1, 40), (40, 400)), rel=1e-5
        )

    m = Filter.example().build()
    m.a, m.b = pyo.Var(bounds=(1, 500)), pyo.Var(bounds=(1, 500))
    m.objective.expr += (m.a - m.interval) ** 2 + (m.b - 2 * m.a) ** 2
    ends(m, lambda t: 200 / t + t / 8)

    m, points, prices = Filter.example().build(), [1, 35, 45, 400], [3.4, 0, 0, 7.1]
    m.price = pyo.Var()
    given = {"pw_pts": points, "f_rule": prices, "pw_constr_type": "EQ"}
    m.tariff = pyo.Piecewise(m.price, m.interval, **given, warn_domain_coverage=False)
    m.objective.expr += m.price
    ends(m, lambda t: 200 / t + t / 8 + np.interp(t, points, prices))


def test_running_to_failure_is_drawn_with_its_own_best_parameter():
    m = mo.AgeReplacement.example().build(decide={"scale": (100, 1e4)})
    m.objective.expr += 1e-6 * m.scale
    curve = cost_profile(mo.solve(m)).curve
    assert curve.without_pm == pytest.approx(2 * math.sqrt(5e-6 / math.gamma(1.4)))
