"""The check's verdict where a grid cannot cover the problem, or misses the solver's point."""

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.contrib.mindtpy.tests.eight_process_problem import EightProcessFlowsheet
from scipy.stats import lognorm

import maintopt as mo
from maintopt.solvers.algebra.reading import read
from maintopt.solvers.interface import Job
from maintopt.solvers.nlp import ipopt_call, multistart

RUGGED = {
    **{"shape": 0.495, "scale": 1000, "repair_cost": 400, "pm_cost": 19.1},
    **{"replacement_cost": 4280, "hazard_growth": 1.23, "age_retained": 0.462},
}


def rugged():
    m = mo.SequentialPM(lifetime="lognormal", max_periods=6, **RUGGED).build()
    m.cap = pyo.Constraint(m.intervals.index_set(), rule=lambda m, k: m.intervals[k] <= 1189)
    return m


def rugged_cost(intervals):
    life, age, failures = lognorm(0.495, scale=1000), 0, 0
    for period, interval in enumerate(intervals):
        failures += 1.23**period * (life.logsf(age) - life.logsf(age + interval))
        age = 0.462 * (age + interval)
    return (4280 + 19.1 * (len(intervals) - 1) + 400 * failures) / sum(intervals)


def box(count, objective, low=0, high=10, start=None):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(count), bounds=(low, high), initialize=start)
    m.cost = pyo.Objective(expr=objective(list(m.x.values())))
    return m


def alone(m):
    translation, parameters = read(m)
    return multistart.search(Job(translation.problem, parameters)).objective[0]


def test_a_better_basin_in_which_an_interval_vanishes_has_no_optimum():
    result = mo.solve(rugged())
    assert (result.status, result.check.verdict) == ("feasible", "improved")
    assert result.objective.value == pytest.approx(rugged_cost([1189] * 4 + [0, 499.11]), rel=1e-8)
    assert "intervals[5] falls towards 0" in result.notes[0]


def test_a_sweep_gets_the_same_second_opinion():
    (row,) = mo.sweep(rugged(), {"pm_cost": [19.1]}).to_dicts()
    assert row["status"] == "feasible"
    assert row["cost_rate"] < rugged_cost([1189] * 4 + [0.07, 499.12])


def test_a_fleet_says_that_its_bound_rests_on_multistart():
    model = mo.SequentialPM.example(max_periods=3)
    result = mo.fleet(model, {"pm_cost": [1.0, 2.0]}, where="sum(periods) <= 6").solve()
    assert any("multistart" in note for note in result.notes)


def test_a_flowsheet_with_equalities_and_streams_that_are_shut():
    """Duran and Grossmann's eight processes, whose optimum SCIP proves."""
    result = mo.solve(EightProcessFlowsheet())
    assert result.status == "optimal"
    assert result.objective.value == pytest.approx(68.009744, abs=1e-6)
    assert result.check.grid_objective == pytest.approx(68.009744, abs=1e-6)


def test_the_best_of_many_basins():
    """Styblinski and Tang's function, mirrored in some of 5 variables that each have two basins."""
    signs = np.array([1, -1, 1, -1, -1])

    def objective(x):
        return sum(v**4 - 16 * v**2 + 5 * sign * v for v, sign in zip(x, signs, strict=True))

    result = mo.solve(box(5, objective, -5, 5, start=3))
    assert (result.status, result.check.verdict, result.solver) == ("optimal", "improved", "ipopt")
    assert result["x"] == pytest.approx(signs * np.roots([4, 0, -32, 5]).min(), abs=1e-6)


@pytest.mark.parametrize("count", [1, 2, 3])
def test_an_answer_that_the_check_cannot_reach_is_not_called_optimal(count):
    """The solver starts in a well that no search would find."""

    def objective(x):
        well = pyo.exp(-1e7 * sum((v - 3.14159) ** 2 for v in x))
        return 2 + sum((v - 7) ** 2 for v in x) / 100 - well

    result = mo.solve(box(count, objective, start=3.1416))
    assert result.objective.value < 1.5
    assert (result.status, result.check.verdict) == ("feasible", "skipped")
    assert result.check.grid_objective == pytest.approx(2)


def test_two_equalities_in_a_plane():
    m = box(2, lambda x: x[0], -5, 5, start=2)
    m.circle = pyo.Constraint(expr=m.x[0] ** 2 + m.x[1] ** 2 == 10)
    m.hyperbola = pyo.Constraint(expr=m.x[0] * m.x[1] == 3)
    result = mo.solve(m)
    assert result.status == "optimal"
    assert result["x"] == pytest.approx([-3, -1])


def test_a_feasible_set_in_several_pieces():
    m = box(3, lambda x: 20 + sum(x), -4, 4, start=1)
    m.far = pyo.Constraint(expr=sum(3 * v - v**3 for v in m.x.values()) >= 54)
    assert alone(m) == pytest.approx(20 - 3 * 4)


def test_a_feasible_set_between_the_lines_of_the_grid():
    m = box(2, lambda x: 3 + sum(x), start=9)
    m.disc = pyo.Constraint(expr=(m.x[0] - 3.14159) ** 2 + (m.x[1] - 2.71828) ** 2 <= 1e-6)
    result = mo.solve(m)
    assert (result.status, result.check.method) == ("optimal", "multistart")
    assert result.check.grid_objective == pytest.approx(8.85987 - 2**0.5 / 1000, rel=1e-9)


def test_infeasibility_with_many_decisions_is_said_to_be_unproved():
    m = box(3, sum, start=1)
    m.least = pyo.Param(initialize=6, mutable=True)
    m.ball = pyo.Constraint(expr=sum(v**2 for v in m.x.values()) <= 3)
    m.plane = pyo.Constraint(expr=sum(m.x.values()) >= m.least)
    result = mo.solve(m)
    assert (result.status, result.check.verdict) == ("infeasible", "agrees")
    assert "no proof" in result.check.detail
    assert "no proof" in mo.sweep(m, {"least": [6]})["message"][0]


def test_an_optimum_of_zero_agrees():
    result = mo.solve(box(4, lambda x: sum((v - k - 0.3) ** 4 for k, v in enumerate(x)), start=5))
    assert (result.status, result.check.verdict) == ("optimal", "agrees")


def test_a_kink_in_every_variable():
    m = box(3, lambda x: 1 + sum(abs(v - k - 1.5) for k, v in enumerate(x)))
    assert alone(m) == pytest.approx(1, abs=1e-6)


def test_without_cyipopt(monkeypatch):
    monkeypatch.setattr(ipopt_call, "cyipopt_module", lambda: None)
    result = mo.solve(mo.SequentialPM.example(max_periods=4))
    assert (result.status, result.check.verdict) == ("optimal", "agrees")


def test_a_stall_is_not_an_optimum():
    """With this option every step counts as too small, so IPOPT stops with its code 3."""
    m = box(1, lambda x: 1 + (x[0] - 2) ** 4, start=9)
    options = {"ipopt": {"tiny_step_tol": 1e9, "tiny_step_y_tol": 1e9}}
    (run,) = mo.compare(m, solvers=["ipopt"], options=options).runs
    assert run.claimed == "feasible"


def test_an_interval_that_is_switched_off_is_at_no_search_bound():
    assert mo.solve(mo.SequentialPM.example(shape=2.265382691345673)).status == "optimal"
