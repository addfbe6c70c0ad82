"""The linear programme that blends known plans, and so proposes the next prices."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import linprog
from scipy.sparse import coo_array

from maintopt.solvers.algebra.operations import Floats
from maintopt.solvers.separable.plant import Plan, Plant

# Rows are counted in this share of their size, which keeps HiGHS's tolerances out of the way.
UNIT = 1e-3
_BUCKETS, _BUCKETS_TO_A_ROW = 24, 4
_ENDLESS, _OUTLIER = 1e6, 1e3


@dataclass(frozen=True)
class Blend:
    """`shares[plan, bucket]` is the mix. No prices in the box give a bound above `promise`.

    `boxed` says that the box held the prices back.
    """

    shares: Floats
    prices: Floats
    promise: float
    boxed: bool


def scaled_usage(plant: Plant, plan: Plan) -> Floats:
    """Each term as a finite share of its row's size."""
    return _shares(plant.usage(plan), plant.sizes[plant.rows])


def _shares(amounts: Floats, sizes: Floats) -> Floats:
    return np.fmax(np.fmin(amounts, _ENDLESS * sizes), -_ENDLESS * sizes) / sizes


class Master:
    """Assets are blended in buckets: more of them take fewer rounds, each with a larger LP."""

    def __init__(self, plant: Plant) -> None:
        self.buckets = min(len(plant), max(_BUCKETS, _BUCKETS_TO_A_ROW * len(plant.low)))
        self.bucket_of = np.arange(len(plant)) * self.buckets // len(plant)
        # A cell is one row of one bucket.
        keys = (plant.rows * self.buckets + self.bucket_of).ravel()
        cells, self._cell_of = np.unique(keys, return_inverse=True)
        self._row, self._bucket = np.divmod(cells, self.buckets)

    def cells(self, usage: Floats) -> Floats:
        return np.bincount(self._cell_of, usage.ravel()).astype(float)

    def blend(
        self, plant: Plant, cells: Floats, centre: Floats, low: Floats, high: Floats
    ) -> Blend | None:
        """The cheapest mix of the plans with these `cells`, where limits can be broken at a price.

        `low` and `high` box the prices in, and like the blend's are per size of each row.
        """
        limits, plans, sizes = len(plant.low) - 1, len(cells), plant.sizes[self._row]
        cells, centre = _shares(cells, sizes), _shares(centre, sizes)
        origin = np.where(np.abs(centre) < _OUTLIER, centre, 0.0)
        moves, totals = cells - origin, np.bincount(self._row, origin, limits + 1)
        columns = np.arange(plans)[:, None] * self.buckets + self._bucket
        # A far-off plan enters as a short step in its direction.
        lengths = np.ones(plans * self.buckets)
        np.maximum.at(lengths, columns, np.abs(moves))
        moves = moves / lengths[columns] / UNIT
        count, shared, each = len(lengths), self._row > 0, np.arange(limits)
        costs = np.bincount(columns[:, ~shared].ravel(), moves[:, ~shared].ravel(), count)
        # After the plans come each row's level, its overrun and its underrun.
        entries = [
            (moves[:, shared], np.tile(self._row[shared] - 1, plans), columns[:, shared]),
            (1 / lengths, limits + np.arange(count) % self.buckets, np.arange(count)),
            (np.repeat([-1.0, -1.0, 1.0], limits), np.tile(each, 3), count + np.arange(3 * limits)),
        ]
        values, rows, at = (np.concatenate(part, axis=None) for part in zip(*entries, strict=True))
        bounds = np.tile([0.0, np.inf], (count + 3 * limits, 1))
        for end, bound in enumerate((plant.low, plant.high)):
            bounds[count + each, end] = (bound / plant.sizes - totals)[1:] / UNIT
        solved = linprog(
            np.concatenate([costs, np.zeros(limits), high[1:], -low[1:]]),
            A_eq=coo_array((values, (rows, at)), shape=(limits + self.buckets, len(bounds))),
            b_eq=np.repeat([0.0, 1.0], [limits, self.buckets]),
            bounds=bounds,
            options={"presolve": False},
        )
        if solved.status != 0:
            return None
        return Blend(
            shares=(solved.x[:count] / lengths).reshape(plans, self.buckets),
            prices=np.concatenate([[1.0], -solved.eqlin.marginals[:limits]]),
            promise=float(solved.fun * UNIT + totals[0]) * float(plant.sizes[0]),
            boxed=bool((solved.x[count + limits :] > 1e-7).any()),
        )
