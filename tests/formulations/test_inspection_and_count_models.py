"""delay-time, proof-test and failure-count: reference values, and every lifetime."""

import math

import numpy as np
import pytest
from scipy import integrate, stats

import maintopt as mo
from maintopt.solvers.algebra.evaluation import evaluate
from maintopt.solvers.algebra.problem import quantity_of
from maintopt.solvers.algebra.reading import read
from tests.formulations.lives import Life
from tests.formulations.oracles import ORACLES

MODELS = (mo.DelayTime, mo.ProofTest, mo.FailureCount)
SHAPES = {
    "weibull": (0.2, 1.1, 2.2, 9, 100),
    "exponential": (1,),
    "gamma": (0.2, 1.6),
    "lognormal": (0.2, 3),
    "log-logistic": (1.3, 18),
    "gompertz": (1e-7, 10),
}


@pytest.mark.parametrize(
    ("formulation", "interval", "cost"),
    [
        (mo.DelayTime.example(), 5.669959, 22.609615),
        (mo.ProofTest.example(), 0.3646998, 6.4836185),
        (mo.ProofTest.example(max_unavailability=1), 0.619657, 6.0239382),
        (mo.ProofTest.example(scale=200, max_unavailability=0.001), 0.3614582, 3.1432280),
        (mo.FailureCount.example(), 1637.664, 6.4214806e-3),
        (mo.FailureCount.example(max_failures=1, pm_cost=1, failure_cost=5), 493.047, 3.4620427e-3),
    ],
)
def test_reference_values(formulation, interval, cost):
    result = mo.solve(formulation)
    assert (result.status, result.check.verdict) == ("optimal", "agrees")
    assert result["interval"] == pytest.approx(interval, rel=1e-6)
    assert result["cost_rate"] == pytest.approx(cost, rel=1e-7)


# The quadrature of a gamma life is slow to compile, and is held against the simulator.
PAIRS = [(m, life) for m in MODELS for life in SHAPES if (m, life) != (mo.FailureCount, "gamma")]


@pytest.mark.parametrize(("model", "lifetime"), PAIRS)
def test_the_quantities_under_every_lifetime(model, lifetime):
    few = {"max_failures": 4} if model is mo.FailureCount and lifetime != "weibull" else {}
    location = None if lifetime in ("gamma", "gompertz") else 0.3 * model.example().scale
    m = model.example(lifetime=lifetime, shape=1.5, location=location, **few).build()
    for shape in SHAPES[lifetime]:
        f = model.example(lifetime=lifetime, shape=shape, location=location, **few)
        m.shape = shape
        (translation, parameters), life = read(m), Life(f)
        ages = life.age_at(np.geomspace(1e-3, 50, 7))
        intervals = np.r_[ages, ages[3] / np.geomspace(1.7, 1e4, 9)]
        for count in (1, 4) if model is mo.FailureCount else (None,):
            points = np.array([intervals, *([0 * intervals + count] if count else [])])
            for name, expected in ORACLES[model](f, intervals, count).items():
                node = quantity_of(problem := translation.problem, name).nodes[0]
                (found,) = evaluate(problem, [node], parameters, points)
                assert found == pytest.approx(expected, rel=1e-8, abs=1e-11), (name, shape)
            if model is not mo.ProofTest:
                assert not evaluate(problem, list(problem.void), parameters, points).any()


@pytest.mark.parametrize("location", [None, 7], ids=["", "located"])
@pytest.mark.parametrize("model", MODELS, ids=lambda model: model.name)
def test_no_interval_on_a_dense_grid_is_cheaper(model, location):
    random, rows = np.random.default_rng(3), 5
    cost, count = "pm_cost" if model is mo.FailureCount else "inspection_cost", 4
    fixed = {"location": location, "scale": 20}
    fixed |= {"max_failures": count} if model is mo.FailureCount else {}
    fixed |= {"max_unavailability": 1} if model is mo.ProofTest else {}
    fixed |= {"inspection_time": 0} if model is mo.DelayTime else {}
    table = {
        "shape": 0.6 * 15 ** random.random(rows),
        cost: getattr(model.example(), cost) * 10 ** random.uniform(-1, 1.5, rows),
    }
    for row in mo.sweep(model.example(**fixed), table).to_dicts():
        f = model.example(**fixed, **{name: row[name] for name in table})
        grid = np.geomspace(0.1, 3000, 150 if model is mo.FailureCount else 400)
        counts = range(1, count + 1) if model is mo.FailureCount else [None]
        extra = {"terms": 200} if model is mo.ProofTest else {}
        lowest = min(ORACLES[model](f, grid, n, **extra)["cost_rate"].min() for n in counts)
        assert row["status"] in ("optimal", "run_to_failure")
        assert row["cost_rate"] <= lowest * (1 + 1e-7)
        reached = ORACLES[model](f, min(row["interval"], 1e12), row.get("failure_limit"))
        assert row["cost_rate"] == pytest.approx(reached["cost_rate"], rel=1e-8)


def test_a_million_tests_in_a_life():
    """An exponential life has the unavailability 1 - (1 - exp(-x))/x, with x = T/scale."""
    result = mo.solve(mo.ProofTest.example(lifetime="exponential", max_unavailability=5e-7))
    x = result["interval"] / 20
    assert (result.status, x / 2 - x * x / 6) == ("optimal", pytest.approx(5e-7, rel=1e-8))


def test_a_proof_test_needs_a_finite_mean_and_says_when_minima_lie_too_close():
    with pytest.raises(mo.InputError, match="finite mean"):
        mo.ProofTest.example(lifetime="log-logistic", shape=0.9).build()
    result = mo.solve(mo.ProofTest.example(location=20, inspection_cost=0.003))
    assert result.status == "feasible"
    assert "too close" in result.notes[0]


@pytest.mark.parametrize(("shape", "count"), [(1.1, 3), (4, 2)])
def test_the_time_to_a_late_failure_under_a_heavy_tail(shape, count):
    """At the n-th failure the hazard is gamma distributed, and the age is (e^H - 1)^(1/shape)."""

    def weighted_age(h):
        return math.exp((h + math.log(-math.expm1(-h))) / shape + stats.gamma.logpdf(h, count))

    given = {"lifetime": "log-logistic", "shape": shape, "max_failures": count, "pm_cost": 99}
    result = mo.solve(mo.FailureCount.example(**given))
    assert (result.status, result["failure_limit"]) == ("run_to_failure", count)
    mean = 1000 * integrate.quad(weighted_age, 0, math.inf, epsrel=1e-11)[0]
    assert result["cycle_length"] == pytest.approx(mean, rel=1e-8)
    assert result["cost_rate"] == pytest.approx(result["run_to_failure_cost"], rel=1e-12)


def test_delay_time_says_when_its_failures_are_lost_in_rounding():
    result = mo.solve(mo.DelayTime.example(failure_cost=1e18, inspection_time=0))
    assert (result.status, "lost digits" in result.notes[0]) == ("feasible", True)
