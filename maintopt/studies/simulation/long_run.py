"""Long-run rates by the renewal-reward theorem: a cycle's mean amount over its mean length."""

import math
from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np

from maintopt.solvers.algebra.operations import Floats
from maintopt.studies.simulation.playing import Player

LEAST_CYCLES = 100
# An amount that fewer cycles have has no trustworthy standard error.
ENOUGH_SEEN = 50

_MOST_CYCLES, _EVENTS, _EVENTS_A_BATCH = 200_000, 8_000_000, 1_500_000
# How much longer the run may go on while some event is too rare.
_PATIENCE = 10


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
