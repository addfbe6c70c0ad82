"""The fleet's Pyomo model, edited before it is solved."""

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest

import maintopt as mo

# With a shape of 2, an asset costs pm_cost / T + 5 T / 100².
TABLE = {"pm_cost": [1.0, 2.0, 4.0], "Crew hours": [1.0, 3.0, 2.0]}
PM_COST, HOURS = map(np.array, TABLE.values())
MODEL = mo.MinimalRepair.example(shape=2, scale=100)


def intervals_at(price):
    return 100 * np.sqrt((PM_COST + price * HOURS) / 5)


def crew_at(price):
    return np.sum(HOURS / intervals_at(price))


def crew_of(m):
    return sum(asset.crew_hours * asset.pm_rate for asset in m.asset.values())


@pytest.mark.parametrize(
    ("model", "where", "by"),
    [
        (MODEL, ["sum(pm_rate * crew_hours) <= 0.05", "interval <= 140"], None),
        (MODEL.build(), ["prod(reliability) >= 0.7"], None),
        (MODEL, ["mean(failure_rate) <= 0.002 * crew_hours"], "crew_hours"),
        (mo.ImperfectPM.example(max_periods=8), ["sum(pm_rate * crew_hours) <= 0.3"], None),
    ],
)
def test_the_untouched_model_gives_what_the_text_gives(model, where, by):
    table = TABLE | {"count": [2, 1, 1]}
    if isinstance(model, mo.ImperfectPM):
        table = {"Crew hours": HOURS, "repair_cost": [3000, 5000, 7000]}
    expected = mo.fleet(model, table, where=where, by=by).solve()
    fleet = mo.fleet(model, table, where=where, by=by)
    m, result = fleet.model, fleet.solve()
    assert result.status == expected.status == "optimal"
    assert result.values == pytest.approx(expected.values, rel=1e-6)
    assert result.constraints.keys() == expected.constraints.keys()
    for name, standing in expected.constraints.items():
        assert result.constraints[name].shadow_price == pytest.approx(standing.shadow_price, 1e-4)
    assert pyo.value(m.objective) == pytest.approx(result.objective.value, rel=1e-12)
    assert [asset.interval.value for asset in m.asset.values()] == list(result.plan["interval"])


def test_a_constraint_with_a_parameter_that_changes_between_solves():
    fleet = mo.fleet(MODEL, TABLE)
    m = fleet.model
    m.hours, m.longest = pyo.Param(mutable=True), pyo.Param(mutable=True, initialize=1e4)
    m.crew = pyo.Constraint(expr=crew_of(m) <= m.hours)
    m.asset[2].short = pyo.Constraint(expr=m.asset[2].interval <= m.longest)
    for price in (1, 7):
        m.hours = crew_at(price)
        result = fleet.solve()
        assert result.plan["interval"].to_numpy() == pytest.approx(intervals_at(price), rel=1e-6)
        assert result.constraints["crew"].shadow_price == pytest.approx(-price, rel=1e-5)
    m.crew.deactivate()
    m.longest = 50
    m.asset[0].interval.fix(30)
    m.asset[1].pm_cost = 20
    plan = fleet.solve().plan
    assert plan["interval"].to_list() == pytest.approx([30, 200, 50], rel=1e-6)
    assert plan["binding"].to_list() == [None, None, "short"]


def test_two_assets_are_maintained_together():
    fleet = mo.fleet(MODEL, TABLE)
    m = fleet.model
    m.together = pyo.Constraint(expr=m.asset[0].interval == m.asset[2].interval)
    result = fleet.solve()
    assert result.status == "optimal"
    together = 100 * np.sqrt((1 + 4) / 10)
    assert result.plan["interval"].to_list() == pytest.approx(
        [together, intervals_at(0)[1], together]
    )


@pytest.mark.parametrize("domain", [pyo.NonNegativeReals, pyo.NonNegativeIntegers])
def test_the_size_of_the_crew_is_a_decision(domain):
    fleet, shift = mo.fleet(MODEL, TABLE), crew_at(2) / 3
    m = fleet.model
    m.fitters = pyo.Var(domain=domain, bounds=(0, 10))
    m.crew = pyo.Constraint(expr=crew_of(m) <= shift * m.fitters)
    m.objective.expr += 2 * shift * m.fitters
    result = fleet.solve()
    assert (result.status, m.fitters.value) == ("optimal", pytest.approx(3, rel=1e-6))
    assert result.plan["interval"].to_numpy() == pytest.approx(intervals_at(2), rel=1e-5)
    assert result.objective.value == pytest.approx(pyo.value(m.objective))


def test_a_product_as_the_objective():
    """The greatest chance of no failure: Σ T² is least with Σ hours / T held, so T ∝ ∛hours."""
    fleet = mo.fleet(MODEL, TABLE, where="crew: sum(pm_rate * crew_hours) <= 0.2")
    m = fleet.model
    m.objective.deactivate()
    sound = pyo.prod(asset.reliability for asset in m.asset.values())
    m.sound = pyo.Objective(expr=sound, sense=pyo.maximize)
    result = fleet.solve()
    intervals = HOURS ** (1 / 3) * np.sum(HOURS ** (2 / 3)) / 0.2
    hazard = np.sum((intervals / 100) ** 2)
    assert result.status == "optimal"
    assert result.objective.value == pytest.approx(np.exp(-hazard), rel=1e-8)
    price = np.exp(-hazard) * 2 * hazard / 0.2
    assert result.constraints["crew"].shadow_price == pytest.approx(price, rel=1e-5)


