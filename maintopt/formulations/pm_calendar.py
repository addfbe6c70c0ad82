"""A maintenance calendar as a MILP, after Almgren and others, and Gustavsson and others."""

from typing import Any, ClassVar

import pyomo.environ as pyo

from maintopt.annotations import Annotations, Expr, Model
from maintopt.formulations import lifetimes
from maintopt.formulations import multi_component as many
from maintopt.formulations.algebra import report_saving
from maintopt.formulations.base import Formulation, parameter
from maintopt.formulations.calendar_network import Periods, Runs, checked_runs
from maintopt.formulations.components import ComponentTable
from maintopt.formulations.first_calendar import first_calendar
from maintopt.plans import Plan


class PMCalendar(Formulation):
    """The line may `stop` at the end of each period but the last, to `replace` any components."""

    name = "pm-calendar"
    title = "Which components to replace at which stop, over a horizon"
    source = (
        'Almgren, Andréasson, Patriksson, Strömberg, Wojciechowski and Önnheim (2012), "The '
        'opportunistic replacement problem: theoretical analyses and numerical tests", '
        "Mathematical Methods of Operations Research 76(3), 289-319; Gustavsson, Patriksson, "
        'Strömberg, Wojciechowski and Önnheim (2014), "Preventive maintenance scheduling of '
        'multi-component systems with interval costs", Computers & Industrial Engineering 76, '
        "390-400"
    )
    caveats = (
        "Nothing is charged or credited at the horizon, so the plan lets components wear out "
        "towards it. Plan beyond the time that matters, and plan again as time passes.",
        "Components fail independently, a repair leaves the age as it was, and no work takes time.",
    )
    variants: ClassVar = {"published": "a set-up at each stop, and minimal repair in between"}

    components: ComponentTable = many.components_parameter()
    horizon: int = parameter(
        "T", "periods, each one unit of time", example=36, ge=2, le=2000, structural=True
    )
    setup_cost: float = parameter("S", "cost of a stop, whatever is done", example=50, ge=0)
    stop_hours: float | None = parameter("W", "most pm_hours in one stop", default=None, ge=0)
    closed: Periods = parameter("", "periods with no stop, as in 3,10-15", default=None)
    pm_cost: float | None = many.for_empty_cells("c_i", "cost of a replacement")
    repair_cost: float | None = many.for_empty_cells("r_i", "cost of a minimal repair")
    lifetime: lifetimes.LifetimeName = lifetimes.lifetime_parameter()

    def formulate(self, m: Model, about: Annotations) -> None:
        end, closed = self.horizon, [t for t in self.closed or () if t < self.horizon]
        runs = checked_runs(self.components, dict(self), about)
        many.add_components(m, about, self.components, [each.part for each in runs.values()])
        m.periods = pyo.RangeSet(end - 1)
        m.stop = pyo.Var(m.periods, domain=pyo.Binary, doc="1 if the line stops after the period")
        m.replace = pyo.Var(
            m.components, m.periods, domain=pyo.Binary, doc="1 if the component is replaced then"
        )

        @m.Constraint(m.components, m.periods)
        def needs_stop(m: Model, i: str, t: int) -> Expr:
            return m.replace[i, t] <= m.stop[t]

        _add_paths(m, {i: each for i, each in runs.items() if each.part.lifetime}, end)
        _add_covers(m, {i: each for i, each in runs.items() if not each.part.lifetime}, end)

        if closed:

            @m.Constraint(closed, doc="no stop in a closed period")
            def closure(m: Model, t: int) -> Expr:
                return m.stop[t] <= 0

        if all(each.part.pm_hours is not None for each in runs.values()):
            hours = {i: each.part.pm_hours for i, each in runs.items()}
            m.pm_hours = pyo.Param(m.components, initialize=hours, doc="work of a replacement")

            @m.Expression(m.periods, doc="work in each period's stop")
            def hours_worked(m: Model, t: int) -> Expr:
                return sum(m.pm_hours[i] * m.replace[i, t] for i in runs)

        if self.stop_hours is not None:

            @m.Constraint(m.periods, doc="the work fits into the stop")
            def stop_capacity(m: Model, t: int) -> Expr:
                return m.hours_worked[t] <= m.stop_hours * m.stop[t]

        @m.Expression(m.components, doc="failures of each component")
        def failures(m: Model, i: str) -> Expr:
            arcs = runs[i].arcs() if runs[i].part.lifetime else ()
            return sum(count * m.run[i, s, t] for s, t, count in arcs)

        m.stops = pyo.Expression(expr=sum(m.stop.values()), doc="number of stops")
        m.replacements = pyo.Expression(expr=sum(m.replace.values()), doc="number of replacements")
        m.setup_part = pyo.Expression(expr=m.setup_cost * m.stops, doc="stops")
        m.pm_part = pyo.Expression(
            expr=sum(m.pm_cost[i] * m.replace[i, t] for i, t in m.replace), doc="replacements"
        )
        m.repair_part = pyo.Expression(
            expr=sum(m.repair_cost[i] * m.failures[i] for i in runs), doc="repairs"
        )
        shares = [m.setup_part, m.pm_part, m.repair_part]
        m.total_cost = pyo.Expression(expr=sum(shares), doc="cost over the horizon")
        m.cost_rate = pyo.Expression(expr=m.total_cost / end, doc="cost per period")
        m.pm_rate = pyo.Expression(expr=m.replacements / end, doc="replacements per period")
        m.failure_rate = pyo.Expression(
            expr=sum(m.failures.values()) / end, doc="failures per period"
        )
        m.objective = pyo.Objective(expr=m.total_cost)

        about.hide(m.needs_stop, m.run, m.starts, m.arrives, m.leaves, m.life_limit)
        about.split(m.total_cost, shares)
        about.branch_on(m.stop, m.replace, m.run)
        about.plan = _Planner(runs, end, closed)
        if all(each.first_reach == end for each in runs.values()):
            untouched = sum(each.part.repair_cost * each.first[end] for each in runs.values())
            report_saving(m, m.total_cost, float(untouched))
        _start_from(m, first_calendar(runs, self.setup_cost, closed, self.stop_hours), end)


