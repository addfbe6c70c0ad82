"""The NLP subproblems of a batch: each is one instance with its integers fixed."""

import math
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from maintopt.solvers.algebra.evaluation import evaluate, relative_violation
from maintopt.solvers.algebra.operations import Flags, Floats, Ints
from maintopt.solvers.algebra.problem import Problem
from maintopt.solvers.algebra.scaling import BOX_EXPANSION, SAFE_POWER, search_bounds
from maintopt.solvers.algebra.sharp_bounds import sharpened
from maintopt.solvers.search.cases import integer_cases
from maintopt.solvers.search.kernel import Kernel, kernel_of
from maintopt.solvers.tolerances import FEASIBILITY

# No power of two, since rows that lie so far apart evict each other from the cache.
MOST_SUBPROBLEMS, _MOST_VALUES = 32_840, 20_000_000


@dataclass(frozen=True)
class Subproblems:
    """NLP subproblems as arrays, whose last axis runs over them from `instance` on.

    `case` picks the integers' values from the columns of `cases`. Bounds have a row for each kernel
    axis: `lower` and `upper` are values, and `low` and `high` their coordinates. An end is `open`
    where it is a search bound and not the user's. The optimum is expected in the initial box.
    `corners` are coordinates on `kernel.corner_axes`.
    """

    kernel: Kernel
    cases: Floats
    instance: Ints
    case: Ints
    coefficients: Floats
    unit: Floats
    advised_points: Floats
    lower: Floats
    upper: Floats
    low: Floats
    high: Floats
    initial_low: Floats
    initial_high: Floats
    open_low: Flags
    open_high: Flags
    corners: Floats

    def __len__(self) -> int:
        return len(self.instance)

    @property
    def log_scaled(self) -> Flags:
        """A column that marks the axes whose coordinate is a logarithm."""
        return np.array([axis.search_range is not None for axis in self.kernel.axes], bool)[:, None]

    def take(self, chosen: Ints | slice) -> "Subproblems":
        def part(array: Any) -> Any:
            # Unlike an index, `take` keeps each row in one piece.
            return array[..., chosen] if isinstance(chosen, slice) else array.take(chosen, axis=-1)

        return replace(self, **{f.name: part(getattr(self, f.name)) for f in fields(self)[2:]})

    def values(self, coordinates: Floats) -> Floats:
        """The continuous variables at `coordinates`. At an end they are exactly the bound."""
        values = coordinates.copy()
        for position, axis in enumerate(self.kernel.axes):
            if axis.search_range:
                values[position] = self.unit[position] * np.exp(coordinates[position])
        values = np.where(coordinates >= self.high, self.upper, values)
        return np.where(coordinates <= self.low, self.lower, values)

    def coordinates(self, points: Floats) -> Floats:
        """The coordinates of `points`, which have a row for each variable of the problem."""
        coordinates = np.empty_like(self.low)
        with np.errstate(all="ignore"):
            for position, axis in enumerate(self.kernel.axes):
                value = points[axis.variable]
                coordinates[position] = (
                    np.log(value / self.unit[position]) if axis.search_range else value
                )
        return np.fmin(np.fmax(coordinates, self.low), self.high)

    def points(self, coordinates: Floats, parameters: Floats) -> Floats:
        """Every variable of the problem. One that bears on nothing keeps its first value."""
        kernel, variables = self.kernel, self.kernel.problem.variables
        points = np.empty((len(variables), len(self)))
        points[kernel.integers] = self.cases.take(self.case, axis=1)
        points[[axis.variable for axis in kernel.axes]] = self.values(coordinates)
        used = {*kernel.integers, *(axis.variable for axis in kernel.axes)}
        for index, variable in enumerate(variables):
            if variable.runs_to_infinity and kernel.problem.is_limit:
                points[index] = np.inf
            elif index not in used:
                ends = [variable.low, variable.high]
                low, high = evaluate(kernel.problem, ends, parameters[:, self.instance])
                points[index] = np.clip(np.nan_to_num(variable.initial), low, high)
        return points

    def feasible_objective(self, coordinates: Floats) -> Floats:
        """The objective at `coordinates`, and infinity where a row is broken."""
        return feasible_objective(self.kernel, [*self.coefficients, *coordinates], (len(self),))


def feasible_objective(kernel: Kernel, inputs: list[Floats], shape: tuple[int, ...]) -> Floats:
    program = kernel.program(kernel.objective, *kernel.residuals, *kernel.scales)
    table = program.table(inputs, shape)
    allowed, count = np.isfinite(table[0]), len(kernel.is_equality)
    for position, equality in enumerate(kernel.is_equality, start=1):
        allowed &= (
            relative_violation(table[position], table[position + count], equality) <= FEASIBILITY
        )
    return np.where(allowed, table[0], np.inf)


