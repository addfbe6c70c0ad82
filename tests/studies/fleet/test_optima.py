"""Fleets against closed forms, and against sweeps at known prices."""

import math

import numpy as np
import polars as pl
import pytest
from scipy import optimize

import maintopt as mo
from maintopt.solvers.nlp import ipopt_call


def repairables(count, seed=0):
    random = np.random.default_rng(seed)
    return {
        "shape": random.uniform(1.5, 4, count),
        "scale": random.uniform(300, 3000, count),
        "pm_cost": random.uniform(1, 10, count),
        "repair_cost": random.uniform(10, 50, count),
    }


def closed_form(table, cap, counts=1):
    """The intervals, the total cost and the price of minimal repair under a cap on PMs."""
    shape, scale, pm_cost, repair_cost = (np.asarray(table[name]) for name in repairables(0))

    def intervals(price):
        return scale * ((pm_cost + price) / (repair_cost * (shape - 1))) ** (1 / shape)

    price = optimize.brentq(lambda p: np.sum(counts / intervals(p)) - cap, 0, 1e30, maxiter=999)
    best = intervals(price)
    return best, np.sum(counts * (pm_cost + repair_cost * (best / scale) ** shape) / best), price


def usage(model, table, name="pm_rate"):
    return mo.sweep(model, table)[name].sum()


@pytest.mark.parametrize(("count", "share"), [(1, 0.5), (3, 0.999), (40, 0.7), (300, 0.02)])
def test_minimal_repair_matches_its_closed_form_dual(count, share):
    table = repairables(count, seed=count)
    cap = share * usage(mo.MinimalRepair, table)
    intervals, cost, price = closed_form(table, cap)
    result = mo.fleet(mo.MinimalRepair, table, where=f"crew: sum(pm_rate) <= {cap}").solve()
    assert result.status == "optimal"
    assert result["cost_rate"] == pytest.approx(cost, rel=1e-8)
    assert result.bound <= cost * (1 + 1e-12)
    assert result.gap < 1e-7
    assert result.constraints["crew"].binding
    assert result.constraints["crew"].shadow_price == pytest.approx(-price, rel=1e-5)
    assert result.plan["interval"].to_numpy() == pytest.approx(intervals, rel=1e-5)
    assert result.plan["pm_rate"].sum() <= cap * (1 + 1e-9)


@pytest.mark.parametrize(("money", "time"), [(1e-9, 1), (1e9, 1), (1, 3600), (1e6, 1e-4)])
def test_units_change_nothing(money, time):
    table = repairables(8)
    cap = 0.6 * usage(mo.MinimalRepair, table)
    _, cost, price = closed_form(table, cap)
    factors = {"shape": 1, "scale": time, "pm_cost": money, "repair_cost": money}
    scaled = {name: values * factors[name] for name, values in table.items()}
    result = mo.fleet(mo.MinimalRepair, scaled, where=f"sum(pm_rate) <= {cap / time}").solve()
    assert result.status == "optimal"
    assert result["cost_rate"] * time / money == pytest.approx(cost, rel=1e-8)
    assert result.constraints["where_1"].shadow_price / money == pytest.approx(-price, rel=1e-5)


@pytest.mark.parametrize(
    ("text", "price_factor"),
    [
        ("sum(pm_rate) == {cap}", 1),
        ("{cap} >= sum(pm_rate)", 1),
        ("{cap} / 2 <= sum(pm_rate) <= {cap}", 1),
        ("-sum(pm_rate) >= -{cap}", -1),
        ("mean(pm_rate) <= {cap} / 6", 6),
        ("sum(pm_rate * scale / scale) / sum(1) <= {cap} / 6", 6),
        ("prod(exp(-pm_rate)) >= exp(-{cap})", "product"),
        ("sum(pm_rate) ** 2 <= {cap} ** 2", "square"),
    ],
)
def test_one_limit_written_in_many_ways(text, price_factor):
    table = repairables(6)
    cap = 0.6 * usage(mo.MinimalRepair, table)
    _, cost, price = closed_form(table, cap)
    result = mo.fleet(mo.MinimalRepair, table, where=text.format(cap=cap)).solve()
    # No bound takes a square in.
    assert result.status == ("feasible" if price_factor == "square" else "optimal")
    factor = {"product": -np.exp(cap), "square": 0.5 / cap}.get(price_factor, price_factor)
    assert result["cost_rate"] == pytest.approx(cost, rel=1e-7)
    assert result.constraints["where_1"].shadow_price == pytest.approx(-price * factor, rel=1e-4)


