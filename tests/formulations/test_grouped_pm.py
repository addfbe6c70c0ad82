import itertools
import json
import pickle

import numpy as np
import pyomo.environ as pyo
import pytest
from scipy import stats

import maintopt as mo
from maintopt.formulations.components import EXAMPLE

approx = pytest.approx

COLUMNS = {name: list(cells) for name, *cells in zip(*EXAMPLE, strict=True)}
MIXED = {
    "component": ["a", "b", "c", "d", "e", "f", "g"],
    "lifetime": ["weibull", "gamma", "lognormal", "Log logistic", "gompertz", "exponential", None],
    "shape": [2.5, 4, 0.3, 6, 0.05, None, 2],
    "scale": [9, 3, 14, 20, 5, 40, 7],
    "location": [None, 1, None, None, None, 6, 4],
    "pm_cost": [40, 30, 50, 90, 25, 10, 30],
    "repair_cost": [200, 300, 400, 500, 150, 600, 120],
    "max_age": [None, None, 30, 45, None, None, None],
}
LAWS = [
    stats.weibull_min(2.5, scale=9),
    stats.gamma(4, loc=1, scale=3),
    stats.lognorm(0.3, scale=14),
    stats.fisk(6, scale=20),
    stats.gompertz(0.05, scale=5),
    stats.expon(6, 40),
    stats.weibull_min(2, loc=4, scale=7),
]


@pytest.mark.parametrize(
    ("setup_cost", "interval", "multiples", "cost"),
    [
        (50, 4.151785, [1, 1, 2, 3, 4, 6], 143.702769),
        (5, 2.681423, [1, 2, 4, 4, 6, 9], 128.366739),
        (2000, 10.412511, [1, 1, 1, 1, 2, 2], 395.085592),
    ],
)
def test_the_reference_values_and_the_saving_from_grouping(setup_cost, interval, multiples, cost):
    result = mo.solve(mo.GroupedPM.example(setup_cost=setup_cost))
    assert (result.status, result["multiples"]) == ("optimal", multiples)
    assert (result["interval"], result["cost_rate"]) == approx((interval, cost), rel=1e-6)
    assert result.certificate.proved
    assert result.certificate.gap <= 1e-9
    b, scale, pm, repair = (
        np.array(COLUMNS[k]) for k in ("shape", "scale", "pm_cost", "repair_cost")
    )
    own = scale * ((pm + setup_cost) / (repair * (b - 1))) ** (1 / b)
    alone = ((pm + setup_cost) * b / (b - 1) / own).sum()
    assert result["ungrouped_cost"] == approx(alone, rel=1e-10)
    assert result["grouping_saving"] == approx(1 - cost / alone, abs=1e-6)
    assert sum(result.plan.table["cost_rate"]) + result["setup_part"] == approx(cost)


def test_a_set_up_cost_set_later_moves_the_ungrouped_cost_too():
    m = mo.GroupedPM.example().build()
    m.setup_cost = 2000
    rebuilt = mo.solve(mo.GroupedPM.example(setup_cost=2000))
    assert mo.solve(m)["ungrouped_cost"] == approx(rebuilt["ungrouped_cost"])
    swept = mo.sweep(mo.GroupedPM.example(), {"setup_cost": [50, 2000]})
    assert swept["grouping_saving"][1] == approx(rebuilt["grouping_saving"])


@pytest.mark.parametrize("setup_cost", [2, 60])
def test_every_lifetime_by_row_against_scipy(setup_cost):
    formulation = mo.GroupedPM(components=MIXED, setup_cost=setup_cost, max_multiple=12)
    result = mo.solve(formulation)

    def cost(intervals):
        t, total = intervals[:, None] * np.arange(1, 13), setup_cost / intervals
        rows = zip(LAWS, MIXED["pm_cost"], MIXED["repair_cost"], MIXED["max_age"], strict=True)
        for law, pm, repair, limit in rows:
            with np.errstate(all="ignore"):
                rates = (pm - repair * law.logsf(t)) / t
            total = total + np.where(t <= (limit or np.inf) * (1 + 1e-12), rates, np.inf).min(1)
        return total

    assert (result.status, result.certificate.proved) == ("optimal", True)
    assert result["cost_rate"] == approx(cost(np.array([result["interval"]]))[0], rel=1e-9)
    assert result["cost_rate"] <= cost(np.geomspace(0.2, 30, 1500)).min() * (1 + 1e-9)
    assert mo.simulate(formulation, cycles=40_000).verdict == "agrees"


