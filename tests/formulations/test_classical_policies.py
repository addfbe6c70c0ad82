"""Age replacement, minimal repair and sequential PM against their first-order conditions."""

import numpy as np
import pytest
from scipy import optimize, special
from scipy.optimize.elementwise import find_root

import maintopt as mo
from tests.draws import draw, each_row
from tests.formulations import oracles


def test_a_hundred_thousand_rows_against_the_incomplete_gamma_function():
    random = np.random.default_rng(5)

    def spread(low, high):
        return np.exp(random.uniform(np.log(low), np.log(high), 100_000))

    shape, scale, failure = spread(1.05, 50), spread(1e-4, 1e8), spread(1e-6, 1e6)
    # Half of the rows have unrelated costs, and half lie where the verdict is close.
    pm = np.where(random.random(100_000) < 0.5, spread(1e-6, 1e6), failure * spread(1e-3, 1))
    columns = {"shape": shape, "scale": scale, "pm_cost": pm, "failure_cost": failure}
    plan = mo.sweep(mo.AgeReplacement, columns)

    def cost(hazard):
        uptime = scale * special.gamma(1 + 1 / shape) * special.gammainc(1 / shape, hazard)
        return (pm * np.exp(-hazard) - failure * np.expm1(-hazard)) / uptime

    def condition(log, a, odds):
        hazard = np.exp(log)
        worn = special.gamma(a) * hazard ** (1 - a) * special.gammainc(a, hazard)
        return (worn + np.expm1(-hazard)) / odds - 1

    root = find_root(condition, (-40, 5), args=(1 / shape, pm / (failure - pm)))
    best = cost(np.where(root.success, np.exp(root.x), np.inf))
    assert np.abs(plan["cost_rate"].to_numpy() / best - 1).max() < 1e-8
    assert np.abs(cost((plan["interval"].to_numpy() / scale) ** shape) / best - 1).max() < 1e-8
    saving, status = 1 - best / cost(np.inf), plan["status"].to_numpy()
    assert set(status[saving > 3e-9]) == {"optimal"}
    assert set(status[saving < 5e-10]) == {"run_to_failure"}


def test_the_best_availability_is_the_best_cost_with_downtimes_for_costs():
    timed = mo.AgeReplacement.example(pm_time=2, repair_time=10)
    (best,) = mo.sweep(timed, vary={"pm_cost": [3]}, maximize="availability").to_dicts()
    assert best["interval"] == pytest.approx(493.0470, rel=1e-5)
    assert best["availability"] == pytest.approx(1 / (1 + 2 * 3.4620427e-3), rel=1e-9)


@pytest.mark.parametrize("lifetime", ["weibull", "gamma"])
def test_discounting_with_downtimes(lifetime):
    given = mo.AgeReplacement.example(
        lifetime=lifetime, pm_time=30, repair_time=90, location=100, discount_rate=0
    )
    plain = mo.solve(given.model_copy(update={"discount_rate": None}))
    none, some = mo.sweep(given, vary={"discount_rate": [0, 1e-3]}).to_dicts()
    assert none["cost_rate"] == pytest.approx(plain["cost_rate"], rel=1e-9)
    discounted = given.model_copy(update={"discount_rate": 1e-3})

    def cost(interval):
        return float(oracles.age_replacement(discounted, interval)["cost_rate"])

    best = optimize.minimize_scalar(cost, bounds=(200, 5000), method="bounded")
    assert some["cost_rate"] == pytest.approx(best.fun, rel=1e-8)
    assert some["run_to_failure_cost"] == pytest.approx(cost(1e5), rel=1e-8)
    assert some["pm_part"] + some["failure_part"] == pytest.approx(some["cost_rate"])


