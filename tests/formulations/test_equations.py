"""Every model against an independent computation, with no solver in between."""

import math

import numpy as np
import pyomo.environ as pyo
import pytest
from scipy import optimize

import maintopt as mo
from maintopt.annotations import annotations_of
from maintopt.solvers.algebra.reading import read
from maintopt.solvers.solve import reported_values
from tests.formulations.oracles import ORACLES, draw, evaluator, fallible_pm, place

every_model = pytest.mark.parametrize("model", ORACLES, ids=lambda model: model.name)


@every_model
@pytest.mark.parametrize("seed", range(5))
def test_quantities_match_over_the_search_range_and_beyond(model, seed):
    formulation, whole = draw(model, seed)
    m = formulation.build()
    about, (low, high) = annotations_of(m), m.interval.bounds
    # Far out the chain needs log1p and expm1, which the solvers put in and Pyomo does not.
    far = high / 100 if model is mo.MarkovInspection else high * 1e6
    for interval in [low / 1e6, *np.geomspace(low, min(high, far), 7).tolist(), far]:
        place(m, interval, whole)
        value = evaluator()
        # Without expm1, each of the N counts of failures is off by a rounding.
        noise = 1e-14 / min(interval, 1) if model is mo.FailureCount else 1e-14
        for name, expected in ORACLES[model](formulation, interval, whole).items():
            assert value(m.component(name)) == pytest.approx(expected, rel=1e-8, abs=noise), name
        assert sum(map(value, about.parts)) == pytest.approx(value(about.total), rel=1e-12)


@every_model
def test_the_search_range_holds_the_optimum(model):
    found = 0
    for seed in range(15):
        formulation, whole = draw(model, 100 + seed)
        low, high = formulation.build().interval.bounds

        def cost(log, formulation=formulation, whole=whole):
            return ORACLES[model](formulation, np.exp(log), whole)["cost_rate"]

        end = high if model is mo.BlockReplacement else high * 100
        grid = np.linspace(math.log(low / 100), math.log(end), 80)
        costs = [*map(cost, grid)] if model is mo.MarkovInspection else cost(grid)
        best = int(np.argmin(costs))
        if costs[best] < min(costs[0], costs[-1]) * (1 - 1e-9):
            bracket = grid[best - 1], grid[best + 1]
            optimum = optimize.minimize_scalar(cost, bounds=bracket, method="bounded")
            assert low < math.exp(optimum.x) < high, seed
            found += 1
    assert found >= 3


@pytest.mark.parametrize(
    ("formulation", "whole"),
    [
        (mo.ImperfectPM.example(shape=1), 6),
        (mo.ImperfectPM.example(shape=0.2), 6),
        (mo.MarkovInspection.example(), 4),
        (mo.MarkovInspection.example(variant="printed-solution"), 4),
        (mo.FalliblePM.example(), None),
        (mo.FalliblePM.example(shape=0.2), None),
        (mo.SparesInterval.example(shape=1, inventory_weight=0), None),
    ],
)
def test_limits_are_what_very_long_intervals_give(formulation, whole):
    m = formulation.build()
    place(m, 1.0, whole)
    translation, parameters = read(m)
    point = np.array([[variable.value] for variable in translation.variables], dtype=float)
    values, _ = reported_values(translation.problem.limit, parameters, point)
    for name, expected in ORACLES[type(formulation)](formulation, 1e20, whole).items():
        if name in values:
            assert values[name] == pytest.approx(expected, rel=1e-9, abs=1e-10), name
        else:
            assert name == "order_quantity" or expected > 1e3, name
    objective = values[translation.problem.objective_name]
    assert objective == pytest.approx(values["run_to_failure_cost"], rel=1e-12, abs=1e-300)


def test_nothing_is_said_to_be_saved_of_an_infinite_cost():
    for m in (mo.ImperfectPM.example().build(), mo.SparesInterval.example(shape=1).build()):
        assert pyo.value(m.run_to_failure_cost) == math.inf
        assert math.isnan(pyo.value(m.saving))


