import itertools
import pickle

import numpy as np
import pyomo.environ as pyo
import pytest

import maintopt as mo
from maintopt.formulations.edits import Edits
from tests.formulations.test_grouped_pm import LAWS, MIXED

approx = pytest.approx

OPPORTUNISTIC = {"pm_cost": [80, 185, 160, 125], "max_age": [13, 19, 34, 18]}


def solved(formulation, *where, **options):
    return mo.solve(Edits(where).apply(formulation.build()), **options)


@pytest.mark.parametrize(
    ("values", "where", "cost"),
    [
        ({}, (), 5007.62649),
        ({}, ("stops <= 4",), 6047.97785),
        ({"stop_hours": 14}, (), 5037.14101),
        ({"closed": "10-15"}, (), 5120.25335),
    ],
)
def test_the_reference_values(values, where, cost):
    result = solved(mo.PMCalendar.example(**values), *where)
    assert (result.status, result.solver, result.certificate.proved) == ("optimal", "highs", True)
    assert result["total_cost"] == approx(cost, rel=1e-8)
    jobs = result.plan.table
    assert (len(jobs), jobs["pm_cost"].sum()) == (result["replacements"], result["pm_part"])
    assert jobs["period"].n_unique() == jobs["stop"].max() == result["stops"]


@pytest.mark.parametrize(("where", "cost"), [((), 1460), (("stops <= 4",), 1920)])
def test_life_limits_alone_need_no_lifetime(where, cost):
    formulation = mo.PMCalendar(components=OPPORTUNISTIC, horizon=61, setup_cost=10)
    assert solved(formulation, *where)["total_cost"] == approx(cost)


def every_calendar(table, horizon, setup_cost):
    """Each calendar of three components, as 0 or 1 by component and period, and its cost."""
    rows = np.array(list(itertools.product((0, 1), repeat=horizon - 1)))
    own = np.zeros((3, len(rows)))
    for i, (at, row) in itertools.product(range(3), enumerate(rows)):
        shape, scale, age, limit = (table[k][i] for k in ("shape", "scale", "age", "max_age"))
        for replaced in [*row, 0]:
            failures = ((age + 1) / scale) ** shape - (age / scale) ** shape if scale else 0
            own[i, at] += table["repair_cost"][i] * failures + table["pm_cost"][i] * replaced
            own[i, at] += np.inf if limit and age + 1 > limit else 0
            age = 0 if replaced else age + 1
    chosen = np.array(list(itertools.product(range(len(rows)), repeat=3)))
    calendars = rows[chosen]
    return calendars, own[range(3), chosen].sum(1) + setup_cost * calendars.max(1).sum(1)


EDITS = {
    "none": ((), {}, lambda x: True),
    "few stops": (("stops <= 1",), {}, lambda x: x.max(1).sum(1) <= 1),
    "closed": ((), {"closed": [2, 3]}, lambda x: x[:, :, 1:3].sum((1, 2)) == 0),
    "hours": ((), {"stop_hours": 5}, lambda x: ([2, 3, 4] @ x).max(1) <= 5),
    "frozen": (("replace[2, 1] == 1", "replace[1, 3] == 0"), {}, lambda x: x[:, 1, 0] > x[:, 0, 2]),
    "budget": (("2 * replacements <= 5",), {}, lambda x: x.sum((1, 2)) <= 2),
    "precedence": (
        tuple(f"replace[1, {t}] <= replace[3, {t}]" for t in range(1, 6)),
        {},
        lambda x: (x[:, 0] <= x[:, 2]).all(1),
    ),
}


@pytest.mark.parametrize("seed", range(6))
def test_edited_calendars_against_enumeration(seed):
    draw = np.random.default_rng(seed)
    table = {
        "shape": [*draw.uniform(0.8, 4, 2), None],
        "scale": [*draw.uniform(1.5, 5, 2), None],
        "pm_cost": draw.uniform(5, 40, 3).tolist(),
        "repair_cost": [*draw.uniform(20, 90, 2), 0],
        "age": draw.uniform(0, 2, 3).tolist(),
        "max_age": [None, *draw.uniform(3, 8, 2)],
        "pm_hours": [2, 3, 4],
    }
    setup_cost = [0, 3, 30][seed % 3]
    calendars, costs = every_calendar(table, 6, setup_cost)
    for name, (where, values, allowed) in EDITS.items():
        least = np.where(allowed(calendars), costs, np.inf).min()
        formulation = mo.PMCalendar(components=table, horizon=6, setup_cost=setup_cost, **values)
        result = solved(formulation, *where)
        assert result.status == ("optimal" if least < np.inf else "infeasible"), name
        assert (result.objective.value or np.inf) == approx(least, rel=1e-9), name


