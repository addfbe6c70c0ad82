"""Failure records as arrays."""

from dataclasses import dataclass

import numpy as np

from maintopt.solvers.algebra.operations import Flags, Floats, Ints


@dataclass(frozen=True, eq=False)
class Records:
    """Each row is `count` units, seen from the age `entry` to `time`, when they `failed` or not."""

    time: Floats
    failed: Flags
    entry: Floats
    count: Floats

    def __len__(self) -> int:
        return len(self.time)

    def __getitem__(self, rows: Ints | Flags) -> "Records":
        return Records(self.time[rows], self.failed[rows], self.entry[rows], self.count[rows])

    @property
    def units(self) -> int:
        return round(float(self.count.sum()))

    @property
    def failures(self) -> int:
        return round(float(self.count[self.failed].sum()))

    def merged(self) -> "Records":
        """Sorted, with equal rows as one. The order in which they came is forgotten."""
        rows = self[np.lexsort((self.entry, self.time, self.failed))]
        new = np.ones(len(rows), dtype=bool)
        new[1:] = (np.diff(rows.time) != 0) | (np.diff(rows.entry) != 0) | np.diff(rows.failed)
        counts = np.bincount(np.cumsum(new) - 1, rows.count)
        return Records(rows.time[new], rows.failed[new], rows.entry[new], counts.astype(float))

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
        few = self[np.concatenate(kept)]
        return Records(few.time, few.failed, few.entry, np.concatenate(counts))
