"""Linear models with known answers, and models beyond enumeration."""

import numpy as np
import pyomo.environ as pyo

import maintopt as mo
from maintopt.studies.model_source import source_of

LIVES, COSTS = [13, 19, 34, 18], [80, 185, 160, 125]


class Opportunistic(mo.Formulation):
    """The opportunistic replacement problem. It costs 1460, and 1920 with four stops."""

    title = "Opportunistic replacement"
    setup_cost: float = mo.parameter("d", "cost of a stop", example=10, ge=0)
    horizon: int = mo.parameter("T", "periods", example=60, gt=0, structural=True)

    def formulate(self, m, about):
        parts, periods = range(len(LIVES)), range(1, self.horizon + 1)
        m.x = pyo.Var(parts, periods, domain=pyo.Binary, doc="replacements")
        m.z = pyo.Var(periods, domain=pyo.Binary, doc="occasions")
        m.life = pyo.ConstraintList()
        for i, life in enumerate(LIVES):
            for first in range(1, self.horizon - life + 2):
                m.life.add(sum(m.x[i, t] for t in range(first, first + life)) >= 1)
        m.link = pyo.Constraint(parts, periods, rule=lambda m, i, t: m.x[i, t] <= m.z[t])
        m.stops = pyo.Expression(expr=sum(m.z.values()), doc="stops")
        work = sum(COSTS[i] * m.x[i, t] for i in parts for t in periods)
        m.cost = pyo.Expression(expr=m.setup_cost * m.stops + work, doc="total cost")
        m.objective = pyo.Objective(expr=m.cost)


def opportunistic(where=()):
    return source_of(Opportunistic.example(), where, None, None).build()


def wyndor(hours=1.0, batches=1.0, money=1.0):
    """Hillier and Lieberman's first LP: 36 at (2, 6), with the prices 0, 1.5 and 1."""
    m = pyo.ConcreteModel()
    m.doors, m.windows = pyo.Var(bounds=(0, None)), pyo.Var(bounds=(0, None))
    m.capacity = pyo.Param(initialize=18, mutable=True)
    doors, windows = m.doors / batches, m.windows / batches
    m.profit = pyo.Objective(expr=money * (3 * doors + 5 * windows), sense=pyo.maximize)
    m.first = pyo.Constraint(expr=hours * doors <= 4 * hours)
    m.second = pyo.Constraint(expr=2 * hours * windows <= 12 * hours)
    m.third = pyo.Constraint(expr=hours * (3 * doors + 2 * windows) <= m.capacity * hours)
    return m


def market_split(rows=5, seed=0):
    """Cornuéjols and Dawande's problem, which branch and bound cannot finish."""
    weights = np.random.default_rng(seed).integers(0, 100, (rows, 10 * (rows - 1))).tolist()
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(len(weights[0])), domain=pyo.Binary)
    m.short = pyo.Var(range(rows), bounds=(0, None))
    m.split = pyo.Constraint(
        range(rows),
        rule=lambda m, i: (
            sum(w * m.x[j] for j, w in enumerate(weights[i])) + m.short[i] == sum(weights[i]) // 2
        ),
    )
    m.missed = pyo.Objective(expr=1 + sum(m.short.values()))
    return m
