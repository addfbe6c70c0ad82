"""The lifetime as a user's own model gets it."""

import numpy as np
import pyomo.environ as pyo
import pytest

import maintopt as mo
from maintopt.formulations.lifetimes import LIFETIMES
from maintopt.toolkit.expressions import evaluate
from tests.formulations.lives import Life


class Bare(mo.LifetimeFormulation):
    integrates: bool = False

    def formulate(self, m, about):
        life, m.age = self.lifetime_of(m), pyo.Var()
        m.rate = pyo.Expression(expr=life.hazard_rate(m.age))
        m.density = pyo.Expression(expr=life.density(m.age))
        if self.integrates:
            m.times = pyo.Expression(range(3), rule=life.times_between_failures(3, m.age))


class OwnWeibull(mo.Lifetime):
    def cumulative_hazard(self, age):
        return (age / self.scale) ** self.shape


def at(m, ages, *expressions):
    with np.errstate(all="ignore"):
        return evaluate(expressions, lambda leaf: ages if leaf is m.age else leaf())


@pytest.mark.parametrize("location", [None, 300])
@pytest.mark.parametrize(
    ("lifetime", "shape"),
    [
        *(("weibull", 0.5), ("weibull", 7), ("exponential", 1), ("gamma", 0.3), ("gamma", 60)),
        *(("lognormal", 0.7), ("log-logistic", 3), ("gompertz", 0.01), (OwnWeibull, 2.5)),
    ],
)
def test_the_density_and_the_hazard_rate(lifetime, shape, location):
    given = {"shape": shape, "location": location}
    m = Bare.example(lifetime=lifetime, **given).build()
    life = Life(Bare.example(lifetime="weibull" if lifetime is OwnWeibull else lifetime, **given))
    ages = np.r_[100, life.age_at(np.geomspace(0.02, 30, 40))]
    density, (rate, found) = life.law.pdf(ages - life.location), at(m, ages, m.rate, m.density)
    assert found == pytest.approx(density, rel=1e-9, abs=0)
    assert rate == pytest.approx(density / life.reliability(ages), rel=1e-9, abs=0)


def test_the_times_between_failures_of_a_lifetime_of_ones_own():
    own, closed = (
        Bare.example(lifetime=kind, integrates=True).build() for kind in (OwnWeibull, "weibull")
    )
    ages = np.geomspace(100, 1e9, 30)
    found, expected = (np.array(at(m, ages, *m.times.values())) for m in (own, closed))
    assert found == pytest.approx(expected, rel=1e-9)


def test_only_a_model_that_integrates_needs_a_shape_that_can_be_integrated():
    Bare.example(shape=0.01).build()
    with pytest.raises(mo.InputError, match=r"shape must be at least 0\.05"):
        Bare.example(shape=0.01, integrates=True).build()


@pytest.mark.parametrize("lifetime", LIFETIMES)
def test_an_age_of_zero(lifetime):
    m = Bare.example(lifetime=lifetime).build()
    life = Bare.example(lifetime=lifetime).lifetime_of(m)
    found = at(m, 5, life.reliability(0 * m.age), life.restricted_mean(0 * m.age))
    assert found == pytest.approx([1, 0], abs=1e-15)
