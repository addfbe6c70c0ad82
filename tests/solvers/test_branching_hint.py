"""`about.branch_on` may make HiGHS faster, and never changes its answer."""

import itertools

import numpy as np
import pyomo.environ as pyo
import pytest

import maintopt as mo
from maintopt.annotations import annotations_of


@pytest.mark.parametrize("seed", range(12))
def test_a_false_hint_and_a_poor_start_change_nothing(seed):
    draw = np.random.default_rng(seed)
    gain, weight = draw.integers(-10, 40, 10), draw.integers(3, 30, (2, 10))
    m = pyo.ConcreteModel()
    m.first, m.rest = (pyo.Var(range(n), domain=pyo.Binary) for n in (3, 7))
    x = [*m.first.values(), *m.rest.values()]
    m.room = pyo.Constraint(range(2), rule=lambda m, j: sum(weight[j] * x) <= 61)
    m.gain = pyo.Objective(expr=sum(gain * x), sense=pyo.maximize)
    annotations_of(m).branch_on(m.first, m.rest)
    every = np.array(list(itertools.product((0, 1), repeat=10)))
    feasible = every[(every @ weight.T <= 61).all(axis=1)]
    ranked = feasible[np.argsort(-feasible @ gain)]
    # The best point, the next best, or none.
    for variable, value in zip(x, [ranked[0], ranked[1], []][seed % 3], strict=False):
        variable.value = int(value)
    result = mo.solve(m)
    assert (result.status, result.objective.value) == ("optimal", ranked[0] @ gain)


def test_a_relaxation_that_is_feasible_does_not_hide_infeasibility():
    m = pyo.ConcreteModel()
    m.first, m.rest = pyo.Var(domain=pyo.Binary), pyo.Var(range(2), domain=pyo.Binary)
    m.odd = pyo.Constraint(expr=2 * m.first + 2 * sum(m.rest.values()) == 3)
    m.cost = pyo.Objective(expr=m.first + m.rest[0])
    annotations_of(m).branch_on(m.first, m.rest)
    assert mo.solve(m).status == "infeasible"
