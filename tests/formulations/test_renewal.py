"""The renewal function, and the table of `Param`s that holds it."""

import numpy as np
import pyomo.environ as pyo
import pytest

import maintopt as mo
from maintopt.formulations.lifetimes.renewal_table import RenewalTable
from maintopt.solvers.algebra.evaluation import evaluate, faults
from maintopt.solvers.algebra.reading import read
from maintopt.studies.parametric_model import ParametricModel
from tests.formulations.lives import Life


def renewal(**values):
    return mo.BlockReplacement.example(variant="renewal", **values)


def renewals(m, ages):
    """M at each age, and where the model says that it is rough."""
    translation, parameters = read(m)
    problem = translation.problem
    (rate,) = (q.nodes for q in problem.quantities if q.name == "failure_rate")
    rates, *void = evaluate(problem, [*rate, *problem.void], parameters, ages[None])
    return rates * ages, np.any(void, axis=0)


@pytest.mark.parametrize(
    ("lifetime", "shape", "location"),
    [
        *(("gamma", shape, None) for shape in (0.2, 0.7, 1.05, 2, 100)),
        *(("gamma", 1.5, location) for location in (2, 2000, 1e5)),
        ("exponential", 1, None),
        ("exponential", 1, 700),
        *(("weibull", shape, None) for shape in (2, 7, 50)),
        ("lognormal", 0.1, None),
        ("lognormal", 0.8, None),
        ("log-logistic", 3, None),
        ("gompertz", 0.004, None),
    ],
)
def test_the_function_is_good_to_1e_6_over_its_range(lifetime, shape, location):
    f = renewal(lifetime=lifetime, shape=shape, location=location)
    m = f.build()
    low, high = m.interval.bounds
    high = min(high, 4 * Life(f).mean())
    ages = np.r_[np.geomspace(low / 1e6, high, 8), np.linspace(low, high, 9)]
    found, void = renewals(m, ages)
    expected = [Life(f).renewals(age) for age in ages[~void]]
    assert found[~void] == pytest.approx(expected, rel=1e-6, abs=1e-15)
    assert not void[ages < 3 * Life(f).law.median()].any()
    assert void.sum() <= 1 or location == 1e5


@pytest.mark.parametrize(
    ("shape", "location"), [(0.2, None), (2, None), (12, None), (100, None), (1, 5000), (1.5, 1e4)]
)
def test_it_holds_for_any_number_of_lives(shape, location):
    f = renewal(lifetime="gamma", shape=shape, location=location)
    ages = Life(f).mean() * np.geomspace(2, 1500, 40)
    found, void = renewals(f.build(), ages)
    assert found == pytest.approx([Life(f).renewals(age) for age in ages], rel=1e-6)
    assert not void.any()


@pytest.mark.parametrize(
    ("lifetime", "shape"), [("weibull", 0.5), ("lognormal", 1.5), ("weibull", 9)]
)
def test_it_ends_on_the_asymptote_of_the_key_renewal_theorem(lifetime, shape):
    f = renewal(lifetime=lifetime, shape=shape)
    mean, variance = Life(f).law.stats()
    (found,), _ = renewals(f.build(), np.array([1e6 * mean]))
    assert found - 1e6 == pytest.approx((variance / mean**2 - 1) / 2, abs=1e-3)


def test_an_answer_among_steps_too_sharp_to_follow_is_not_optimal():
    f = renewal(lifetime="gamma", shape=1, location=1e6)
    m = f.build()
    m.interval.fix(3.004e6)
    result = mo.solve(m)
    assert (result.status, "six digits" in result.notes[0]) == ("feasible", True)
    assert result["failure_rate"] * 3.004e6 == pytest.approx(Life(f).renewals(3.004e6), rel=0.1)


def test_no_interval_beyond_the_range_is_cheaper():
    random = np.random.default_rng(2)
    shape = np.exp(random.uniform(np.log(1.05), np.log(60), 12))
    # Up to the ratio at which replacing stops paying, where the optimum runs off furthest.
    table = {"shape": shape, "pm_cost": (1 - 1 / shape) / 2 * random.uniform(0.7, 1.1, 12)}
    for row in mo.sweep(renewal(lifetime="gamma", scale=1), table).to_dicts():
        life = Life(renewal(lifetime="gamma", scale=1, shape=row["shape"]))
        ages = np.geomspace(0.05, 60, 150) * row["shape"]
        lowest = min((row["pm_cost"] + life.renewals(age)) / age for age in ages)
        assert row["status"] in ("optimal", "run_to_failure")
        assert row["cost_rate"] <= lowest * (1 + 1e-7)


