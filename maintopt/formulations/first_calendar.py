"""A good calendar to start a solver from: simulated annealing over the set of stops.

Once the stops are given, each component's best replacements are a shortest path through them.
"""

import math
from collections.abc import Collection, Iterable, Mapping
from random import Random

import numpy as np

from maintopt.formulations.calendar_network import Runs
from maintopt.formulations.lifetimes.tables import Floats

_LEAST_MOVES, _MOST_MOVES, _RUNS_A_MOVE = 400, 8000, 10
# In steps of the shortest paths, which bounds the effort where there are very many stops.
_MOST_STEPS = 200_000
_REPLANNING_ROUNDS = 3

Stops = tuple[int, ...]


class _Costs:
    """The cost of a run and of the replacement that ends it, by its length and by component."""

    def __init__(self, runs: list[Runs], setup_cost: float) -> None:
        self.end, self.setup_cost = runs[0].end, setup_cost
        self.replacement = np.array([each.part.pm_cost for each in runs])
        self.first, self.later = np.full((2, self.end + 1, len(runs)), np.inf)
        for at, each in enumerate(runs):
            for table, failures in ((self.first, each.first), (self.later, each.later)):
                table[: len(failures), at] = each.part.repair_cost * failures + each.part.pm_cost
        self.reach = max(len(each.later) for each in runs)
        self._known: dict[Stops, float] = {}

    def __call__(self, stops: Stops) -> float:
        """The least cost of a calendar with these stops, whatever their hours."""
        if stops not in self._known:
            times = np.array([*stops, self.end])
            least = self.first[times]
            for j in range(1, len(times)):
                before = slice(max(0, j - self.reach), j)
                through = least[before] + self.later[times[j] - times[before]]
                np.minimum(least[j], through.min(axis=0), out=least[j])
            total = (least[-1] - self.replacement).sum() + self.setup_cost * len(stops)
            self._known[stops] = float(total)
        return self._known[stops]

    def path(self, component: int, prices: Floats) -> list[int] | None:
        """One component's best replacements, where each period adds its price."""
        least, previous = self.first[:, component] + prices, np.zeros(self.end + 1, int)
        for t in np.flatnonzero(prices < np.inf)[1:].tolist():
            through = least[1:t] + self.later[t - 1 : 0 : -1, component] + prices[t]
            if t > 1 and through.min() < least[t]:
                least[t], previous[t] = through.min(), through.argmin() + 1
        periods, t = [], int(previous[self.end])
        while t:
            periods.append(t)
            t = int(previous[t])
        return periods[::-1] if least[self.end] < np.inf else None


def first_calendar(
    runs: Mapping[str | int, Runs],
    setup_cost: float,
    closed: Collection[int],
    stop_hours: float | None,
) -> dict[str | int, list[int]] | None:
    """The periods of each component's replacements, or None if no feasible calendar is found."""
    listed = list(runs.values())
    costs = _Costs(listed, setup_cost)
    allowed = set(range(1, costs.end)).difference(closed)
    size = sum(len(each.later) for each in listed) * costs.end // 2
    stops = _annealed(costs, allowed, min(max(size // _RUNS_A_MOVE, _LEAST_MOVES), _MOST_MOVES))
    hours = [each.part.pm_hours or 0.0 for each in listed]
    # Those with the shortest life limit choose first, while there is still room.
    order = sorted(range(len(listed)), key=lambda at: (len(listed[at].later), -hours[at]))
    paths = _fitted(
        costs, stops, allowed, order, hours, math.inf if stop_hours is None else stop_hours
    )
    return None if paths is None else dict(zip(runs, paths, strict=True))


def _annealed(costs: _Costs, allowed: set[int], moves: int) -> Stops:
    def tidy(periods: Iterable[int]) -> Stops:
        return tuple(sorted(allowed.intersection(periods)))

    end, random = costs.end, Random(0)
    spacings = {round(1.15**power) for power in range(60)}.intersection(range(1, end + 1))
    even = [tidy(range(every, end, every)) for every in sorted(spacings)]
    even += [tidy(_spread(0, end, count)) for count in sorted(spacings)]
    best = current = min(even, key=costs)
    if costs(best) == math.inf:
        return best
    moves = min(moves, _MOST_STEPS // (len(best) + 1))
    for move in range(moves):
        temperature = costs.setup_cost / 4 * (1 - move / moves) ** 2
        other = tidy(_neighbour(current, end, random))
        if costs(other) <= costs(current) + temperature * random.expovariate(1):
            current, best = other, min(best, other, key=costs)
    return best


def _spread(start: int, end: int, runs: int) -> set[int]:
    return {round(start + (end - start) * k / runs) for k in range(1, runs)}


def _neighbour(stops: Stops, end: int, random: Random) -> set[int]:
    kind = random.random()
    if kind < 0.2 or not stops:
        return set(stops) ^ {random.randrange(1, end)}
    if kind < 0.45:
        moved = random.choice(stops)
        return set(stops) - {moved} | {moved + random.choice((-2, -1, 1, 2))}
    if kind < 0.75:
        (first, last), step = sorted(random.choices(range(end + 1), k=2)), random.choice((-1, 1))
        return {t + step * (first <= t <= last) for t in stops}
    # Spread a stretch evenly, with one stop more or less.
    times = [0, *stops, end]
    i = random.randrange(len(times) - 1)
    j = min(len(times) - 1, i + random.randint(1, 5))
    return {*times[: i + 1], *times[j:]} | _spread(
        times[i], times[j], j - i + random.randint(-1, 1)
    )


def _fitted(
    costs: _Costs,
    stops: Stops,
    allowed: set[int],
    order: list[int],
    hours: list[float],
    stop_hours: float,
) -> list[list[int]] | None:
    """Plan each component in turn, in the hours that are left. It pays for a stop that it adds."""
    paths: list[list[int]] = [[] for _ in order]
    load, jobs = np.zeros((2, costs.end + 1))
    possible = np.isin(np.arange(costs.end + 1), list(stops if stop_hours == math.inf else allowed))
    for turn in range(1 if stop_hours == math.inf else _REPLANNING_ROUNDS):
        for at in order:
            load[paths[at]] -= hours[at]
            jobs[paths[at]] -= 1
            prices = np.where(jobs > 0, 0, costs.setup_cost)
            if not turn:
                prices[list(stops)] = 0
            prices = np.where(possible & (load + hours[at] <= stop_hours), prices, np.inf)
            prices[[0, -1]] = 0
            if (path := costs.path(at, prices)) is None:
                return None
            paths[at] = path
            load[path] += hours[at]
            jobs[path] += 1
    return paths