def test_counts_and_groups_match_the_closed_form():
    table = repairables(7) | {"count": [1, 5, 2, 30, 1, 1, 4], "site": list("abababb")}
    table["crew"] = [0.002 if site == "a" else 0.02 for site in table["site"]]
    result = mo.fleet(mo.MinimalRepair, table, where="c: sum(pm_rate) <= crew", by="site").solve()
    total = 0
    for (site,), part in pl.DataFrame(table).group_by("site"):
        _, cost, price = closed_form(part, part["crew"][0], part["count"].to_numpy())
        assert result.constraints[f"c[{site}]"].shadow_price == pytest.approx(-price, rel=1e-5)
        total += cost
    assert (result["cost_rate"], result["units"]) == (pytest.approx(total, rel=1e-8), 44)


def test_a_budget_is_spent_on_fewer_failures():
    """On its own each asset would replace without end, so the search starts far off."""
    table = repairables(5)
    shape, scale, pm_cost, _ = table.values()
    intervals = scale * (pm_cost / (700 * (shape - 1))) ** (1 / shape)
    where = f"sum(pm_part) <= {np.sum(pm_cost / intervals)}"
    result = mo.fleet(mo.MinimalRepair, table, where=where, minimize="failure_rate").solve()
    assert result.status == "optimal"
    assert result.plan["interval"].to_numpy() == pytest.approx(intervals, rel=1e-5)
    assert result.constraints["where_1"].shadow_price == pytest.approx(-1 / 700, rel=1e-5)


def test_known_prices_are_found_again_with_assets_run_to_failure():
    random, count = np.random.default_rng(1), 60
    table = pl.DataFrame(
        {
            "shape": random.uniform(0.8, 4, count),
            "scale": random.uniform(300, 3000, count),
            "pm_cost": random.uniform(1, 10, count),
            "failure_cost": random.uniform(10, 30, count),
            "crew_hours": random.uniform(1, 10, count),
        }
    )
    priced = table.with_columns(
        pl.col("pm_cost") + 2 * pl.col("crew_hours"), pl.col("failure_cost") + 3
    )
    expected = mo.sweep(mo.AgeReplacement, priced)
    where = [
        f"crew: sum(pm_rate * crew_hours) <= {(expected['pm_rate'] * table['crew_hours']).sum()}",
        f"outages: sum(failure_rate) <= {expected['failure_rate'].sum()}",
    ]
    result = mo.fleet(mo.AgeReplacement, table, where=where).solve()
    prices = [each.shadow_price for each in result.constraints.values()]
    assert prices == pytest.approx([-2, -3], rel=1e-4)
    assert result.plan["status"].to_list() == expected["status"].to_list()
    failing = result.plan.filter(status="run_to_failure")
    assert set(failing["message"]) == {
        "Best run to failure, also on its own.",
        "Best run to failure once the shared limits are priced.",
    }
    assert failing["interval"].is_infinite().all()
    assert result["units_run_to_failure"] == len(failing)


