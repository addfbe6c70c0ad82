"""The processes of a line with many components, which fail independently."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from maintopt.errors import InputError
from maintopt.solvers.algebra.operations import Floats
from maintopt.studies.simulation.cycles import Cycles
from maintopt.studies.simulation.processes.units import Life


def _rows(values: Mapping[str, Any]) -> Iterator[dict[str, Any]]:
    header, *rows = values["components"]
    shared = {name: values[name] for name in ("lifetime", "pm_cost", "repair_cost")}
    for cells in rows:
        yield shared | {k: v for k, v in zip(header, cells, strict=True) if v is not None}


def _run(cycles: Cycles, life: Life, cost: float, hazard: Floats, end: Any, over: float) -> None:
    """Book the failures of the time just passed, from a cumulative `hazard` to the age `end`."""
    who, end = cycles.all, np.broadcast_to(end, hazard.shape)
    while who.size:
        hazard = hazard + cycles.random.standard_exponential(len(who))
        fails = life.age_at(hazard) < end[who]
        # Those that do not fail are booked too, since they count towards the effort.
        cycles.book(who, over, repair_part=cost * fails, failure_rate=fails)
        who, hazard = who[fails], hazard[fails]


def grouped_pm(values: Mapping[str, Any], cycles: Cycles) -> None:
    """The plan may take astronomically long to repeat, so a cycle starts after a random stop."""
    interval, everyone = values["interval"], cycles.all
    if math.isinf(interval):
        raise InputError("there is no plan to simulate: every component runs to failure")
    stop = cycles.random.integers(2**62, size=len(everyone))
    line = [
        (row, multiple, life, np.array([life.hazard_by(k * interval) for k in range(multiple)]))
        for row, multiple in zip(_rows(values), values["multiples"], strict=True)
        for life in [Life(row)]
    ]
    for _ in range(math.ceil((cycles.horizon or interval) / interval)):
        cycles.wait(everyone, interval)
        cycles.book(everyone, setup_part=values["setup_cost"])
        for row, multiple, life, hazards in line:
            since = stop % multiple
            _run(cycles, life, row["repair_cost"], hazards[since], (since + 1) * interval, interval)
            cycles.book(everyone[since + 1 == multiple], pm_part=row["pm_cost"], pm_rate=1)
        stop += 1


def pm_calendar(values: Mapping[str, Any], cycles: Cycles) -> None:
    """A cycle is the whole horizon, from today's ages."""
    horizon, everyone, rows = values["horizon"], cycles.all, list(_rows(values))
    if cycles.horizon:
        raise InputError(
            f"a calendar is played over its own horizon of {horizon} periods, and over no other"
        )
    replaced = np.reshape(values["replace"], (len(rows), horizon - 1))
    cycles.wait(everyone, horizon)
    for row, calendar in zip(rows, replaced, strict=True):
        periods, age = (np.flatnonzero(calendar) + 1).tolist(), row.get("age", 0.0)
        cycles.book(everyone, pm_part=len(periods) * row["pm_cost"], pm_rate=len(periods))
        for length in np.diff([0, *periods, horizon]).tolist() if "scale" in row else ():
            life = Life(row)
            hazard = np.full(len(everyone), life.hazard_by(age))
            _run(cycles, life, row["repair_cost"], hazard, age + length, horizon)
            age = 0.0
    cycles.book(everyone, setup_part=values["setup_cost"] * sum(values["stop"]))
