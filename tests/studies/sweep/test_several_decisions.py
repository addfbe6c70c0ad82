"""The batched solver for several continuous decisions gives what `solve` gives."""

import numpy as np
import pyomo.environ as pyo
import pytest

import maintopt as mo
from maintopt.solvers import array
from maintopt.solvers.algebra.roughness import rough_variables
from maintopt.studies.parametric_model import ParametricModel
from tests.studies.sweep.hard_rows import (
    KINDS,
    against_solve,
    delay_time,
    discounted,
    effort,
    lognormal_sequential,
)


@pytest.fixture(params=["numpy", "machine code"])
def arithmetic(request, monkeypatch):
    monkeypatch.setattr(array, "_LARGE", np.inf if request.param == "numpy" else 0)


@pytest.mark.parametrize("kind", [kind for kind in KINDS if kind is not lognormal_sequential])
def test_hard_rows_agree_with_solve(kind, arithmetic):
    settled, differing = against_solve(kind, rows=6)
    assert settled >= 2
    assert differing == []


@pytest.mark.parametrize(
    ("kind", "rows"), [(KINDS[0], [14]), (KINDS[1], [478, 767]), (KINDS[3], [11])]
)
def test_basins_in_a_slanting_valley_and_where_a_constraint_meets_a_bound(kind, rows):
    assert against_solve(kind, 1000, seed=7, only=rows)[1] == []


@pytest.mark.parametrize(
    ("kind", "rows"), [(delay_time, [119]), (discounted, [284, 364, 454, 569])]
)
def test_a_rebate_narrower_than_a_cell_of_the_formulation_s_grid(kind, rows, arithmetic):
    assert against_solve(kind, 10_000, seed=7, only=rows) == (len(rows), [])


def test_only_an_edit_beyond_a_quadratic_makes_a_decision_rough():
    def rough(m):
        problem = ParametricModel(m).problem
        return [v.name for v in problem.variables if v.node in rough_variables(problem)]

    assert rough(mo.DelayTime.example().build()) == []
    m = mo.AgeReplacement.example().build()
    m.effort = pyo.Var(bounds=(0.01, 1))
    m.objective.set_value(m.cost_rate - m.effort * m.failure_part + m.effort**2)
    assert rough(m) == []
    m.objective.set_value(m.objective.expr + pyo.cos(20 * m.effort))
    assert rough(m) == ["effort"]


def test_a_model_that_expects_several_basins_is_left_to_multistart():
    assert against_solve(lognormal_sequential, rows=3) == (0, [])


def test_a_row_s_answer_does_not_depend_on_the_others():
    m, table = effort(np.random.default_rng(1), 40)
    parametric = ParametricModel(m)
    parameters = parametric.columns(table, 40)
    together = array.solve_rows(parametric.problem, parameters)[0]
    apart = array.solve_rows(parametric.problem, parameters[:, 7:9])[0]
    assert apart.objective == pytest.approx(together.objective[7:9], rel=1e-13)


@pytest.mark.parametrize("size", [2, 3, 6])
def test_a_projection_onto_a_ball_with_a_bound(size):
    m = pyo.ConcreteModel()
    m.target = pyo.Param(initialize=1, mutable=True)
    m.x = pyo.Var(range(size), bounds=(-3, 3))
    m.x[0].setlb(0.6)
    m.ball = pyo.Constraint(expr=sum(x**2 for x in m.x.values()) <= 1)
    m.distance = pyo.Expression(
        expr=m.x[0] ** 2 + sum((m.x[i] - m.target) ** 2 for i in range(1, size))
    )
    m.objective = pyo.Objective(expr=m.distance)
    target, parametric = np.linspace(0.1, 2, 20), ParametricModel(m)
    found, unsettled = array.solve_rows(
        parametric.problem, parametric.columns({"target": target}, 20)
    )
    beyond = np.maximum(target * np.sqrt(size - 1) - 0.8, 0)
    assert unsettled.sum() <= 4
    assert found.objective[~unsettled] == pytest.approx(0.36 + beyond[~unsettled] ** 2, rel=1e-9)


def test_rows_that_the_batch_cannot_settle_go_to_ipopt():
    m, _ = effort(np.random.default_rng(0), 1)
    m.most = pyo.Param(initialize=1, mutable=True)
    m.cheap = pyo.Constraint(expr=m.cost_rate <= m.most)
    rows = mo.sweep(m, {"most": [1, 1e-6, 1, 1]})
    assert rows["status"].to_list() == ["optimal", "infeasible", "optimal", "optimal"]
    assert "cheap cannot be met" in rows["message"][1]
