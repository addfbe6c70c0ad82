"""What maintopt adds to HiGHS on a MILP of 100,000 nonzeros, beside Pyomo's own interface.

    python benchmarks/linear.py

Overhead is the processor time of a whole solve, less the time inside `Highs.run`.
"""

import gc
import statistics
import time
from collections.abc import Callable

import highspy
import numpy as np
import pyomo.environ as pyo
from common import heading, line
from pyomo.contrib.solver.solvers.highs import Highs

import maintopt as mo

REPEATS = 3
inside = [0.0]


def covering(columns=2000, rows=5000, length=20):
    """Long rows, in which every coefficient is different."""
    random, m = np.random.default_rng(0), pyo.ConcreteModel()
    m.price = pyo.Param(initialize=1, mutable=True)
    m.x = pyo.Var(range(columns), domain=pyo.Binary, bounds=lambda _, j: (j % 2, 1))

    @m.Constraint(range(rows))
    def covered(m, _):
        chosen = random.choice(columns, length, replace=False).tolist()
        weights = random.uniform(1, 5, length).tolist()
        return sum(weight * m.x[j] for weight, j in zip(weights, chosen, strict=True)) >= 1

    costs = enumerate(random.uniform(1, 5, columns).tolist())
    m.cost = pyo.Objective(expr=m.price * m.x[0] + sum(cost * m.x[j] for j, cost in costs))
    return m


def calendar(parts=26, horizon=52):
    """Many binaries: a path of replacements for each component."""
    scales, m = np.random.default_rng(0).uniform(8, 30, parts).tolist(), pyo.ConcreteModel()
    arcs = [(i, s, t) for i in range(parts) for t in range(horizon + 1) for s in range(t)]
    m.price = pyo.Param(initialize=0, mutable=True)
    m.run, m.stop = pyo.Var(arcs, domain=pyo.Binary), pyo.Var(range(1, horizon), domain=pyo.Binary)

    def ending(i, t):
        return sum(m.run[i, s, t] for s in range(t))

    def starting(i, s):
        return sum(m.run[i, s, t] for t in range(s + 1, horizon + 1))

    stops = range(parts), range(1, horizon)
    m.first = pyo.Constraint(range(parts), rule=lambda _, i: starting(i, 0) == 1)
    m.flow = pyo.Constraint(*stops, rule=lambda _, i, t: ending(i, t) == starting(i, t))
    m.link = pyo.Constraint(*stops, rule=lambda m, i, t: ending(i, t) <= m.stop[t])
    work = sum((50 + 100 * ((t - s) / scales[i]) ** 2.5) * m.run[i, s, t] for i, s, t in arcs)
    m.cost = pyo.Objective(expr=m.price * sum(m.stop.values()) + work)
    return m


def location(depots=50, sites=667):
    """Many short rows and continuous variables, each with a shadow price."""
    random, m = np.random.default_rng(0), pyo.ConcreteModel()
    m.price = pyo.Param(initialize=0.01, mutable=True)
    m.share = pyo.Var(range(depots), range(sites), bounds=(0, None))
    m.open = pyo.Var(range(depots), domain=pyo.Binary)
    m.link = pyo.Constraint(m.share.index_set(), rule=lambda m, i, j: m.share[i, j] <= m.open[i])
    m.served = pyo.Constraint(
        range(sites), rule=lambda m, j: sum(m.share[i, j] for i in range(depots)) == 1
    )
    travel = sum(random.random() * share for share in m.share.values())
    m.cost = pyo.Objective(expr=m.price * sum(m.open.values()) + travel)
    return m


def timed_run(highs, run=highspy.Highs.run):
    started = time.process_time()
    status = run(highs)
    inside[0] += time.process_time() - started
    return status


def overhead(solve: Callable[[object], object], model) -> float:
    gc.collect()
    inside[0], started = 0.0, time.process_time()
    solve(model)
    return time.process_time() - started - inside[0]


def again(model) -> None:
    model.price.value = 0.99 * model.price.value + 1e-9
    mo.solve(model)


def main() -> None:
    heading("Linear models of 100,000 nonzeros")
    highspy.Highs.run = timed_run
    solvers = (lambda model: Highs().solve(model), mo.solve)
    for solve in solvers:
        solve(covering(40, 10, 3))
    for build in (covering, calendar, location):
        runs = [[overhead(solve, build()) for solve in solvers] for _ in range(REPEATS)]
        theirs, ours = map(statistics.median, zip(*runs, strict=True))
        name, ratio = build.__name__, ours / theirs
        line(f"{name}: overhead of Pyomo's interface", f"{theirs:.2f} s")
        line(f"{name}: ours", f"{ours:.2f} s, {ratio:.2f} times", "1.5 times", ratio <= 1.5)
        mo.solve(model := build())
        line(f"{name}: ours, again with a new cost", f"{overhead(again, model):.2f} s")


if __name__ == "__main__":
    main()
