"""Failure modes in series as a model's lifetime, and Weibull lives of very early failures."""

import pickle

import numpy as np
import pytest
from scipy import integrate, optimize, special, stats

import maintopt as mo

BATHTUB = "weibull(0.5, 9000) + exponential(2e4) + Weibull(8, 1000)"


def hazard(age):
    return (age / 9000) ** 0.5 + age / 2e4 + (age / 1000) ** 8


def test_age_replacement_of_a_bathtub():
    def cost(interval):
        uptime = integrate.quad(lambda age: np.exp(-hazard(age)), 0, interval, epsrel=1e-11)[0]
        return (5 - 4 * np.exp(-hazard(interval))) / uptime

    best = optimize.minimize_scalar(cost, (500, 800))
    model = mo.AgeReplacement(lifetime=BATHTUB, scale=1, pm_cost=1, failure_cost=5)
    result = mo.solve(pickle.loads(pickle.dumps(model)))
    assert (result.status, result.parameters["lifetime"]) == ("optimal", BATHTUB)
    assert (result["interval"], result["cost_rate"]) == pytest.approx((best.x, best.fun), rel=1e-6)


def test_minimal_repair_of_other_families_with_a_scale_that_stretches_them_all():
    lives = stats.lognorm(0.8, scale=600), stats.gompertz(0.02, scale=300)
    best = optimize.minimize_scalar(
        lambda age: (1 - 5 * sum(life.logsf(age) for life in lives)) / age, (100, 300)
    )
    lifetime = "lognormal(0.8, 60) + gompertz(0.02, 30)"
    model = mo.MinimalRepair(lifetime=lifetime, scale=10, pm_cost=1, repair_cost=5)
    result = mo.solve(model)
    assert result["interval"] == pytest.approx(best.x, rel=1e-6)
    assert "multiplied by scale" in result.notes[0]
    assert mo.simulate(model, cycles=20_000).verdict == "agrees"


@pytest.mark.parametrize(
    "text", ["weibull(2)", "weibull(2, -1)", "weibul(2, 1)", "weibull(2, 1) +", "gamma(1, nan)"]
)
def test_a_bad_series_is_refused(text):
    with pytest.raises(mo.InputError, match="is not a series"):
        mo.MinimalRepair.example(lifetime=text)


@pytest.mark.parametrize("shape", [0.05, 0.1, 0.19])
def test_very_early_failures(shape):
    assert mo.solve(mo.AgeReplacement.example(shape=shape)).status == "run_to_failure"
    m, power = mo.AgeReplacement.example(shape=shape).build(), 1 / shape
    for hazard, tolerance in ((0.01, 1e-12), (25, 1e-9), (45, 1e-6), (500, 1e-6)):
        m.interval.set_value(1000 * hazard**power)
        uptime = 1000 * special.gamma(1 + power) * special.gammainc(power, hazard)
        assert m.uptime() == pytest.approx(uptime, rel=tolerance)