def test_a_ratio_of_sums_is_met_but_not_called_optimal():
    ratio = "sum(failure_rate) / sum(pm_rate) <= 0.2"
    result = mo.fleet(MODEL, TABLE, where=ratio).solve()
    linear = mo.fleet(MODEL, TABLE, where="sum(failure_rate) <= 0.2 * sum(pm_rate)").solve()
    assert (result.status, linear.status) == ("feasible", "optimal")
    assert result["cost_rate"] == pytest.approx(linear["cost_rate"], rel=1e-7)
    assert result.used["where_1"] <= 0.2 * (1 + 1e-9)


def test_a_pandas_frame_comes_back_with_its_index():
    table = pd.DataFrame(TABLE, index=["pump", "fan", "belt"]).assign(interval=["a", "b", None])
    plan = mo.fleet(MODEL, table, where="sum(interval) <= 100").solve().plan
    assert list(plan.index) == ["pump", "fan", "belt"]
    assert list(plan["input_interval"][:2]) == ["a", "b"]
    assert plan["interval"].sum() == pytest.approx(100)
    assert plan["own_interval"].to_numpy() == pytest.approx(intervals_at(0))
    assert plan["interval_change"].to_numpy() == pytest.approx(
        plan["interval"] / intervals_at(0) - 1
    )
    own = PM_COST / intervals_at(0) + 5e-4 * intervals_at(0)
    assert plan["extra_cost"].to_numpy() == pytest.approx(plan["cost_rate"] - own)


def unbounded(m):
    m.extra = pyo.Var(domain=pyo.NonNegativeReals)
    m.crew = pyo.Constraint(expr=crew_of(m) <= m.extra)


def misplaced(m):
    m.asset[0].after = pyo.Constraint(expr=m.asset[0].interval >= m.asset[1].interval)


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (unbounded, "'extra' belongs to no asset, so it needs both bounds"),
        (misplaced, r"asset\[0\].*belongs outside this block"),
        (lambda m: m.asset[1].deactivate(), r"asset\[1\] is deactivated"),
        (lambda m: m.objective.deactivate(), "exactly one active objective"),
        (lambda m: m.asset[1].pm_cost.set_value(-1), r"asset\[1\]: pm_cost"),
        (mo.solve, r"the fleet's solve\(\)"),
    ],
)
def test_a_model_that_cannot_be_solved_says_why(edit, message):
    fleet = mo.fleet(MODEL, TABLE)
    with pytest.raises(mo.InputError, match=message):  # noqa: PT012
        edit(fleet.model)
        fleet.solve()


@pytest.mark.parametrize("given", [{}, {"Count": [5, 1, 1]}])
def test_an_edited_count_reaches_the_objective_the_limits_and_the_totals(given):
    counts, best = np.array([2, 1, 3]), intervals_at(3)
    crew = f"sum(pm_rate * crew_hours) <= {counts @ (HOURS / best)}"
    fleet = mo.fleet(MODEL, TABLE | given, where=[crew, "share: mean(pm_rate) <= 1"])
    fleet.model.asset[0].count, fleet.model.asset[2].count = 2, 3
    result, cost = fleet.solve(), counts @ (PM_COST / best + 5e-4 * best)
    assert result.plan["interval"].to_numpy() == pytest.approx(best, rel=1e-6)
    assert (result.objective.value, result["cost_rate"]) == pytest.approx((cost, cost))
    assert (result["units"], result.used["share"]) == pytest.approx((6, counts @ (1 / best) / 6))
    fleet.model.asset[1].count = 0.5
    with pytest.raises(mo.InputError, match=r"asset\[1\]: a count is a whole number"):
        fleet.solve()


@pytest.mark.parametrize("by", [None, "site"])
def test_an_edited_limit_that_came_from_a_column_counts(by):
    table = TABLE | {"size": [1.0] * 3, "site": ["a"] * 3}
    fleet = mo.fleet(MODEL, table, where="crew: sum(pm_rate * crew_hours) <= size", by=by)
    fleet.model.asset[1].size = crew_at(3)
    with pytest.raises(mo.InputError, match="needs a single value"):
        fleet.solve()
    fleet.model.crew.deactivate()
    assert fleet.solve().plan["interval"].to_numpy() == pytest.approx(intervals_at(0), rel=1e-6)
    fleet.model.crew.activate()
    fleet.model.asset[:].size = crew_at(3)
    assert fleet.solve().plan["interval"].to_numpy() == pytest.approx(intervals_at(3), rel=1e-6)


def test_groups_come_from_one_column():
    with pytest.raises(mo.InputError, match="one column"):
        mo.fleet(MODEL, TABLE, by=["pm_cost", "Crew hours"])


def test_a_fleet_is_not_taken_for_a_model():
    with pytest.raises(mo.InputError, match=r"its own solve\(\)"):
        mo.solve(mo.fleet(MODEL, TABLE))


@pytest.mark.parametrize("frame", [dict, lambda table: pd.DataFrame(table).set_index("tag")])
def test_the_plot_shows_each_move_with_the_dearest_first(frame):
    table = frame(TABLE | {"tag": ["a", "b", "c"]})
    result = mo.fleet(MODEL, table, where=f"sum(pm_rate * crew_hours) <= {crew_at(3)}").solve()
    own, best = intervals_at(0), intervals_at(3)
    extra = PM_COST * (1 / best - 1 / own) + 5e-4 * (best - own)
    order, (moves, costs) = np.argsort(-extra), mo.plot(result).axes
    assert [label.get_text() for label in moves.get_yticklabels()] == ["abc"[i] for i in order]
    drawn = np.array([line.get_xdata() for line in moves.lines])
    assert drawn == pytest.approx(np.array([own[order], best[order]]), rel=1e-6)
    assert [bar.get_width() for bar in costs.patches] == pytest.approx(extra[order], rel=1e-5)
