"""The batched solver for several continuous decisions gives what `solve` gives."""

import numpy as np
import pyomo.environ as pyo
import pytest

import maintopt as mo
from maintopt.solvers import array, iis
from maintopt.solvers.algebra.roughness import rough_variables
from maintopt.solvers.batch import Batch, Settings, solve_batch
from maintopt.studies.parametric_model import ParametricModel
from tests.studies.sweep.hard_rows import (
    KINDS,
    against_solve,
    by_solve,
    constrained_effort,
    delay_time,
    discounted,
    effort,
    lognormal_sequential,
    rebate_effort,
    rebate_sequential,
    sequential,
)


@pytest.fixture(params=["numpy", "machine code"])
def arithmetic(request, monkeypatch):
    monkeypatch.setattr(array, "_LARGE", np.inf if request.param == "numpy" else 0)


@pytest.mark.parametrize("kind", [k for k in KINDS if k is not rebate_sequential])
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
    ("kind", "rows"),
    [(rebate_effort, [313]), (delay_time, [119]), (discounted, [284, 364, 454, 569])],
)
def test_a_rebate_narrower_than_a_cell_of_the_formulation_s_grid(kind, rows, arithmetic):
    assert against_solve(kind, 10_000, seed=7, only=rows) == (len(rows), [])


def test_a_rebate_on_one_of_many_intervals_is_never_passed_over():
    m, table = rebate_sequential(np.random.default_rng(7), 150)
    parametric = ParametricModel(m)
    found, unsettled = array.solve_rows(
        parametric.problem, parametric.columns(table, 150)[:, [28, 85]]
    )
    # By multistart, one row at a time.
    assert (unsettled | np.isclose(found.objective, [1.554586024, 1.145864915], 1e-7)).all()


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


def test_solves_converge_along_a_curved_constraint_with_an_indefinite_hessian():
    m, table = sequential(np.random.default_rng(7), 60)
    parametric = ParametricModel(m)
    assert array.solve_rows(parametric.problem, parametric.columns(table, 60))[1].sum() <= 3


def test_the_levels_of_a_front_with_many_intervals_are_solved_together():
    m = mo.SequentialPM.example(max_periods=12).build()
    m.most = pyo.Param(initialize=1, mutable=True)
    m.level = pyo.Constraint(expr=m.failure_rate <= m.most)
    parametric = ParametricModel(m)
    parameters = parametric.columns({"most": np.linspace(1e-4, 6e-4, 10)}, 10)
    assert not array.solve_rows(parametric.problem, parameters)[1].any()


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


def _disc_and_half_plane():
    """The disc's nearest point to the line x + y = 0 is 10 - radius·√2 from it, in x + y."""
    m = pyo.ConcreteModel()
    m.radius, m.most = pyo.Param(initialize=1, mutable=True), pyo.Param(initialize=9, mutable=True)
    m.x, m.y = pyo.Var(bounds=(0, 10)), pyo.Var(bounds=(0, 10))
    m.disc = pyo.Constraint(expr=(m.x - 3.137) ** 2 + (m.y - 6.863) ** 2 <= m.radius**2)
    m.plane = pyo.Constraint(expr=m.x + m.y <= m.most)
    m.total = pyo.Expression(expr=m.x + m.y)
    m.objective = pyo.Objective(expr=m.total)
    return m


def test_conflicting_rows_are_settled_and_explained_together(monkeypatch):
    monkeypatch.setattr(iis, "_lowest_of", None)
    m, table = constrained_effort(np.random.default_rng(2), 8)
    parametric = ParametricModel(m)
    batch = solve_batch(Batch(parametric.problem, parametric.columns(table, 8), Settings()))
    (indices, texts), infeasible = batch.messages, np.flatnonzero(~batch.answered)
    assert batch.passed_on == 0
    assert len(infeasible) > 1
    monkeypatch.undo()
    by_solve(m, table, infeasible[0])
    assert texts[indices[infeasible[0]]] == mo.solve(m).message


def test_a_feasible_set_between_the_grid_s_lines_is_not_called_infeasible():
    radius = np.geomspace(1e-3, 1, 8).repeat(2)
    least, short = 10 - radius * np.sqrt(2), np.tile([False, True], 8)
    table = {"radius": radius, "most": least + np.where(short, -0.5, 0.01 * radius)}
    parametric = ParametricModel(_disc_and_half_plane())
    found, unsettled = array.solve_rows(parametric.problem, parametric.columns(table, 16))
    assert min((~unsettled & short).sum(), (~unsettled & ~short).sum()) >= 3
    expected = np.where(short, np.inf, least)
    assert found.objective[~unsettled] == pytest.approx(expected[~unsettled], rel=1e-7)
