"""Models whose answers are known in closed form."""

import pyomo.environ as pyo

import maintopt as mo


class Filter(mo.Formulation):
    """Costs c/T + gT/2: the best T is √(2c/g) = 40, at √(2cg) = 10."""

    pm_cost: float = mo.parameter("c", "cost of a change", example=200, gt=0)
    clog_cost: float = mo.parameter("g", "growth of the running cost", example=0.25, gt=0)

    def formulate(self, m, about):
        m.interval = pyo.Var(doc="time between changes")
        m.pm_rate = pyo.Expression(expr=1 / m.interval)
        m.pm_part = pyo.Expression(expr=self.outlay(m) * m.pm_rate)
        m.clog_part = pyo.Expression(expr=m.clog_cost * m.interval / 2)
        m.cost_rate = pyo.Expression(expr=m.pm_part + m.clog_part)
        m.objective = pyo.Objective(expr=m.cost_rate)
        about.split(m.cost_rate, [m.pm_part, m.clog_part])
        about.search(m.interval, 1, 1000)

    def outlay(self, m):
        return m.pm_cost


class CopiedFilter(Filter):
    """The same, with a number written into the equations where the Param should be."""

    def outlay(self, m):
        return self.pm_cost


def crews(work=12.0):
    """Costs n + w/n, so n + 1 crews take over from n at w = n(n + 1)."""
    m = pyo.ConcreteModel()
    m.work = pyo.Param(initialize=work, mutable=True)
    m.n = pyo.Var(domain=pyo.Integers, bounds=(1, 9))
    m.wait = pyo.Expression(expr=m.work / m.n)
    m.objective = pyo.Objective(expr=m.n + m.wait)
    return m


def field(fence=20.0):
    """The greatest area within x + 2y ≤ F is F²/8, at x = F/2."""
    m = pyo.ConcreteModel()
    m.fence = pyo.Param(initialize=fence, mutable=True)
    m.x, m.y = pyo.Var(bounds=(0.1, 100)), pyo.Var(bounds=(0.1, 100))
    m.area = pyo.Expression(expr=m.x * m.y)
    m.enclosed = pyo.Constraint(expr=m.x + 2 * m.y <= m.fence)
    m.objective = pyo.Objective(expr=m.area, sense=pyo.maximize)
    return m
