"""Walks each parameter's range, and finds where the status or the integer choice changes."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from maintopt.studies.sensitivity.one_at_a_time import Neighbours, Point

# Steps to each side, then the cuts of each step that holds a change, round after round.
_TOGETHER = (8, (8, 8, 8, 8, 8, 8))
_SINGLY = (1, (2, 2, 2, 2, 2, 2))
_MOST_CHANGES, _AUDITS = 30, 4


@dataclass(frozen=True)
class Change:
    """The nearest answers that were found on the two sides of a change."""

    below: Point
    above: Point


def walk(
    neighbours: Neighbours, base: Point, ranges: Mapping[str, tuple[float, float]]
) -> dict[str, list[Point]]:
    """Answers along each range in order, ends included, and closer together at each change."""
    steps, rounds = _TOGETHER if neighbours.quick else _SINGLY
    whole = {name for name in ranges if neighbours.is_whole(name)}
    known: dict[str, dict[float, Point]] = {name: {} for name in ranges}

    def add(wanted: list[tuple[str, float]], audits: int = 0) -> None:
        tidy = ((name, float(round(at)) if name in whole else at) for name, at in wanted)
        new = [(name, at) for name, at in dict.fromkeys(tidy) if at not in known[name]]
        for (name, at), point in zip(new, neighbours.solve(new, audits=audits), strict=True):
            known[name][at] = point

    def points(name: str) -> list[Point]:
        return [known[name][at] for at in sorted(known[name])]

    wanted = []
    for name, (low, high) in ranges.items():
        value = neighbours.values[name]
        stops = [low, high]
        if low <= value <= high:
            known[name][value], stops = replace(base, value=value), [low, value, high]
        # A whole number may need a new model for each value.
        count = 1 if name in whole else steps
        wanted += [(name, at) for ends in pairwise(stops) for at in _cut(*ends, count)]
    add(wanted, _AUDITS)
    for done, cuts in enumerate(rounds):
        open_steps = [(n, c) for n in ranges for c in changes_along(points(n))[:_MOST_CHANGES]]
        if done and not neighbours.quick:
            # There may be many integers to tell apart, and few statuses.
            open_steps = [(n, c) for n, c in open_steps if c.below.status != c.above.status]
        add([(n, at) for n, c in open_steps for at in _cut(c.below.value, c.above.value, cuts)])
    return {name: points(name) for name in ranges}


def changes_along(points: list[Point]) -> list[Change]:
    return [Change(below, above) for below, above in pairwise(points) if not below.is_like(above)]


def _cut(low: float, high: float, steps: int) -> list[float]:
    # Even in the logarithm, where a range spans orders of magnitude.
    space = np.geomspace if 0 < 10 * low < high else np.linspace
    return [low, *space(low, high, steps + 1)[1:-1].tolist(), high]
