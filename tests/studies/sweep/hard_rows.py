"""Edited models, and rows with binding and conflicting constraints and several basins."""

import numpy as np
import polars as pl
import pyomo.environ as pyo

import maintopt as mo
from maintopt.data.frames import as_table
from maintopt.solvers.batch import Settings
from maintopt.studies.model_source import source_of
from maintopt.studies.sweep.engine import Sweep
from maintopt.studies.sweep.workers import open_pool


def _between(random, low, high, rows):
    return np.exp(random.uniform(np.log(low), np.log(high), rows))


def _params(m, **values):
    for name, value in values.items():
        m.add_component(name, pyo.Param(initialize=value, mutable=True))


def _age(random, rows, lifetime, shapes):
    m = mo.AgeReplacement.example(lifetime=lifetime, shape=shapes[1]).build()
    _params(m, price=1e-3, ripple=0.0)
    m.effort = pyo.Var(bounds=(0.01, 1))
    outlay = m.price * m.effort**2 + m.ripple * pyo.cos(20 * m.effort)
    m.total = pyo.Expression(expr=m.cost_rate - 0.5 * m.effort * m.failure_part + outlay)
    m.objective.set_value(m.total)
    table = {"shape": _between(random, *shapes, rows), "pm_cost": _between(random, 0.05, 4, rows)}
    table["price"] = _between(random, 1e-4, 1e-2, rows)
    table["ripple"] = _between(random, 1e-6, 3e-4, rows) * (random.random(rows) < 0.5)
    return m, table


def effort(random, rows):
    return _age(random, rows, "weibull", (0.8, 8))


def constrained_effort(random, rows, lifetime="weibull", shapes=(1.2, 6)):
    m, table = _age(random, rows, lifetime, shapes)
    _params(m, most_failures=1e-3, most_work=1e-2)
    m.safety = pyo.Constraint(expr=m.failure_rate * (1 - 0.5 * m.effort) <= m.most_failures)
    m.crew = pyo.Constraint(expr=m.pm_rate * (1 + m.effort) <= m.most_work)
    table["most_failures"] = _between(random, 5e-5, 1.2e-3, rows)
    return m, table | {"most_work": _between(random, 1e-3, 2e-2, rows)}


def lognormal_effort(random, rows):
    return constrained_effort(random, rows, "lognormal", (0.2, 1.1))


def equality(random, rows):
    m, table = _age(random, rows, "weibull", (1.2, 6))
    _params(m, work=1e-3)
    m.crew = pyo.Constraint(expr=m.pm_rate * (1 + m.effort) == m.work)
    return m, table | {"work": _between(random, 5e-4, 1e-2, rows)}


def imperfect_effort(random, rows):
    m = mo.ImperfectPM.example(max_periods=6).build()
    _params(m, price=3000)
    m.effort = pyo.Var(bounds=(0.01, 1))
    m.total = pyo.Expression(
        expr=m.cost_rate - 0.5 * m.effort * m.repair_part + m.price * m.effort**2
    )
    m.objective.set_value(m.total)
    m.life = pyo.Constraint(expr=m.cycle_length <= 60 + 60 * m.effort)
    table = {"shape": _between(random, 1.5, 5, rows), "price": _between(random, 300, 3e4, rows)}
    return m, table | {"min_availability": 1 - _between(random, 3e-4, 0.05, rows)}


def conflicting_imperfect(random, rows):
    m, table = imperfect_effort(random, rows)
    _params(m, most_failures=1.0, most_work=1.0)
    m.safety = pyo.Constraint(expr=m.failure_rate * (1 - 0.5 * m.effort) <= m.most_failures)
    m.crew = pyo.Constraint(expr=m.pm_rate * (1 + m.effort) <= m.most_work)
    table["most_failures"] = _between(random, 0.3, 10, rows)
    return m, table | {"most_work": _between(random, 0.03, 0.3, rows)}


def _sequential(random, rows, lifetime, shapes):
    m = mo.SequentialPM.example(lifetime=lifetime, shape=shapes[1], max_periods=6).build()
    _params(m, longest=1e3, longest_cycle=1e4)
    m.total = pyo.Expression(expr=m.cost_rate)
    m.caps = pyo.Constraint(m.intervals.index_set(), rule=lambda m, k: m.intervals[k] <= m.longest)
    table = {"shape": _between(random, *shapes, rows), "pm_cost": _between(random, 10, 1000, rows)}
    table |= {
        "hazard_growth": random.uniform(1, 1.4, rows),
        "age_retained": random.uniform(0, 0.7, rows),
    }
    return m, table | {"longest": _between(random, 400, 4000, rows)}


def sequential(random, rows):
    m, table = _sequential(random, rows, "weibull", (1.3, 5))
    m.life = pyo.Constraint(expr=m.cycle_length <= m.longest_cycle)
    return m, table | {"longest_cycle": _between(random, 1500, 2e4, rows)}


def lognormal_sequential(random, rows):
    return _sequential(random, rows, "lognormal", (0.2, 0.7))