def test_the_table_follows_a_changed_param():
    m = renewal().build()
    m.shape, m.scale = 4, 30
    result, rebuilt = mo.solve(m), mo.solve(renewal(shape=4, scale=30))
    assert result["cost_rate"] == pytest.approx(rebuilt["cost_rate"], rel=1e-12)
    assert pyo.value(m.cost_rate) == pytest.approx(result["cost_rate"], rel=1e-10)
    assert set(result.parameters) == set(rebuilt.parameters) == set(dict(renewal())) - {"variant"}


def test_a_stale_table_is_never_used():
    translation, parameters = read(renewal().build())
    parameters[list(translation.problem.parameters).index("shape")] = 3
    assert "other parameter values" in faults(translation.problem, parameters)[0]


def test_a_bad_row_spoils_no_other():
    table = {"shape": [2.5, -1, 0.3, 2.5], "location": [0, 0, 2000, 0], "scale": [2000] * 3 + [0]}
    plan = mo.sweep(renewal(), table)
    assert plan["status"].to_list() == ["optimal", "invalid", "invalid", "invalid"]
    causes = ["shape must be", "cannot be computed to 1e-6", "scale must be"]
    assert all(cause in said for cause, said in zip(causes, plan["message"][1:], strict=True))
    assert "renewal_table" not in plan["message"][2]


def test_a_long_interval_is_as_good_as_any_other():
    m = renewal().build()
    m.yearly = pyo.Constraint(expr=m.interval == 8760)
    expected = (0.25 + Life(renewal()).renewals(8760)) / 8760
    result = mo.solve(m)
    assert (result.status, result["cost_rate"]) == ("optimal", pytest.approx(expected, rel=1e-7))
    m.yearly.deactivate()
    m.interval.fix(8760)
    result = mo.solve(m)
    assert (result.status, result["cost_rate"]) == ("optimal", pytest.approx(expected, rel=1e-7))


@pytest.mark.parametrize("solver", ["ipopt", "array"])
def test_an_optimum_after_ten_lives_is_found(solver):
    f = renewal(lifetime="gamma", shape=100, scale=1, pm_cost=0.9)
    m = f.build()
    m.few = pyo.Constraint(expr=m.failure_rate <= 0.0095)
    ages = np.linspace(50, 1200, 1151)
    failures = np.array([Life(f).renewals(age) for age in ages])
    lowest = ((0.9 + failures) / ages)[failures / ages <= 0.0095].min()
    result = mo.solve(m, solver)
    assert result["interval"] == pytest.approx(976.71, abs=0.01)
    assert lowest * (1 - 1e-4) < result["cost_rate"] <= lowest


@pytest.mark.parametrize(("lifetime", "low"), [("weibull", 2.2), ("weibull", 3.75), ("gamma", 1.7)])
def test_tables_interpolated_over_many_shapes_give_the_same_function(lifetime, low, monkeypatch):
    fills, fill = [], RenewalTable.__call__
    monkeypatch.setattr(RenewalTable, "__call__", lambda *given: fills.append(1) or fill(*given))
    parametric = ParametricModel(renewal(lifetime=lifetime, shape=low).build())
    shapes = np.linspace(low, 1.04 * low, 300)
    parameters = parametric.columns({"shape": shapes}, len(shapes))[:, [123]]
    assert len(fills) < 60
    ((problem, _),) = parametric.by_series_length(parameters)
    (rate,) = (q.nodes for q in problem.quantities if q.name == "failure_rate")
    f = renewal(lifetime=lifetime, shape=shapes[123])
    ages = Life(f).mean() * np.array([0.01, 0.5, 1, 2.5, 4])
    found = evaluate(problem, [*rate], parameters, ages[None])[0] * ages
    assert found == pytest.approx([Life(f).renewals(age) for age in ages], rel=5e-7)
