"""A linear problem at one set of parameter values, as arrays."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from maintopt.solvers.algebra.evaluation import relative_violation
from maintopt.solvers.algebra.operations import Flags, Floats, Ints
from maintopt.solvers.algebra.problem import Problem, cached_on_problem
from maintopt.solvers.linear.structure import structure_of, why_not_linear
from maintopt.solvers.linear.units import Entries, column_units, nearest_zero

# An objective below this share of its usual term counts as 0.
_NEARLY_ZERO = 1e-7
# A reduced cost below this share of the terms that make it up is rounding.
_CANCELLED = 1e-7


@dataclass(frozen=True, eq=False)
class LinearProgram:
    """A mixed-integer linear program: minimise `cost·x + offset` within the bounds.

    The matrix has `values` at `rows` and `columns`, in order of rows.
    """

    cost: Floats
    offset: float
    lower: Floats
    upper: Floats
    integer: Flags
    rows: Ints
    columns: Ints
    values: Floats
    row_lower: Floats
    row_upper: Floats

    @cached_property
    def starts(self) -> Ints:
        """Where each row's entries begin, and where the last row's end."""
        return np.searchsorted(self.rows, np.arange(len(self.row_lower) + 1))

    @property
    def right_side(self) -> Floats:
        return np.where(np.isfinite(self.row_upper), self.row_upper, self.row_lower)

    @cached_property
    def entries(self) -> Entries:
        side, present = self.right_side, self.values != 0
        sided = np.flatnonzero(np.isfinite(side) & (side != 0))
        return (
            np.concatenate([self.rows[present], sided]),
            np.concatenate([self.columns[present], np.full(len(sided), len(self.cost))]),
            np.log2(np.abs(np.concatenate([self.values[present], side[sided]]))),
        )

    @cached_property
    def units(self) -> Floats:
        """The size that each column is expected to have, as a power of two."""
        if self.integer.all():
            return np.ones(len(self.cost))
        bounds = np.array([self.lower, self.upper])
        return 2 ** column_units(self.entries, len(self.row_lower), self.integer, bounds)

    @cached_property
    def _row_units(self) -> Floats:
        """The size of each row's continuous terms, which one big M does not raise. 0 if none."""
        chosen = ~self.integer[self.columns] & (self.values != 0)
        sizes = np.log2(np.abs(self.values[chosen]) * self.units[self.columns[chosen]])
        power, present = nearest_zero(self.rows[chosen], sizes, len(self.row_lower))
        return np.where(present, 2**power, 0)

    def constraints(self) -> Iterator[tuple[float, list[tuple[int, float]], float]]:
        """Each row's lower bound, its columns with their coefficients, and its upper bound."""
        terms = list(zip(self.columns.tolist(), self.values.tolist(), strict=True))
        ends = zip(self.row_lower.tolist(), self.row_upper.tolist(), strict=True)
        for (first, last), (low, high) in zip(pairwise(self.starts.tolist()), ends, strict=True):
            yield low, [term for term in terms[first:last] if term[1]], high

    def by_row(self, terms: Floats) -> Floats:
        return np.bincount(self.rows, terms, len(self.row_lower)).astype(float)

    def by_column(self, terms: Floats) -> Floats:
        return np.bincount(self.columns, terms, len(self.cost)).astype(float)

    def objective(self, x: Floats) -> float:
        return math.fsum([self.offset, *(self.cost * x)[x != 0].tolist()])

    def slacks(self, x: Floats) -> tuple[Floats, Floats]:
        """Each row's distance from its nearer bound, and what that is measured against.

        All terms of a row with a bound of 0 may be as small as rounding, as in the balance of a
        rare state. It is measured against no less than a unit of its continuous columns.
        """
        terms, side = self.values * x[self.columns], np.abs(self.right_side)
        activity, largest = self.by_row(terms), np.zeros(len(side))
        np.maximum.at(largest, self.rows, np.abs(terms))
        slack = np.minimum(activity - self.row_lower, self.row_upper - activity)
        homogeneous = np.maximum(largest, self._row_units)
        return slack, np.where(side == 0, homogeneous, np.maximum(side, 1e-3 * largest))

    def violation(self, x: Floats) -> float:
        """The largest share by which a row or a bound is broken, or distance from an integer."""
        if not np.isfinite(x).all():
            return math.inf
        slack, size = self.slacks(x)
        outside = np.maximum(self.lower - x, x - self.upper)
        shares = (
            relative_violation(-slack, size, False),
            relative_violation(outside, np.where(self.integer, 1, np.abs(x)), False),
            np.abs(x - np.rint(x))[self.integer],
        )
        return float(max(share.max(initial=0) for share in shares))

    def dual_bound(self, duals: Floats) -> float:
        """A lower bound by weak duality, which holds whatever the `duals` are."""
        side = np.where(duals > 0, self.row_lower, self.row_upper)
        duals = np.where(np.isfinite(side), duals, 0)
        terms = self.values * duals[self.rows]
        reduced = self.cost - self.by_column(terms)
        end = np.where(reduced > 0, self.lower, self.upper)
        rounding = _CANCELLED * (np.abs(self.cost) + self.by_column(np.abs(terms)))
        counts = np.abs(reduced) > np.where(np.isfinite(end), 1e-6 * rounding, rounding)
        used = duals != 0
        return float(self.offset + duals[used] @ side[used] + reduced[counts] @ end[counts])

    def gap_unit(self, objective: float, units: Floats) -> float:
        """What a gap is a share of: the objective, or its least term where it is as good as 0."""
        terms = np.abs(self.cost * units)[self.cost != 0]
        least = float(terms.min()) if len(terms) else 1.0
        return abs(objective) if abs(objective) > _NEARLY_ZERO * least else least

    def relaxation(self) -> "LinearProgram":
        return replace(self, integer=np.zeros_like(self.integer))

    def with_integers_at(self, x: Floats) -> "LinearProgram":
        lower, upper = (np.where(self.integer, np.rint(x), end) for end in (self.lower, self.upper))
        return replace(self.relaxation(), lower=lower, upper=upper)

    def with_cost(self, cost: Floats | None = None) -> "LinearProgram":
        """Without a `cost`, this is the problem of finding any feasible point."""
        return replace(self, cost=np.zeros_like(self.cost) if cost is None else cost, offset=0.0)

    def with_rows(self, kept: Flags) -> "LinearProgram":
        entries = kept[self.rows]
        return replace(
            self,
            rows=(np.cumsum(kept) - 1)[self.rows[entries]],
            columns=self.columns[entries],
            values=self.values[entries],
            row_lower=self.row_lower[kept],
            row_upper=self.row_upper[kept],
        )


