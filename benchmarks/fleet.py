"""Fleets under shared limits, beside SciPy's SLSQP on the same problem."""

import resource
import time

import numpy as np
import polars as pl
from common import heading, line, seconds
from scipy import optimize, special

import maintopt as mo

TERMS = ["pm_rate * crew_hours", "failure_rate * repair_hours", "(pm_rate + failure_rate) * parts"]


def plant(count):
    """Random assets, and limits that all bind: what they use when each has a price."""
    random = np.random.default_rng(0)
    table = pl.DataFrame(
        {
            "shape": random.uniform(1.1, 4, count),
            "scale": np.exp(random.uniform(np.log(300), np.log(5000), count)),
            "pm_cost": random.uniform(100, 1000, count),
            "failure_cost": random.uniform(1000, 8000, count),
            "crew_hours": random.uniform(1, 10, count),
            "repair_hours": random.uniform(5, 30, count),
            "parts": random.uniform(0, 5, count),
        }
    )
    priced = table.with_columns(
        pl.col("pm_cost") + 100 * pl.col("crew_hours") + 80 * pl.col("parts"),
        pl.col("failure_cost") + 40 * pl.col("repair_hours") + 80 * pl.col("parts"),
    )
    plan = mo.sweep(mo.AgeReplacement, priced)
    return table, [plan.select(pl.sql_expr(term).sum()).item() for term in TERMS]


def solve_fleet(table, limits):
    where = [f"sum({term}) <= {limit!r}" for term, limit in zip(TERMS, limits, strict=True)]
    return mo.fleet(mo.AgeReplacement, table, where=where).solve()


def solve_slsqp(table, limits, exact):
    """With closed forms, a logarithmic interval, scaled functions, and `exact` gradients or not."""
    shape, scale, pm_cost, failure_cost, crew, repair, parts = table.to_numpy().T
    per_pm = np.array([pm_cost, crew, 0 * crew, parts])
    per_failure = np.array([failure_cost, 0 * crew, repair, parts])
    mean = scale * special.gamma(1 + 1 / shape)

    def totals(x):
        hazard = np.exp(shape * x)
        survives, length = np.exp(-hazard), mean * special.gammainc(1 / shape, hazard)
        rates = (per_pm * survives - per_failure * np.expm1(-hazard)) / length
        slopes = (per_failure - per_pm) * shape * hazard - rates * scale * np.exp(x)
        return rates.sum(axis=1), slopes * survives / length

    start = np.full(len(table), np.log(0.5))
    # Of the scalings 1, 50, 500 and 5,000, this takes the fewest iterations to come within 1e-6.
    size, limits = totals(start)[0][0] / 50, np.array(limits)
    found = optimize.minimize(
        lambda x: totals(x)[0][0] / size,
        start,
        jac=(lambda x: totals(x)[1][0] / size) if exact else None,
        method="SLSQP",
        bounds=[(-5, 3)] * len(table),
        constraints={
            "type": "ineq",
            "fun": lambda x: 1 - totals(x)[0][1:] / limits,
            "jac": (lambda x: -totals(x)[1][1:] / limits[:, None]) if exact else None,
        },
        options={"maxiter": 2000, "ftol": 5e-7},
    )
    return found.fun * size


def against_slsqp():
    heading("500 age-replacement assets under three limits")
    problem = plant(500)
    ours, took = solve_fleet(*problem).objective.value, seconds(lambda: solve_fleet(*problem), 3)
    line("maintopt, building included", f"{took:.2f} s")
    for exact, gradients in ((False, "its own finite differences"), (True, "derived gradients")):
        started = time.perf_counter()
        theirs, baseline = solve_slsqp(*problem, exact), time.perf_counter() - started
        line(f"SLSQP with {gradients}", f"{baseline:.2f} s, {theirs / ours - 1:.0e} dearer")
        line("  ratio", f"{baseline / took:.1f}x", "10x", baseline >= 10 * took)


def growth():
    heading("age-replacement assets under three limits")
    times = {}
    for count in (1000, 10_000):
        problem = plant(count)
        started = time.perf_counter()
        result = solve_fleet(*problem)
        took = times[count] = time.perf_counter() - started
        figure = f"{took:.2f} s, gap {result.gap:.0e}"
        line(f"{count:,} assets", figure, "60 s", took <= 60 and result.status == "optimal")
    ratio, peak = times[10_000] / times[1000], resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    line("time for ten times the assets", f"{ratio:.1f}x", "about 10x", ratio <= 15)
    line("peak memory", f"{peak / 2**20:.2f} GB", "2 GB", peak <= 2 * 2**20)


def integers(count):
    heading(f"{count:,} imperfect-pm assets under two limits")
    random = np.random.default_rng(0)
    table = {
        "shape": random.uniform(2, 4, count),
        "scale": random.uniform(6, 12, count),
        "repair_cost": random.uniform(2000, 8000, count),
        "replacement_cost": random.uniform(3e5, 2e6, count),
        "crew_hours": random.uniform(1, 10, count),
    }
    started = time.process_time()
    alone = mo.sweep(mo.ImperfectPM.example(), table)
    swept = time.process_time() - started
    where = [
        f"sum(pm_rate * crew_hours) <= {0.6 * (alone['pm_rate'] * alone['crew_hours']).sum()}",
        f"sum(failure_rate) <= {0.9 * alone['failure_rate'].sum()}",
    ]
    result = mo.fleet(mo.ImperfectPM.example(), table, where=where).solve()
    took = time.process_time() - started - swept
    line(
        "processor time / their plain sweep",
        f"{took:.1f} s / {swept:.1f} s",
        "40x",
        took <= 40 * swept,
    )
    line("gap", f"{result.gap:.1e}", "1e-4", result.gap <= 1e-4)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
    line("peak memory", f"{peak:.2f} GB", "4 GB", peak <= 4)


if __name__ == "__main__":
    against_slsqp()
    growth()
    integers(1000)
    integers(100_000)
