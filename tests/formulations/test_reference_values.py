"""Optima that were computed separately with SciPy: costs to 1e-6, intervals to 1e-4."""

import math

import pyomo.environ as pyo
import pytest

import maintopt as mo


def solve(model, changes, where=None):
    m = model.example(**changes).build()
    if where:
        m.extra = pyo.Constraint(expr=where(m))
    return mo.solve(m)


def assert_optimum(result, interval, **values):
    assert result.status == ("optimal" if interval < math.inf else "run_to_failure")
    assert result["interval"] == pytest.approx(interval, rel=1e-4)
    for name, value in values.items():
        assert result[name] == pytest.approx(value, rel=1e-6), name
    if result.status == "optimal":
        assert result.check.verdict == "agrees"


@pytest.mark.parametrize(
    ("changes", "where", "periods", "interval", "cost", "availability"),
    [
        ({}, None, 7, 13.40482, 16575.4528, 0.981900),
        ({"variant": "virtual-age"}, None, 10, 11.94592, 13260.4912, 0.985324),
        ({}, lambda m: m.periods <= 5, 5, 17.66395, 17398.4185, 0.981120),
        ({}, lambda m: m.interval <= 10, 9, 10, 16929.7384, 0.982557),
        ({"min_availability": 0.99}, None, 7, 9.872686, 18000.3561, 0.99),
        ({"min_availability": 0.999}, None, 4, 3.387657, 75290.7759, 0.999),
    ],
)
def test_imperfect_pm(changes, where, periods, interval, cost, availability):
    result = solve(mo.ImperfectPM, changes, where)
    assert_optimum(result, interval, periods=periods, cost_rate=cost, availability=availability)
    assert any("virtual-age" in note for note in result.notes) == ("variant" not in changes)
    assert not any("max_periods" in note or "eq. 2" in note for note in result.notes)


def test_imperfect_pm_price_of_availability():
    floor = solve(mo.ImperfectPM, {"min_availability": 0.99}).constraints["availability_floor"]
    assert floor.binding
    assert floor.shadow_price == pytest.approx(4.7175e5, rel=1e-4)


def test_imperfect_pm_availability_out_of_reach():
    result = solve(mo.ImperfectPM, {"min_availability": 0.9999}, lambda m: m.periods >= 2)
    assert result.status == "infeasible"
    nearest = {conflict.constraint: conflict.nearest for conflict in result.conflicts}
    assert nearest["availability_floor"] == pytest.approx(0.999607, abs=1e-6)


@pytest.mark.parametrize(
    ("changes", "phrase"),
    [({"max_periods": 4}, "max_periods"), ({"recovery_factor": 160}, "eq. 2")],
)
def test_imperfect_pm_says_when_periods_are_cut_short(changes, phrase):
    assert any(phrase in note for note in solve(mo.ImperfectPM, changes).notes)


@pytest.mark.parametrize(
    ("changes", "interval", "values"),
    [
        ({}, 1207.415, {"cost_rate": 19.924296, "availability": 0.801734}),
        ({"major_threshold": "none"}, 1207.415, {"cost_rate": 19.924296, "major_threshold": 4}),
        ({"major_threshold": 3}, 1639.61, {"cost_rate": 19.981084, "availability": 0.801173}),
        ({"major_threshold": 7}, math.inf, {"cost_rate": 20.1, "availability": 0.8}),
        ({"variant": "printed-solution"}, 1138.75, {"cost_rate": 22.191800}),
    ],
)
def test_markov_inspection(changes, interval, values):
    assert_optimum(solve(mo.MarkovInspection, changes), interval, **values)


def test_markov_inspection_most_availability():
    m = mo.MarkovInspection.example().build()
    m.objective.deactivate()
    m.most_up = pyo.Objective(expr=m.availability, sense=pyo.maximize)
    assert_optimum(mo.solve(m), 1212.77, availability=0.8017341)


def test_markov_inspection_at_the_papers_rate():
    m = mo.MarkovInspection.example().build()
    m.interval.set_value(1 / 0.0109876)
    assert pyo.value(m.availability) == pytest.approx(0.7166, abs=5e-5)


@pytest.mark.parametrize(
    ("changes", "interval", "values"),
    [
        ({}, 189.9521, {"cost_rate": 3.2441979, "run_to_failure_cost": 6.635302}),
        ({"learning_rate": 1}, 187.2577, {"cost_rate": 3.2840903}),
        ({"imperfect_probability": [0.3, 0.3]}, 187.2577, {"cost_rate": 3.2840903}),
        (
            {"imperfect_probability": 0, "failed_pm_cost": 0, "operating_cost": 0},
            179.4001,
            {"cost_rate": 0.9308298},
        ),
    ],
)
def test_fallible_pm(changes, interval, values):
    assert_optimum(solve(mo.FalliblePM, changes), interval, **values)


