"""What must hold for every model at random parameters."""

import pyomo.environ as pyo
import pytest

import maintopt as mo
from tests.draws import MODELS, draw, each_row

every_model = pytest.mark.parametrize("name", MODELS)


@every_model
def test_ipopt_and_the_grid_agree(name):
    m, table = draw(name, 12, seed=2)
    verdicts = []
    for _ in each_row(m, table):
        ipopt, grid = mo.solve(m), mo.solve(m, "grid")
        assert (ipopt.status, ipopt.solver) == (grid.status, "ipopt")
        assert ipopt.objective.value == pytest.approx(grid.objective.value, rel=1e-8)
        verdicts.append(ipopt.check.verdict)
    assert verdicts.count("agrees") >= 10


@pytest.mark.parametrize(
    ("formulation", "name", "factor"),
    [
        (mo.BlockReplacement, "pm_cost", 1.1),
        (mo.AgeReplacement, "shape", 0.85),
        (mo.SparesInterval, "min_reliability", 1.12),
        (mo.SparesInterval, "min_reliability", 0.8),
    ],
)
def test_the_solve_before_changes_no_answer(formulation, name, factor):
    """Small steps start from the last optimum, and here lead over a change of status or bound."""
    m = formulation.example().build()
    for _ in range(8):
        warm = mo.solve(m)
        cold = mo.solve(formulation.example(**{name: m.component(name).value}), "grid")
        assert (warm.status, warm.solver) == (cold.status, "ipopt")
        assert warm.objective.value == pytest.approx(cold.objective.value, rel=1e-9)
        assert warm["interval"] == pytest.approx(cold["interval"], rel=1e-4)
        m.component(name).value *= factor


@every_model
def test_a_nudge_raises_the_cost_in_pyomos_own_arithmetic(name):
    m, table = draw(name, 6, seed=3)
    nudged = 0
    for _ in each_row(m, table):
        result = mo.solve(m)
        if result.status != "optimal" or "interval" not in result.values:
            continue
        assert pyo.value(m.objective) == pytest.approx(result.objective.value, rel=1e-10)
        for factor in (0.999, 1.001):
            m.interval.set_value(result["interval"] * factor, skip_validation=True)
            constraints = m.component_data_objects(pyo.Constraint, active=True)
            if all(constraint.slack() >= 0 for constraint in constraints):
                assert pyo.value(m.objective) > result.objective.value
                nudged += 1
    assert nudged


def in_other_units(values, money, time):
    """Each parameter's dimension follows from its name."""
    per_time = ("downtime_cost", "operating_cost")
    scaled = {}
    for name, value in values.items():
        if name.endswith("_cost"):
            value *= money / time if name.endswith(per_time) else money
        elif name.endswith(("_time", "_time_step", "scale", "horizon")):
            value *= time
        elif name == "defect_rate":
            value /= time
        elif name == "pm_cost_step":
            value *= money
        scaled[name] = value
    return scaled


@every_model
@pytest.mark.parametrize(("money", "time"), [(1e-9, 1), (1e9, 3600), (1, 1e-5)])
def test_a_change_of_units_changes_nothing(name, money, time):
    formulation, fixed, _ = MODELS[name]
    example = formulation.example(**fixed)
    plain = mo.solve(example.build())
    scaled = mo.solve(formulation(**in_other_units(dict(example), money, time)).build())
    assert (scaled.status, scaled.check.verdict, scaled.solver) == ("optimal", "agrees", "ipopt")
    assert scaled["cost_rate"] == pytest.approx(plain["cost_rate"] * money / time, rel=1e-9)
    assert scaled["pm_rate"] == pytest.approx(plain["pm_rate"] / time, rel=1e-5)
