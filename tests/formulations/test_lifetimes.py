import math

import numpy as np
import pyomo.environ as pyo
import pytest
from scipy import integrate, stats

from maintopt.formulations.lifetimes import Distribution, lifetime_of
from maintopt.formulations.lifetimes.special import log_gamma
from tests.formulations.oracles import evaluator

every_shape = pytest.mark.parametrize("shape", [0.2, 0.5, 1, 1.05, 2.5, 10, 50])


def weibull(shape):
    m = pyo.ConcreteModel()
    m.shape = pyo.Param(initialize=shape, mutable=True)
    m.scale = pyo.Param(initialize=700, mutable=True)
    return lifetime_of(m, "weibull"), stats.weibull_min(shape, scale=700)


def test_log_gamma():
    for x in np.geomspace(1e-3, 1e4, 200):
        assert log_gamma(float(x)) == pytest.approx(math.lgamma(x), rel=1e-13, abs=1e-13)


@every_shape
def test_weibull_is_scipys(shape):
    life, law = weibull(shape)
    assert pyo.value(life.mean()) == pytest.approx(law.mean(), rel=1e-12)
    for age in law.ppf([0.001, 0.5, 0.999]).tolist():
        assert pyo.value(life.failure_probability(age)) == pytest.approx(law.cdf(age))
        assert pyo.value(life.age_at(life.cumulative_hazard(age))) == pytest.approx(age)
    mode = pyo.value(life.mode())
    if shape > 1:
        assert law.pdf(mode) > law.pdf([0.999 * mode, 1.001 * mode]).max()
    else:
        assert mode == 0


@pytest.mark.parametrize(("shape", "rate"), [(0.9, 0), (1, 1 / 700), (1.1, math.inf)])
def test_final_hazard_rate(shape, rate):
    assert pyo.value(weibull(shape)[0].final_hazard_rate()) == rate


@every_shape
def test_restricted_mean_against_quadrature(shape):
    life, law = weibull(shape)
    ages = [700 * hazard ** (1 / shape) for hazard in (1e-12, 0.01, 1, 10, 21, 25, 31, 40)]
    means = list(map(evaluator(), life.restricted_means([*ages, 1e100])))

    def integrand(log):
        return math.exp(log - (math.exp(log) / 700) ** shape)

    for age, mean in zip(ages, means, strict=False):
        end = math.log(age)
        expected, _ = integrate.quad(integrand, end - 60, end, epsabs=0, epsrel=1e-12, limit=200)
        assert mean == pytest.approx(expected, rel=1e-9, abs=0)
    assert means[-1] == pytest.approx(law.mean(), rel=1e-9)


def test_the_factored_hazard_is_the_general_one():
    life, _ = weibull(2.5)
    spans = [(1, 0, 1), (0.5, 0.3, 1.3), (0, 4, 5)]
    general = Distribution.hazard_over(life, 90, spans)
    assert pyo.value(life.hazard_over(90, spans)) == pytest.approx(pyo.value(general))