def rebate_sequential(random, rows):
    m, table = _sequential(random, rows, "weibull", (1.3, 5))
    _params(m, rebate=0.0, centre=500.0, width=0.5)
    m.total.set_value(m.cost_rate - m.rebate * _bell(m, m.intervals[1]))
    m.objective.set_value(m.total)
    table["rebate"], table["centre"] = (
        _between(random, 0.01, 0.5, rows),
        _between(random, 100, 3000, rows),
    )
    return m, table | {"width": _between(random, 0.1, 0.8, rows)}


def rebate_effort(random, rows):
    """The rebate is for one interval together with one effort."""
    m, table = _age(random, rows, "weibull", (1.2, 6))
    _params(m, rebate=0.0, centre=500.0, width=0.5, favoured=0.5)
    near = pyo.exp(-(((m.effort - m.favoured) / (0.4 * m.width)) ** 2))
    m.total.set_value(m.total.expr - m.rebate * near * _bell(m, m.interval))
    table["rebate"], table["centre"] = (
        _between(random, 3e-5, 2e-3, rows),
        _between(random, 100, 3000, rows),
    )
    return m, table | {"width": _between(random, 0.15, 0.8, rows), "favoured": random.random(rows)}


def _bell(m, interval):
    return pyo.exp(-((pyo.log(interval / m.centre) / m.width) ** 2))


def _one_interval(random, rows, formulation, shapes, usual):
    """Limits on both rates, and a rebate near one interval, which may be a second basin.

    `usual` are an interval, a cost rate and a failure rate near the example's optimum.
    """
    m, (interval, cost, failures) = formulation.build(), usual
    _params(m, rebate=0.0, centre=interval, width=0.5, most_failures=1e9, most_work=1e9)
    m.total = pyo.Expression(expr=m.cost_rate - m.rebate * _bell(m, m.interval))
    m.objective.set_value(m.total)
    m.safety = pyo.Constraint(expr=m.failure_rate <= m.most_failures)
    m.crew = pyo.Constraint(expr=m.pm_rate <= m.most_work)
    return m, {
        "shape": _between(random, *shapes, rows),
        "rebate": cost * _between(random, 0.01, 0.5, rows) * (random.random(rows) < 0.6),
        "centre": interval * _between(random, 0.2, 5, rows),
        "width": _between(random, 0.15, 0.8, rows),
        "most_failures": failures * _between(random, 0.5, 10, rows),
        "most_work": _between(random, 0.5, 10, rows) / interval,
    }


def renewal(random, rows):
    formulation = mo.BlockReplacement.example(variant="renewal")
    m, table = _one_interval(random, rows, formulation, (0.9, 6), (1000, 4e-4, 1.6e-4))
    return m, table | {"pm_cost": _between(random, 0.02, 0.7, rows)}


def discounted(random, rows):
    formulation = mo.AgeReplacement.example(discount_rate=1e-4, pm_time=2, repair_time=20)
    m, table = _one_interval(random, rows, formulation, (0.8, 12), (500, 3.5e-3, 3.3e-4))
    table["discount_rate"] = _between(random, 1e-6, 1e-2, rows)
    return m, table | {"pm_cost": _between(random, 0.01, 4, rows)}


def delay_time(random, rows):
    m, table = _one_interval(random, rows, mo.DelayTime.example(), (0.5, 8), (8, 25, 1e-2))
    return m, table | {"inspection_cost": _between(random, 5, 2000, rows)}


def proof_test(random, rows):
    m, table = _one_interval(random, rows, mo.ProofTest.example(), (0.8, 5), (1, 6, 0.055))
    table["max_unavailability"] = _between(random, 3e-3, 0.5, rows)
    return m, table | {"inspection_cost": _between(random, 0.3, 300, rows)}


def failure_count(random, rows):
    m, table = _one_interval(random, rows, mo.FailureCount.example(), (0.9, 6), (1200, 7e-3, 1e-3))
    return m, table | {"repair_cost": _between(random, 0.3, 6, rows)}


KINDS = [effort, constrained_effort, lognormal_effort, equality, rebate_effort]
KINDS += [imperfect_effort, conflicting_imperfect]
KINDS += [sequential, rebate_sequential]
KINDS += [renewal, discounted, delay_time, proof_test, failure_count]


def by_solve(m, table, row):
    """The status, the objective, and how far a right objective may be from that."""
    for name, column in table.items():
        m.component(name).set_value(float(column[row]))
    result = mo.solve(m)
    value = np.inf if result.objective.value is None else result.objective.value
    # A solve may use the 1e-10 by which availability can be short, at a very high price.
    floor = result.constraints.get("availability_floor")
    return result.status, value, 2e-10 * ((floor and floor.shadow_price) or 0)


def against_solve(kind, rows, seed=0, only=slice(None), reference=by_solve):
    """How many rows of a sweep are settled together, and those that differ from `solve`."""
    m, table = kind(np.random.default_rng(seed), rows)
    table, source = {name: column[only] for name, column in table.items()}, source_of(m)
    run = Sweep(source, as_table(table, source.names), Settings(), audited=0)
    with open_pool(1, None) as pool:
        swept = pl.concat(run.frames(pool)).select("status", pl.col("total").fill_null(np.inf))
    differing = []
    for row, (ours, total) in enumerate(swept.iter_rows()):
        status, value, allowance = reference(m, table, row)
        if ours != status or not np.isclose(total, value, 1e-7, allowance):
            differing.append((row, ours, total, status, value))
    return len(swept) - run.tally.passed_on, differing
