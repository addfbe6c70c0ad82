"""The Lagrangian relaxation of the inequalities that add up terms of many blocks.

Each function takes a value for each pair of a node and an assignment, sorted by node and block. A
first axis runs over points of the node's box. The least sum over these bounds the whole box.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from maintopt.solvers.algebra.operations import Flags, Floats, Ints

# Stands in for infinity, so that a multiplier of 0 cancels it.
_HUGE = 1e150
_MOST_CUTS, _CONVERGED = 40, 1e-11
# A sum may exceed 0 by this share of its terms.
ROUNDING = 1e-12


class Runs(NamedTuple):
    """Each pair's `node` and `run`. A node has a run for each block, which begins at a `start`."""

    node: Ints
    run: Ints
    starts: Ints
    blocks: int

    def least(self, values: Floats) -> Floats:
        """By node and block."""
        lowest: Floats = np.minimum.reduceat(values, self.starts, axis=-1)
        return lowest.reshape(*values.shape[:-1], -1, self.blocks)

    def where_least(self, values: Floats) -> Ints:
        """The first pair that has it."""
        ties = values == self.least(values).ravel()[self.run]
        positions = np.where(ties, np.arange(len(values)), len(values))
        first: Ints = np.minimum.reduceat(positions, self.starts).reshape(-1, self.blocks)
        return first


class Dual(NamedTuple):
    """Each node's `bound`, and what the bound would be with each pair `forced`.

    `choice` has a pair for each node and block. It is near the optimum, and may be feasible.
    """

    bound: Floats
    forced: Floats
    choice: Ints


class _Optimum(NamedTuple):
    """Of a relaxation in which choices may be mixed, with a last axis over the nodes."""

    sums: Floats
    multipliers: Floats
    choice: Ints
    infeasible: Flags


def lagrangian_dual(runs: Runs, cost: Floats, terms: Floats) -> Dual:
    """`terms` has a further first axis, over the inequalities."""
    barred = cost == np.inf
    cost = np.where(barred, np.inf, np.clip(cost, -_HUGE, _HUGE))
    terms = np.where(barred, 0, np.clip(terms, -_HUGE, _HUGE))
    terms = terms - ROUNDING * np.abs(terms)
    found = _minimised(runs, cost, terms, [])
    priced = _priced(runs, cost, terms, found.multipliers)
    least = runs.least(priced)
    sums = np.where(found.infeasible, np.inf, least.sum(axis=-1))
    reduced = np.fmin(priced - least.reshape(len(least), -1)[:, runs.run], np.inf)
    # An overflow in both directions bounds nothing.
    bound, forced = (
        np.fmax(each, -np.inf).min(axis=0) for each in (sums, sums[:, runs.node] + reduced)
    )
    return Dual(bound, forced, found.choice)


def _priced(runs: Runs, cost: Floats, terms: Floats, multipliers: Floats) -> Floats:
    priced: Floats = cost + (multipliers[:, None, runs.node] * terms).sum(axis=0)
    return priced


def _minimised(runs: Runs, cost: Floats, terms: Floats, summed: list[Floats]) -> _Optimum:
    """Kelley's cutting planes on the last inequality's multiplier, around the same for the rest.

    `sums` are those of `summed` at the optimum.
    """
    if not len(terms):
        point = runs.least(cost).sum(axis=-1).argmin(axis=0)
        choice = runs.where_least(cost[point[runs.node], np.arange(len(runs.node))])
        sums = np.array([each[point[:, None], choice].sum(axis=1) for each in summed])
        return _Optimum(sums, np.zeros((0, len(point))), choice, np.zeros(len(point), dtype=bool))
    inner, term = terms[:-1], terms[-1]
    # Each gives a tangent of the dual function: a cost, and a slope.
    tangent = partial(_minimised, runs, terms=inner, summed=[cost, term, *summed])
    alone = np.where(cost == np.inf, np.inf, term)
    free, safest = tangent(cost), tangent(alone)
    least = runs.least(_priced(runs, alone, inner, safest.multipliers)).sum(axis=-1).min(axis=0)
    infeasible, slack = free.infeasible | (least > 0), free.sums[1] <= 0
    rising, falling = free.sums, np.where(slack, free.sums, safest.sums)
    choice = np.where(slack[:, None], free.choice, safest.choice)
    best, highest = np.vstack([free.multipliers, np.zeros(len(slack))]), rising[0]
    going = ~slack & ~infeasible & np.isfinite(highest) & (falling[1] <= 0)
    for _ in range(_MOST_CUTS):
        if not going.any():
            break
        crossing = (falling[0] - rising[0]) / (rising[1] - falling[1])
        multiplier = np.where(going, np.clip(crossing, 0, _HUGE), 0)
        ceiling, own = (
            rising[0] + multiplier * rising[1],
            tangent(cost + multiplier[runs.node] * term),
        )
        value, met = own.sums[0] + multiplier * own.sums[1], own.sums[1] <= 0
        better = going & (value > highest)
        best = np.where(better, np.vstack([own.multipliers, multiplier]), best)
        highest = np.where(better, value, highest)
        rising = np.where(going & ~met, own.sums, rising)
        falling = np.where(going & met, own.sums, falling)
        choice[going & met] = own.choice[going & met]
        going &= ceiling - highest > _CONVERGED * np.abs(highest)
    share = np.where(slack, 1, np.clip(falling[1] / (falling[1] - rising[1]), 0, 1))
    return _Optimum((share * rising + (1 - share) * falling)[2:], best, choice, infeasible)