def test_every_lifetime_by_row_against_scipy_and_the_simulation():
    table = MIXED | {"age": [3, 0, 8.5, 11, 2, 4, 1]}
    simulation = mo.simulate(
        mo.PMCalendar(components=table, horizon=14, setup_cost=40), cycles=20_000
    )
    result, expected = simulation.result, []
    for law, age, periods in zip(
        LAWS, table["age"], result.plan.replacements.values(), strict=True
    ):
        ages = np.diff([-age, *periods, 14])
        expected.append(law.logsf(age) - law.logsf(ages).sum())
    assert result["failures"] == approx(expected, rel=1e-9)
    assert simulation.verdict == "agrees"
    assert simulation["total_cost"].standard_error < 0.01 * result["total_cost"]


@pytest.mark.parametrize("values", [{}, {"stop_hours": 14, "closed": [5, 6, 7]}])
def test_the_first_plan_is_feasible_and_near_the_best(values):
    m = mo.PMCalendar.example(horizon=20, **values).build()
    assert all(row.slack() >= 0 for row in m.component_data_objects(pyo.Constraint))
    first = pyo.value(m.total_cost)
    assert first <= 1.03 * mo.solve(pickle.loads(pickle.dumps(m.clone())))["total_cost"]


def test_a_time_limit_gives_the_first_plan_as_feasible():
    result = solved(mo.PMCalendar.example(), time_limit=1e-3)
    assert result.status == "feasible"
    assert 5007.626 <= result["total_cost"] <= 5100
    assert len(result.plan.rows) == result["replacements"]


def test_rounding_gives_a_plan_where_the_first_breaks_a_constraint():
    # With no nodes and no heuristics, HiGHS has only the start that it is given.
    options = {"mip_max_nodes": 0, "mip_heuristic_run_feasibility_jump": False}
    result = solved(mo.PMCalendar.example(), "stops <= 4", options=options)
    assert result["stops"] == 4
    assert 6047.977 <= result["total_cost"] <= 1.05 * 6047.977


def test_a_life_limit_that_ends_in_a_closure_is_a_named_conflict():
    table = {"pm_cost": [5, 5], "max_age": [3, 9]}
    result = solved(mo.PMCalendar(components=table, horizon=12, setup_cost=1, closed="2,4-6"))
    assert (result.status, result.plan) == ("infeasible", None)
    assert {c.constraint for c in result.conflicts} == {"closure[4]", "closure[5]", "closure[6]"}


def test_no_work_is_a_plan_with_no_rows():
    result = solved(mo.PMCalendar.example(horizon=3, setup_cost=1e6))
    assert (result["stops"], result["saving"]) == (0, approx(0, abs=1e-12))
    assert result.plan.table.shape == (0, 6)
    assert mo.plot(result).axes[0].get_yticklabels()[0].get_text() == "filter"


@pytest.mark.parametrize("given", ["2, 4-6", "[2,4:6]", [6, "4..5", 2.0], np.array([2, 4, 5, 6])])
def test_closed_periods_are_read_in_many_forms(given):
    assert mo.PMCalendar.example(closed=given).closed == [2, 4, 5, 6]


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"closed": "6-4"}, "closed must list periods from 1 on"),
        ({"closed": [2.5]}, "not '2.5'"),
        ({"horizon": 2000}, r"have 12,006,000 possible runs .* limit is 500,000"),
        ({"components": OPPORTUNISTIC, "stop_hours": 8}, "needs a column pm_hours"),
        ({"components": OPPORTUNISTIC | {"age": [0, 18.5, 0, 0]}}, r"row 2 .* passes its max_age"),
        ({"components": OPPORTUNISTIC, "repair_cost": 5}, "row 1 .* no value for shape or scale"),
    ],
)
def test_refusals(values, message):
    with pytest.raises(mo.InputError, match=message):
        mo.PMCalendar.example(**values).build()
