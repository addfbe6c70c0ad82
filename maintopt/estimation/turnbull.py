"""Turnbull's nonparametric estimate for interval-censored lives, with left truncation."""

import numpy as np

from maintopt.estimation.records import Records
from maintopt.solvers.algebra.operations import Floats, Ints

_MOST_ROUNDS, _MOST_WORK, _TOLERANCE = 5000, 5e7, 1e-8
# A chance of failing stays this far below 1, so that units which enter later still count.
_LEAST_SURVIVAL = 1e-9


def turnbull_hazard(records: Records) -> tuple[Floats, Floats]:
    """The end of each interval that holds failures, and the cumulative hazard by then.

    The EM algorithm spreads each failure over the innermost intervals that it covers, and then
    takes a product-limit estimate. Entries also end an innermost interval, as Frydman showed.
    """
    failed = records.failed
    exact = failed & ~records.in_interval
    lefts = np.where(exact, np.nextafter(records.time, 0), records.after)
    entry = np.minimum(records.entry, lefts)
    rights = np.unique(np.concatenate([records.time[failed], entry[entry > 0]]))
    # A right end closes an innermost interval if some left end lies between it and the one before.
    ends = rights[np.diff(np.searchsorted(np.sort(lefts), rights), prepend=0) > 0]
    size, count = len(ends), records.count

    def reached(ages: Floats) -> Ints:
        return np.searchsorted(ends, ages, side="right")

    def running(at: Ints, weights: Floats) -> Floats:
        return np.cumsum(np.bincount(at, weights, size + 1), dtype=float)[:size]

    first, beyond, failures = reached(lefts[failed]), reached(records.time[failed]), count[failed]
    in_view = running(reached(entry), count) - running(reached(lefts[~failed]), count[~failed])
    chances = 1 / np.arange(size + 1, 1, -1)
    for _ in range(int(np.clip(_MOST_WORK / len(records), 50, _MOST_ROUNDS))):
        survival = np.concatenate([[1], np.cumprod(1 - chances)])
        weights = failures / np.maximum(survival[first] - survival[beyond], 1e-300)
        expected = survival[:-1] * chances * (running(first, weights) - running(beyond, weights))
        at_risk = np.maximum(in_view - (np.cumsum(expected) - expected), 1e-300)
        before, chances = chances, (expected / at_risk).clip(0, 1 - _LEAST_SURVIVAL)
        if np.abs(chances - before).max() < _TOLERANCE:
            break
    # Where all in view have failed the hazard is infinite, and no plot can show it.
    sound = chances < 1 - 1e3 * _LEAST_SURVIVAL
    shown = sound & (expected > 1e-3)
    return ends[shown], -np.cumsum(np.log1p(-chances * sound))[shown]
