"""Integers that are independent once the continuous decisions are held."""

import itertools
import math
from random import Random

import numpy as np
import pyomo.environ as pyo
import pytest

import maintopt as mo
from maintopt.annotations import annotations_of
from maintopt.solvers.algebra.graph import CONTINUOUS, Graph
from maintopt.solvers.algebra.program import Program
from maintopt.solvers.blocks import search
from maintopt.solvers.blocks.enclosures import BOUNDED, ENCLOSED, THROUGHOUT, Enclosure, variables

approx = pytest.approx

RANGES = [(20, 200), (50, 400), (1.5, 3.5), (5, 40)]
PM, REPAIR, SHAPE, SCALE = np.random.default_rng(7).uniform(*np.array(RANGES).T, (20, 4)).T


class Grouping(mo.Formulation):
    setup_cost: float = mo.parameter("S", "set-up", example=50, gt=0)
    n: int = mo.parameter("n", "components", example=20, gt=0, le=20, structural=True)

    def formulate(self, m, about):
        m.interval = pyo.Var()
        m.k = pyo.Var(range(self.n), domain=pyo.Integers, bounds=(1, 8))
        # The whole sum is divided by the interval, as a paper would have it.
        cycle = m.setup_cost + sum(
            (PM[i] + REPAIR[i] * (k * m.interval / SCALE[i]) ** SHAPE[i]) / k
            for i, k in m.k.items()
        )
        m.cost_rate = pyo.Expression(expr=cycle / m.interval)
        m.objective = pyo.Objective(expr=m.cost_rate)
        about.search(m.interval, 0.5, 50)


def dense(setup_cost, allowed=lambda t: t > 0, intervals=None):
    """The least cost on a fine grid, its interval and its multiples."""
    intervals = np.geomspace(0.5, 20, 12_001) if intervals is None else intervals
    t = intervals[:, None, None] * np.arange(1, 9)[:, None]
    each = np.where(allowed(t), (PM + REPAIR * (t / SCALE) ** SHAPE) / t, np.inf)
    total = setup_cost / intervals + each.min(axis=1).sum(axis=1)
    at = total.argmin()
    return total[at], intervals[at], (each[at].argmin(axis=0) + 1).tolist()


@pytest.mark.parametrize("setup_cost", [0.1, 5, 50, 3000])
def test_a_users_model_is_solved_and_proved(setup_cost):
    result = mo.solve(Grouping.example(setup_cost=setup_cost))
    cost, interval, multiples = dense(setup_cost)
    assert (result.status, result.solver, result["k"]) == ("optimal", "decomposition", multiples)
    assert cost * (1 - 1e-7) <= result["cost_rate"] <= cost
    assert result["interval"] == approx(interval, rel=3e-4)
    assert result.certificate.proved
    assert result["cost_rate"] * (1 - 2e-9) <= result.certificate.bound <= result["cost_rate"]


def test_the_interval_is_stationary_to_rounding():
    result = mo.solve(Grouping.example())
    t = np.array(result["k"]) * result["interval"]
    wear = (REPAIR * (SHAPE - 1) * (t / SCALE) ** SHAPE - PM) / result["k"]
    assert wear.sum() == approx(50, rel=1e-10)


def test_a_constraint_within_each_block_binds_exactly_and_has_its_price():
    def solved(limit):
        m = Grouping.example().build()
        m.age = pyo.Constraint(range(20), rule=lambda m, i: m.k[i] * m.interval <= limit)
        return mo.solve(m)

    result = solved(10)
    ends = np.r_[np.geomspace(0.5, 10, 4001), 10 / np.arange(1, 9)]
    assert result["cost_rate"] == approx(dense(50, lambda t: t <= 10 + 1e-12, ends)[0], rel=1e-9)
    assert 10 - 1e-12 <= max(result["k"]) * result["interval"] <= 10
    prices = sum(standing.shadow_price for standing in result.constraints.values())
    assert prices == approx((solved(10.001)["cost_rate"] - result["cost_rate"]) / 1e-3, rel=1e-3)