@pytest.mark.parametrize(
    ("model", "column", "values"),
    [
        (mo.ImperfectPM, "repair_cost", [2000, 5000, 9000]),
        (mo.BlockReplacement, "pm_cost", [0.1, 0.25, 0.36, 0.4, 0.5]),
        (mo.MarkovInspection, "major_threshold", ["3", "7", "none"]),
        (mo.FalliblePM, "imperfect_probability", [0, 0.3, 0.6]),
        (mo.SparesInterval, "pm_downtime_weight", [0, 1]),
        (mo.AgeReplacement, "shape", [0.8, 1, 2.5]),
    ],
)
def test_with_limits_that_do_not_bind_the_plan_is_the_sweep(model, column, values):
    expected = mo.sweep(model.example(), {column: values})
    result = mo.fleet(model.example(), {column: values}, where="sum(pm_rate) <= 1e3").solve()
    assert (result.status, result.gap) == ("optimal", pytest.approx(0, abs=1e-14))
    assert result.plan["status"].equals(expected["status"])
    for name in (name for name, kind in expected.schema.items() if kind.is_numeric()):
        assert result.plan[name].to_numpy() == pytest.approx(expected[name], rel=1e-6, nan_ok=True)
    assert not result.plan["extra_cost"].cast(bool).any()
    assert result.constraints["where_1"].shadow_price == 0
    assert result.constraints["where_1"].slack == pytest.approx(1e3 - expected["pm_rate"].sum())


def test_the_artefact_of_block_replacement_stays_out_of_a_plan():
    """At a cost ratio of 0.4 eq. 6 has no optimum, yet falls below running to failure."""
    table = {"pm_cost": [0.05, 0.1, 0.4]}
    cap = 0.9 * usage(mo.BlockReplacement.example(), table)
    result = mo.fleet(mo.BlockReplacement.example(), table, where=f"sum(pm_rate) <= {cap}").solve()
    assert result.plan["status"].to_list() == ["optimal", "optimal", "run_to_failure"]
    assert result.plan["extra_cost"].min() >= 0


@pytest.mark.parametrize(
    ("model", "limit"),
    [
        (mo.BlockReplacement.example(pm_cost=0.4), "pm_rate >= 0.0007"),
        (mo.AgeReplacement.example(shape=0.9), "interval <= 9000"),
        (mo.AgeReplacement.example(lifetime="lognormal", shape=0.8), "pm_rate <= 1e-4"),
        (mo.MarkovInspection.example(major_threshold=None), "interval >= 3000"),
    ],
)
def test_a_fleet_of_one_is_a_solve(model, limit):
    expected = mo.sweep(model, vary={"variant": ["published"]}, where=limit)
    name, relation = limit.split(" ", 1)
    result = mo.fleet(model, {"asset": ["only"]}, where=f"sum({name}) {relation}").solve()
    assert result.status == "optimal"
    assert result["cost_rate"] == pytest.approx(expected["cost_rate"].item(), rel=1e-7)


def test_renewal_blocks_are_solved_many_lives_out():
    """Far out, the renewal function is t / mean + (cv² - 1) / 2."""
    mean, square = 1000 * math.gamma(1.4), 1e6 * math.gamma(1.8)
    best = 5 / mean + (1 + 5 * (square / mean**2 - 2) / 2) / 1e4
    model = mo.BlockReplacement(shape=2.5, scale=1000, pm_cost=1, failure_cost=5, variant="renewal")
    result = mo.fleet(model, {"asset": ["only"]}, where="sum(pm_rate) <= 1e-4").solve()
    assert result.status == "optimal"
    assert (result.bound, result["cost_rate"]) == pytest.approx((best, best), rel=2e-6)


def test_an_asset_run_to_failure_meets_any_floor_on_the_mean_interval():
    table = {"shape": [0.9, 2.5, 3], "count": [3, 1, 1]}
    crew = f"sum(pm_rate) <= {0.5 * usage(mo.AgeReplacement.example(), table)}"
    results = [
        mo.fleet(mo.AgeReplacement.example(), table, where=where).solve()
        for where in ([crew], [crew, "mean(interval) >= 5000"])
    ]
    assert [result.status for result in results] == ["optimal", "optimal"]
    assert results[1].values == pytest.approx(results[0].values, rel=1e-6)