def test_discounting_never_makes_an_exponential_life_worth_replacing():
    given = mo.AgeReplacement.example(lifetime="exponential", discount_rate=0.01)
    plan = mo.sweep(given, vary={"discount_rate": [0, 1e-6, 1e-3, 1], "pm_cost": [1e-3, 1]})
    assert set(plan["status"]) == {"run_to_failure"}
    assert plan["cost_rate"].to_numpy() == pytest.approx(5e-3, rel=1e-9)


def test_minimal_repair_has_barlow_and_hunters_closed_form():
    m, table = draw("minimal-repair", 2000, seed=1)
    plan, wears = mo.sweep(m, table), table["shape"] > 1
    shape, scale, pm, repair = (column[wears] for column in table.values())
    expected = scale * (pm / (repair * (shape - 1))) ** (1 / shape)
    assert plan["interval"].to_numpy()[wears] == pytest.approx(expected, rel=1e-4)
    assert set(plan["status"].to_numpy()[~wears]) == {"run_to_failure"}


def test_a_unit_that_is_never_replaced_ends_up_always_in_repair():
    f = mo.MinimalRepair.example(repair_time=500)
    result, costs = mo.solve(f), oracles.minimal_repair(f, np.geomspace(100, 1e5, 50_000))
    assert result["run_to_failure_cost"] == pytest.approx(5 / 500)
    assert result["cost_rate"] == pytest.approx(costs["cost_rate"].min(), rel=1e-7)


def best_sequence(f, periods):
    """With a Weibull life each virtual age has a closed form, given the cost rate."""
    a, b, shape, k = f.hazard_growth, f.age_retained, f.shape, np.arange(periods)
    last = k == periods - 1
    wear, gain = a**k * np.where(last, 1, 1 - a * b**shape), np.where(last, 1, 1 - b)
    ages = (gain / wear) ** (1 / (shape - 1))
    outlay = f.replacement_cost + (periods - 1) * f.pm_cost
    ages *= f.scale * (outlay / (f.repair_cost * (shape - 1) * (wear @ ages**shape))) ** (1 / shape)
    return ages - b * np.r_[0, ages[:-1]]


def test_sequential_pm_against_its_closed_form():
    m, table = draw("sequential-pm", 8, seed=4)
    for row in each_row(m, table):
        f = mo.SequentialPM.example(**{name: column[row] for name, column in table.items()})
        useful = f.hazard_growth * f.age_retained ** (f.shape - 1) < 1
        plans = [best_sequence(f, periods) for periods in range(1, 9 if useful else 2)]
        best = min(plans, key=lambda plan, f=f: oracles.sequential_pm(f, plan)["cost_rate"])
        result = mo.solve(m)
        assert result.status == "optimal"
        assert result["intervals"] == pytest.approx(best, rel=1e-4)
        for name, expected in oracles.sequential_pm(f, result["intervals"]).items():
            assert result[name] == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize(
    "life",
    [
        {"lifetime": "gamma", "shape": 6, "scale": 200, "repair_cost": 4000},
        {"lifetime": "gompertz", "shape": 0.05, "scale": 300, "age_retained": 0},
        {"location": 400},
    ],
    ids=str,
)
def test_sequential_pm_with_other_lifetimes(life):
    f = mo.SequentialPM.example(max_periods=4, pm_cost=700, **life)
    result = mo.solve(f)

    def cost(logs):
        return np.log(oracles.sequential_pm(f, np.exp(logs))["cost_rate"])

    best = min(optimize.minimize(cost, np.full(n, 6.5)).fun for n in range(1, 5))
    assert result.status == "optimal"
    assert result["cost_rate"] == pytest.approx(np.exp(best), rel=1e-7)


@pytest.mark.parametrize(
    ("life", "cost"), [({"shape": 1}, 0.4), ({"lifetime": "lognormal", "shape": 0.3}, 0)]
)
def test_sequential_pm_runs_to_failure(life, cost):
    result = mo.solve(mo.SequentialPM.example(max_periods=4, **life))
    assert (result.status, result["intervals"]) == ("run_to_failure", [np.inf])
    assert result["cost_rate"] == pytest.approx(cost)
