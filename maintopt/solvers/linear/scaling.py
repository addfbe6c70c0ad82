"""Scales a linear program, since its solvers' tolerances are absolute and users' units are not."""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from maintopt.solvers.algebra.operations import Flags, Floats, Ints
from maintopt.solvers.linear.program import LinearProgram

# A factor within this many powers of two of 1 is left out, which keeps whole coefficients whole.
_HARMLESS = 6
_PASSES = 12
_WIDEST = 1e9
# The usual cost is brought between these powers of two.
_COSTS = 0, 20


@dataclass(frozen=True, eq=False)
class Scaling:
    """Powers of two, which round nothing: the units of the columns, the rows and the objective."""

    columns: Floats
    rows: Floats
    objective: float

    def apply(self, program: LinearProgram) -> LinearProgram:
        if self.objective == 1 and (self.columns == 1).all() and (self.rows == 1).all():
            return program
        return replace(
            program,
            cost=program.cost * self.columns / self.objective,
            offset=program.offset / self.objective,
            lower=program.lower / self.columns,
            upper=program.upper / self.columns,
            values=program.values * self.columns[program.columns] / self.rows[program.rows],
            row_lower=program.row_lower / self.rows,
            row_upper=program.row_upper / self.rows,
        )


@lru_cache(maxsize=2)
def scaling_of(program: LinearProgram) -> Scaling:
    """Integers keep their units, and so does every column and row for which that is plausible."""
    height, width = len(program.row_lower), len(program.cost)
    side, present = program.right_side, program.values != 0
    sided = np.flatnonzero(np.isfinite(side) & (side != 0))
    # The right side is one more column. All sizes are logarithms.
    rows = np.concatenate([program.rows[present], sided])
    columns = np.concatenate([program.columns[present], np.full(len(sided), width)])
    sizes = np.log2(np.abs(np.concatenate([program.values[present], side[sided]])))
    units = np.zeros(width + 1)
    if not program.integer.all():
        units = _needed(_column_units(program, rows, columns, sizes))
    of_row = _needed(_nearest_zero(rows, sizes + units[columns], height)[0])
    costs = np.log2(np.abs(program.cost[program.cost != 0])) + units[:-1][program.cost != 0]
    usual = float(np.rint(np.median(costs))) if len(costs) else 0.0
    return Scaling(2 ** units[:-1], 2**of_row, 2 ** (usual - float(np.clip(usual, *_COSTS))))


def _column_units(program: LinearProgram, rows: Ints, columns: Ints, sizes: Floats) -> Floats:
    """Geometric scaling, which spreads outwards from the right sides and the integers."""
    height, free = len(program.row_lower), np.append(~program.integer, False)
    units, seen = np.zeros(len(free)), ~free[columns]
    # One row that agrees with a column's own units outweighs any big M.
    of_row, reached = _nearest_zero(rows[seen], sizes[seen], height)
    seen = reached[rows]
    direct, reached = _nearest_zero(columns[seen], (of_row[rows] - sizes)[seen], len(free))
    free &= ~(reached & (np.abs(direct) <= _HARMLESS))
    known, ends = ~free, np.abs([program.lower, program.upper])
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
    return units


def is_ill_scaled(program: LinearProgram) -> bool:
    """Whether its coefficients lie too far apart for any scaling to help."""
    scaled = scaling_of(program).apply(program)
    sizes = (np.abs(each[each != 0]) for each in (scaled.values, scaled.cost))
    return any(len(each) and each.max() > _WIDEST * each.min() for each in sizes)


def _means(groups: Ints, values: Floats, count: int) -> tuple[Floats, Flags]:
    members = np.bincount(groups, minlength=count)
    return np.bincount(groups, values, count) / np.maximum(members, 1), members > 0


def _nearest_zero(groups: Ints, values: Floats, count: int) -> tuple[Floats, Flags]:
    """The number nearest to 0 within the span of each group's values, and which have any."""
    least, most = np.full(count, np.inf), np.full(count, -np.inf)
    np.minimum.at(least, groups, values)
    np.maximum.at(most, groups, values)
    return np.where(least <= most, np.clip(0, least, most), 0), least <= most


def _needed(powers: Floats) -> Floats:
    return np.where(np.abs(powers) <= _HARMLESS, 0, np.rint(powers))
