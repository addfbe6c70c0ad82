"""The cost of a finite time, from a new unit on."""

import math
from dataclasses import dataclass

import numpy as np

from maintopt.errors import InputError
from maintopt.solvers.algebra.operations import Floats
from maintopt.studies.simulation.long_run import LongRun
from maintopt.studies.simulation.playing import COST, Player

PERCENTILES = (5, 25, 50, 75, 95, 99)

_MOST_HISTORIES, _LEAST_HISTORIES = 10_000, 200
_EVENTS, _MOST_EVENTS, _EVENTS_A_BATCH = 10_000_000, 200_000_000, 1_500_000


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
    """`model_cost` is the model's long-run rate over the same `length`, discounted as `cost` is."""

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
    histories = int(np.clip(_EVENTS / events, _LEAST_HISTORIES, _MOST_HISTORIES))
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