@pytest.mark.parametrize(
    ("where", "intervals", "allowed"),
    [
        ("interval == 3", [3.0], lambda t: t > 0),
        ("2 * interval >= 19", np.geomspace(9.5, 20, 2001), lambda t: t > 0),
        ("interval**2 <= 4", np.geomspace(0.5, 2, 8001), lambda t: t > 0),
        (
            "k[3] * interval == 12",
            12 / np.arange(1, 9),
            lambda t: (np.arange(20) != 3) | (abs(t - 12) < 1e-9),
        ),
    ],
)
def test_constraints_on_the_interval(where, intervals, allowed):
    (row,) = mo.sweep(Grouping.example(), {"setup_cost": [50]}, where=where).to_dicts()
    assert row["status"] == "optimal"
    assert row["cost_rate"] == approx(dense(50, allowed, np.array(intervals))[0], rel=1e-7)


def test_fixed_integers_and_a_fixed_interval():
    m = Grouping.example().build()
    m.interval.fix(3)
    free = mo.solve(m)
    assert (free.solver, free["k"]) == ("decomposition", dense(50, intervals=np.array([3.0]))[2])
    m.interval.unfix()
    for i in range(10):
        m.k[i].fix(2)
    twice = np.arange(1, 9)[:, None] == 2
    cost = dense(50, lambda t: (np.arange(20) >= 10) | twice)[0]
    assert mo.solve(m)["cost_rate"] == approx(cost, rel=1e-7)


def test_a_conflict_is_proved_and_named():
    m = Grouping.example().build()
    m.rare = pyo.Constraint(expr=m.interval >= 6)
    m.often = pyo.Constraint(expr=m.k[2] * m.interval <= 5)
    m.idle = pyo.Constraint(expr=m.k[4] <= 3)
    result = mo.solve(m)
    assert (result.status, result.certificate.proved) == ("infeasible", True)
    assert {conflict.constraint for conflict in result.conflicts} == {"rare", "often"}


@pytest.mark.parametrize("seed", range(12))
def test_shared_inequalities_against_every_assignment(seed):
    draw, n = np.random.default_rng(seed), 4
    m = Grouping.example(n=n, setup_cost=10 ** draw.uniform(0, 3)).build()
    intervals = np.geomspace(0.5, 30, 500)
    m.interval.setlb(0.5)
    m.interval.setub(30)
    if seed % 4 == 3:
        m.interval.fix(3)
        intervals = np.array([3.0])
    m.largest = pyo.Constraint(range(n), rule=lambda m, i: m.k[i] <= 6)
    every = np.array(list(itertools.product(range(1, 7), repeat=n))).T[:, :, None]
    rules = [
        lambda k, t: sum((k[i] * t / SCALE[i]) ** SHAPE[i] / k[i] for i in range(n)) / t,
        lambda k, t: sum(1 / (k[i] * t) for i in range(n)),
        lambda k, t: -sum((i + 1) * k[i] for i in range(n)) + 0 * t,
    ]
    t = every * intervals
    wear = REPAIR[:n, None, None] * (t / SCALE[:n, None, None]) ** SHAPE[:n, None, None]
    cost = m.setup_cost.value / intervals + ((PM[:n, None, None] + wear) / t).sum(axis=0)
    m.shared = pyo.ConstraintList()
    for at in draw.choice(3, 1 + seed % 2, replace=False):
        values = rules[at](every, intervals)
        limit = float(np.quantile(values, draw.uniform(0.02, 0.5)))
        m.shared.add(rules[at](m.k, m.interval) <= limit)
        cost = np.where(values <= limit, cost, np.inf)
    result = mo.solve(m, "decomposition")
    if result.status != "infeasible" or cost.min() < np.inf:
        # The point is verified, so it is enough that nothing is better.
        assert (result.status, result.certificate.proved) == ("optimal", True)
        assert result["cost_rate"] <= cost.min() * (1 + 1e-9)


