"""Seeded random instances of the models, over ranges far wider than the papers' examples."""

import numpy as np

import maintopt as mo


def _spread(random, low, high, count):
    return np.exp(random.uniform(np.log(low), np.log(high), count))


def _imperfect(spread, uniform):
    scale = spread(1e-2, 1e4)
    return {
        "shape": spread(0.8, 12),
        "scale": scale,
        "repair_cost": spread(100, 1e5),
        "repair_time": scale * spread(1e-4, 1e-2),
        "downtime_cost": spread(1e3, 1e6) / scale,
        "pm_fixed_cost": spread(100, 1e5),
        "pm_time_step": scale * spread(1e-5, 1e-3),
        "replacement_cost": spread(2e4, 1e7),
        "recovery_decay": spread(1e-3, 0.1),
        "min_availability": 1 - spread(1e-4, 0.2),
    }


def _markov(spread, uniform):
    return {
        "stages": np.floor(uniform(4, 15)),
        "stage_time": spread(10, 1e4),
        "inspection_time": spread(0.01, 10),
        "minor_time": spread(1, 50),
        "major_time": spread(5, 200),
        "repair_time": spread(50, 2000),
        "repair_cost": spread(50, 1e5),
    }


def _fallible(spread, uniform):
    return {
        "shape": spread(0.8, 50),
        "scale": spread(1e-3, 1e7),
        "pm_cost": spread(1, 3000),
        "failed_pm_cost": spread(10, 5000),
        "operating_cost": 0 * uniform(0, 1),
        "imperfect_probability": uniform(0, 0.6),
        "learning_rate": uniform(0.7, 1),
    }


def _block(spread, uniform):
    money = spread(1e-6, 1e6)
    return {
        "shape": spread(0.8, 50),
        "scale": spread(1e-3, 1e7),
        "pm_cost": money * spread(1e-4, 2),
        "failure_cost": money,
    }


def _spares(spread, uniform):
    return {
        "shape": spread(0.8, 8),
        "scale": spread(20, 5000),
        "pm_cost": spread(100, 1e5),
        "failure_cost": spread(1e3, 1e6),
        "holding_cost": spread(1, 1e4),
        "pm_time": spread(0.1, 20),
        "min_reliability": uniform(0.01, 0.99),
    }


def _age(spread, uniform):
    drawn = _block(spread, uniform)
    # Short enough that a unit which is always being replaced is never the cheapest.
    down = drawn["scale"] * drawn["pm_cost"] / drawn["failure_cost"]
    return drawn | {"pm_time": down * spread(1e-4, 0.1), "repair_time": down * spread(1e-4, 0.1)}


def _minimal(spread, uniform):
    money = spread(1e-6, 1e6)
    return {
        "shape": spread(0.8, 50),
        "scale": spread(1e-3, 1e7),
        "pm_cost": money * spread(1e-4, 100),
        "repair_cost": money,
    }


def _sequential(spread, uniform):
    return {
        "shape": spread(1.2, 12),
        "scale": spread(1e-3, 1e7),
        "repair_cost": spread(10, 1e5),
        "pm_cost": spread(10, 3000),
        "hazard_growth": uniform(1, 1.5),
        "age_retained": uniform(0, 0.8),
    }


def _delay(spread, uniform):
    scale = spread(1e-3, 1e7)
    return {
        "shape": spread(0.5, 20),
        "scale": scale,
        "defect_rate": spread(0.1, 100) / scale,
        "inspection_cost": spread(1, 3000),
        "inspection_time": scale * spread(1e-7, 1e-4),
    }


def _proof(spread, uniform):
    scale = spread(1e-3, 1e7)
    return {
        "shape": spread(0.5, 2.2),
        "scale": scale,
        "downtime_cost": spread(30, 1e6) / scale,
        "max_unavailability": spread(1e-4, 0.5),
    }


def _count(spread, uniform):
    return {
        "shape": spread(0.8, 12),
        "scale": spread(1e-3, 1e7),
        "repair_cost": spread(0.3, 10),
        "pm_cost": spread(0.1, 8),
    }


# The formulation, what it is built with, and how its other parameters are drawn.
MODELS = {
    "imperfect-pm": (mo.ImperfectPM, {"max_periods": 8}, _imperfect),
    "markov-inspection": (mo.MarkovInspection, {"major_threshold": None}, _markov),
    "fallible-pm": (mo.FalliblePM, {}, _fallible),
    "block-replacement": (mo.BlockReplacement, {}, _block),
    "spares-interval": (mo.SparesInterval, {}, _spares),
    "age-replacement": (mo.AgeReplacement, {}, _age),
    "minimal-repair": (mo.MinimalRepair, {}, _minimal),
    "delay-time": (mo.DelayTime, {}, _delay),
    "proof-test": (mo.ProofTest, {}, _proof),
    "failure-count": (mo.FailureCount, {"max_failures": 3}, _count),
    "renewal": (mo.BlockReplacement, {"variant": "renewal"}, _block),
}
# No grid covers these, so they are kept from the tests that hold a solver to it.
SAMPLED = {"sequential-pm": (mo.SequentialPM, {"max_periods": 8}, _sequential)}


def draw(name, count, seed):
    """A built model, and columns of values for its Params."""
    formulation, fixed, columns = (MODELS | SAMPLED)[name]
    random = np.random.default_rng(seed)
    table = columns(
        lambda low, high: _spread(random, low, high, count),
        lambda low, high: random.uniform(low, high, count),
    )
    return formulation.example(**fixed).build(), table


def each_row(m, table):
    """Sets the model to one row after another."""
    for row in range(len(next(iter(table.values())))):
        for name, column in table.items():
            m.component(name).set_value(float(column[row]))
        yield row
