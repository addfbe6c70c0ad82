"""Each formula of the toolkit against SciPy or a closed form, with no solver in between."""

import math
import pickle

import numpy as np
import pyomo.environ as pyo
import pytest
from scipy import integrate, special, stats

import maintopt as mo
from maintopt import toolkit
from maintopt.toolkit import integral, series, sum_below
from maintopt.toolkit.expressions import evaluate
from maintopt.toolkit.refinement import refine

INF = math.inf


@pytest.fixture
def m():
    m = pyo.ConcreteModel()
    m.x, m.a = pyo.Var(initialize=2), pyo.Var(initialize=3)
    m.n = pyo.Var(domain=pyo.Integers, bounds=(0, 9), initialize=4)
    return m


def over(m, expression, x, a=0):
    with np.errstate(all="ignore"):
        return evaluate([expression], lambda leaf: x if leaf is m.x else a)[0]


def test_log_gamma_and_normal_cdf(m):
    x = np.geomspace(1e-300, 1e38, 2000)
    assert over(m, toolkit.log_gamma(m.x), x) == pytest.approx(special.gammaln(x), 1e-13, 1e-13)
    z = np.r_[np.linspace(-37, 9, 2000), 0, 1e9]
    assert over(m, toolkit.normal_cdf(m.x), z) == pytest.approx(special.ndtr(z), 1e-11, 0)
    assert [toolkit.normal_cdf(z) for z in (-INF, -1e9, INF)] == [0, 0, 1]


def test_gamma_cdf(m):
    random, count = np.random.default_rng(0), 5000
    a = 10 ** random.uniform(-4, 5, 3 * count)
    near = np.abs(a + random.choice([0, 8], len(a)) + 3 * np.sqrt(a) * random.normal(size=len(a)))
    x = np.r_[near[: 2 * count], a[-count:] * 10 ** random.uniform(-8, 3, count)]
    found = over(m, toolkit.gamma_cdf(m.a, m.x), x, a)
    assert np.allclose(found, special.gammainc(a, x), rtol=1e-10, atol=1e-250)
    edges = [toolkit.gamma_cdf(0.01, x) for x in (-1, 0, 1e200, INF)]
    assert edges == pytest.approx([0, 0, 1, 1], abs=1e-12)


@pytest.mark.parametrize("k", [-1, 0, 3, 3.7, 39, 40, 500, 100_000])
def test_poisson_cdf(m, k):
    mean = np.r_[0, np.geomspace(1e-9, 1e12, 200), abs(k) * np.linspace(0.98, 1.02, 50)]
    expected = stats.poisson.cdf(k, mean)
    assert np.allclose(over(m, toolkit.poisson_cdf(k, m.x), mean), expected, 1e-9, 1e-250)
    m.k = pyo.Param(initialize=k, mutable=True)
    with np.errstate(all="ignore"):
        (found,) = evaluate([toolkit.poisson_cdf(m.k, m.x)], lambda at: mean if at is m.x else k)
    assert np.allclose(found, expected, 0, 1e-9)


INTEGRALS = {
    "plain": (lambda x: (lambda t: pyo.exp(-t), 0, x), 1 - math.exp(-2)),
    "reversed": (lambda x: (lambda t: t * t, x, -1), -3),
    "far scale": (lambda x: (lambda t: pyo.exp(-((t / 1e4 / x) ** 2)), 0, INF), 1e4 * math.pi**0.5),
    "tiny scale": (lambda x: (lambda t: pyo.exp(-t * x * 1e7), 0, INF), 5e-8),
    "long range": (lambda x: (lambda t: pyo.exp(-t), 0, 1e9 * x), 1),
    "heavy tail": (lambda x: (lambda t: t ** (-0.6 * x), 1, INF), 5),
    "overflow": (lambda x: (lambda t: pyo.exp(-pyo.exp(t / x)), 0, INF), 2 * special.exp1(1)),
    "whole line": (lambda x: (lambda t: 1 / (x * x + t * t), -INF, INF), math.pi / 2),
    "left tail": (lambda x: (pyo.exp, -INF, x), math.e**2),
    "singular": (lambda x: (lambda t: t**-0.9, 0, x), 10 * 2**0.1),
    "singular ends": (lambda x: (lambda t: ((x - t) * (t - 1)) ** -0.5, 1, x), math.pi),
    "logarithm": (lambda x: (pyo.log, 0, x), 2 * math.log(2) - 2),
    "peak": (lambda x: (lambda t: pyo.exp(-(((t - 0.7) / 0.01) ** 2)), 0, x), 0.01 * math.pi**0.5),
    "far peak": (lambda x: (lambda t: pyo.exp(-(((t - 99) / x) ** 2)), 0, INF), 2 * math.pi**0.5),
    "nested": (lambda x: (lambda t: integral(lambda u: u * t, 0, t), 0, x), 2),
    "numbers": (lambda x: (lambda t: math.exp(-t * t), 0, INF), math.pi**0.5 / 2),
}
SERIES = {
    "geometric": (lambda x: (lambda k: x**-k, 3), 0.25),
    "a million terms": (lambda x: (lambda k: pyo.exp(-k * x / 1e6), 0), -1 / math.expm1(-2e-6)),
    "cliff": (
        lambda x: (lambda k: pyo.exp(-((k * x / 100) ** 40)), 0),
        np.exp(-((np.arange(99) / 50) ** 40)).sum(),
    ),
    "root at 0": (lambda x: (lambda k: pyo.exp(-99 * x * k**0.01), 0), 1),
    "power": (lambda x: (lambda k: k**-x, 1), math.pi**2 / 6),
    "slow power": (lambda x: (lambda k: k ** (-0.6 * x), 1), special.zeta(1.2)),
    "alternating": (lambda x: (lambda k: (-1 / x) ** k, 0), 2 / 3),
    "oscillating": (lambda x: (lambda k: pyo.cos(2 * math.pi * k) * (x / 2.1) ** k, 0), 21),
    "factorial": (lambda x: (lambda k: (20 * x) ** k / math.factorial(k), 0), math.exp(40)),
    "late peak": (
        lambda x: (lambda k: pyo.exp(k * pyo.log(1e3 * x) - 2e3 - toolkit.log_gamma(k + 1)), 0),
        1,
    ),
}


