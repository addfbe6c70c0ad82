import pyomo.environ as pyo

import maintopt as mo
from maintopt.formulations import lifetimes as lt


class ProofTest(lt.LifetimeFormulation):
    title = "Periodic test of a hidden failure"
    shape: float = lt.shape_parameter("b", example=1.5)
    scale: float = lt.scale_parameter("eta", example=20)
    lifetime: lt.LifetimeName = lt.lifetime_parameter()
    location: float | None = lt.location_parameter()
    test_cost: float = mo.parameter("c1", "cost of a test", example=1, gt=0)
    down_cost: float = mo.parameter("c2", "cost per time failed", example=100, ge=0)
    renew_cost: float = mo.parameter("c3", "cost of a renewal", example=50, ge=0)
    max_pfd: float = mo.parameter("P", "PFDavg limit", example=0.01, gt=0, le=1)
    terms: int = mo.parameter("K", "terms of the sum", default=500, gt=0, structural=True)

    def formulate(self, m, about):
        life = lt.lifetime_of(m, self.lifetime, about, integrated=True)
        m.interval = pyo.Var(doc="time between tests")
        m.tests = pyo.Expression(
            expr=1 + sum(life.reliability(k * m.interval) for k in range(1, self.terms)),
            doc="tests per cycle",
        )
        m.pfd = pyo.Expression(expr=1 - life.mean() / (m.interval * m.tests), doc="PFDavg")
        m.pm_rate = pyo.Expression(expr=1 / m.interval, doc="tests per unit time")
        m.cost_rate = pyo.Expression(
            expr=m.test_cost * m.pm_rate
            + m.down_cost * m.pfd
            + m.renew_cost / (m.interval * m.tests),
            doc="cost per unit time",
        )
        m.sil = pyo.Constraint(expr=m.pfd <= m.max_pfd)
        m.objective = pyo.Objective(expr=m.cost_rate)
        about.search(m.interval, m.scale / 100, m.scale)
