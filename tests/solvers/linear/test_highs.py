"""Linear models, from the choice of HiGHS to the verified answer."""

import itertools
import math

import numpy as np
import pyomo.environ as pyo
import pytest

import maintopt as mo
from maintopt.solvers.algebra.reading import read
from maintopt.solvers.interface import Abilities, Attempt, Solver
from maintopt.solvers.linear.program import program_of
from maintopt.solvers.linear.session import Run, Session
from tests.solvers.linear.models import Opportunistic, market_split, opportunistic, wyndor


def is_met(constraint):
    return min(constraint.lslack(), constraint.uslack()) >= -1e-9


@pytest.mark.parametrize(("where", "cost"), [((), 1460), ("stops <= 4", 1920)])
def test_a_milp_goes_to_highs_and_is_proved(where, cost, capfd):
    m = opportunistic(where)
    result = mo.solve(m)
    assert (result.status, result.solver, result.objective.value) == ("optimal", "highs", cost)
    assert result.certificate.proved
    assert result.certificate.bound == pytest.approx(cost)
    assert pyo.value(m.cost) == cost
    assert all(map(is_met, m.component_data_objects(pyo.Constraint)))
    assert tuple(capfd.readouterr()) == ("", "")


@pytest.mark.parametrize("solver", ["scip", "pyomo:highs"])
def test_other_solvers_take_it_too(solver):
    pytest.importorskip("pyscipopt")
    result = mo.solve(opportunistic("stops <= 4"), solver, time_limit=60)
    assert (result.status, result.solver, result.objective.value) == ("optimal", solver, 1920)


@pytest.mark.parametrize("seed", range(12))
def test_an_lp_has_its_prices_in_any_units(seed):
    hours, batches, money = (
        10.0 ** np.random.default_rng(seed).uniform(-11, 11, 3) if seed else (1,) * 3
    )
    result = mo.solve(wyndor(float(hours), float(batches), float(money)))
    assert (result.status, result.check.verdict) == ("optimal", "agrees")
    assert result.check.grid_objective / money == pytest.approx(36)
    assert [result["doors"] / batches, result["windows"] / batches] == pytest.approx([2, 6])
    prices = [c.shadow_price * hours / money for c in result.constraints.values()]
    assert prices == pytest.approx([0, 1.5, 1])
    assert result.constraints["first"].slack / hours == pytest.approx(2)


def test_prices_of_a_floor_an_equality_and_a_range_with_the_integers_held():
    m = pyo.ConcreteModel()
    m.x, m.n = pyo.Var(range(3)), pyo.Var(domain=pyo.NonNegativeIntegers)
    m.cost = pyo.Objective(expr=2 * m.x[0] - 3 * m.x[1] + 5 * m.x[2] + 7 * m.n)
    m.floor, m.level = pyo.Constraint(expr=m.x[0] + m.n >= 4), pyo.Constraint(expr=m.x[1] == 1)
    m.band, m.whole = pyo.Constraint(expr=(2, m.x[2], 9)), pyo.Constraint(expr=m.n >= 1)
    prices = {name: c.shadow_price for name, c in mo.solve(m).constraints.items()}
    assert prices == {"floor": 2, "level": -3, "band": 5, "whole": None}


def drawn_expression(random, m, depth):
    """A linear expression, written in one of the many ways that Pyomo allows."""
    if depth == 0:
        return [*m.x.values(), m.p, 1.5, m.held][random.integers(len(m.x) + 3)]
    a, b = (drawn_expression(random, m, depth - 1) for _ in range(2))
    ways = [
        *(a + b, a - b, -a, a - a + b, 2.5 * a + b * m.p, (a + b) / m.p, m.held * a - 3),
        pyo.exp(m.p) * (a - b),
        pyo.Expr_if(m.p >= 1, a, b),
        sum([a, b, a, -b, 2 * b, a, 1]),
    ]
    return ways[random.integers(len(ways))]


