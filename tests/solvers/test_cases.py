import itertools

import numpy as np
import pyomo.environ as pyo
import pytest

import maintopt as mo
from maintopt.solvers.algebra.reading import read
from maintopt.solvers.search.cases import integer_cases


def cases_of(m):
    translation, parameters = read(m)
    return {tuple(case) for case in integer_cases(translation.problem, parameters).T}


def choice_of(count):
    m = pyo.ConcreteModel()
    m.pick = pyo.Var(range(count), domain=pyo.Binary)
    m.objective = pyo.Objective(expr=sum((i - 11) ** 2 * m.pick[i] for i in m.pick) + m.pick[11])
    return m


def test_one_of_thirty_is_thirty_cases():
    m = choice_of(30)
    m.one = pyo.Constraint(expr=sum(m.pick.values()) == 1)
    assert cases_of(m) == {tuple(row) for row in np.eye(30)}


def test_too_many_cases_are_refused():
    with pytest.raises(mo.InputError, match=r"\(pick\) allow more than 10,000 cases"):
        mo.solve(choice_of(40), "ipopt")


def test_an_unbounded_integer_is_refused_until_a_constraint_bounds_it():
    m = pyo.ConcreteModel()
    m.n = pyo.Var(domain=pyo.PositiveIntegers)
    m.objective = pyo.Objective(expr=m.n + 50 / m.n)
    with pytest.raises(mo.InputError, match="'n' needs a lower and an upper bound"):
        mo.solve(m, "ipopt")
    m.cap = pyo.Constraint(expr=2 * m.n <= 41)
    assert mo.solve(m)["n"] == 7


@pytest.mark.parametrize("seed", range(25))
def test_random_linear_systems_match_brute_force(seed):
    random = np.random.default_rng(seed)
    rows, limits = random.integers(1, 5, (3, 4)) * random.choice([-1, 1], (3, 4)), [4, 2, 1]
    m = pyo.ConcreteModel()
    m.n = pyo.Var(range(4), domain=pyo.Integers, bounds=(-2, 3))
    m.objective = pyo.Objective(expr=sum(m.n.values()))
    sums = [sum(0.1 * int(a) * m.n[i] for i, a in enumerate(row)) for row in rows]
    m.below = pyo.Constraint(expr=sums[0] <= 0.1 * limits[0])
    m.above = pyo.Constraint(expr=sums[1] >= 0.1 * limits[1])
    m.equal = pyo.Constraint(expr=sums[2] == 0.1 * limits[2])
    expected = {
        n
        for n in itertools.product(range(-2, 4), repeat=4)
        if rows[0] @ n <= limits[0] and rows[1] @ n >= limits[1] and rows[2] @ n == limits[2]
    }
    assert cases_of(m) == expected
