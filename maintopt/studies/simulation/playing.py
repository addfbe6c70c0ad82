"""Runs a simulator on a batch of cycles, and checks what it did."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from maintopt.errors import InputError, unknown
from maintopt.solvers.algebra.operations import Floats
from maintopt.studies.simulation.cycles import Cycles, Simulator

COST = "cost_rate"


class Values(dict[str, Any]):
    """Parameters and decisions, as a simulator reads them."""

    def __missing__(self, name: str) -> Any:
        raise InputError(f"the simulator asks for an {unknown('value', name, self)}")


@dataclass(frozen=True)
class Player:
    """`parts` are the names whose amounts are costs."""

    simulator: Simulator
    values: Mapping[str, Any]
    parts: tuple[str, ...]
    random: np.random.Generator
    horizon: float | None

    def play(self, count: int) -> Cycles:
        cycles = Cycles(count, self.random, self.horizon)
        with np.errstate(over="ignore"):
            self.simulator(self.values, cycles)
        if not (np.isfinite(cycles.clock).all() and cycles.clock.min() >= 0 and cycles.clock.any()):
            raise InputError(
                "this policy cannot be simulated: a cycle must take a time that is finite and "
                "above 0. A simulator moves the clock with cycles.wait(who, duration)."
            )
        return cycles

    def costs(self, cycles: Cycles, until: Floats | None = None) -> dict[str, Floats]:
        """Each cycle's cost by part and in all, at its value when the cycle starts."""
        costs = {n: cycles.total(n, cycles.discount_rate, until) for n in (*self.parts, COST)}
        return costs | {COST: np.sum(list(costs.values()), axis=0)}
