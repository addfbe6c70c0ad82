"""Estimates the size of each column of a linear program. Every size here is a binary logarithm."""

from typing import TypeAlias

import numpy as np

from maintopt.solvers.algebra.operations import Flags, Floats, Ints

# The row, the column and the size of each coefficient. The right side is one more column.
Entries: TypeAlias = tuple[Ints, Ints, Floats]

# A factor within this many powers of two of 1 is left out, which keeps whole coefficients whole.
_HARMLESS = 6
_PASSES = 12


def column_units(entries: Entries, height: int, integer: Flags, bounds: Floats) -> Floats:
    """Geometric scaling, which spreads outwards from the right sides and the integers."""
    (rows, columns, sizes), free = entries, np.append(~integer, False)
    units, seen = np.zeros(len(free)), ~free[columns]
    # One row that agrees with a column's own units outweighs any big M.
    of_row, reached = nearest_zero(rows[seen], sizes[seen], height)
    seen = reached[rows]
    direct, reached = nearest_zero(columns[seen], (of_row[rows] - sizes)[seen], len(free))
    free &= ~(reached & (np.abs(direct) <= _HARMLESS))
    known, ends = ~free, np.abs(bounds)
    end = np.append(np.where(np.isfinite(ends), ends, 0).max(axis=0), 0)
    # Bounds come last, since one is often just a large number.
    for bounded in (np.zeros_like(free), end > 0):
        units[bounded & ~known] = np.log2(end[bounded & ~known])
        known = known | bounded
        for _ in range(_PASSES if free.any() else 0):
            seen = known[columns]
            of_row, reached = _means(rows[seen], (sizes + units[columns])[seen], height)
            seen = reached[rows]
            wanted, reached = _means(columns[seen], (of_row[rows] - sizes)[seen], len(free))
            moved = free & reached
            settled = known[moved].all() and np.allclose(wanted[moved], units[moved], atol=0.1)
            units[moved], known = wanted[moved], known | moved
            if settled:
                break
    return needed(units[:-1])


def _means(groups: Ints, values: Floats, count: int) -> tuple[Floats, Flags]:
    members = np.bincount(groups, minlength=count)
    return np.bincount(groups, values, count) / np.maximum(members, 1), members > 0


def nearest_zero(groups: Ints, values: Floats, count: int) -> tuple[Floats, Flags]:
    """The number nearest to 0 within the span of each group's values, and which have any."""
    least, most = np.full(count, np.inf), np.full(count, -np.inf)
    np.minimum.at(least, groups, values)
    np.maximum.at(most, groups, values)
    return np.where(least <= most, np.clip(0, least, most), 0), least <= most


def needed(powers: Floats) -> Floats:
    return np.where(np.abs(powers) <= _HARMLESS, 0, np.rint(powers))