@pytest.mark.parametrize("case", INTEGRALS)
def test_integrals(m, case):
    arguments, expected = INTEGRALS[case]
    assert pyo.value(integral(*arguments(m.x))) == pytest.approx(expected, rel=1e-8, abs=0)


@pytest.mark.parametrize("case", SERIES)
def test_series(m, case):
    arguments, expected = SERIES[case]
    assert pyo.value(series(*arguments(m.x))) == pytest.approx(expected, rel=1e-8, abs=0)


def _weibull(t, x, a):
    return np.exp(-((t / x) ** a))


@pytest.mark.parametrize("kind", ["finite", "infinite", "series", "corner"])
def test_a_formula_is_accurate_wherever_its_estimate_says_so(m, kind):
    random = np.random.default_rng(1)
    x, a = 10 ** random.uniform(-3, 9, 3000), 10 ** random.uniform(-0.5, 2, 3000)
    m.x.value = None
    if kind == "series":
        x, a = 10 ** random.uniform(-1, 2.5, 1000), 10 ** random.uniform(0, 2, 1000)
        formula = series(lambda k: pyo.exp(-((k / m.x) ** m.a)))
        expected = _weibull(np.arange(9000.0)[:, None].clip(max=1e2 * x), x, a).sum(axis=0)
    elif kind == "corner":
        x = random.uniform(0, 1, 20_000)
        formula, expected = integral(lambda t: abs(t - m.x), 0, 1), (x * x + (1 - x) ** 2) / 2
    else:
        end = INF if kind == "infinite" else 1e4
        formula = integral(lambda t: pyo.exp(-((t / m.x) ** m.a)), 0, end)
        with np.errstate(over="ignore"):
            hazard = (end / x) ** a
        expected = x * special.gamma(1 + 1 / a) * special.gammainc(1 / a, hazard)
        expected = np.where(hazard < 1e-12, end, expected)
    trusted = over(m, formula.is_accurate, x, a)
    wrong = np.abs(over(m, formula, x, a) / expected - 1) > 1e-8
    assert wrong.any()
    assert not (trusted & wrong).any()
    assert trusted.any() or kind == "corner"


def test_an_inner_error_counts_in_the_outer_formula_and_is_refined(m):
    m.x.value = None
    formula = integral(lambda t: series(lambda k: (t * m.x) ** k), 0, 1)
    m.x.value = 0.9
    assert not pyo.value(formula.is_accurate)
    assert not refine(formula, lambda leaf: leaf())
    assert pyo.value(formula) == pytest.approx(-math.log(0.1) / 0.9, rel=1e-8)


def test_a_lifetime_or_a_special_function_may_stand_in_an_integral(m):
    found = integral(lambda t: toolkit.gamma_cdf(m.a, t) * toolkit.normal_cdf(t - 1), 0, m.x)
    expected = integrate.quad(lambda t: special.gammainc(3, t) * special.ndtr(t - 1), 0, 2)[0]
    assert over(m, found, 2, 3) == pytest.approx(expected, rel=1e-9)


def test_sum_below_follows_the_decision(m):
    whole, shorter = sum_below(m.n, lambda j: m.x**j), sum_below(m.n - 2, math.factorial)
    for n in range(10):
        m.n.value = n
        assert pyo.value(whole) == 2**n - 1
        assert pyo.value(shorter) == sum(map(math.factorial, range(n - 2)))
    assert sum_below(3, lambda j: j) == 3


def test_copies_stand_alone_and_pyomo_writes_them(m, tmp_path):
    m.cost = pyo.Objective(expr=integral(lambda t: m.a * t, 0, m.x) + series(lambda k: m.x**-k))
    m.write(str(tmp_path / "m.nl"), io_options={"symbolic_solver_labels": True})
    for copy in (m.clone(), pickle.loads(pickle.dumps(m))):
        copy.x.value = 3
        assert (pyo.value(copy.cost), pyo.value(m.cost)) == pytest.approx((15, 8))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda m: integral(m.x**2, 0, 1), "expected a function"),
        (lambda m: integral(lambda t: None, 0, m.x), "must return a number"),
        (lambda m: integral(lambda t: 1 / t, 0, 1), "may diverge"),
        (lambda m: integral(pyo.exp, 0, math.nan), "not a number"),
        (lambda m: series(lambda k: 1 / k, 1), "may diverge"),
        (lambda m: series(lambda k: m.x**-k, 0.5), "whole number"),
        (lambda m: sum_below(m.x, float), "integer decision"),
        (lambda m: (m.n.setub(None), sum_below(m.n, float)), "upper bound"),
        (lambda m: toolkit.log_gamma(0), "above 0"),
        (lambda m: toolkit.gamma_cdf(-1, m.x), "at least 0"),
        (lambda m: toolkit.one_of(m.x, []), "at least one"),
        (lambda m: toolkit.one_of(m.x, [1, "a"]), "must be a number"),
        (lambda m: toolkit.one_of(m.x, [m.a]), "cannot hold a decision"),
        (lambda m: toolkit.one_of(2 * m.x, [1]), "single Var"),
    ],
)
def test_bad_arguments_are_named(m, call, message):
    with pytest.raises(mo.InputError, match=message):
        call(m)
