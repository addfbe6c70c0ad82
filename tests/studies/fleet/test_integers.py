"""Fleets with an integer choice for each asset, against brute force."""

import itertools

import numpy as np
import polars as pl
import pytest
from scipy import optimize

import maintopt as mo


def guo(count, seed):
    random = np.random.default_rng(seed)
    return {
        "shape": random.uniform(2, 4, count),
        "scale": random.uniform(6, 12, count),
        "replacement_cost": random.uniform(1e5, 1e6, count),
    }


def guo_rates(row, periods, interval):
    """Eq. 20 and the PM rate, from the paper and the example's values."""
    steps = np.arange(1, periods)
    kept = 1 - ((6000 + 50 * steps) / row["replacement_cost"]) ** (0.005 * steps)
    starts = 2 * np.concatenate([[0], np.cumsum(kept)])
    failures = np.sum((starts + 1) ** row["shape"] - starts ** row["shape"])
    failures = failures * (interval / row["scale"]) ** row["shape"]
    pm_time = 0.001 * steps.sum()
    cost = row["replacement_cost"] + np.sum(6000 + 50 * steps) + 9000 * pm_time
    cycle = periods * interval + pm_time
    return (cost + failures * (5000 + 9000 * 0.5 / 30)) / cycle, periods / cycle


@pytest.mark.parametrize("seed", range(3))
def test_integer_fleets_match_brute_force(seed):
    table, model = guo(3, seed), mo.ImperfectPM.example(max_periods=5, min_availability=0)
    rows, cap = pl.DataFrame(table).to_dicts(), 0.6 * mo.sweep(model, table)["pm_rate"].sum()

    def best_for(choice):
        def totals(x):
            return np.sum([*map(guo_rates, rows, choice, np.exp(x))], axis=0) / [1e4, cap]

        limit = {"type": "ineq", "fun": lambda x: 1 - totals(x)[1]}
        found = optimize.minimize(
            lambda x: totals(x)[0], np.full(3, np.log(3 / cap)), constraints=limit, tol=1e-11
        )
        return 1e4 * found.fun

    cost, choice = min((best_for(n), n) for n in itertools.product(range(1, 6), repeat=3))
    result = mo.fleet(model, table, where=f"sum(pm_rate) <= {cap}").solve()
    assert (result.status, tuple(result.plan["periods"])) == ("optimal", choice)
    assert result["cost_rate"] == pytest.approx(cost, rel=1e-7)
    assert result.bound <= cost * (1 + 1e-9)


@pytest.mark.parametrize("seed", range(3))
def test_a_knapsack_of_periods_matches_brute_force(seed):
    table = guo(4, seed) | {"weight": [3, 5, 7, 4], "count": [1, 2, 1, 3]}
    rows, model = pl.DataFrame(table).to_dicts(), mo.ImperfectPM.example(max_periods=6)
    options = [
        (
            sum(r["count"] * guo_rates(r, n, 12)[0] for r, n in zip(rows, choice, strict=True)),
            sum(r["count"] * r["weight"] * n for r, n in zip(rows, choice, strict=True)),
        )
        for choice in itertools.product(range(1, 7), repeat=4)
    ]
    result = mo.fleet(model, table, where=["interval == 12", "sum(weight * periods) <= 90"]).solve()
    assert result.status == "optimal"
    assert result["cost_rate"] == pytest.approx(min(c for c, w in options if w <= 90), rel=1e-9)
    standing = result.constraints["where_2"]
    assert standing.shadow_price == (None if standing.binding else 0)


def test_a_gap_that_stays_open_is_only_feasible(monkeypatch):
    monkeypatch.setattr("maintopt.solvers.separable.branching._MOST_BRANCHES", 0)
    result = mo.fleet(mo.ImperfectPM.example(), guo(2, 0), where="sum(periods) <= 4.5").solve()
    assert result.status == "feasible"
    assert result.gap == pytest.approx(1 - result.bound / result["cost_rate"])
    assert result.gap > 1e-4
    assert set(result.plan["status"]) == {"feasible"}


def test_whole_numbers_alone_can_make_a_fleet_infeasible():
    model = mo.ImperfectPM.example(max_periods=3)
    result = mo.fleet(model, guo(2, 0), where="sum(2 * periods) == 7").solve()
    assert result.status == "infeasible"