def test_a_shared_inequality_is_the_default_route_and_conflicts_are_named():
    m = Grouping.example().build()
    m.crew = pyo.Constraint(expr=sum(1 / k for k in m.k.values()) / m.interval <= 1)
    result = mo.solve(m)
    assert (result.status, result.solver) == ("optimal", "decomposition")
    assert result.constraints["crew"].binding
    m.checks = pyo.Constraint(expr=sum(m.k.values()) * m.interval <= 390)
    # The harmonic mean of the intervals is at least 20, and so is their mean.
    assert {c.constraint for c in mo.solve(m).conflicts} == {"crew", "checks"}


def test_a_constraint_that_is_no_sum_over_blocks_is_refused_by_name():
    m = Grouping.example().build()
    m.crew = pyo.Constraint(expr=pyo.prod(m.k.values()) <= 4000)
    with pytest.raises(mo.InputError, match="crew ties its integer variables together"):
        mo.solve(m, "decomposition")


def test_a_sweep_and_sensitivity_take_the_same_route():
    table = mo.sweep(Grouping.example(), {"setup_cost": [5, 500]})
    assert table["cost_rate"].to_list() == approx([dense(5)[0], dense(500)[0]], rel=1e-7)
    study = mo.sensitivity(Grouping.example().build())
    effect, best = study.parameters["setup_cost"], study.result
    # By the envelope theorem.
    share = 50 / best["interval"] / best["cost_rate"]
    assert effect.elasticities["cost_rate"] == approx(share, abs=1e-5)
    assert effect.high.objective == approx(dense(60)[0], rel=1e-7)


def plain(continuous, integers=6, most=9):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(len(continuous)), bounds=dict(enumerate(continuous)))
    m.k = pyo.Var(range(integers), domain=pyo.Integers, bounds=(-most, most))
    return m


def test_two_continuous_variables_and_blocks_of_two_integers():
    def cost(x, y, i, a, b):
        return (a * x + b * y - 3.3 * i) ** 2 + 0.1 * abs(a - 2 * b) + (x - y) ** 2 / 6 + a * a / 40

    m = plain([(1, 2), (0.5, 3)], most=3)
    pairs = [(i, m.k[2 * i], m.k[2 * i + 1]) for i in range(3)]
    m.cost = pyo.Objective(expr=sum(cost(m.x[0], m.x[1], *pair) for pair in pairs))
    x, y = np.meshgrid(np.linspace(1, 2, 201), np.linspace(0.5, 3, 501))
    cases = list(itertools.product(range(-3, 4), repeat=2))
    least = sum(np.min([cost(x, y, i, *case) for case in cases], axis=0) for i in range(3)).min()
    result = mo.solve(m)
    assert (result.status, result.solver) == ("optimal", "decomposition")
    assert least - 1e-3 <= result.objective.value <= least + 1e-12


def test_a_basin_narrower_than_any_grid_is_found_when_maximising():
    m = plain([(-50, 50)])
    spike = 3 * pyo.exp(-(((m.x[0] + 31.4159) / 1e-6) ** 2))
    m.gain = pyo.Objective(
        expr=spike - sum((k - m.x[0] / 10) ** 2 for k in m.k.values()), sense=pyo.maximize
    )
    result = mo.solve(m)
    assert result["x"] == approx([-31.4159], abs=1e-7)
    assert result.objective.value == approx(3 - 6 * 0.14159**2, rel=1e-8)


def test_a_cost_that_falls_for_ever_is_not_optimal():
    m = plain([(1, None)])
    m.cost = pyo.Objective(expr=sum((1 + (k - 2) ** 2) * (1 + 1 / m.x[0]) for k in m.k.values()))
    result = mo.solve(m)
    assert result.status == "feasible"
    assert "No optimum was found" in result.notes[0]


