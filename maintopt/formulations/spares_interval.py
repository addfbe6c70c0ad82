"""A PM interval that counts spare parts and lost earnings, after Adebimpe and others."""

import math

import pyomo.environ as pyo

from maintopt.annotations import Annotations, Expr, Model
from maintopt.formulations import lifetimes
from maintopt.formulations.algebra import choose, report_saving
from maintopt.formulations.base import parameter
from maintopt.formulations.search_range import search_range


class SparesInterval(lifetimes.LifetimeFormulation):
    """A PM every `interval` renews the machine, and comes with one order of spare parts."""

    name = "spares-interval"
    title = "PM interval with spare-parts stock, lost earnings and a reliability floor"
    source = (
        'Adebimpe, Oladokun and Charles-Owaba, "Preventive Maintenance Interval Prediction: '
        'a Spare Parts Inventory Cost and Lost Earning Based Model"'
    )
    repair_kind = "minimal"
    caveats = (
        "A PM makes the machine as good as new, and a repair leaves it as old as it was. Parts "
        "are used at a steady rate, with one order for each PM.",
        "The number of PMs in the horizon need not be whole, and nothing keeps the interval "
        "within the horizon.",
    )

    shape: float = lifetimes.shape_parameter("β", example=1.21)
    scale: float = lifetimes.scale_parameter("α", example=199.61)
    setup_cost: float = parameter("C_o", "cost of setting up a PM", example=1400, ge=0)
    pm_cost: float = parameter("C_pm", "cost of a PM", example=2560, ge=0)
    failure_cost: float = parameter("C_f", "cost of a repair", example=15190, ge=0)
    downtime_cost: float = parameter("P_i", "earnings lost per unit time down", example=4500, ge=0)
    repair_time: float = parameter("D_m", "duration of a repair", example=2.5, ge=0)
    pm_time: float = parameter("D_t", "duration of a PM", example=8, ge=0)
    horizon: float = parameter("T", "time over which costs are added up", example=8760, gt=0)
    order_cost: float = parameter("C_oc", "cost of placing an order", example=1650, ge=0)
    holding_cost: float = parameter("C_hc", "cost of holding a part a horizon", example=250, ge=0)
    demand: float = parameter("r", "parts used in a horizon", example=700, ge=0)
    inventory_weight: float = parameter("I", "weight of the inventory costs", example=1, ge=0)
    pm_downtime_weight: float = parameter("w", "weight of earnings lost in PM", example=1, ge=0)
    min_reliability: float = parameter("Min R", "lowest reliability", example=0.35, ge=0, lt=1)
    max_reliability: float | None = parameter(
        "UpperBound", "highest reliability", default=None, gt=0, le=1
    )

    def formulate(self, m: Model, about: Annotations) -> None:
        life = lifetimes.lifetime_of(m, self.lifetime, about)
        m.interval = pyo.Var(doc="running time between PMs")
        cycle = m.interval + m.pm_time
        failures = life.cumulative_hazard(m.interval)
        m.pm_rate = pyo.Expression(expr=1 / cycle, doc="PMs per unit time")
        m.failure_rate = pyo.Expression(expr=failures / cycle, doc="failures per unit time")
        m.reliability = pyo.Expression(
            expr=life.reliability(m.interval), doc="chance of no failure between two PMs"
        )

        @m.Expression(doc="parts in one order")
        def order_quantity(m: Model) -> Expr:  # eq. 2
            return m.demand / m.horizon * cycle

        pms, repairs = m.horizon * m.pm_rate, m.horizon * m.failure_rate
        pm_loss = m.pm_downtime_weight * m.pm_time * m.downtime_cost
        repair_loss = m.repair_time * m.downtime_cost
        ordering, holding = m.inventory_weight * m.order_cost, m.inventory_weight * m.holding_cost
        m.setup_part = pyo.Expression(expr=m.setup_cost * pms, doc="setting up")
        m.pm_part = pyo.Expression(expr=m.pm_cost * pms, doc="PMs")
        m.failure_part = pyo.Expression(expr=m.failure_cost * repairs, doc="repairs")
        m.downtime_part = pyo.Expression(
            expr=pm_loss * pms + repair_loss * repairs, doc="lost earnings"
        )
        m.ordering_part = pyo.Expression(expr=ordering * pms, doc="orders")  # eq. 4
        m.holding_part = pyo.Expression(expr=holding / 2 * m.order_quantity, doc="stock")  # eq. 4
        parts = [m.setup_part, m.pm_part, m.failure_part, m.downtime_part]
        parts += [m.ordering_part, m.holding_part]
        m.total_cost = pyo.Expression(expr=sum(parts), doc="cost over the horizon")  # eq. 6
        m.cost_rate = pyo.Expression(expr=m.total_cost / m.horizon, doc="cost per unit time")
        m.objective = pyo.Objective(expr=m.total_cost)

        @m.Constraint(doc="reliability is at least min_reliability")
        def reliability_floor(m: Model) -> Expr:  # eq. 7
            return m.reliability >= m.min_reliability

        if self.max_reliability is not None:
            about.require(
                m.min_reliability <= m.max_reliability,
                "min_reliability must not exceed max_reliability",
            )

            @m.Constraint(doc="reliability is at most max_reliability")
            def reliability_ceiling(m: Model) -> Expr:  # eq. 8
                return m.reliability <= m.max_reliability

        about.split(m.total_cost, parts)
        per_pm = m.setup_cost + m.pm_cost + pm_loss + ordering
        per_failure = m.failure_cost + repair_loss
        # With no PM the one order, and so the stock, grows without limit.
        stock = choose(holding * m.demand > 0, math.inf, 0)
        report_saving(m, m.total_cost, m.horizon * per_failure * life.final_hazard_rate() + stock)
        about.run_to_failure(m.interval)
        search_range(m.interval, about, life, (per_pm, per_failure), minimal_repair=True)
