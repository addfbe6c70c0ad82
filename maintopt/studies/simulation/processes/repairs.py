"""The processes in which a failure gets a minimal repair."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from maintopt.solvers.algebra.operations import Ints
from maintopt.studies.simulation.cycles import Cycles
from maintopt.studies.simulation.processes.units import Life, run_with_repairs


def minimal_repair(values: Mapping[str, Any], cycles: Cycles) -> None:
    def repair(who: Ints) -> None:
        cycles.book(who, repair_part=values["repair_cost"], failure_rate=1)
        cycles.wait(who, values["repair_time"], up=False)

    life = Life(values)
    failures = run_with_repairs(cycles, life, (0, life.span(cycles, values["interval"])), repair)
    if not cycles.endless:
        cycles.book(cycles.all, pm_part=values["pm_cost"], pm_rate=1)
        cycles.wait(cycles.all, values["pm_time"], up=False)
        cycles.observe(failures=failures, reliability=failures == 0)


def failure_count(values: Mapping[str, Any], cycles: Cycles) -> None:
    life, interval, limit = Life(values), values["interval"], values["failure_limit"]
    who, hazard = cycles.all, np.zeros(len(cycles.all))
    for failure in range(1, limit + 1):
        hazard = hazard + cycles.random.standard_exponential(len(who))
        fails = (age := life.age_at(hazard)) < interval
        cycles.wait(who, np.maximum(np.minimum(age, interval) - cycles.clock[who], 0))
        cycles.book(who[~fails], pm_part=values["pm_cost"], pm_rate=1)
        who, hazard = who[fails], hazard[fails]
        kind = "repair" if failure < limit else "failure"
        cycles.book(who, failure_rate=1, **{f"{kind}_part": values[f"{kind}_cost"]})
    cycles.observe(reaches_limit=np.isin(cycles.all, who))


def imperfect_pm(
    values: Mapping[str, Any], cycles: Cycles, *, age_once: bool = False, pausing: bool = False
) -> None:
    """As in the paper, the clock and the hazard run on through a repair unless it is `pausing`."""
    repair_time, downtime_cost = values["repair_time"], values["downtime_cost"]

    def repair(who: Ints) -> None:
        cost, lost = values["repair_cost"], downtime_cost * repair_time
        taken = 0 if pausing else repair_time
        cycles.book(who, repair_part=cost, downtime_part=lost, failure_rate=1, availability=-taken)
        if pausing:
            cycles.wait(who, repair_time, up=False)

    life, age, failures = Life(values), 0.0, 0 * cycles.clock
    interval = life.span(cycles, values["interval"])
    for period in range(1, values["periods"] + 1):
        start = age if age_once or values["variant"] == "virtual-age" else 2 * age
        failures += run_with_repairs(cycles, life, (start, start + interval), repair)
        if cycles.endless:
            return
        if period < values["periods"]:
            cost = values["pm_fixed_cost"] + period * values["pm_cost_step"]
            duration = period * values["pm_time_step"]
            cycles.book(cycles.all, pm_part=cost, pm_rate=1, downtime_part=downtime_cost * duration)
            cycles.wait(cycles.all, duration, up=False)
            effort = values["recovery_factor"] * cost / values["replacement_cost"]
            age += interval * (1 - effort ** (values["recovery_decay"] * period))
    cycles.book(cycles.all, replacement_part=values["replacement_cost"], pm_rate=1)
    cycles.observe(failures=failures)


def sequential_pm(values: Mapping[str, Any], cycles: Cycles) -> None:
    def repair(who: Ints) -> None:
        cycles.book(who, repair_part=values["repair_cost"], failure_rate=1)

    life, age, factor, failures = Life(values), 0.0, 1.0, 0 * cycles.clock
    for period, interval in enumerate(values["intervals"][: values["periods"]], start=1):
        end = age + life.span(cycles, interval)
        failures += run_with_repairs(cycles, life, (age, end), repair, factor)
        if cycles.endless:
            return
        if period < values["periods"]:
            cycles.book(cycles.all, pm_part=values["pm_cost"], pm_rate=1)
            age, factor = values["age_retained"] * end, values["hazard_growth"] * factor
    cycles.book(cycles.all, replacement_part=values["replacement_cost"], pm_rate=1)
    cycles.observe(failures=failures)


def spares_interval(values: Mapping[str, Any], cycles: Cycles, *, pausing: bool = False) -> None:
    """As in the paper, a repair loses earnings but delays nothing unless it is `pausing`."""
    downtime_cost, horizon = values["downtime_cost"], values["horizon"]

    def repair(who: Ints) -> None:
        lost = downtime_cost * values["repair_time"]
        cycles.book(who, failure_part=values["failure_cost"], downtime_part=lost, failure_rate=1)
        if pausing:
            cycles.wait(who, values["repair_time"], up=False)

    life, weight = Life(values), values["inventory_weight"]
    failures = run_with_repairs(cycles, life, (0, life.span(cycles, values["interval"])), repair)
    if cycles.endless:
        return
    cycles.book(
        cycles.all,
        pm_rate=1,
        setup_part=values["setup_cost"],
        pm_part=values["pm_cost"],
        downtime_part=values["pm_downtime_weight"] * values["pm_time"] * downtime_cost,
        ordering_part=weight * values["order_cost"],
    )
    cycles.wait(cycles.all, values["pm_time"], up=False)
    # One order lasts the cycle, and is used up at a steady rate.
    ordered = values["demand"] / horizon * cycles.clock
    holding = weight * values["holding_cost"] / horizon * (ordered / 2) * cycles.clock
    cycles.book(cycles.all, over=cycles.clock, holding_part=holding)
    cycles.observe(reliability=failures == 0, order_quantity=ordered)
