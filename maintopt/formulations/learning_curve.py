"""The chances that PMs in a row are imperfect, and where a sum over such a run may stop."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate
from operator import mul
from typing import Any

import numpy as np
import pyomo.environ as pyo
from numpy.typing import NDArray

from maintopt.annotations import Expr
from maintopt.formulations.algebra import clipped_ratio, larger, smaller

# Few lengths, so that a sweep falls into few groups of rows with the same expressions.
LENGTHS = (1, 2, 3, *(step * 2**power for power in range(1, 11) for step in (2, 3)))
MOST_LISTED = 2000

_TOLERANCE = 1e-9
_LEAST_COST_RATIO = 1e-12


@dataclass(frozen=True)
class ImperfectRun:
    """The chances q_j: those `listed`, whose last repeats, or else Wright's learning curve.

    `p` holds the parameters by name: `Param`s or arrays, which the same formulas serve.
    """

    listed: tuple[float, ...] = ()

    def chance(self, p: Mapping[str, Any], j: int) -> Any:
        """q_j: the chance that the j-th PM since the last renewal is imperfect."""
        if self.listed:
            return self.listed[min(j, len(self.listed)) - 1]
        return p["imperfect_probability"] * p["learning_rate"] ** math.log2(j)

    def unbroken(self, p: Mapping[str, Any], j: int) -> Any:
        """q_1 ··· q_j: the chance that the first j are all imperfect."""
        if j == 0:
            return 1
        if self.listed:
            known = min(j, len(self.listed))
            return self._products[known - 1] * self.listed[-1] ** (j - known)
        doublings = math.lgamma(j + 1) / math.log(2)
        return p["imperfect_probability"] ** j * p["learning_rate"] ** doublings

    def reach(self, p: Mapping[str, Expr], power: Expr) -> Expr:
        """A bound on the `power`-mean of the number of PMs up to a renewal."""
        settled = max(len(self.listed), 1)
        decay = -pyo.log(larger(smaller(self.chance(p, settled), 0.995), 1e-100))
        return settled + smaller(power + 1, 30) / decay

    def fits(self, p: Mapping[str, Expr]) -> Expr:
        """The relation that holds where the longest sum is long enough."""
        ratio = clipped_ratio(p["pm_cost"], p["failure_cost"], _LEAST_COST_RATIO, 1)
        return self._enough(p, LENGTHS[-1], ratio)

    def terms_needed(self, p: Mapping[str, NDArray[np.float64]]) -> NDArray[np.int64]:
        """The shortest of `LENGTHS` that will do for each row, or else the longest."""
        with np.errstate(all="ignore"):
            ratio = np.fmax(
                np.fmin(np.divide(p["pm_cost"], p["failure_cost"]), 1), _LEAST_COST_RATIO
            )
            needed, settled = np.asarray(LENGTHS[-1]), np.asarray(False)
            for length in LENGTHS:
                enough = np.asarray(self._enough(p, length, ratio))
                needed, settled = np.where(enough & ~settled, length, needed), settled | enough
                if settled.all():
                    break
        return needed.astype(np.int64)

    def _enough(self, p: Mapping[str, Any], length: int, cost_ratio: Any) -> Any:
        """Whether forcing a renewal at PM number `length` changes the cost by 1e-9 at most.

        The PMs left out number Σ q_1 ··· q_j from j = `length` on. Each could add an interval to
        a cycle that has one at least, or a failure to a cycle that may cost just one PM.
        """
        allowed = _TOLERANCE * cost_ratio
        # From `steady` on the chances no longer rise, so a geometric series bounds the rest.
        steady = max(length, len(self.listed))
        before = sum(self.unbroken(p, j) for j in range(length, steady))
        ending = 1 - self.chance(p, steady + 1)
        if self.listed and self.unbroken(p, steady) == 0:
            ending = 1
        return before * ending + self.unbroken(p, steady) <= allowed * ending

    @cached_property
    def _products(self) -> list[float]:
        return list(accumulate(self.listed, mul))