@pytest.mark.parametrize(
    ("shape", "pm_cost", "interval", "cost", "dearer"),
    [
        (2.5, 0.25, 1107.366, 4.099520e-4, False),
        (7, 0.5, 1422.553, 4.133329e-4, False),
        (2.5, 0.5, math.inf, 5.635302e-4, False),
        (7, 1, 1599.675, 7.432405e-4, True),
        (7, 1.25, 1671.035, 8.961008e-4, True),
    ],
)
def test_block_replacement(shape, pm_cost, interval, cost, dearer):
    result = solve(mo.BlockReplacement, {"shape": shape, "pm_cost": pm_cost})
    without_pm = 5.345092e-4 if shape == 7 else 5.635302e-4
    assert_optimum(result, interval, cost_rate=cost, run_to_failure_cost=without_pm)
    assert (result["saving"] < 0) == dearer
    assert any("more than running to failure" in note for note in result.notes) == dearer


@pytest.mark.parametrize("shape", [1.5, 2.5, 7])
@pytest.mark.parametrize(("factor", "status"), [(0.999, "optimal"), (1.001, "run_to_failure")])
def test_block_replacement_has_an_optimum_just_under_condition_17(shape, factor, status):
    largest_ratio = shape * math.exp(-(shape - 1) / shape) - 1
    result = solve(mo.BlockReplacement, {"shape": shape, "pm_cost": factor * largest_ratio})
    assert result.status == status


@pytest.mark.parametrize(
    ("changes", "interval", "cost", "binding"),
    [
        ({}, 207.7941, 2_818_068.4, True),
        ({"pm_downtime_weight": 0}, 163.0789, 1_349_073.1, False),
        ({"pm_downtime_weight": 0, "inventory_weight": 0.1}, 119.1091, 1_259_987.7, False),
        ({"pm_downtime_weight": 0, "min_reliability": 0.75}, 71.28576, 1_461_015.2, True),
    ],
)
def test_spares_interval(changes, interval, cost, binding):
    result = solve(mo.SparesInterval, changes)
    assert_optimum(result, interval, total_cost=cost)
    assert result.constraints["reliability_floor"].binding == binding


def test_spares_interval_under_a_reliability_ceiling():
    result = solve(mo.SparesInterval, {"pm_downtime_weight": 0, "max_reliability": 0.4})
    assert_optimum(result, 199.61 * (-math.log(0.4)) ** (1 / 1.21), reliability=0.4)


@pytest.mark.parametrize(
    ("changes", "interval", "values"),
    [
        ({}, 493.0470, {"cost_rate": 3.4620427e-3}),
        ({"shape": 20}, 805.3156, {}),
        ({"shape": 50}, 899.8193, {}),
        ({"scale": 1e-3}, 4.930470e-4, {}),
        ({"scale": 1e7}, 4_930_470, {}),
        ({"pm_cost": 1e-6, "failure_cost": 1}, 3.385039, {}),
        ({"shape": 0.8}, math.inf, {"cost_rate": 5e-3 / math.gamma(2.25)}),
        ({"shape": 1}, math.inf, {"cost_rate": 5e-3}),
        ({"lifetime": "exponential"}, math.inf, {"cost_rate": 5e-3}),
        ({"shape": 1.05}, math.inf, {}),
        ({"pm_cost": 5}, math.inf, {}),
        ({"pm_cost": 8}, math.inf, {"cost_rate": 5e-3 / math.gamma(1.4)}),
    ],
)
def test_age_replacement(changes, interval, values):
    assert_optimum(solve(mo.AgeReplacement, changes), interval, **values)


def test_discounted_age_replacement_as_in_relifes_readme():
    life = {"lifetime": "gompertz", "shape": 0.00390781, "scale": 13.193402}
    m = mo.AgeReplacement.example(**life, discount_rate=0.04, pm_cost=10).build()
    for m.failure_cost, interval in [(900, 20.9186), (500, 25.5494), (100, 41.6086)]:
        assert_optimum(mo.solve(m), interval)


def test_minimal_repair():
    assert_optimum(solve(mo.MinimalRepair, {}), 446.6584, cost_rate=3.7314124e-3)
    dear = {"shape": 1.5, "scale": 100, "pm_cost": 1000, "repair_cost": 10}
    assert_optimum(solve(mo.MinimalRepair, dear), 3419.95)


def test_renewal_block_replacement():
    weibull = {"variant": "renewal", "scale": 1000, "pm_cost": 1, "failure_cost": 5}
    assert_optimum(solve(mo.BlockReplacement, weibull), 478.41, cost_rate=3.643524e-3)
    gamma = {"variant": "renewal", "lifetime": "gamma", "shape": 2, "scale": 1, "pm_cost": 0.1}
    assert solve(mo.BlockReplacement, gamma)["interval"] == pytest.approx(0.688211, abs=1e-6)
    dearer = {"variant": "renewal", "shape": 7, "pm_cost": 1}
    assert_optimum(solve(mo.BlockReplacement, dearer), math.inf, cost_rate=5.345092e-4)


def test_sequential_pm():
    result = solve(mo.SequentialPM, {})
    first, second, *between, last = result["intervals"]
    assert (result.status, result["periods"], len(between)) == ("optimal", 22, 19)
    assert result["cost_rate"] == pytest.approx(1.1124357, rel=1e-6)
    assert (first, second, last) == pytest.approx((878.463, 560.843, 208.767), rel=1e-5)
