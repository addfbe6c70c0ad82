"""The processes in which a failure renews the unit."""

import math
from collections.abc import Mapping
from itertools import count
from typing import Any

import numpy as np

from maintopt.studies.simulation.cycles import Cycles
from maintopt.studies.simulation.processes.units import Life


def age_replacement(values: Mapping[str, Any], cycles: Cycles) -> None:
    cycles.discount_rate = values.get("discount_rate") or 0.0
    lives = Life(values).draw(cycles, cycles.all)
    fails = lives < values["interval"]
    failed, retired = cycles.all[fails], cycles.all[~fails]
    cycles.wait(cycles.all, np.minimum(lives, values["interval"]))
    cycles.book(failed, failure_part=values["failure_cost"], failure_rate=1)
    cycles.wait(failed, values["repair_time"], up=False)
    cycles.book(retired, pm_part=values["pm_cost"], pm_rate=1)
    cycles.wait(retired, values["pm_time"], up=False)
    cycles.observe(reliability=~fails)


def block_replacement(values: Mapping[str, Any], cycles: Cycles) -> None:
    """Every failure is replaced, also the second and third of a block."""
    life, interval, who = Life(values), values["interval"], cycles.all
    failures = np.zeros(len(who))
    while who.size:
        lives, left = life.draw(cycles, who), interval - cycles.clock[who]
        cycles.wait(who, np.minimum(lives, left))
        who = who[lives < left]
        failures[who] += 1
        cycles.book(who, failure_part=values["failure_cost"], failure_rate=1)
        if math.isinf(interval):
            return
    cycles.book(cycles.all, pm_part=values["pm_cost"], pm_rate=1)
    cycles.observe(failures=failures)


def fallible_pm(values: Mapping[str, Any], cycles: Cycles) -> None:
    interval, who, random = values["interval"], cycles.all, cycles.random
    lives = Life(values).draw(cycles, who)
    for pms in count(1):
        if not who.size:
            break
        left = lives[who] - cycles.clock[who]
        cycles.wait(who, np.minimum(left, interval))
        cycles.book(who[left < interval], failure_part=values["failure_cost"], failure_rate=1)
        who = who[left >= interval]
        cycles.book(who, pm_part=values["pm_cost"], pm_rate=1)
        in_vain = random.random(len(who)) < _chance_in_vain(values, pms)
        botched = random.random(len(who)) * (1 + values["perfect_to_failed_ratio"]) < 1
        cycles.book(who[~in_vain & botched], failed_pm_part=values["failed_pm_cost"])
        who = who[in_vain]
    running = values["operating_cost"] * cycles.clock
    cycles.book(cycles.all, over=cycles.clock, operating_part=running)


def _chance_in_vain(values: Mapping[str, Any], pms: int) -> float:
    first = values["imperfect_probability"]
    if isinstance(first, list | tuple):
        return float(first[min(pms, len(first)) - 1])
    return float(first * pms ** math.log2(values["learning_rate"]))
