"""What the processes share: a unit's life, and running it under minimal repair."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from maintopt.estimation.custom import law_named
from maintopt.estimation.distributions import Array
from maintopt.solvers.algebra.operations import Floats, Ints
from maintopt.studies.simulation.cycles import Cycles

# A unit that is never renewed is followed for about this many failures.
_ENDLESS_HAZARD = 200


class Life:
    """A unit's lifetime, for random draws."""

    def __init__(self, values: Mapping[str, Any]) -> None:
        self._law = law_named(values["lifetime"], values)
        self._parameters = values.get("shape") or 1.0, values["scale"]
        self._location = values.get("location") or 0.0

    def hazard_by(self, age: float) -> float:
        exposed = age - self._location
        return float(self._law.cumulative_hazard(exposed, *self._parameters)) if exposed > 0 else 0

    def age_at(self, hazard: Array) -> Floats:
        ages: Floats = self._location + self._law.age_at(hazard, *self._parameters)
        return ages

    def draw(self, cycles: Cycles, who: Ints) -> Floats:
        """A life from new for each of `who`."""
        return self.age_at(cycles.random.standard_exponential(len(who)))

    def span(self, cycles: Cycles, interval: float) -> float:
        """`interval`, or in place of an infinite one a stretch that is long enough."""
        if math.isfinite(interval):
            return interval
        cycles.endless = True
        if cycles.horizon:
            return 1.001 * cycles.horizon
        # A hazard that dies away would take for ever to give that many failures.
        return float(min(self.age_at(_ENDLESS_HAZARD), _ENDLESS_HAZARD * self.age_at(1)))


def run_with_repairs(
    cycles: Cycles,
    life: Life,
    ages: tuple[float, float],
    repair: Callable[[Ints], None],
    hazard_factor: float = 1.0,
) -> Floats:
    """Run every unit from one age to another, and give the number of its failures.

    `repair` books what a failure brings. It leaves the age as it was.
    """
    start, end = ages
    who, failures = cycles.all, np.zeros(len(cycles.all))
    age, hazard = np.full(len(who), float(start)), np.full(len(who), life.hazard_by(start))
    while who.size:
        hazard = hazard + cycles.random.standard_exponential(len(who)) / hazard_factor
        next_failure = np.maximum(life.age_at(hazard), age)
        cycles.wait(who, np.minimum(next_failure, end) - age)
        fails = next_failure < end
        who, age, hazard = who[fails], next_failure[fails], hazard[fails]
        failures[who] += 1
        repair(who)
    return failures
