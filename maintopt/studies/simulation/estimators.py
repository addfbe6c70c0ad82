"""Long-run rates by the renewal-reward theorem, and the cost over a finite horizon."""

import math
from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np

from maintopt.errors import InputError
from maintopt.solvers.algebra.operations import Floats
from maintopt.studies.simulation.cycles import COST, Player

LEAST_CYCLES = 100
# An amount that fewer cycles have has no trustworthy standard error.
ENOUGH_SEEN = 50

_MOST_CYCLES, _EVENTS, _EVENTS_A_BATCH = 200_000, 8_000_000, 1_500_000
# How much longer the run may go on while some event is too rare.
_PATIENCE = 10
PERCENTILES = (5, 25, 50, 75, 95, 99)

_MOST_HISTORIES, _LEAST_HISTORIES = 10_000, 200
_HORIZON_EVENTS, _MOST_EVENTS = 10_000_000, 200_000_000


class Ratio:
    """A sum of amounts over a sum of lengths, gathered batch by batch.

    Residuals are taken about the first batch's ratio, so that their squares do not cancel.
    """

    def __init__(self) -> None:
        self.seen = self._count = 0
        self._pivot = self._unit = self._length_unit = 0.0
        self._sums = np.zeros(5)
        self._largest = 0.0

    def add(self, amounts: Floats, lengths: Floats) -> None:
        if not self._count:
            self._pivot = float(amounts.sum() / lengths.sum())
            self._length_unit = float(lengths.mean())
        self._unit = self._unit or float(np.abs(amounts).mean())
        length = lengths / self._length_unit
        rest = (amounts - self._pivot * lengths) / (self._unit or 1)
        self._sums += [length.sum(), rest.sum(), length @ length, rest @ length, rest @ rest]
        self._largest = max(self._largest, float(length.max()))
        self._count += len(lengths)
        self.seen += int(np.count_nonzero(amounts))

    def estimate(self) -> tuple[float, float]:
        """The ratio, and its standard error by the delta method."""
        length, rest, length_squared, product, rest_squared = self._sums.tolist()
        shift, unit = rest / length, self._unit / self._length_unit
        squares = max(rest_squared - 2 * shift * product + shift**2 * length_squared, 0)
        error = math.sqrt(squares * self._count / (self._count - 1)) / length
        return self._pivot + unit * shift, unit * error

    @property
    def lopsided(self) -> bool:
        """Whether one cycle outweighs the rest, as it does where a life has no finite variance."""
        return self._count > 1000 and self._largest**2 > 0.05 * float(self._sums[2])


