import numpy as np
import pytest
from scipy import integrate, special, stats

from maintopt.estimation.distributions import LAWS

SCIPY = {
    "weibull": stats.weibull_min,
    "exponential": lambda shape, scale: stats.expon(scale=scale),
    "gamma": stats.gamma,
    "lognormal": stats.lognorm,
    "log-logistic": stats.fisk,
    "gompertz": stats.gompertz,
}


@pytest.mark.parametrize("shape", [0.4, 1, 2.5, 30])
@pytest.mark.parametrize("name", SCIPY)
def test_a_law_is_scipys(name, shape):
    law, theirs = LAWS[name], SCIPY[name](shape, scale=70)
    ages = theirs.ppf([1e-6, 0.01, 0.5, 0.95, 0.9999])
    assert law.cumulative_hazard(ages, shape, 70) == pytest.approx(-theirs.logsf(ages), rel=1e-8)
    assert law.log_density(ages, shape, 70) == pytest.approx(theirs.logpdf(ages), rel=1e-9)
    since = law.log_chance(True, ages[1:], ages[:-1], shape, 70)
    assert since == pytest.approx(theirs.logpdf(ages[1:]) - theirs.logsf(ages[:-1]), rel=1e-8)


@pytest.mark.parametrize("shape", [0.4, 2.5, 90])
@pytest.mark.parametrize("name", SCIPY)
def test_ages_invert_hazards_far_into_both_tails(name, shape):
    shape = {"lognormal": 1 / (3 * shape), "log-logistic": 100 * shape}.get(name, shape)
    hazards = np.array([1e-14, 1e-3, 1, 50, 599, 601, 800, 2e4])
    ages = LAWS[name].age_at(hazards, shape, 3.0)
    assert LAWS[name].cumulative_hazard(ages, shape, 3.0) == pytest.approx(hazards, rel=1e-9, abs=0)


@pytest.mark.parametrize(("shape", "age"), [(0.3, 900), (2, 1e5), (90, 1200), (5000, 9000)])
def test_the_gamma_tail_is_right_where_scipys_underflows(shape, age):
    assert special.gammaincc(shape, age) == 0
    beyond = integrate.quad(lambda u: np.exp((shape - 1) * np.log1p(u / age) - u), 0, np.inf)[0]
    hazard = -stats.gamma.logpdf(age, shape) - np.log(beyond)
    assert LAWS["gamma"].cumulative_hazard(age, shape, 1.0) == pytest.approx(hazard, rel=1e-12)
