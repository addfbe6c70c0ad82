"""The processes in which an inspection shows what could not be seen."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from maintopt.solvers.algebra.operations import Ints
from maintopt.studies.simulation.cycles import Cycles
from maintopt.studies.simulation.processes.units import Life


def markov_inspection(values: Mapping[str, Any], cycles: Cycles) -> None:
    """Stage 0 is new and is never inspected. A unit fails on leaving the last stage."""
    random = cycles.random

    def stop(who: Ints, work: str, kind: str) -> None:
        duration = random.exponential(values[f"{work}_time"], len(who))
        cycles.wait(who, duration, up=False)
        lost = values[f"{kind}_downtime_cost"] * duration
        cycles.book(who, over=duration, **{f"{kind}_downtime_part": lost})

    who, stage = cycles.all, np.zeros(len(cycles.all), dtype=int)
    while who.size:
        wears = random.exponential(values["stage_time"], len(who))
        due = values["interval"] * random.standard_exponential(len(who))
        inspected = (due < wears) & (stage > 0)
        cycles.wait(who, np.where(inspected, due, wears))
        stage = stage + ~inspected
        failed = stage > values["stages"]
        worn = inspected & (stage >= values["major_threshold"])
        cycles.book(who[inspected], inspection_rate=1)
        stop(who[inspected], "inspection", "planned")
        for work, needed in (("minor", inspected & ~worn), ("major", worn)):
            cycles.book(who[needed], pm_rate=1, **{f"{work}_part": values[f"{work}_cost"]})
            stop(who[needed], work, "planned")
        cycles.book(who[failed], failure_rate=1, repair_part=values["repair_cost"])
        stop(who[failed], "repair", "repair")
        who, stage = who[~(worn | failed)], stage[~(worn | failed)]


def delay_time(values: Mapping[str, Any], cycles: Cycles) -> None:
    """Defects arise one by one, and each fails if its delay ends before the inspection."""
    life, interval, who = Life(values), values["interval"], cycles.all
    gap, found, failures = 1 / values["defect_rate"], np.zeros(len(who)), np.zeros(len(who))
    if math.isinf(interval):
        # Every defect fails in the end, and so failures come as the defects do.
        cycles.wait(who, cycles.random.exponential(gap, len(who)))
        cycles.book(who, failure_part=values["failure_cost"], failure_rate=1)
        return
    arisen = np.zeros(len(who))
    while who.size:
        arisen = arisen + cycles.random.exponential(gap, len(who))
        who, arisen = who[arisen < interval], arisen[arisen < interval]
        fails_at = arisen + life.draw(cycles, who)
        fails = fails_at < interval
        # Failures do not come in the order of their defects, so the clock is set to each.
        cycles.clock[who[fails]] = fails_at[fails]
        cycles.book(who[fails], failure_part=values["failure_cost"], failure_rate=1)
        failures[who[fails]] += 1
        found[who[~fails]] += 1
    cycles.clock[:] = 0
    cycles.wait(cycles.all, interval)
    costs = {
        "inspection_part": values["inspection_cost"],
        "repair_part": values["repair_cost"] * found,
    }
    cycles.book(cycles.all, pm_rate=1, **costs)
    cycles.wait(cycles.all, values["inspection_time"], up=False)
    cycles.observe(defects_found=found, failures=failures)


def proof_test(values: Mapping[str, Any], cycles: Cycles) -> None:
    """A life can have millions of tests, so those that find nothing are booked together."""
    life, interval, who = Life(values), values["interval"], cycles.all
    lives = life.draw(cycles, who)
    if math.isinf(interval):
        # Nothing ends the downtime, so in the long run there is nothing else.
        cycles.wait(who, lives, up=False)
        cycles.book(who, over=lives, downtime_part=values["downtime_cost"] * lives)
        cycles.book(who, over=lives, unavailability=lives)
        return
    passed = np.floor(lives / interval)
    down = (passed + 1) * interval - lives
    cycles.wait(who, lives)
    tests = {"pm_rate": passed, "inspection_part": values["inspection_cost"] * passed}
    cycles.book(who, over=lives, **tests)
    cycles.book(who, failure_rate=1)
    cycles.wait(who, down, up=False)
    cycles.book(who, over=down, unavailability=down, downtime_part=values["downtime_cost"] * down)
    costs = {
        "inspection_part": values["inspection_cost"],
        "replacement_part": values["replacement_cost"],
    }
    cycles.book(who, pm_rate=1, **costs)
    cycles.observe(downtime=down)
