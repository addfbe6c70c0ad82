"""Small models with known answers, none of them about maintenance."""

import math

import pyomo.environ as pyo
import pytest

import maintopt as mo

both_solvers = pytest.mark.parametrize("solver", ["ipopt", "grid"])


def model_of(objective, sense=pyo.minimize, **variable):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(**variable)
    m.objective = pyo.Objective(expr=objective(m.x), sense=sense)
    return m


@both_solvers
@pytest.mark.parametrize("centre", [0, 3, -250, 1e-4, 4e7])
def test_a_free_variable_finds_a_parabola_at_any_scale(solver, centre):
    width = abs(centre) or 1
    result = mo.solve(model_of(lambda x: 1 + ((x - centre) / width) ** 2), solver)
    assert result.status == "optimal"
    assert result["x"] == pytest.approx(centre, abs=1e-5 * width)


@both_solvers
def test_a_start_at_zero_where_the_objective_is_undefined(solver):
    m = model_of(lambda x: 8 / x + x**1.5 - pyo.log(x), bounds=(0, None), initialize=0)
    x = mo.solve(m, solver)["x"]
    assert -8 / x**2 + 1.5 * x**0.5 - 1 / x == pytest.approx(0, abs=1e-6)


def test_the_check_rescues_a_descent_into_the_wrong_basin():
    def two_wells(x):
        return 2 - pyo.exp(-((x - 1) ** 2)) - 1.5 * pyo.exp(-200 * (x - 7.8) ** 2)

    result = mo.solve(model_of(two_wells, bounds=(0, 10), initialize=1.2))
    assert (result.status, result.check.verdict, result.solver) == ("optimal", "improved", "ipopt")
    assert result["x"] == pytest.approx(7.8)
    assert result.objective.value == pytest.approx(0.5)


@both_solvers
@pytest.mark.parametrize(
    "objective", [lambda x: 1 + pyo.exp(-x), lambda x: 1 / (1 + x), lambda x: -x]
)
def test_an_optimum_that_does_not_exist_is_not_called_optimal(solver, objective):
    result = mo.solve(model_of(objective, bounds=(0, None)), solver)
    assert result.status == "feasible"
    assert "as x grows" in result.notes[0]


@both_solvers
def test_a_bound_of_the_users_own_is_an_optimum(solver):
    result = mo.solve(model_of(lambda x: x, pyo.maximize, bounds=(0, 7.3)), solver)
    assert (result.status, result["x"], result.objective.value) == ("optimal", 7.3, 7.3)


@both_solvers
@pytest.mark.parametrize("width", [1e-2, 1e-6])
def test_a_feasible_band_narrower_than_any_grid(solver, width):
    m = model_of(lambda x: x, bounds=(1, 100))
    m.band = pyo.Constraint(expr=(m.x - 37.123) ** 2 <= width**2)
    result = mo.solve(m, solver)
    assert result.status == "optimal"
    assert result["x"] == pytest.approx(37.123 - width, abs=1e-2 * width)


@both_solvers
def test_a_narrow_hole_around_the_optimum(solver):
    m = model_of(lambda x: (x - 37.1231) ** 2 + 1e-6, bounds=(1, 100))
    m.hole = pyo.Constraint(expr=(m.x - 37.123) ** 2 >= 1e-6)
    assert mo.solve(m, solver)["x"] == pytest.approx(37.124, abs=1e-8)


@both_solvers
def test_a_kink(solver):
    result = mo.solve(model_of(lambda x: 1 + abs(x - 2.5), bounds=(0.1, 10)), solver)
    assert result.status == "optimal"
    assert result["x"] == pytest.approx(2.5, rel=1e-6)


@both_solvers
def test_two_variables_on_a_circle(solver):
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(bounds=(-5, 5)), pyo.Var(bounds=(-5, 5))
    m.objective = pyo.Objective(expr=3 * m.x + 4 * m.y, sense=pyo.maximize)
    m.circle = pyo.Constraint(expr=m.x**2 + m.y**2 == 4)
    result = mo.solve(m, solver)
    assert result.status == "optimal"
    assert (result["x"], result["y"]) == pytest.approx((1.2, 1.6), rel=1e-5)
    # The objective is 5·sqrt(right side).
    assert result.constraints["circle"].shadow_price == pytest.approx(5 / 4, rel=1e-4)


def test_hock_schittkowski_71_with_a_multistart_check():
    m = pyo.ConcreteModel()
    m.x = x = pyo.Var(range(4), bounds=(1, 5))
    m.objective = pyo.Objective(expr=x[0] * x[3] * (x[0] + x[1] + x[2]) + x[2])
    m.product = pyo.Constraint(expr=x[0] * x[1] * x[2] * x[3] >= 25)
    m.sphere = pyo.Constraint(expr=sum(x[i] ** 2 for i in x) == 40)
    result = mo.solve(m)
    assert result.status == "optimal"
    assert result.objective.value == pytest.approx(17.0140173)
    assert result["x"] == pytest.approx([1, 4.7429994, 3.8211503, 1.3794082], rel=1e-6)
    assert (result.check.verdict, result.check.method) == ("agrees", "multistart")
    assert result.check.grid_objective == pytest.approx(17.0140173)
    assert mo.solve(m, "grid").status == "feasible"


@both_solvers
def test_integers_alone(solver):
    m = pyo.ConcreteModel()
    values, weights = [10, 13, 7, 8], [5, 7, 3, 4]
    m.take = pyo.Var(range(4), domain=pyo.Binary)
    m.objective = pyo.Objective(expr=sum(v * m.take[i] for i, v in enumerate(values)), sense=-1)
    m.room = pyo.Constraint(expr=sum(w * m.take[i] for i, w in enumerate(weights)) <= 12)
    result = mo.solve(m, solver)
    assert (result.status, result["take"]) == ("optimal", [1, 0, 1, 1])
    assert result.constraints["room"].shadow_price is None


def test_the_objective_is_nowhere_defined():
    result = mo.solve(model_of(lambda x: pyo.log(-x), bounds=(1, 2)))
    assert result.status == "infeasible"
    assert "finite value" in result.message


def test_a_very_deep_expression():
    def nested(x):
        value = x
        for _ in range(3000):
            value = pyo.sqrt(value * value)
        return value + 4 / x

    assert mo.solve(model_of(nested, bounds=(0.5, 9)))["x"] == pytest.approx(2, rel=1e-6)


def test_what_cannot_be_solved_is_named():
    m = model_of(lambda x: x, bounds=(0, 1))
    m.second = pyo.Objective(expr=m.x)
    with pytest.raises(mo.InputError, match="objective, second"):
        mo.solve(m)
    m.second.deactivate()
    m.f = pyo.ExternalFunction(math.exp)
    m.opaque = pyo.Constraint(expr=m.f(m.x) <= 2)
    with pytest.raises(mo.InputError, match="constraint 'opaque'"):
        mo.solve(m)
    m.opaque.deactivate()
    other = model_of(lambda x: x)
    m.foreign = pyo.Constraint(expr=other.x <= m.x)
    with pytest.raises(mo.InputError, match="not part of this model"):
        mo.solve(m)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [({"solver": "ipop"}, "Did you mean 'ipopt'"), ({"time_limit": -1}, "time limit")],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(mo.InputError, match=message):
        mo.solve(model_of(lambda x: x**2), **arguments)
