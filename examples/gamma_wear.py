"""Wear as a gamma process: choose how often to inspect, and at what wear to replace.

The wear after a time t is gamma distributed, with the shape `rate` · t and a scale of 1. An
inspection replaces a unit that has passed `threshold`. One that has also passed `limit` has failed.

    maintopt solve gamma_wear.py:GammaWear --example
"""

import pyomo.environ as pyo

import maintopt as mo
from maintopt.toolkit import gamma_cdf, integral, log_gamma, series


class GammaWear(mo.Formulation):
    title = "Inspect a unit that wears as a gamma process, and replace it above a threshold"

    rate: float = mo.parameter("a", "mean wear per unit time", example=1, gt=0)
    limit: float = mo.parameter("L", "wear at which the unit fails", example=15, gt=0)
    inspection_cost: float = mo.parameter("c_i", "cost of an inspection", example=5, gt=0)
    pm_cost: float = mo.parameter("c_p", "cost of a replacement in time", example=50, gt=0)
    failure_cost: float = mo.parameter("c_f", "cost of one after failure", example=300, gt=0)

    def formulate(self, m, about):
        life = m.limit / m.rate
        m.interval = pyo.Var(bounds=(life / 10, life), doc="time between inspections")
        m.threshold = pyo.Var(bounds=(m.limit / 5, 0.9 * m.limit), doc="wear to replace at")
        step = m.rate * m.interval

        def seen(x):  # The density of inspections that find the wear x.
            return series(lambda k: pyo.exp(k * step * pyo.log(x) - x - log_gamma(k * step)), 1) / x

        def jumps(x):  # The chance to go from the wear x to failure in one interval.
            return 1 - gamma_cdf(step, m.limit - x)

        inspections = 1 + series(lambda k: gamma_cdf(k * step, m.threshold), 1)
        fails = jumps(0) + integral(lambda x: seen(x) * jumps(x), 0, m.threshold)
        outlay = m.inspection_cost * inspections + m.pm_cost + (m.failure_cost - m.pm_cost) * fails
        m.cycle_length = pyo.Expression(expr=m.interval * inspections, doc="time to a replacement")
        m.failure_rate = pyo.Expression(expr=fails / m.cycle_length, doc="failures per unit time")
        m.cost_rate = pyo.Expression(expr=outlay / m.cycle_length, doc="cost per unit time")
        m.objective = pyo.Objective(expr=m.cost_rate)


if __name__ == "__main__":
    result = mo.solve(GammaWear.example())
    print(result)
    assert (result.status, round(result["cost_rate"], 5)) == ("optimal", 6.72188)
    assert (round(result["interval"], 4), round(result["threshold"], 4)) == (4.0211, 8.0893)
