"""Indirect grouping: components replaced at multiples of one interval, after Goyal and Kusy."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import pyomo.environ as pyo

from maintopt.annotations import Annotations, Expr, Model, ParamTable
from maintopt.errors import InputError, quote
from maintopt.formulations import lifetimes
from maintopt.formulations import multi_component as many
from maintopt.formulations.algebra import report_saving, search_interval, sharer
from maintopt.formulations.base import Formulation, parameter
from maintopt.formulations.components import ComponentTable
from maintopt.formulations.lifetimes.tables import Floats
from maintopt.plans import Plan

MOST_CASES = 1_000_000
_STOPS_DRAWN = 12


class GroupedPM(Formulation):
    """The line stops every `interval`. Component i is replaced at every `multiples[i]`-th stop."""

    name = "grouped-pm"
    title = "Replace many components at multiples of one interval, to share stops"
    source = (
        'Goyal and Kusy (1985), "Determining economic maintenance frequency for a family of '
        'machines", Journal of the Operational Research Society 36(12), 1125-1128'
    )
    caveats = (
        "Every stop costs the set-up, even one at which no component is due.",
        "Components fail independently, a repair leaves the age as it was, and no work takes time.",
        "The cost is that of an endless run, so today's ages play no part.",
    )
    variants: ClassVar = {"published": "a set-up at every stop, and minimal repair in between"}

    components: ComponentTable = many.components_parameter()
    setup_cost: float = parameter("S", "cost of a stop, whatever is done", example=50, ge=0)
    max_multiple: int = parameter(
        "K", "largest multiple", default=30, ge=1, le=10_000, structural=True
    )
    pm_cost: float | None = many.for_empty_cells("c_i", "cost of a replacement")
    repair_cost: float | None = many.for_empty_cells("r_i", "cost of a minimal repair")
    lifetime: lifetimes.LifetimeName = lifetimes.lifetime_parameter()

    def formulate(self, m: Model, about: Annotations) -> None:
        _check_size(len(self.components.rows), self.max_multiple)
        parts = many.parts_of(self.components, dict(self), costs_only=False)
        many.add_components(m, about, self.components, parts)
        part, m.lifetime_term = {each.name: each for each in parts}, pyo.Expression(pyo.Any)
        m.interval = pyo.Var(doc="time between stops")
        m.multiples = pyo.Var(
            m.components,
            domain=pyo.Integers,
            bounds=(1, self.max_multiple),
            initialize=1,
            doc="stops from one replacement of a component to the next",
        )

        @m.Expression(m.components, doc="time between replacements of a component")
        def intervals(m: Model, i: str) -> Expr:
            return m.multiples[i] * m.interval

        @m.Expression(m.components, doc="failures of a component per unit time")
        def failure_rates(m: Model, i: str) -> Expr:
            life = part[i].life(sharer(m.lifetime_term))
            return life.cumulative_hazard(m.intervals[i]) / m.intervals[i]

        if limited := [i for i in part if part[i].max_age < math.inf]:

            @m.Constraint(limited, doc="no component passes its max_age")
            def life_limit(m: Model, i: str) -> Expr:
                return m.intervals[i] <= part[i].max_age

        m.setup_part = pyo.Expression(expr=m.setup_cost / m.interval, doc="stops")
        m.pm_part = pyo.Expression(
            expr=sum(m.pm_cost[i] / m.intervals[i] for i in part), doc="replacements"
        )
        m.repair_part = pyo.Expression(
            expr=sum(m.repair_cost[i] * m.failure_rates[i] for i in part), doc="repairs"
        )
        shares = [m.setup_part, m.pm_part, m.repair_part]
        m.cost_rate = pyo.Expression(expr=sum(shares), doc="cost per unit time")
        m.pm_rate = pyo.Expression(
            expr=sum(1 / m.intervals[i] for i in part), doc="replacements per unit time"
        )
        m.failure_rate = pyo.Expression(
            expr=sum(m.failure_rates.values()), doc="failures per unit time"
        )
        m.objective = pyo.Objective(expr=m.cost_rate)

        about.hide(m.lifetime_term)
        about.split(m.cost_rate, shares)
        about.plan = _plan
        _report_grouping_saving(m, about, parts)
        _allow_running_to_failure(m, about, parts)
        _note_largest_multiple(m, about, self.max_multiple)
        lives = [min(each.scale + (each.location or 0), each.max_age) for each in parts]
        search_interval(m.interval, about, 1e-3 * min(lives), 1e2 * max(lives), points=64)


def _check_size(components: int, multiples: int) -> None:
    if components * multiples > MOST_CASES:
        raise InputError(
            f"{components:,} components with {multiples:,} multiples each are "
            f"{components * multiples:,} cases, and the limit is {MOST_CASES:,}. "
            "Lower max_multiple."
        )


def _report_grouping_saving(m: Model, about: Annotations, parts: list[many.Part]) -> None:
    alone = _EachAlone(parts)
    first = alone({"setup_cost": np.array([pyo.value(m.setup_cost)], dtype=float)})[:, 0]
    m.ungrouped_table = pyo.Param(
        [0], initialize={0: float(first[0])}, mutable=True, within=pyo.Reals
    )
    about.tables.append(ParamTable(m.ungrouped_table, alone))
    about.hide(m.ungrouped_table)
    m.ungrouped_cost = pyo.Expression(
        expr=m.ungrouped_table[0], doc="cost per unit time if each component had stops of its own"
    )
    m.grouping_saving = pyo.Expression(
        expr=(m.ungrouped_cost - m.cost_rate) / m.ungrouped_cost,
        doc="share of that cost which is saved",
    )


@dataclass
class _EachAlone:
    """The sum of each component's least cost rate, where it pays the whole set-up by itself."""

    parts: list[many.Part]

    def __call__(self, parameters: Mapping[str, Floats]) -> Floats:
        setups, which = np.unique(np.nan_to_num(parameters["setup_cost"]), return_inverse=True)
        batches = np.array_split(setups, 1 + len(setups) // 4096)
        totals = [sum(_least_alone(part, batch) for part in self.parts) for batch in batches]
        table: Floats = np.hstack(totals)[None, which]
        return table


def _least_alone(part: many.Part, setups: Floats) -> Floats:
    """By a grid over 24 decades, and finer ones around its best point."""
    life = part.scale + (part.location or 0)
    high = np.full(len(setups), min(1e12 * life, part.max_age))
    low, rows = 1e-12 * np.minimum(high, life), np.arange(len(setups))
    for points in (300, 100, 100, 100, 100):
        ages = low[:, None] * (high / low)[:, None] ** np.linspace(0, 1, points)
        with np.errstate(all="ignore"):
            repairs = part.repair_cost * part.failures_by(ages) if part.repair_cost else 0
            rates = np.fmin((setups[:, None] + part.pm_cost + repairs) / ages, np.inf)
        best = rates.argmin(axis=1)
        low, high = (ages[rows, np.clip(best + step, 0, points - 1)] for step in (-1, 1))
    never = _never_replaced(part) if part.max_age == math.inf else math.inf
    least: Floats = np.minimum(rates[rows, best], never)
    return least


def _never_replaced(part: many.Part) -> float:
    return part.repair_cost * part.final_hazard_rate() if part.repair_cost else 0.0


def _allow_running_to_failure(m: Model, about: Annotations, parts: list[many.Part]) -> None:
    repairs = sum(map(_never_replaced, parts))
    report_saving(m, m.cost_rate, repairs)
    if repairs < math.inf:
        rates = [(m.failure_rates[part.name], part.final_hazard_rate()) for part in parts]
        about.run_to_failure(m.interval, rates)
    if fading := [part.name for part in parts if _fades(part)]:
        about.note(
            f"The hazard rate of {quote(fading[0])}{' and others' * (len(fading) > 1)} falls to "
            "zero with age, so never replacing it is free in the long run. Give it a max_age up "
            "to which you trust its lifetime."
        )


def _fades(part: many.Part) -> bool:
    return bool(part.repair_cost) and part.max_age == math.inf and not part.final_hazard_rate()


def _note_largest_multiple(m: Model, about: Annotations, most: int) -> None:
    if most > 1:
        about.note(
            "A multiple is at max_multiple, so a larger max_multiple may cost less. A component "
            "that does not wear out is best left out of the table.",
            when=sum(pyo.floor(multiple / most) for multiple in m.multiples.values()) >= 1,
        )


def _plan(m: Model) -> Plan | None:
    interval = m.interval.value
    if math.isinf(interval):
        return None
    rows = []
    for i, multiple in m.multiples.items():
        every, failures = multiple.value * interval, pyo.value(m.failure_rates[i])
        cost = m.pm_cost[i] / every + m.repair_cost[i] * failures
        rows.append(
            {"component": i, "multiple": round(multiple.value), "interval": every}
            | {"failure_rate": failures, "cost_rate": cost}
        )
    last = min(max(_STOPS_DRAWN, *(2 * row["multiple"] for row in rows)), 60)
    last = max(last, *(row["multiple"] for row in rows))
    return Plan(
        rows,
        {r["component"]: range(r["multiple"], last + 1, r["multiple"]) for r in rows},
        stops=range(1, last + 1),
        periods=last,
        period=interval,
        covers=("multiples", "intervals", "failure_rates"),
    )