@pytest.mark.parametrize("shape", [1.01, 2.5, 7, 50])
def test_block_replacement_stops_at_the_peak_of_eq_15(shape):
    m = mo.BlockReplacement.example(shape=shape).build()
    peak = optimize.minimize_scalar(
        lambda mu: -math.exp(-mu) * (shape * mu + 1), bounds=(0, 2), options={"xatol": 1e-9}
    )
    assert (m.interval.ub / 2000) ** shape == pytest.approx(peak.x, rel=1e-4)


def test_eq_2_leaves_out_the_periods_whose_last_pm_is_too_dear():
    # PMs cost 6050, 6100, 6150 and so on.
    for replacement_cost, most in [(100, 1), (6075, 2), (6175, 4), (1e6, 30)]:
        m = mo.ImperfectPM.example(replacement_cost=replacement_cost).build()
        for periods in range(1, 31):
            place(m, 10, periods)
            assert pyo.value(m.recovery_in_range.expr) == (periods <= most)


@pytest.mark.parametrize(
    "changes",
    [
        {"imperfect_probability": 0},
        {"imperfect_probability": 0.95, "learning_rate": 1},
        {"imperfect_probability": 1, "learning_rate": 0.7},
        {"imperfect_probability": [0.9, 0.1, 0.5]},
        {"imperfect_probability": [1, 1, 0, 1]},
        {"imperfect_probability": [0.01] * 6 + [0.99]},
        {"pm_cost": 1e-3, "failed_pm_cost": 0, "operating_cost": 0, "shape": 20},
        {"shape": 0.2},
        {"shape": 50},
    ],
    ids=str,
)
def test_the_fallible_sums_are_cut_by_their_error(changes):
    formulation = mo.FalliblePM.example(**changes)
    m = formulation.build()
    for interval in (m.interval.lb, 700):
        place(m, interval)
        expected = fallible_pm(formulation, interval, terms=20_000)["cost_rate"]
        assert evaluator()(m.cost_rate) == pytest.approx(expected, rel=2e-9)


def test_the_fallible_sums_follow_a_changed_param():
    m = mo.FalliblePM.example(imperfect_probability=0.01).build().clone()
    series = annotations_of(m).series
    rows = {"imperfect_probability": [0, 0.01, 0.6], "learning_rate": [0.9] * 3}
    rows |= {"pm_cost": [0, 100, 100], "failure_cost": [0, 5000, 5000]}
    lengths = series.needed({name: np.array(column, float) for name, column in rows.items()})
    assert 1 == lengths[0] < lengths[1] == series.length < lengths[2]
    m.imperfect_probability = 0.6
    series.resize(m, int(lengths[2]))
    place(m, 50)
    expected = fallible_pm(mo.FalliblePM.example(imperfect_probability=0.6), 50)["cost_rate"]
    assert evaluator()(m.cost_rate) == pytest.approx(expected, rel=2e-9)


def test_the_fallible_cost_is_that_of_the_simulated_process():
    f, interval, cycles = mo.FalliblePM.example(imperfect_probability=0.6), 300, 400_000
    rng = np.random.default_rng(1)
    life = f.scale * rng.weibull(f.shape, cycles)
    running, cost, time = np.ones(cycles, bool), 0.0, 0.0
    for j in range(1, 30):
        failed = running & (life <= j * interval)
        running &= ~failed
        q = f.imperfect_probability * j ** math.log2(f.learning_rate)
        renewed = running & (rng.random(cycles) >= q)
        harmed = rng.binomial(renewed.sum(), 1 / (1 + f.perfect_to_failed_ratio))
        cost += f.failure_cost * failed.sum() + f.pm_cost * running.sum()
        cost += f.failed_pm_cost * harmed
        time += life[failed].sum() + j * interval * renewed.sum()
        running &= ~renewed
    m = f.build()
    place(m, interval)
    assert evaluator()(m.cost_rate) == pytest.approx(f.operating_cost + cost / time, rel=5e-3)
