"""Models that are written with the toolkit, in the solvers and the studies."""

import math

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.gdp import Disjunction
from scipy import special

import maintopt as mo
from maintopt.solvers.algebra.reading import translate
from maintopt.studies.model_source import source_of
from maintopt.studies.parametric_model import ParametricModel
from maintopt.toolkit import integral, normal_cdf, one_of, poisson_cdf, series, sum_below


class OwnAgeReplacement(mo.LifetimeFormulation):
    pm_cost: float = mo.parameter("", "", example=1, gt=0)

    def formulate(self, m, about):
        life = self.lifetime_of(m)
        m.interval = pyo.Var()
        outlay = m.pm_cost + (5 - m.pm_cost) * life.failure_probability(m.interval)
        m.cost_rate = pyo.Expression(expr=outlay / integral(life.reliability, 0, m.interval))
        m.objective = pyo.Objective(expr=m.cost_rate)
        about.search(m.interval, m.scale / 10, m.scale * 5)
        about.run_to_failure(m.interval)


class OwnProofTest(mo.LifetimeFormulation):
    max_pfd: float = mo.parameter("", "", example=0.01, gt=0)

    def formulate(self, m, about):
        life = self.lifetime_of(m)
        m.interval = pyo.Var()
        cycle = m.interval * series(lambda k: life.reliability(k * m.interval))
        m.pfd = pyo.Expression(expr=1 - life.mean() / cycle)
        m.cost_rate = pyo.Expression(expr=1 / m.interval + 100 * m.pfd + 50 / cycle)
        m.limit = pyo.Constraint(expr=m.pfd <= m.max_pfd)
        m.objective = pyo.Objective(expr=m.cost_rate)
        about.search(m.interval, m.scale / 100, m.scale)


class OwnFailureCount(mo.LifetimeFormulation):
    def formulate(self, m, about):
        hazard = self.lifetime_of(m).cumulative_hazard
        m.interval, m.n = pyo.Var(), pyo.Var(domain=pyo.Integers, bounds=(1, 3))

        def serves(t):
            return sum_below(
                m.n, lambda j: hazard(t) ** j * pyo.exp(-hazard(t)) / math.factorial(j)
            )

        repairs = sum_below(m.n - 1, lambda j: 1 - poisson_cdf(j, hazard(m.interval)))
        outlay = 2 * repairs + 6 - serves(m.interval)
        m.objective = pyo.Objective(expr=outlay / integral(serves, 0, m.interval))
        about.search(m.interval, m.scale / 10, m.scale * 5)


def assert_optimum(result, interval, cost):
    assert result.status == "optimal", result.notes
    assert result["interval"] == pytest.approx(interval, rel=1e-5)
    assert result.objective.value == pytest.approx(cost, rel=2e-7)


def test_a_series_holds_where_a_sum_of_fixed_length_gave_a_negative_cost():
    assert_optimum(mo.solve(OwnProofTest.example(shape=1.5, scale=20)), 0.3646998, 6.4836185)
    given = OwnProofTest.example(shape=1.5, scale=200, max_pfd=0.001)
    assert_optimum(mo.solve(given), 0.3614582, 3.1432280)


def test_an_integral_holds_where_a_fixed_quadrature_let_a_far_point_win():
    result = mo.solve(OwnFailureCount.example())
    assert_optimum(result, 1637.664, 6.4214806e-3)
    assert result["n"] == 2


def test_an_integral_that_converges_gives_the_limit_of_running_to_failure():
    result = mo.solve(OwnAgeReplacement.example(pm_cost=6))
    assert result.status == "run_to_failure"
    assert result["cost_rate"] == pytest.approx(5 / 1000 / math.gamma(1.4), rel=1e-8)


def test_a_sweep_refines_for_its_hardest_rows():
    table = {"shape": [1.5, 2.5, 0.8, 4], "scale": [1e-3, 1e3, 5, 1e5]}
    ours, built_in = (mo.sweep(k.example(), table) for k in (OwnAgeReplacement, mo.AgeReplacement))
    assert ours["status"].to_list() == built_in["status"].to_list()
    assert ours["cost_rate"].to_list() == pytest.approx(built_in["cost_rate"].to_list(), rel=1e-8)


def test_a_refinement_makes_no_parameter_structural():
    source = source_of(OwnProofTest.example())
    m = source.build()
    (formula,) = translate(m).approximations
    formula.restore([(formula, formula.rule.remedies("reach")[0])])
    parametric = ParametricModel(m)
    parametric.find_structural(source, {}, {"shape": 2.5, "scale": 1000.0})
    assert parametric.structural == []


