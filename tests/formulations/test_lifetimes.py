"""Each lifetime's algebra against `scipy.stats`, in the arithmetic that the solvers use."""

import math

import numpy as np
import pyomo.environ as pyo
import pytest

import maintopt as mo
from maintopt.formulations.lifetimes import LIFETIMES, Distribution, lifetime_of
from maintopt.solvers.algebra.evaluation import evaluate
from maintopt.solvers.algebra.reading import read
from maintopt.toolkit.special import log_gamma
from tests.formulations.lives import FAMILIES, Life
from tests.formulations.oracles import evaluator

SHAPES = {
    "weibull": [0.2, 1, 2.5, 100],
    "exponential": [1],
    "gamma": [0.2, 1, 2.5, 100],
    "lognormal": [0.01, 0.4, 5],
    "log-logistic": [0.4, 0.5, 1, 1.05, 3, 100],
    "gompertz": [1e-40, 0.004, 2.9, 3, 100],
}
CASES = [(name, shape, None) for name, shapes in SHAPES.items() for shape in shapes]
CASES += [("weibull", 0.5, 300), ("weibull", 2.5, 0), ("gamma", 2.5, 300), ("lognormal", 1, 300)]
every_life = pytest.mark.parametrize(("name", "shape", "location"), CASES)


def built(name, shape, location=None):
    """A bare model with an `age`, its lifetime, and SciPy's."""
    m = pyo.ConcreteModel()
    for key, value in {"shape": shape, "scale": 700, "location": location}.items():
        if value is not None:
            m.add_component(key, pyo.Param(initialize=value, mutable=True))
    m.age = pyo.Var()
    m.objective = pyo.Objective(expr=m.age)
    given = mo.MinimalRepair.example(lifetime=name, shape=shape, scale=700, location=location)
    return m, lifetime_of(m, name), Life(given)


def at_ages(m, expressions, ages):
    m.wanted = pyo.Expression(range(len(expressions)), rule=lambda _, at: expressions[at])
    translation, parameters = read(m)
    problem = translation.problem
    (wanted,) = (quantity for quantity in problem.quantities if quantity.name == "wanted")
    return evaluate(problem, list(wanted.nodes), parameters, np.array([ages]))


def ages_of(law):
    """The whole life, and a million times beyond each end of it."""
    life = law.age_at(np.geomspace(1e-12, 30, 60))
    life = life[life > law.location * (1 + 1e-6)]
    return np.r_[life[0] / 1e6, life[0] / 2, life, 3 * life[-1], 1e6 * life[-1]]


def test_every_lifetime_is_covered():
    assert set(SHAPES) == set(FAMILIES) == set(LIFETIMES)


def test_log_gamma():
    for x in np.geomspace(1e-3, 1e4, 200):
        assert log_gamma(float(x)) == pytest.approx(math.lgamma(x), rel=1e-13, abs=1e-13)


@every_life
def test_hazard_and_restricted_mean(name, shape, location):
    m, life, law = built(name, shape, location)
    ages = ages_of(law)
    wanted = [life.cumulative_hazard(m.age), *life.restricted_means([m.age])]
    hazards, uptimes = at_ages(m, wanted, ages)
    expected = law.hazard(ages)
    usable = expected < 1e150
    assert hazards[usable] == pytest.approx(expected[usable], rel=1e-9, abs=1e-19)
    assert (hazards[~usable] >= 1e150).all()
    assert uptimes == pytest.approx(law.uptime(ages), rel=1e-9, abs=0)


@every_life
def test_mean_mode_and_quantiles(name, shape, location):
    _, life, law = built(name, shape, location)
    value = evaluator()
    assert value(life.mean()) == pytest.approx(law.mean(), rel=1e-11)
    mode = value(life.mode()) - law.location
    if mode > 1e-5 * law.location:
        assert law.law.pdf(mode) > law.law.pdf([0.999 * mode, 1.001 * mode]).max()
    else:
        assert (np.diff(law.law.pdf(law.law.ppf(np.linspace(0.01, 0.99, 50)))) < 0).all()
    for hazard in (1e-6, 0.01, 1, 25):
        assert 0.3 < law.hazard(value(life.age_at(hazard))) / hazard < 2 or law.location


@pytest.mark.parametrize(
    ("name", "shape", "location"), [*CASES[::2], ("gamma", 0.2, None), ("gamma", 2.5, None)]
)
def test_discounted_integrals(name, shape, location):
    m, life, law = built(name, shape, location)
    m.rate = pyo.Param(initialize=0, mutable=True)
    wanted, ages = life.discounted(m.age, m.rate), ages_of(law)[[0, 5, -20, -11, -8, -5, -1]]
    for per_life in (0, 1e-4, 0.5, 10):
        m.rate = rate = per_life / float(law.age_at(0.7))
        m.del_component("wanted")
        run, failure = at_ages(m, wanted, ages)
        expected = law.integral(lambda t, r=rate: np.exp(-r * t) * law.reliability(t), ages)
        # Undiscounted, a tail with no mean is followed only as far as a hazard of 64.
        within = ages < (law.age_at(60.0) if math.isinf(law.mean()) else math.inf)
        assert run[within] == pytest.approx(expected[within], rel=1e-8, abs=0)
        expected = [law.discounted_failure(age, rate) for age in ages]
        assert failure == pytest.approx(expected, rel=1e-8, abs=1e-19)


@pytest.mark.parametrize(
    ("name", "shape", "rate"),
    [
        ("weibull", 0.9, 0),
        ("weibull", 1, 1 / 700),
        ("weibull", 1.1, math.inf),
        ("exponential", 1, 1 / 700),
        ("gamma", 0.5, 1 / 700),
        ("gamma", 3, 1 / 700),
        ("lognormal", 0.3, 0),
        ("log-logistic", 3, 0),
        ("gompertz", 0.01, math.inf),
    ],
)
def test_final_hazard_rate(name, shape, rate):
    _, life, law = built(name, shape)
    assert pyo.value(life.final_hazard_rate()) == rate
    far = float(law.hazard(1e150)) / 1e150
    assert far > 1e6 if math.isinf(rate) else far == pytest.approx(rate, abs=1e-12)


def test_the_factored_hazard_is_the_general_one():
    _, life, _ = built("weibull", 2.5)
    spans = [(1, 0, 1), (0.5, 0.3, 1.3), (0, 4, 5)]
    general = Distribution.hazard_over(life, 90, spans)
    assert pyo.value(life.hazard_over(90, spans)) == pytest.approx(pyo.value(general))