def test_where_the_objective_is_undefined_there_is_no_solution():
    m = plain([(-5, 5)])
    m.cost = pyo.Objective(expr=sum(pyo.sqrt(m.x[0] - k) + (k - 1.2) ** 2 for k in m.k.values()))
    result = mo.solve(m)
    assert (result.status, result["k"]) == ("optimal", [1] * 6)
    assert result.objective.value == approx(6 * 0.04, abs=1e-6)


@pytest.mark.parametrize("forced", [False, True])
def test_a_variable_with_a_search_range_may_be_zero(forced):
    m = plain([(None, None)])
    annotations_of(m).search(m.x[0], 0, 10)
    m.cost = pyo.Objective(expr=sum((k - 1.2) ** 2 + (-1) ** forced * m.x[0] for k in m.k.values()))
    m.rule = pyo.Constraint(expr=m.x[0] <= (0 if forced else 100))
    result = mo.solve(m)
    assert (result.status, result["x"], result["k"]) == ("optimal", [0], [1] * 6)


def test_a_search_that_is_cut_short_claims_no_optimum(monkeypatch):
    assert mo.solve(Grouping.example(), time_limit=1e-6).status == "feasible"
    monkeypatch.setattr(search, "_PATIENCE", 0)
    result = mo.solve(Grouping.example())
    assert (result.status, result.certificate.proved) == ("feasible", False)
    assert result.certificate.bound <= dense(50)[0]


def random_expression(graph, leaves, random, depth):
    if depth == 0:
        return random.choice([*leaves, *leaves, graph.constant(random.choice([-2, 0.5, 3]))])
    op = random.choice([*sorted(BOUNDED), "share", "add", "mul", "div", "pow"])
    two = ("add", "mul", "indicator_mul", "div", "pow", "min", "max", "le", "lt", "eq", "share")
    count = {"if": 3, "polynomial": 4}.get(op, 1 + (op in two))
    args = [random_expression(graph, leaves, random, random.randrange(depth)) for _ in range(count)]
    if op == "share" and not graph.depends[args[0]]:
        return args[1]
    return graph.apply(op, *args)


def test_enclosures_hold_every_value_and_every_difference_quotient():
    random, draw, checked = Random(1), np.random.default_rng(1), 0
    for _ in range(1500):
        graph = Graph()
        leaves = [graph.leaf(CONTINUOUS), graph.leaf(CONTINUOUS)]
        program = Program(graph, leaves, [random_expression(graph, leaves, random, 4)], ENCLOSED)
        centre, reach = draw.uniform(-3, 3, (2, 20)), 10 ** draw.uniform(-3, 0.5, (2, 2, 20))
        low, high = centre - reach[0], centre + reach[1]
        (known,) = program(variables(low, centre, high))
        if not isinstance(known, Enclosure):
            continue
        points = low + (high - low) * draw.uniform(size=(30, 2, 20))
        (values,) = program([points[:, 0], points[:, 1]])
        sound, steps = np.abs(values) < 1e100, points - centre
        with np.errstate(all="ignore"):
            slack = 1e-8 * (1 + np.abs(values) + np.nan_to_num(np.abs(known.value)))
            least = np.minimum(known.gradient[0] * steps, known.gradient[1] * steps).sum(axis=1)
            wrong = (values < known.range[0] - slack) | (values > known.range[1] + slack)
            wrong |= (known.undefined == THROUGHOUT) | (
                (values < known.value + least - slack) & (known.value < np.inf)
            )
        assert not (wrong & sound).any(), list(zip(graph.ops, graph.args, strict=True))
        assert not (
            np.isnan(values) & (known.undefined == 0) & np.isfinite(known.range).all(0)
        ).any()
        checked += int((sound & (known.range[1] < math.inf)).sum())
    assert checked > 300_000