def test_a_lifetime_of_ones_own():
    class Quadratic(mo.Lifetime):
        def cumulative_hazard(self, age):
            return age / self.scale + (age / self.scale) ** self.shape

        def final_hazard_rate(self):
            return float("inf")

    result = mo.solve(mo.GroupedPM.example(lifetime=Quadratic))
    steady = sum(np.array(COLUMNS["repair_cost"]) / COLUMNS["scale"])
    assert result["cost_rate"] == approx(143.702769 + steady, rel=1e-7)


def test_one_component_is_minimal_repair():
    row = {"shape": [2.5], "scale": [1000], "pm_cost": [0.25], "repair_cost": [5]}
    result = mo.solve(mo.GroupedPM(components=row, setup_cost=0.75))
    assert (result["multiples"], result["interval"]) == ([1], approx(446.6584))
    assert result["grouping_saving"] == approx(0, abs=1e-9)


def test_a_change_of_units_changes_nothing():
    other = COLUMNS | {"scale": [3.6e6 * t for t in COLUMNS["scale"]]}
    other |= {name: [1e-7 * c for c in COLUMNS[name]] for name in ("pm_cost", "repair_cost")}
    result = mo.solve(mo.GroupedPM(components=other, setup_cost=50e-7))
    assert result["multiples"] == [1, 1, 2, 3, 4, 6]
    assert result["interval"] == approx(3.6e6 * 4.151785, rel=1e-6)


def test_components_that_do_not_wear_out():
    table = {"shape": [1, 0.7], "scale": [10, 5], "pm_cost": [4, 4], "repair_cost": [30, 8]}
    never = mo.solve(mo.GroupedPM(components=table, setup_cost=5))
    assert (never.status, never["cost_rate"], never.plan) == ("run_to_failure", approx(3), None)
    assert not any("max_multiple" in note for note in never.notes)
    some = mo.solve(mo.GroupedPM(components=table | {"shape": [1, 3]}, setup_cost=5))
    assert (some.status, some["multiples"]) == ("optimal", [30, 1])
    assert "max_multiple" in some.notes[0]


def test_a_copy_and_the_recorded_parameters_give_the_same_answer():
    formulation = mo.GroupedPM(components=MIXED, setup_cost=60, max_multiple=4)
    m = formulation.build()
    result = mo.solve(m)
    assert mo.GroupedPM(**json.loads(json.dumps(result.to_dict()))["parameters"]) == formulation
    for copy in (m.clone(), pickle.loads(pickle.dumps(m))):
        assert mo.solve(copy).plan == result.plan


def test_a_members_bound_is_kept():
    m = mo.GroupedPM.example().build()
    m.permit = pyo.Constraint(expr=m.intervals["motor"] <= 10)
    result = mo.solve(m)
    assert result.solver == "decomposition"
    assert result.plan.rows[-1]["interval"] <= 10
    assert result["cost_rate"] > 143.71


def test_a_limit_on_the_failure_rate_is_exact_too():
    m = mo.GroupedPM.example(max_multiple=5).build()
    m.limit = pyo.Constraint(expr=m.failure_rate <= 0.15)
    result = mo.solve(m)
    b, scale, pm, repair = (
        np.array(COLUMNS[k]) for k in ("shape", "scale", "pm_cost", "repair_cost")
    )
    k = np.array(list(itertools.product(range(1, 6), repeat=6)))

    def rates(interval):
        t = k * interval[:, None]
        failures = (t / scale) ** b / t
        return 50 / interval + (pm / t + repair * failures).sum(axis=1), failures.sum(axis=1)

    # For each assignment the cost has one minimum, and the failure rate only rises.
    low, high = np.full(len(k), 0.01), np.full(len(k), 20.0)
    for _ in range(40):
        middle = (low + high) / 2
        (cost, failures), (further, _) = rates(middle), rates(middle * (1 + 1e-7))
        onward = (further < cost) & (failures <= 0.15)
        low, high = np.where(onward, middle, low), np.where(onward, high, middle)
    assert (result.status, result.solver) == ("optimal", "decomposition")
    assert result["cost_rate"] == approx(rates(low)[0].min(), rel=1e-8)


def test_too_many_cases_are_refused_with_their_number():
    many = {name: cells[:1] * 200 for name, cells in COLUMNS.items() if name != "component"}
    with pytest.raises(mo.InputError, match="2,000,000 cases, and the limit is 1,000,000"):
        mo.GroupedPM(components=many, setup_cost=1, max_multiple=10_000).build()