def _add_paths(m: Model, runs: dict[str | int, Runs], end: int) -> None:
    """A component's runs are a path from 0 to `end`, through the periods of its replacements."""
    arcs = [(i, s, t) for i, each in runs.items() for s, t, _ in each.arcs()]
    m.run = pyo.Var(arcs, domain=pyo.Binary, doc="1 if it runs from s to t untouched")

    @m.Constraint(list(runs))
    def starts(m: Model, i: str) -> Expr:
        return sum(m.run[i, 0, t] for t in runs[i].ends(0)) == 1

    @m.Constraint(list(runs), m.periods)
    def arrives(m: Model, i: str, t: int) -> Expr:
        return sum(m.run[i, s, t] for s in runs[i].beginnings(t)) == m.replace[i, t]

    @m.Constraint(list(runs), m.periods)
    def leaves(m: Model, i: str, s: int) -> Expr:
        return sum(m.run[i, s, t] for t in runs[i].ends(s)) == m.replace[i, s]


def _add_covers(m: Model, runs: dict[str | int, Runs], end: int) -> None:
    """With no failures to count, one replacement in each span of a life gives the same bound."""
    spans = [(i, s) for i, each in runs.items() for s in range(end) if end not in each.ends(s)]

    @m.Constraint(spans)
    def life_limit(m: Model, i: str, s: int) -> Expr:
        return sum(m.replace[i, t] for t in runs[i].ends(s)) >= 1


def _start_from(m: Model, calendar: dict[str | int, list[int]] | None, end: int) -> None:
    if calendar is None:
        return
    for variable in m.component_data_objects(pyo.Var):
        variable.set_value(0, skip_validation=True)
    for i, periods in calendar.items():
        for s, t in zip([0, *periods], [*periods, end], strict=True):
            if (i, s, t) in m.run:
                m.run[i, s, t].value = 1
        for t in periods:
            m.stop[t].value = m.replace[i, t].value = 1


class _Planner:
    """Reads the solved model as a list of jobs."""

    def __init__(self, runs: dict[str | int, Runs], end: int, closed: list[int]) -> None:
        self._parts, self._end, self._closed = [each.part for each in runs.values()], end, closed

    def __call__(self, m: Model) -> Plan:
        stops = [t for t in m.periods if m.stop[t].value > 0.5]
        done = {i: [t for t in stops if m.replace[i, t].value > 0.5] for i in m.components}
        rows: list[dict[str, Any]] = [
            {"period": t, "stop": stops.index(t) + 1, "component": part.name}
            | {"age": float(t - s), "pm_cost": part.pm_cost, "pm_hours": part.pm_hours}
            for part in self._parts
            for s, t in zip([-part.age, *done[part.name]], done[part.name], strict=False)
        ]
        columns = ["period", "stop", "component", "age", "pm_cost"]
        columns += ["pm_hours"] * any(part.pm_hours is not None for part in self._parts)
        rows = [{name: row[name] for name in columns} for row in rows]
        rows.sort(key=lambda row: row["period"])
        covers = ("stop", "replace", "hours_worked", "failures", "closure", "stop_capacity")
        return Plan(rows, done, stops, self._end, None, self._closed, covers, columns)
