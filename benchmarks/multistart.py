"""How often `solve` is right on a model with many local minima, against an independent search.

The model is `sequential-pm` with a lognormal life and a cap on each interval. The reference is its
cost written out in SciPy, under differential evolution for each number of periods.
"""

import sys
import time
from collections import Counter

import numpy as np
import pyomo.environ as pyo
from scipy.optimize import differential_evolution
from scipy.special import log_ndtr

import maintopt as mo


def drawn(random):
    values = {
        "shape": random.uniform(0.42, 0.58),
        "scale": 1000,
        "repair_cost": 400,
        "pm_cost": random.uniform(10, 30),
        "replacement_cost": random.uniform(3500, 5000),
        "hazard_growth": random.uniform(1.18, 1.3),
        "age_retained": random.uniform(0.4, 0.55),
        "max_periods": int(random.integers(5, 9)),
    }
    return values, random.uniform(1000, 1400)


def cost_rate(intervals, values):
    def hazard(age):
        return -log_ndtr(-np.log(np.maximum(age, 1e-300) / values["scale"]) / values["shape"])

    age = failures = 0.0
    for period, interval in enumerate(intervals):
        failures += values["hazard_growth"] ** period * (hazard(age + interval) - hazard(age))
        age = values["age_retained"] * (age + interval)
    outlay = values["replacement_cost"] + (len(intervals) - 1) * values["pm_cost"]
    return (outlay + values["repair_cost"] * failures) / np.maximum(sum(intervals), 1e-300)


def reference(values, cap):
    settings = {"vectorized": True, "updating": "deferred", "popsize": 30, "tol": 1e-5}
    return min(
        differential_evolution(
            cost_rate, [(0, cap)] * periods, (values,), "rand1bin", rng=0, **settings
        ).fun
        for periods in range(1, values["max_periods"] + 1)
    )


def main(count):
    random, tally, seconds = np.random.default_rng(0), Counter(), 0.0
    for _ in range(count):
        values, cap = drawn(random)
        m = mo.SequentialPM(lifetime="lognormal", **values).build()
        m.cap = pyo.ConstraintList()
        for interval in m.intervals.values():
            m.cap.add(interval <= cap)
        started = time.process_time()
        result = mo.solve(m)
        seconds += time.process_time() - started
        best = result.objective.value <= reference(values, cap) * (1 + 1e-6)
        tally["the best known" if best else "dearer", result.status, result.check.verdict] += 1
    for kind, instances in sorted(tally.items()):
        print(f"{instances:4}  {', '.join(kind)}")
    print(f"{seconds / count:.2f} s of processor time a solve")


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 40)