def batches(problem: Problem, parameters: Floats, most: int = MOST_SUBPROBLEMS) -> list[slice]:
    """Runs of instances whose subproblems are few enough to be held at once."""
    nlps = min(most, _MOST_VALUES // (len(kernel_of(problem, True).precompute) + 1))
    size = max(1, nlps // max(1, integer_cases(problem, parameters).shape[1]))
    return [slice(start, start + size) for start in range(0, parameters.shape[1], size)]


def all_subproblems(problem: Problem, parameters: Floats) -> Subproblems:
    """A subproblem for each instance and integer case that no constraint rules out at once."""
    cases = integer_cases(problem, parameters)
    shape = (parameters.shape[1], cases.shape[1])
    return _subproblems(problem, parameters[:, :, None], cases[:, None, :], shape)


def subproblems_at(problem: Problem, parameters: Floats, points: Floats) -> Subproblems:
    """Each instance's subproblem for the integers of its point, if they are allowed."""
    integers = points[kernel_of(problem, True).integers]
    return _subproblems(problem, parameters[:, :, None], integers[:, :, None], (points.shape[1], 1))


def _subproblems(
    problem: Problem, parameters: Floats, integers: Floats, shape: tuple[int, int]
) -> Subproblems:
    problem, count = sharpened(problem, parameters[:, :, 0]), shape[0] * shape[1]
    for split_powers in (True, False):
        kernel = kernel_of(problem, split_powers)
        table = kernel.precompute.table([*parameters, *integers], shape)
        table = table.reshape(sum(kernel.sections), count)
        # Powers that are harmless together can overflow apart.
        if not (table[-1] > SAFE_POWER).any():
            break
    sections = np.split(table, np.cumsum(kernel.sections[:-1]))
    coefficients, ranges, corners, bound_rows, settled, (within, _) = sections
    viable = within > 0
    if kernel.integer_is_equality:
        equality = np.array(kernel.integer_is_equality)[:, None]
        viable &= (relative_violation(settled[0::2], settled[1::2], equality) <= FEASIBILITY).all(
            axis=0
        )
    with np.errstate(all="ignore"):
        lower, upper, allowed = _variable_bounds(kernel, ranges[0::4], bound_rows)
        box = _box(kernel, ranges, lower, upper)
        box["corners"] = np.log(corners / ranges[0::4][kernel.corner_axes])
    has_room = (box["low"] <= box["high"]) & np.isfinite(box["low"]) & np.isfinite(box["high"])
    viable &= allowed & has_room.all(axis=0)
    cases = integers.reshape(len(integers), integers.shape[1] * integers.shape[2])
    case = np.broadcast_to(np.arange(cases.shape[1]).reshape(integers.shape[1:]), shape).ravel()
    instance = np.repeat(np.arange(shape[0]), shape[1])
    nlps = Subproblems(
        kernel, cases, instance, case, coefficients, ranges[0::4], ranges[3::4], **box
    )
    return nlps if viable.all() else nlps.take(np.flatnonzero(viable))


def _variable_bounds(kernel: Kernel, unit: Floats, terms: Floats) -> tuple[Floats, Floats, Flags]:
    """The tightest bounds that the linear rows put on each axis."""
    lower, upper = np.full(unit.shape, -np.inf), np.full(unit.shape, np.inf)
    allowed = np.ones(unit.shape[1], dtype=bool)
    for bound_row, slope, constant in zip(kernel.bound_rows, terms[0::2], terms[1::2], strict=True):
        axis, bound = bound_row.axis, -constant / slope * unit[bound_row.axis] + 0.0
        above = slope != 0 if bound_row.equality else slope > 0
        below = slope != 0 if bound_row.equality else slope < 0
        upper[axis] = np.where(above, np.minimum(upper[axis], bound), upper[axis])
        lower[axis] = np.where(below, np.maximum(lower[axis], bound), lower[axis])
        allowed &= above | below | (constant == 0 if bound_row.equality else constant <= 0)
    if kernel.bound_rows:
        crossed_by_rounding = (lower > upper) & (lower - upper < 1e-14 * np.abs(upper))
        lower = np.where(crossed_by_rounding, upper, lower)
    return lower, upper, allowed


def _box(kernel: Kernel, ranges: Floats, lower: Floats, upper: Floats) -> dict[str, Any]:
    low, high, initial_low, initial_high = (np.empty_like(lower) for _ in range(4))
    open_low, open_high = lower == -np.inf, upper == np.inf
    for at, axis in enumerate(kernel.axes):
        if axis.search_range:
            unit, least, most = ranges[4 * at : 4 * at + 3]
            open_low[at] = lower[at] <= 0
            open_high[at] |= axis.search_range.capped & (upper[at] > most)
            lower[at], upper[at] = search_bounds(
                axis.search_range, least, most, lower[at], upper[at]
            )
            low[at], high[at] = np.log(lower[at] / unit), np.log(upper[at] / unit)
            start, width = np.log(least / unit), np.log(most / least)
        else:
            initial = kernel.problem.variables[axis.variable].initial
            size = np.full(lower.shape[1], max(1.0, 0 if math.isnan(initial) else abs(initial)))
            for bound in (lower[at], upper[at]):
                size = np.where(np.isfinite(bound), np.maximum(size, np.abs(bound)), size)
            low[at] = lower[at] = np.where(open_low[at], -size * BOX_EXPANSION**3, lower[at])
            high[at] = upper[at] = np.where(open_high[at], size * BOX_EXPANSION**3, upper[at])
            start, width = -10 * size, 20 * size
        # Where bounds cut into the expected range, the initial box slides aside and keeps its
        # width.
        initial_low[at] = np.maximum(np.minimum(start, high[at] - width), low[at])
        initial_high[at] = np.minimum(np.maximum(start, low[at]) + width, high[at])
    return {
        **{"lower": lower, "upper": upper, "low": low, "high": high},
        **{"initial_low": initial_low, "initial_high": initial_high},
        **{"open_low": open_low, "open_high": open_high},
    }