@dataclass
class LongRun:
    """The renewal-reward estimator of each rate, over the cycles played so far."""

    ratios: dict[str, Ratio] = field(default_factory=lambda: defaultdict(Ratio))
    booked: set[str] = field(default_factory=set)
    cycles: int = 0
    events: int = 0
    time: float = 0.0
    endless: bool = False

    def play(self, player: Player, count: int) -> None:
        cycles = player.play(count)
        costs, each = player.costs(cycles), np.ones(count)
        for name in cycles.booked:
            if name not in costs:
                self.ratios[name].add(cycles.total(name), cycles.clock)
        for name, amounts in costs.items():
            self.ratios[name].add(amounts, cycles.discounted_length())
        for name, values in {"cycle_length": cycles.clock, **cycles.observed}.items():
            self.ratios[name].add(values, each)
        self.booked.update(cycles.booked, cycles.observed)
        self.cycles += count
        self.events += cycles.events
        self.time += float(cycles.clock.sum())
        self.endless = cycles.endless

    def extend(self, player: Player, cycles: int) -> None:
        """Play on until there are `cycles` in all."""
        while self.cycles < cycles:
            self.play(player, min(cycles - self.cycles, self.cycles_with(_EVENTS_A_BATCH)))

    def cycles_with(self, events: int) -> int:
        return max(LEAST_CYCLES, events * self.cycles // self.events)

    def scarce(self, expected: list[str]) -> list[str]:
        """Those of `expected` that the process can give, but seldom gave."""
        return [n for n in expected if n in self.booked and self.ratios[n].seen < ENOUGH_SEEN]


def long_run(player: Player, cycles: int | None, expected: list[str]) -> LongRun:
    """`cycles` of them, or about a second's worth, and then more if one of `expected` is rare."""
    run = LongRun()
    run.play(player, LEAST_CYCLES)
    planned = cycles or min(_MOST_CYCLES, run.cycles_with(_EVENTS))
    run.extend(player, planned)
    most = run.cycles_with(_PATIENCE * _EVENTS) if cycles is None and not run.endless else 0
    # The number is fixed beforehand: stopping at the sight of enough would overstate their rate.
    if rare := run.scarce(expected):
        fewest = min(run.ratios[name].seen for name in rare)
        run.extend(player, min(most, planned * 8 * ENOUGH_SEEN // max(fewest, 1), 50 * planned))
    return run


@dataclass(frozen=True)
class Spread:
    """A quantity over the histories. `percentiles` has the keys `p5` to `p99`."""

    mean: float
    standard_error: float
    standard_deviation: float
    percentiles: dict[str, float]

    @classmethod
    def of(cls, values: Floats) -> "Spread":
        deviation = float(values.std(ddof=1))
        levels = np.percentile(values, PERCENTILES, method="inverted_cdf").tolist()
        percentiles = {f"p{rank}": level for rank, level in zip(PERCENTILES, levels, strict=True)}
        return cls(float(values.mean()), deviation / math.sqrt(len(values)), deviation, percentiles)


@dataclass(frozen=True)
class Horizon:
    """The cost over a finite `length`. `model_cost` is the long-run rate over the same time."""

    length: float
    histories: int
    discounted: bool
    model_cost: float | None
    cost: Spread
    availability: Spread | None


def over_horizon(
    player: Player, run: LongRun, length: float, cost_rate: float | None, with_availability: bool
) -> Horizon:
    """Each history is a chain of cycles, cut off at `length`. What falls due just then counts."""
    mean_cycle = run.time / run.cycles
    events = (length / mean_cycle + 1) * run.events / run.cycles
    if events * _LEAST_HISTORIES > _MOST_EVENTS:
        raise InputError(
            f"a horizon of {length:g} holds about {length / mean_cycle:.2g} cycles, too many to "
            "simulate. Over so long a time the long-run rate is all there is to know."
        )
    histories = int(np.clip(_HORIZON_EVENTS / events, _LEAST_HISTORIES, _MOST_HISTORIES))
    now, cost, uptime = np.zeros((3, histories))
    end, batch, rate = length * (1 + 1e-12), run.cycles_with(_EVENTS_A_BATCH), 0.0
    while (going := np.flatnonzero(now < length)[:batch]).size:
        needed = math.ceil((length - now[going].mean()) / mean_cycle)
        cycles = player.play(len(going) * max(1, min(needed, batch // len(going))))
        lengths, rate = cycles.clock.reshape(len(going), -1), cycles.discount_rate
        starts = now[going, None] + np.cumsum(lengths, axis=1) - lengths
        until = (end - starts).ravel()
        costs = player.costs(cycles, until)[COST].reshape(starts.shape)
        cost[going] += (costs * np.exp(-rate * starts)).sum(axis=1)
        uptime[going] += cycles.total("availability", 0, until).reshape(starts.shape).sum(axis=1)
        now[going] += lengths.sum(axis=1)
    worth = -math.expm1(-rate * length) / rate if rate else length
    return Horizon(
        length=length,
        histories=histories,
        discounted=rate > 0,
        model_cost=None if cost_rate is None else cost_rate * worth,
        cost=Spread.of(cost),
        availability=Spread.of(np.clip(uptime / length, 0, 1)) if with_availability else None,
    )