@pytest.mark.parametrize("seed", range(30))
def test_the_matrix_is_what_pyomo_evaluates(seed):
    random, m = np.random.default_rng(seed), pyo.ConcreteModel()
    m.x, m.held, m.p = pyo.Var(range(4)), pyo.Var(), pyo.Param(initialize=1, mutable=True)
    m.x[0].domain = m.x[1].domain = pyo.Integers
    m.held.fix(0.7)
    m.cost = pyo.Objective(expr=drawn_expression(random, m, 4) + m.x[0])
    m.rows = pyo.Constraint(
        range(4), rule=lambda m, i: drawn_expression(random, m, 2 * i) + m.x[3] <= m.p * m.x[i]
    )
    for m.p.value in (0.4, 1.9):
        translation, parameters = read(m)
        program, x = program_of(translation.problem, parameters), random.normal(size=4)
        m.x.set_values(dict(enumerate(x.tolist())), skip_validation=True)
        assert program.objective(x) == pytest.approx(pyo.value(m.cost))
        assert program.slacks(x)[0] == pytest.approx([row.uslack() for row in m.rows.values()])


@pytest.mark.parametrize("seed", range(25))
def test_it_agrees_with_brute_force_and_each_conflict_is_irreducible(seed):
    random, m = np.random.default_rng(seed), pyo.ConcreteModel()
    matrix, sides = random.integers(-4, 6, (6, 5)), random.integers(-5, 8, 6)
    cost, unit = random.normal(size=5) * 10 ** random.uniform(-9, 9), 10 ** random.uniform(-9, 9)
    m.x = pyo.Var(range(5), domain=pyo.Integers, bounds=(-1, 2))
    m.cost = pyo.Objective(expr=sum(c * m.x[j] for j, c in enumerate(cost.tolist())))
    m.rows = pyo.Constraint(
        range(6),
        rule=lambda m, i: (
            sum(unit * a * m.x[j] for j, a in enumerate(matrix[i].tolist()))
            <= unit * (int(sides[i]) - 3.5)
        ),
    )
    points = np.array(list(itertools.product(range(-1, 3), repeat=5)))
    met, result = points @ matrix.T <= sides - 3.5, mo.solve(m)
    if met.all(axis=1).any():
        assert result.status == "optimal"
        best = (points[met.all(axis=1)] @ cost).min()
        assert result.objective.value == pytest.approx(best, rel=1e-9, abs=0)
        return
    assert result.status == "infeasible"
    blamed = [int(conflict.constraint[5]) for conflict in result.conflicts]
    assert not met[:, blamed].all(axis=1).any()
    assert all(met[:, [b for b in blamed if b != a]].all(axis=1).any() for a in blamed)


def test_a_conflict_is_named_with_how_near_the_limit_can_come():
    result = mo.solve(opportunistic("few: stops <= 3"))
    assert result.status == "infeasible"
    assert "members of link and few conflict: stops can fall to 4 at the least" in result.message
    assert result.conflicts[-1].nearest == 4
    assert result.certificate.proved


def test_a_conflict_that_only_whole_numbers_have():
    m = pyo.ConcreteModel()
    m.n = pyo.Var(range(20), domain=pyo.Integers, bounds=(0, 9))
    m.cost = pyo.Objective(expr=sum(m.n.values()))
    m.chain = pyo.Constraint(range(19), rule=lambda m, i: m.n[i] <= m.n[i + 1] + 3)
    m.low, m.high = pyo.Constraint(expr=2 * m.n[4] >= 4.2), pyo.Constraint(expr=m.n[4] <= 2.9)
    assert [conflict.constraint for conflict in mo.solve(m).conflicts] == ["low", "high"]


@pytest.mark.parametrize("domain", [pyo.Reals, pyo.Integers])
def test_an_unbounded_model_names_the_variable(domain):
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(bounds=(0, 5)), pyo.Var(domain=domain)
    m.cost, m.rule = pyo.Objective(expr=m.x + m.y), pyo.Constraint(expr=m.y <= m.x - 2)
    result = mo.solve(m)
    assert result.status == "feasible"
    assert "as y falls" in result.notes[0]


