"""The renewal function, and the table of `Param`s that holds it."""

import numpy as np
import pyomo.environ as pyo
import pytest

import maintopt as mo
from maintopt.solvers.algebra.evaluation import evaluate, faults
from maintopt.solvers.algebra.reading import read
from tests.formulations.lives import Life


def renewal(**values):
    return mo.BlockReplacement.example(variant="renewal", **values)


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
    (low, high), (translation, parameters) = m.interval.bounds, read(m)
    ages = np.r_[np.geomspace(low / 1e6, high, 8), np.linspace(low, high, 9)]
    (rate,) = (q.nodes for q in translation.problem.quantities if q.name == "failure_rate")
    found = evaluate(translation.problem, list(rate), parameters, ages[None])[0] * ages
    assert found == pytest.approx([Life(f).renewals(age) for age in ages], rel=1e-6, abs=1e-15)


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


def test_nothing_is_claimed_beyond_the_range():
    m = renewal().build()
    m.rare = pyo.Constraint(expr=m.interval >= 9000)
    assert mo.solve(m).status == "feasible"
    # A steep life still saves just before its fourth failure, which is out of range.
    m.shape, m.pm_cost = 30, 0.1
    m.rare.set_value(m.interval >= 0.9999 * m.interval.ub)
    assert mo.solve(m).status == "feasible"
    m.rare.deactivate()
    m.interval.set_value(9000, skip_validation=True)
    m.interval.fix()
    with pytest.raises(mo.InputError, match="beyond the range"):
        mo.solve(m)