def test_an_infeasible_fleet_names_the_limit_and_the_least_that_would_do():
    table = repairables(5)
    # A reliability of 0.9 caps each interval.
    least = np.sum(1 / (table["scale"] * (-np.log(0.9)) ** (1 / table["shape"])))
    where = ["reliability >= 0.9", "outages: sum(failure_rate) <= 1"]
    result = mo.fleet(mo.MinimalRepair, table, where=[*where, "crew: sum(pm_rate) <= 1e-3"]).solve()
    assert (result.status, result.plan) == ("infeasible", None)
    (conflict,) = result.conflicts
    assert (conflict.constraint, conflict.required) == ("crew", 1e-3)
    assert conflict.nearest == pytest.approx(least, rel=1e-7)
    enough = f"sum(pm_rate) <= {conflict.nearest * (1 + 1e-9)}"
    assert mo.fleet(mo.MinimalRepair, table, where=[*where, enough]).solve().status == "optimal"


def test_two_limits_conflict_with_each_other():
    table = {"shape": [2, 2], "scale": [100, 100], "pm_cost": [1, 2], "repair_cost": [5, 5]}
    where = ["crew: sum(pm_rate) <= 0.02", "outages: sum(failure_rate) <= 0.01"]
    result = mo.fleet(mo.MinimalRepair, table, where=where).solve()
    # With equal intervals T, the sums are 2 / T and 2 T / 100².
    nearest = {conflict.constraint: conflict.nearest for conflict in result.conflicts}
    assert nearest == pytest.approx({"crew": 0.04, "outages": 0.02}, rel=1e-6)
    assert result.message.startswith("crew and outages conflict")


def test_with_no_time_there_is_still_a_plan_and_a_bound():
    table = {"shape": np.linspace(1.5, 4, 2000)}
    alone = mo.sweep(mo.AgeReplacement.example(), table)
    cap = 0.01 * alone["pm_rate"].sum()
    fleet = mo.fleet(mo.AgeReplacement.example(), table, where=f"sum(pm_rate) <= {cap}")
    result, best = fleet.solve(time_limit=1e-3), fleet.solve()["cost_rate"]
    assert result.plan["pm_rate"].sum() <= cap * (1 + 1e-9)
    assert alone["cost_rate"].sum() * (1 - 1e-9) <= result.bound <= best * (1 + 1e-9)
    assert best <= result["cost_rate"] * (1 + 1e-9)


def test_casadi_stands_in_for_cyipopt(monkeypatch):
    monkeypatch.setattr(ipopt_call, "cyipopt_module", lambda: None)
    table = repairables(4)
    _, cost, price = closed_form(table, 0.002)
    where = ["crew: sum(pm_rate) <= 0.002", "failure_rate <= 10"]
    result = mo.fleet(mo.MinimalRepair, table, where=where).solve()
    assert result["cost_rate"] == pytest.approx(cost, rel=1e-8)
    assert result.constraints["crew"].shadow_price == pytest.approx(-price, rel=1e-5)


@pytest.mark.parametrize("giant", [1, 1e5])
def test_a_large_fleet_s_price_does_not_depend_on_the_sample_that_it_starts_from(giant):
    """With a shape of 2, an asset costs pm_cost / T + 5 T / 100². One may outweigh all others."""
    pm_cost, hours = np.random.default_rng(0).uniform(1, 4, (2, 5000))
    hours[0] *= giant
    intervals = 100 * np.sqrt((pm_cost + 0.7 * hours) / 5)
    model, table = (
        mo.MinimalRepair.example(shape=2, scale=100),
        {"pm_cost": pm_cost, "hours": hours},
    )
    where = [f"sum(pm_rate * hours) <= {np.sum(hours / intervals)}"]
    result = mo.fleet(model, table, where=where).solve()
    assert result.status == "optimal"
    assert result.plan["interval"].to_numpy() == pytest.approx(intervals, rel=1e-6)
    conflicting = mo.fleet(model, table, where=[*where, "sum(failure_rate) <= 10"])
    assert conflicting.solve().status == "infeasible"
