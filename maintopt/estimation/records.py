"""Lives as arrays, and their nonparametric cumulative hazard."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import digamma

from maintopt.solvers.algebra.operations import Flags, Floats, Ints


@dataclass(frozen=True, eq=False)
class Records:
    """Lives: in each row `count` units, seen from the age `entry` to `time`, that `failed` or not.

    They were last seen working at the age `after`, which is `time` but for a failure that is known
    only to lie in an interval.
    """

    time: Floats
    failed: Flags
    entry: Floats
    count: Floats
    after: Floats

    def __len__(self) -> int:
        return len(self.time)

    def __getitem__(self, rows: Ints | Flags) -> "Records":
        return Records(*(column[rows] for column in vars(self).values()))

    @classmethod
    def joined(cls, parts: Iterable["Records"]) -> "Records":
        return cls(*map(np.concatenate, zip(*(vars(part).values() for part in parts), strict=True)))

    @property
    def in_interval(self) -> Flags:
        """The rows that are interval-censored or left-censored."""
        return self.after < self.time

    @property
    def units(self) -> int:
        return round(float(self.count.sum()))

    @property
    def failures(self) -> int:
        return round(float(self.count[self.failed].sum()))

    @property
    def suspensions(self) -> int:
        return self.units - self.failures

    def merged(self) -> "Records":
        """Sorted, with equal rows as one. The order in which they came is forgotten."""
        # Without ties one key is enough, which sorts several times faster.
        order = np.argsort(self.time)
        rows = self[order[np.argsort(self.failed[order], kind="stable")]]
        if ((np.diff(rows.time) != 0) | np.diff(rows.failed)).all():
            return rows
        keys = (self.after,) * bool(self.in_interval.any()) + (self.entry, self.time, self.failed)
        rows = self[np.lexsort(keys)]
        new = np.ones(len(rows), dtype=bool)
        new[1:] = (np.diff(rows.time) != 0) | (np.diff(rows.entry) != 0) | np.diff(rows.failed)
        new[1:] |= np.diff(rows.after) != 0
        return replace(rows[new], count=np.bincount(np.cumsum(new) - 1, rows.count).astype(float))

    def thinned(self, most: int) -> "Records":
        """Merged records with `most` failure rows and `most` others at most, and as many units.

        A row stands for its neighbours in age. Rows are kept closer together towards both ends,
        where one record weighs most on a fit.
        """
        if len(self) <= most:
            return self
        kept, counts = [], []
        for rows in (np.flatnonzero(~self.failed), np.flatnonzero(self.failed)):
            count = self.count[rows]
            if len(rows) > most:
                reached = np.cumsum(count)
                edges = reached[-1] * np.sin(np.linspace(0, np.pi / 2, most + 1)) ** 2
                picks = np.searchsorted(reached, (edges[:-1] + edges[1:]) / 2)
                distinct, which = np.unique(picks, return_inverse=True)
                rows, count = rows[distinct], np.bincount(which, np.diff(edges)).astype(float)
            kept.append(rows)
            counts.append(count)
        return replace(self[np.concatenate(kept)], count=np.concatenate(counts))


def observed_hazard(records: Records) -> tuple[Floats, Floats]:
    """Each age at which units failed, and the cumulative hazard there since the first entry.

    This is the Nelson-Aalen estimate at the middle of its step, with tied failures taken one
    after another. Unlike Kaplan and Meier's, it goes on after all units in view have failed.
    """
    ages, which = np.unique(records.time[records.failed], return_inverse=True)
    failures = np.bincount(which, records.count[records.failed])
    # A unit that fails as it enters is at risk then; others only after their entry.
    first_seen = np.where(
        records.entry == records.time, np.nextafter(records.entry, 0), records.entry
    )
    at_risk = _below(first_seen, records.count, ages) - _below(records.time, records.count, ages)
    steps = digamma(at_risk + 1) - digamma(at_risk - failures + 1)
    return ages, np.cumsum(steps) - steps / 2


def unwatched(records: Records) -> tuple[Floats, Floats]:
    """The start and the end of each stretch of age, between entries, with no unit in view."""
    order = np.argsort(records.entry)
    seen_until, next_entry = (
        np.maximum.accumulate(records.time[order])[:-1],
        records.entry[order][1:],
    )
    gaps = next_entry > seen_until
    return seen_until[gaps], next_entry[gaps]


def _below(values: Floats, counts: Floats, ages: Floats) -> Floats:
    order = np.argsort(values)
    return np.concatenate([[0], np.cumsum(counts[order])])[np.searchsorted(values[order], ages)]