@pytest.mark.parametrize("big", [1e5, 1e7, 1e9, 1e12])
def test_a_big_m_lets_nothing_through_for_free(big):
    m = pyo.ConcreteModel()
    m.open, m.flow = pyo.Var(range(10), domain=pyo.Binary), pyo.Var(range(10), bounds=(0, None))
    m.gate = pyo.Constraint(range(10), rule=lambda m, i: m.flow[i] <= big * m.open[i])
    m.need = pyo.Constraint(expr=sum(m.flow.values()) >= 1)
    m.cost = pyo.Objective(expr=sum((20 - i) * m.open[i] + i * i * m.flow[i] for i in range(10)))
    result = mo.solve(m)
    beyond_tolerances = big > 1e10 and result.status == "failed" and "big M" in result.message
    assert beyond_tolerances or (result.status, result.objective.value) == ("optimal", 20)


@pytest.mark.parametrize(("states", "repair"), [(360, 3.0), (150, 3.0), (200, 0.2), (300, 1.0)])
def test_a_markov_decision_process_with_rare_states_matches_value_iteration(states, repair):
    """A unit ages or fails, or is repaired to half its age, or is renewed. Each takes a period."""
    ages, m = np.arange(states), pyo.ConcreteModel()
    fails, older = 0.001 * ages**0.8, (ages + 1) % states
    moves = np.zeros((3, states, states))
    moves[0, ages, older] += 1 - fails
    moves[0, :, 0] += fails
    moves[1, ages, ages // 2], moves[2, :, 0] = 1, 1
    costs = np.array([50 * fails, np.full(states, repair), np.full(states, 5.0)])
    m.x = pyo.Var(range(3), range(states), bounds=(0, None))
    m.total = pyo.Constraint(expr=sum(m.x.values()) == 1)
    m.cost = pyo.Objective(expr=sum(float(costs[at]) * m.x[at] for at in m.x))

    @m.Constraint(range(states))
    def balance(m, state):
        sources = np.argwhere(moves[:, :, state]).tolist()
        return sum(m.x[:, state]) == sum(float(moves[a, s, state]) * m.x[a, s] for a, s in sources)

    worth, step = np.zeros(states), np.array([0.0, 1.0])
    while np.ptp(step) > 1e-9:
        step = (costs + moves @ worth).min(axis=0) - worth
        worth += (step - step[0]) / 2
    result = mo.solve(m)
    assert (result.status, result.check.verdict) == ("optimal", "agrees")
    assert result.objective.value == pytest.approx(step[0], rel=1e-7)
    m.risk = pyo.Param(initialize=0, mutable=True)
    m.cost.expr += m.risk * sum(p * m.x[0, age] for age, p in enumerate(fails.tolist()))
    rows = mo.sweep(m, {"risk": np.arange(-40.0, 400, 20)})
    assert set(rows["status"]) == {"optimal"}


def test_a_large_coefficient_does_not_loosen_the_check_of_its_row():
    m = pyo.ConcreteModel()
    m.flow, m.share = pyo.Var(bounds=(0, 5)), pyo.Var(bounds=(0, 1))
    m.gate, m.room = pyo.Constraint(expr=m.flow <= 1e12 * m.share), pyo.Constraint(expr=m.flow <= 2)
    m.part, m.gain = pyo.Constraint(expr=m.share <= 0.5), pyo.Objective(expr=m.share - m.flow)
    translation, parameters = read(m)
    assert program_of(translation.problem, parameters).violation(np.array([1e-3, 0])) > 1e-4


def test_small_costs_beside_many_large_penalties():
    m = pyo.ConcreteModel()
    m.pick, m.skip = pyo.Var(range(5), domain=pyo.Binary), pyo.Var(range(20), domain=pyo.Binary)
    m.one = pyo.Constraint(expr=sum(m.pick.values()) + sum(m.skip.values()) == 1)
    costs = sum(c * 1e-9 * m.pick[i] for i, c in enumerate([5, 3, 2, 4, 6]))
    m.cost = pyo.Objective(expr=costs + 1e3 * sum(m.skip.values()))
    assert mo.solve(m)["pick"] == [0, 0, 1, 0, 0]


def test_at_the_time_limit_the_best_point_is_feasible_with_its_gap():
    m = market_split()
    result = mo.solve(m, time_limit=0.5)
    assert (result.status, result.certificate.proved) == ("feasible", False)
    assert result.certificate.bound == pytest.approx(1)
    assert result.certificate.gap == pytest.approx(1 - 1 / result.objective.value)
    assert "time limit" in result.notes[0]
    assert all(map(is_met, m.split.values()))


def test_present_values_are_a_start_that_outlives_the_time_limit_and_changes_no_answer():
    m = Opportunistic.example().build()
    assert mo.solve(m, time_limit=1e-6).status == "failed"
    for variable in m.component_data_objects(pyo.Var):
        variable.value = 1
    hurried = mo.solve(m, time_limit=1e-6)
    assert (hurried.status, hurried.objective.value) == ("feasible", 60 * 560)
    assert mo.solve(m).objective.value == 1460
    m.few = pyo.Constraint(expr=m.stops <= 4)
    assert mo.solve(m).objective.value == 1920


def test_the_start_reaches_highs():
    """With no node and no heuristic allowed, a partial start is its only source of a point."""
    m = market_split()
    m.x.set_values({j: int(j < 3) for j in m.x})
    seen = mo.solve(m, options={"mip_max_nodes": 0, "presolve": False})
    assert seen.status == "feasible"
    assert seen["x"][:4] == [1, 1, 1, 0]


def test_a_loose_gap_is_not_optimal_and_options_are_checked():
    result = mo.solve(market_split(), options={"mip_rel_gap": 1})
    assert result.status == "feasible"
    assert result.certificate.gap > 0.01
    assert mo.solve(opportunistic(), options={"objective_bound": 1000}).status != "infeasible"
    assert mo.solve(wyndor(), options={"threads": 2}).status == "optimal"
    for options in ({"no_such_thing": 1}, {"mip_rel_gap": "many"}, {"mip_max_nodes": 0.5}):
        with pytest.raises(mo.InputError, match=next(iter(options))):
            mo.solve(wyndor(), options=options)


def test_a_claim_of_highs_is_believed_only_once_it_is_checked(monkeypatch):
    for point, status in (([0.0, 6.0], "feasible"), ([4.0, 6.0], "failed")):
        claim = Run(Attempt("optimal", np.array(point)), np.array([0, -1.5, -1]))
        monkeypatch.setattr(Session, "solve", lambda *_, claim=claim: claim)
        assert mo.solve(wyndor()).status == status


def test_highs_checks_a_solver_that_proves_nothing():
    def lazy(job):
        return Attempt("optimal", np.ones((len(job.problem.variables), 1)))

    solver = Solver("lazy", "", lazy, abilities=Abilities("branched"), trusted=True)
    result = mo.solve(Opportunistic.example(), solver)
    assert (result.objective.value, result.solver) == (1460, "highs")
    assert (result.check.verdict, result.check.method) == ("improved", "highs")


def test_it_says_why_it_refuses_a_model():
    m = wyndor()
    m.curve = pyo.Constraint(expr=m.doors * m.windows <= 6)
    with pytest.raises(mo.InputError, match="highs cannot take this model: curve is not linear"):
        mo.solve(m, "highs")
    assert mo.solve(m).solver == "ipopt"
    m.windows.fix(6)
    assert (mo.solve(m).solver, m.doors.value) == ("highs", 1)
    m.undefined = pyo.Constraint(expr=pyo.log(m.capacity - 19) * m.doors <= math.e)
    with pytest.raises(mo.InputError, match="undefined has a term that is infinite or undefined"):
        mo.solve(m, "highs")