class _UndefinedError(Exception):
    """A coefficient is infinite or undefined at these parameter values."""


def is_linear(problem: Problem, parameters: Floats) -> bool:
    """Whether this instance is a linear program, with finite coefficients."""
    return not obstacle(problem, parameters)


def obstacle(problem: Problem, parameters: Floats) -> str:
    """What keeps this instance from being a linear program, or nothing."""
    found = why_not_linear(problem) or _kept(problem, parameters)
    return found if isinstance(found, str) else ""


def program_of(problem: Problem, parameters: Floats) -> LinearProgram:
    program = _kept(problem, parameters)
    assert isinstance(program, LinearProgram), program
    return program


@cached_on_problem
def _last(_: Problem) -> dict[bytes, LinearProgram | str]:
    return {}


def _kept(problem: Problem, parameters: Floats) -> LinearProgram | str:
    """Each step of a solve asks for the program, so the last one is kept."""
    last, key = _last(problem), parameters.tobytes()
    if key not in last:
        last.clear()
        try:
            last[key] = _filled(problem, parameters)
        except _UndefinedError as place:
            last[key] = f"{place} has a term that is infinite or undefined at these values"
    return last[key]


def _filled(problem: Problem, parameters: Floats) -> LinearProgram:
    structure = structure_of(problem)
    sizes = len(structure.entry_rows), len(structure.rows), len(structure.integer)
    terms = structure.signs * structure.terms(parameters)
    summed = np.bincount(structure.entries, terms, sum(sizes) + 1).astype(float)
    values, constants, cost, (offset,) = np.split(summed, np.cumsum(sizes))
    bound, lower, upper = np.split(structure.bounds(parameters), np.cumsum(sizes[1:]))
    with np.errstate(invalid="ignore"):
        side, senses, whole = bound - constants, structure.senses, structure.integer
        broken = np.isnan(side) | (np.isinf(side) & ~(senses * side > 0))
    broken[structure.entry_rows[~np.isfinite(values)]] = True
    if broken.any():
        row = problem.rows[structure.rows[broken.argmax()]]
        raise _UndefinedError(problem.constraints[row.constraint].name)
    if not (np.isfinite(cost).all() and math.isfinite(offset)):
        raise _UndefinedError("the objective")
    if (broken := ~((lower < np.inf) & (upper > -np.inf))).any():
        raise _UndefinedError(f"a bound of {problem.variables[broken.argmax()].name}")
    return LinearProgram(
        cost=cost,
        offset=float(offset),
        lower=np.where(whole, np.ceil(lower - 1e-9), lower) + 0.0,
        upper=np.where(whole, np.floor(upper + 1e-9), upper),
        integer=whole,
        rows=structure.entry_rows,
        columns=structure.entry_columns,
        values=values,
        row_lower=np.where(senses > 0, -np.inf, side),
        row_upper=np.where(senses < 0, np.inf, side),
    )