def test_a_parameter_within_an_integral_may_become_a_decision():
    m = OwnAgeReplacement.example().build(decide={"scale": (500, 2000)})
    m.interval.fix(400)
    m.objective.expr += 1e-6 * m.scale
    scales = np.linspace(500, 2000, 3001)
    hazards = (400 / scales) ** 2.5
    uptime = scales * math.gamma(1.4) * special.gammainc(0.4, hazards)
    costs = (1 - 4 * np.expm1(-hazards)) / uptime + 1e-6 * scales
    assert mo.solve(m).objective.value == pytest.approx(costs.min(), rel=1e-7)


def _peak(width):
    """The integral is a normal distribution function, and the optimum is where its density is 1."""
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(0.5, 3))
    bell = integral(lambda t: pyo.exp(-(((t - 1) / width) ** 2) / 2), 0, m.x)
    m.objective = pyo.Objective(expr=m.x - bell / (width * math.sqrt(2 * math.pi)))
    z = math.sqrt(-2 * math.log(width * math.sqrt(2 * math.pi)))
    return m, 1 + z * width - special.ndtr(z)


@pytest.mark.parametrize("disjunctive", [False, True])
def test_a_solve_refines_a_peak_in_a_plain_model(disjunctive):
    m, expected = _peak(0.025)
    assert pyo.value(m.x.set_value(2) or m.objective) != pytest.approx(1, abs=1e-6)
    if disjunctive:
        m.either = Disjunction(expr=[[m.x <= 0.6], [m.x >= 0.9]])
    result = mo.solve(m)
    assert (result.status, result.objective.value) == ("optimal", pytest.approx(expected, abs=1e-8))


def test_an_answer_from_a_formula_that_stays_inaccurate_is_only_feasible(monkeypatch):
    monkeypatch.setattr("maintopt.toolkit.quadrature._MOST", 64)
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(1, 3))
    m.objective = pyo.Objective(expr=(m.x - 2) ** 2 + integral(lambda t: abs(t - 0.7), 0, m.x))
    result = mo.solve(m)
    assert result.status == "feasible"
    assert "split the range there" in result.notes[0]


def test_sum_below_notices_a_bound_that_was_raised_later():
    m = pyo.ConcreteModel()
    m.n = pyo.Var(domain=pyo.Integers, bounds=(0, 6))
    m.objective = pyo.Objective(expr=sum_below(m.n, lambda j: j * j) - 10 * m.n)
    assert (mo.solve(m).status, m.n.value) == ("optimal", 4)
    m.n.setub(20)
    result = mo.solve(m)
    assert (result.status, "too few terms" in result.notes[0]) == ("feasible", True)


def test_one_of_chooses_from_numbers_and_parameters():
    m = mo.AgeReplacement.example().build()
    one_of(m.interval, [100, 730, m.scale / 2.5, 100])
    result = mo.solve(m)
    assert (result.status, result.decisions, result["interval"]) == ("optimal", ["interval"], 400)
    m.short = pyo.Constraint(expr=m.interval <= 50)
    assert "interval_one_of" in str(mo.solve(m).conflicts)


@pytest.mark.parametrize("solver", ["slsqp", "grid", "bonmin"])
def test_other_solvers_take_the_special_functions(solver):
    m = pyo.ConcreteModel()
    m.x, m.n = pyo.Var(bounds=(0.1, 9)), pyo.Var(domain=pyo.Integers, bounds=(1, 5))
    m.safe = pyo.Constraint(expr=normal_cdf(m.x - 3) >= 0.95)
    m.objective = pyo.Objective(expr=m.x + sum_below(m.n, lambda j: j - 2.5) + poisson_cdf(2, m.x))
    x = 3 + special.ndtri(0.95)
    expected = x - 4.5 + special.gammaincc(3, x)
    assert mo.solve(m, solver).objective.value == pytest.approx(expected, rel=1e-6)


class BrownProschan(mo.LifetimeFormulation):
    """A failure is repaired perfectly with a chance of 0.3, and otherwise minimally."""

    def formulate(self, m, about):
        life = self.lifetime_of(m)
        m.interval = pyo.Var()

        def survives(age):
            return pyo.exp(-0.3 * life.cumulative_hazard(age))

        outlay = survives(m.interval) + 6 * (1 - survives(m.interval))
        m.objective = pyo.Objective(expr=outlay / life.integral(survives, m.interval))
        about.search(m.interval, m.scale / 10, m.scale * 5)
        about.run_to_failure(m.interval)


def test_an_integral_over_a_lifetime_is_split_at_its_location():
    model = BrownProschan.example(lifetime="exponential", location=600)
    result = mo.solve(model)
    assert result.status == "run_to_failure"
    assert result.objective.value == pytest.approx(6 / (600 + 1000 / 0.3), rel=1e-8)
