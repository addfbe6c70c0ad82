"""A block-separable problem with coupling rows, and its primal solutions."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from maintopt.solvers.algebra.operations import Flags, Floats, Ints
from maintopt.solvers.algebra.problem import Problem, variables_in_use
from maintopt.solvers.solutions import FAILED, Solutions, values_at
from maintopt.solvers.tolerances import REPORTED_FEASIBILITY


@dataclass(frozen=True)
class BlockGroup:
    """The `assets` that are instances of one problem, whose `tracked` nodes are their terms."""

    assets: Ints
    problem: Problem
    parameters: Floats


@dataclass
class PrimalSolution(Solutions):
    """A policy for every asset. `points` and `terms` are padded to the longest of any part."""

    terms: Floats

    def of(self, part: BlockGroup) -> Solutions:
        own = self.take(part.assets)
        points = own.points[: len(part.problem.variables)]
        return Solutions(own.status, own.objective, points, own.search_bound, own.at_limit)

    def adopt(self, part: BlockGroup, outcome: Solutions) -> None:
        """Take a part's policies, and compute their terms from the model as it was written."""
        terms = values_at(part.problem, lambda p: [*p.tracked], part.parameters, outcome)
        self.terms[: len(terms), part.assets] = terms
        self.points[: len(outcome.points), part.assets] = outcome.points
        for name in ("status", "objective", "search_bound", "at_limit"):
            getattr(self, name)[part.assets] = getattr(outcome, name)


@dataclass(frozen=True)
class SeparableProblem:
    """A block-separable problem: minimise row 0, with the others between `low` and `high`.

    Term `t` of asset `a` adds `weights[t, a]` times its value to row `rows[t, a]`. `scales` are
    what each row is measured against.
    """

    parts: tuple[BlockGroup, ...]
    rows: Ints
    weights: Floats
    low: Floats
    high: Floats
    scales: Floats

    def __len__(self) -> int:
        return int(self.rows.shape[1])

    @cached_property
    def width(self) -> int:
        return max(len(part.problem.variables) for part in self.parts)

    def usage(self, plan: PrimalSolution) -> Floats:
        return np.where(self.weights == 0, 0.0, plan.terms) * self.weights

    def totals(self, plan: PrimalSolution) -> Floats:
        return self.by_row(self.usage(plan))

    def by_row(self, usage: Floats) -> Floats:
        return np.bincount(self.rows.ravel(), usage.ravel(), len(self.low)).astype(float)

    def measured_at(self, plan: PrimalSolution) -> "SeparableProblem":
        """With each row's size taken from its bounds and from what `plan` puts into it."""
        scales = self.by_row(_finite_size(self.usage(plan)))
        scales = np.maximum(scales, np.maximum(_finite_size(self.low), _finite_size(self.high)))
        return replace(self, scales=np.where(scales > 0, scales, self.scales))

    def margins(self, plan: PrimalSolution) -> Floats:
        """What a row's residual is measured against: its bound, or else the terms that cancel."""
        bounds = np.maximum(_finite_size(self.low), _finite_size(self.high))
        terms = self.by_row(_finite_size(self.usage(plan)))
        return np.where(bounds > 0, np.maximum(bounds, 1e-3 * terms), terms)

    def broken(self, plan: PrimalSolution) -> Flags:
        totals, allowance = self.totals(plan), REPORTED_FEASIBILITY * self.margins(plan)
        return ~((totals >= self.low - allowance) & (totals <= self.high + allowance))

    def choices(self, plan: PrimalSolution) -> Floats:
        """A number for each asset that differs where its integers do, or it runs to failure."""
        choices = np.zeros(len(self))
        for part in self.parts:
            integers = variables_in_use(part.problem)[0]
            mixers = np.random.default_rng(0).random(len(integers))
            for index, mixer in zip(integers, mixers, strict=True):
                choices[part.assets] += mixer * plan.points[index, part.assets]
        return choices + np.pi * plan.at_limit

    def among(self, assets: Ints, rows: Ints) -> "SeparableProblem":
        """Only `assets` and `rows`. The first of `rows` becomes the objective."""
        position = np.full(len(self), -1)
        position[assets] = np.arange(len(assets))
        parts = [
            BlockGroup(position[part.assets[kept]], part.problem, part.parameters[:, kept])
            for part in self.parts
            if (kept := position[part.assets] >= 0).any()
        ]
        renumbered = np.full(len(self.low), -1)
        renumbered[rows] = np.arange(len(rows))
        fed = renumbered[self.rows[:, assets]]
        low, high = self.low[rows], self.high[rows]
        low[0], high[0] = -np.inf, np.inf
        weights = np.where(fed < 0, 0.0, self.weights[:, assets])
        return SeparableProblem(
            tuple(parts), np.maximum(fed, 0), weights, low, high, self.scales[rows]
        )

    def components(self) -> Iterator[tuple[Ints, Ints]]:
        """The shared rows in sets that no asset joins, each with its assets."""
        term, asset = np.nonzero((self.rows > 0) & (self.weights != 0))
        count = len(self.low)
        links = (np.ones(len(term)), (self.rows[term, asset], count + asset))
        graph = coo_array(links, shape=(count + len(self),) * 2)
        labels = connected_components(graph, directed=False)[1]
        for label in dict.fromkeys(labels[1:count].tolist()):
            yield np.flatnonzero(labels[count:] == label), np.flatnonzero(labels[:count] == label)


def blank_plan(assets: int, variables: int, terms: int) -> PrimalSolution:
    return PrimalSolution(
        status=np.full(assets, FAILED),
        objective=np.full(assets, np.inf),
        points=np.full((variables, assets), np.nan),
        search_bound=np.zeros(assets, dtype=np.intp),
        at_limit=np.zeros(assets, dtype=bool),
        terms=np.zeros((terms, assets)),
    )


def _finite_size(values: Floats) -> Floats:
    return np.where(np.isfinite(values), np.abs(values), 0.0)
