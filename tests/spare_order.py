"""A user's model with two continuous decisions, and its cost written a second time with SciPy."""

import numpy as np
import pyomo.environ as pyo
from scipy.special import gamma, gammainc

import maintopt as mo
from maintopt.formulations import lifetimes


class SpareOrder(lifetimes.LifetimeFormulation):
    """Order a spare at one age, or at an earlier failure, and replace the unit at a later one."""

    title = "Age replacement with spare ordering"
    caveats = ("One spare is held at most.",)

    shape: float = lifetimes.shape_parameter("β", example=2.5)
    scale: float = lifetimes.scale_parameter("η", example=1000)
    lifetime: lifetimes.LifetimeName = lifetimes.lifetime_parameter()
    location: float | None = lifetimes.location_parameter()
    lead_time: float = mo.parameter("L", "lead time", example=80, gt=0)

    def formulate(self, m, about):
        life = lifetimes.lifetime_of(m, self.lifetime, about, integrated=True)
        m.order_time = pyo.Var(doc="age at ordering")
        m.interval = pyo.Var(doc="age at replacement")
        ages = [m.order_time, m.order_time + m.lead_time, m.interval]
        ordered, arrived, up = life.restricted_means(ages)
        down = m.lead_time - (arrived - ordered)
        m.availability = pyo.Expression(expr=up / (up + down))
        cost = 1000 + 2000 * life.failure_probability(m.interval) + 30 * down + 0.6 * (up - arrived)
        m.cost_rate = pyo.Expression(expr=cost / (up + down), doc="cost per unit time")
        m.arrived = pyo.Constraint(expr=m.interval - m.order_time >= m.lead_time)
        m.objective = pyo.Objective(expr=m.cost_rate)
        about.search(m.interval, m.scale / 10, m.scale * 3)
        about.search(m.order_time, m.scale / 100, m.scale * 3)


def uptime(age):
    return 1000 * gamma(1.4) * gammainc(0.4, (age / 1000) ** 2.5)


def cost_rate(order_time, interval, lead_time=80):
    arrived, up = uptime(order_time + lead_time), uptime(interval)
    down = lead_time - (arrived - uptime(order_time))
    fails = 1 - np.exp(-((interval / 1000) ** 2.5))
    return (1000 + 2000 * fails + 30 * down + 0.6 * (up - arrived)) / (up + down)
