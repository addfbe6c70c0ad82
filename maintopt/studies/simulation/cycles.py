"""Many independent renewal cycles played side by side, and the ledger of their events."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from maintopt.errors import InputError, ModelError, option, unknown
from maintopt.solvers.algebra.operations import Floats, Ints

# One number for all the cycles named, or one for each.
Amount: TypeAlias = Any
# Takes the parameters and decisions by name, and plays every cycle to its end.
Simulator: TypeAlias = Callable[[Mapping[str, Any], "Cycles"], None]

MOST_STEPS, MOST_EVENTS = 100_000, 30_000_000
COST = "cost_rate"


@dataclass(frozen=True)
class _Entry:
    who: Ints
    end: Floats
    over: Amount
    amount: Amount


class Cycles:
    """What a simulator plays on. `who` is an array of distinct positions out of `all`.

    Amounts are booked under the names of the model's quantities, which are then estimated as
    amounts per unit time: a count under `failure_rate`, a cost under `pm_part`.
    """

    def __init__(self, count: int, random: np.random.Generator, horizon: float | None) -> None:
        self.all: Ints = np.arange(count)
        self.random, self.horizon = random, horizon
        self.clock: Floats = np.zeros(count)
        self.discount_rate = 0.0
        # Set where the unit is never renewed, so that a cycle is only the start of its life.
        self.endless = False
        self.observed: dict[str, Floats] = {}
        self.events = self._steps = 0
        self._entries: dict[str, list[_Entry]] = {}

    def wait(self, who: Ints, duration: Amount, *, up: bool = True) -> None:
        """Move the clocks on. Time that is `up` counts towards `availability`."""
        self.clock[who] += duration
        if up:
            self.book(who, over=duration, availability=duration)
        else:
            self._count(len(who))

    def book(self, who: Ints, over: Amount = 0.0, **amounts: Amount) -> None:
        """Enter amounts at the present time, or spread evenly `over` the time just passed."""
        self._count(len(who))
        who, end = np.array(who), self.clock[who]
        # Copies, since a simulator may go on to change its arrays.
        over = np.array(over, dtype=float)
        for name, amount in amounts.items():
            entry = _Entry(who, end, over, np.array(amount, dtype=float))
            self._entries.setdefault(name, []).append(entry)

    def observe(self, **values: Amount) -> None:
        """A value for every cycle, for a quantity that is a mean per cycle and not a rate."""
        for name, value in values.items():
            self.observed[name] = np.broadcast_to(value, self.clock.shape).astype(float)

    @property
    def booked(self) -> list[str]:
        return list(self._entries)

    def total(self, name: str, discount_rate: float = 0.0, until: Floats | None = None) -> Floats:
        """For each cycle, what was booked under `name` up to the time `until` on its own clock."""
        totals = np.zeros(len(self.clock))
        for entry in self._entries.get(name, ()):
            start, over, amount = entry.end - entry.over, entry.over, entry.amount
            if until is not None:
                with np.errstate(all="ignore"):
                    passed = np.clip((until[entry.who] - start) / over, 0, 1)
                share = np.where(over > 0, passed, start <= until[entry.who])
                over, amount = over * share, amount * share
            if discount_rate:
                amount = amount * np.exp(-discount_rate * start) * _worth(discount_rate * over)
            totals[entry.who] += amount
        return totals

    def discounted_length(self) -> Floats:
        """The present value of one unit of cost per unit time, over each cycle."""
        return self.clock * _worth(self.discount_rate * self.clock)

    def _count(self, events: int) -> None:
        self._steps += 1
        self.events += events
        if self._steps > MOST_STEPS or self.events > MOST_EVENTS:
            raise InputError(
                "this policy cannot be simulated: tens of thousands of events pass without a "
                f"renewal. Fix another policy with {option('where')}, or shorten the horizon."
            )


def _worth(exponent: Amount) -> Floats:
    """The mean of exp(-x) from 0 to `exponent`."""
    held = np.maximum(exponent, 1e-300)
    worth: Floats = -np.expm1(-held) / held
    return worth


class Values(dict[str, Any]):
    """Parameters and decisions, as a simulator reads them."""

    def __missing__(self, name: str) -> Any:
        raise ModelError(f"the simulator asks for an {unknown('value', name, self)}")


@dataclass(frozen=True)
class Player:
    """A simulator with its values. `parts` are the names whose amounts are costs."""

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
