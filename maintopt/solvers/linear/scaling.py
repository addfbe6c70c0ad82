"""Scales a linear program, since its solvers' tolerances are absolute and users' units are not."""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from maintopt.solvers.algebra.operations import Floats
from maintopt.solvers.linear.program import LinearProgram
from maintopt.solvers.linear.units import nearest_zero, needed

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
    (rows, columns, sizes), units = program.entries, np.append(np.log2(program.units), 0)
    of_row = needed(nearest_zero(rows, sizes + units[columns], len(program.row_lower))[0])
    costs = np.log2(np.abs(program.cost[program.cost != 0])) + units[:-1][program.cost != 0]
    usual = float(np.rint(np.median(costs))) if len(costs) else 0.0
    return Scaling(2 ** units[:-1], 2**of_row, 2 ** (usual - float(np.clip(usual, *_COSTS))))


def is_ill_scaled(program: LinearProgram) -> bool:
    """Whether its coefficients lie too far apart for any scaling to help."""
    scaled = scaling_of(program).apply(program)
    sizes = (np.abs(each[each != 0]) for each in (scaled.values, scaled.cost))
    return any(len(each) and each.max() > _WIDEST * each.min() for each in sizes)
