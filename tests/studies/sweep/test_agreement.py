"""The array solver gives what `solve` gives."""

import numpy as np
import pyomo.environ as pyo
import pytest

import maintopt as mo
from maintopt.solvers import array
from tests.draws import MODELS, draw, each_row

ROWS = 14


def assert_as_solved_singly(m, table):
    swept = mo.sweep(m, table)
    for row in each_row(m, table):
        result = mo.solve(m)
        assert swept["status"][row] == result.status
        if result.values:
            name = result.objective.name
            assert swept[name][row] == pytest.approx(result[name], rel=1e-7)
        else:
            assert swept["message"][row] == result.message
    return swept


@pytest.mark.parametrize("name", MODELS)
def test_without_a_constraint_of_ones_own(name):
    assert_as_solved_singly(*draw(name, ROWS, seed=4))


@pytest.mark.parametrize("name", MODELS)
def test_with_slack_binding_and_impossible_constraints(name):
    rows = 6 if name in ("renewal", "fallible-pm") else ROWS
    m, table = draw(name, rows, seed=5)
    free = mo.sweep(m, table)
    m.most_failures = pyo.Param(initialize=1, mutable=True)
    m.most_pm = pyo.Param(initialize=1, mutable=True)
    m.safety = pyo.Constraint(expr=m.failure_rate <= m.most_failures)
    m.crew = pyo.Constraint(expr=m.pm_rate <= m.most_pm)
    failures, pm = (free[rate].fill_null(1).to_numpy() for rate in ("failure_rate", "pm_rate"))
    table["most_failures"] = failures * np.resize([3, 0.9, 0.1], rows)
    table["most_pm"] = pm * np.resize([3, 100, 1.001], rows)
    swept = assert_as_solved_singly(m, table)
    assert {"optimal", "infeasible"} <= set(swept["status"])
    used = (swept["failure_rate"] / swept["most_failures"]).drop_nulls().drop_nans().to_numpy()
    assert used.max() == pytest.approx(1, abs=1e-12)
    assert used.min() < 0.5


def test_an_epigraph_variable_beside_the_interval():
    m = mo.BlockReplacement.example().build()
    m.worst = pyo.Var(bounds=(0, None))
    m.covers = pyo.Constraint(expr=m.worst >= 1e4 * m.cost_rate)
    m.objective.set_value(m.worst)
    swept = mo.sweep(m, {"shape": [2.5, 7], "pm_cost": [0.25, 0.5]})
    assert swept["worst"].to_list() == pytest.approx([4.099520, 4.133329], rel=1e-6)


def test_the_audit_notices_and_mends_a_wrong_answer(monkeypatch):
    search = array._search

    def too_long(problem, parameters):
        found, unsettled = search(problem, parameters)
        if problem.is_limit:
            return found, unsettled
        found.points *= 1.05
        found.objective = array.assess(problem, parameters, found.points)[0]
        return found, unsettled

    monkeypatch.setattr(array, "_search", too_long)
    with pytest.warns(UserWarning, match="disagree"):
        swept = mo.sweep(mo.BlockReplacement.example(), {"pm_cost": [0.25]})
    assert swept["interval"][0] == pytest.approx(1107.366)
