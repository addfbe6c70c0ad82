"""A search range is no constraint, and a formula gives no optimum where it does not hold."""

import logging
import math

import numpy as np
import pyomo.environ as pyo
import pytest

import maintopt as mo

BEYOND = "beyond the range in which the model holds"


def test_the_renewal_function_holds_for_a_year_long_interval():
    m = mo.BlockReplacement.example(variant="renewal").build()
    m.yearly = pyo.Constraint(expr=m.interval == 8760)
    result = mo.solve(m)
    assert (result.status, result["cost_rate"]) == ("optimal", pytest.approx(5.45442e-4, rel=2e-6))


def test_the_best_renewal_block_may_be_ten_lives_long():
    given = {"lifetime": "gamma", "shape": 100, "scale": 1, "pm_cost": 0.9, "failure_cost": 1}
    m = mo.BlockReplacement(variant="renewal", **given).build()
    m.rate = pyo.Constraint(expr=m.failure_rate <= 0.0095)
    for result in (mo.solve(m), mo.sweep(m, {"pm_cost": [0.9]}).row(0, named=True)):
        assert (result["interval"], result["cost_rate"]) == pytest.approx((976.71, 0.010367), 5e-5)


def test_a_fixed_interval_beyond_the_paper_s_formula_is_not_optimal(caplog):
    m = mo.BlockReplacement.example().build()
    with caplog.at_level(logging.WARNING):
        m.interval.fix(8760)
        result = mo.solve(m)
    assert result.status == "feasible"
    assert BEYOND in result.notes[0]
    assert "saves 3.2 %" in result.notes[-1]
    assert not caplog.records


def test_no_other_route_gives_an_optimum_there():
    model = mo.BlockReplacement.example()
    m = model.build()
    m.yearly = pyo.Constraint(expr=m.interval >= 8760)
    assert mo.solve(m).status == "feasible"
    m = model.build()
    m.interval.fix(1000)
    rows = mo.sweep(m, {"interval": [1000, 8760]})
    assert rows["status"].to_list() == ["optimal", "feasible"]
    assert BEYOND in rows["message"][1]
    assert mo.fleet(m, {"interval": [1000, 8760]}).solve().status == "feasible"
    fleet = mo.fleet(model, {"asset": ["a"]}, where="sum(pm_rate) <= 1e-4").solve()
    assert fleet.status == "feasible"
    assert "beyond the range" in fleet.notes[0]


def test_pyomo_still_warns_of_the_user_s_own_bound(caplog):
    m = mo.BlockReplacement.example().build()
    m.interval.setub(1500)
    with caplog.at_level(logging.WARNING):
        m.interval.fix(8760)
    assert "outside the bounds" in caplog.text


def test_where_the_paper_finds_no_minimum_the_renewal_function_may():
    result = mo.solve(mo.BlockReplacement.example(shape=2))
    assert result.status == "run_to_failure"
    assert "1188.6 saves 15.6 %" in result.notes[-1]


class Quadrature(mo.Formulation):
    """Age replacement by a fixed Gauss rule, which overrates the mean life many lives out."""

    pm_cost: float = mo.parameter("c", "cost of a PM", example=1, ge=0)

    def formulate(self, m, about):
        m.interval = t = pyo.Var()
        nodes, weights = np.polynomial.legendre.leggauss(12)
        rule = zip((nodes + 1) / 2, weights / 2, strict=True)
        uptime = t * sum(float(w) * pyo.exp(-((t * float(x)) ** 2.5)) for x, w in rule)
        m.cost_rate = pyo.Expression(expr=(m.pm_cost + 0.3 * (1 - pyo.exp(-(t**2.5)))) / uptime)
        m.objective = pyo.Objective(expr=m.cost_rate)
        about.search(t, 0.1, 3)


def test_a_point_far_outside_its_range_does_not_win_by_the_formula_s_error():
    result = mo.solve(Quadrature(pm_cost=0.5))
    assert result["interval"] > 30
    assert result.status == "feasible"
    assert "far outside" in result.notes[0]
    rows = mo.sweep(Quadrature.example(), {"pm_cost": [0.5]}, solver="ipopt")
    assert rows["status"][0] == "feasible"


def test_a_constraint_may_place_a_built_in_model_far_outside_its_range():
    m = mo.AgeReplacement.example().build()
    m.short = pyo.Constraint(expr=m.interval <= 1e-3)
    result = mo.solve(m)
    assert (result.status, result["cost_rate"]) == ("optimal", pytest.approx(1000))
    assert "far outside" in result.notes[0]


def test_a_constraint_beyond_all_searching_is_not_called_infeasible():
    m = mo.MinimalRepair.example().build()
    m.long = pyo.Constraint(expr=pyo.inequality(1e20, m.interval, 1e21))
    assert mo.solve(m)["interval"] == pytest.approx(1e20)


class TestProofs:
    @pytest.fixture(autouse=True)
    def _prover(self):
        pytest.importorskip("pyscipopt")

    def test_a_proof_of_infeasibility_names_its_range(self):
        m = mo.MinimalRepair.example().build()
        m.cheap = pyo.Constraint(expr=m.cost_rate <= 1e-6)
        result = mo.solve(m, certify=True)
        assert (result.status, result.certificate.proved) == ("infeasible", True)
        low, high = result.certificate.ranges["interval"]
        assert 0 < low < high < math.inf
        assert "for interval from" in result.certificate.message

    def test_a_long_renewal_block_is_not_proved_infeasible(self):
        m = mo.BlockReplacement.example(variant="renewal").build()
        m.yearly = pyo.Constraint(expr=m.interval == 8760)
        result = mo.solve(m, certify=True, time_limit=30)
        assert result.status == "optimal"
        assert result.certificate.ranges["interval"] == pytest.approx((8760, 8760))
