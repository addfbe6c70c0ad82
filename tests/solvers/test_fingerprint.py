import random

import pyomo.environ as pyo
import pytest

from maintopt.annotations import annotations_of
from maintopt.solvers.algebra.fingerprint import fingerprint
from maintopt.solvers.algebra.reading import translate


def plain(seed=0, search=(1, 100)):
    """One model, with its components and its commutative operands in a seeded order."""
    shuffled = lambda *items: random.Random(seed).sample(items, len(items))  # noqa: E731
    m = pyo.ConcreteModel()
    for name in shuffled("a", "b", "c"):
        m.add_component(name, pyo.Param(initialize=2, mutable=True))
    m.x, m.n = pyo.Var(), pyo.Var(within=pyo.Integers, bounds=(1, 9))
    annotations_of(m).search(m.x, *search)
    product = pyo.prod(shuffled(m.n, pyo.exp(m.x)))
    m.cost = pyo.Expression(expr=sum(shuffled(m.a / m.x, product, m.x**m.b)))
    m.objective = pyo.Objective(expr=m.cost)
    for name, rule in shuffled(("one", m.x / m.n <= m.c), ("two", m.x**2 >= 3)):
        m.add_component(name, pyo.Constraint(expr=rule))
    return m


def of(m):
    return fingerprint(translate(m).problem)


@pytest.mark.parametrize("seed", range(1, 9))
def test_neither_order_nor_hints_count(seed):
    m = plain(seed, search=(1 / seed, 100 * seed))
    m.x.value = seed
    assert of(m) == of(plain())


@pytest.mark.parametrize(
    ("part", "edit"),
    [
        ("objective", lambda m: m.objective.set_value(m.cost + 1e-12)),
        ("objective", lambda m: m.objective.set_sense(pyo.maximize)),
        ("objective", lambda m: m.cost.set_value(m.b / m.x + m.n * pyo.exp(m.x) + m.x**m.a)),
        ("constraints", lambda m: m.one.set_value(m.n / m.x <= m.c)),
        ("constraints", lambda m: m.one.set_value(m.x / m.n >= m.c)),
        ("constraints", lambda m: m.one.set_value(m.x / m.n == m.c)),
        ("constraints", lambda m: m.two.deactivate()),
        ("constraints", lambda m: m.x.setub(50)),
        ("decisions", lambda m: m.n.setub(8)),
        ("decisions", lambda m: m.n.setlb(2)),
        ("decisions", lambda m: setattr(m.n, "domain", pyo.Reals)),
        ("decisions", lambda m: m.n.fix(3)),
        ("reported quantities", lambda m: m.add_component("more", pyo.Expression(expr=m.x + 1))),
        ("reported quantities", lambda m: annotations_of(m).hide(m.cost)),
        ("notes", lambda m: annotations_of(m).note("Long.", m.x >= 9)),
        ("requirements", lambda m: annotations_of(m).require(m.a >= 1, "a is too small")),
    ],
)
def test_a_real_change_shows_in_its_part(part, edit):
    m = plain()
    edit(m)
    assert of(m)[part] != of(plain())[part]
