"""A lane is one instance of a problem with its integers chosen: what is left is continuous."""

import math
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from maintopt.solvers.algebra.evaluation import breach, evaluate
from maintopt.solvers.algebra.operations import Flags, Floats, Ints
from maintopt.solvers.algebra.problem import Problem
from maintopt.solvers.algebra.scaling import REACH, SAFE_POWER, search_bounds
from maintopt.solvers.algebra.sharp_bounds import sharpened
from maintopt.solvers.search.cases import integer_cases
from maintopt.solvers.search.kernel import Kernel, kernel_of
from maintopt.solvers.tolerances import FEASIBILITY

_MOST_LANES, _MOST_VALUES = 32_768, 20_000_000


@dataclass(frozen=True)
class Lanes:
    """From `instance` on, the last axis runs over lanes. Bounds have a row for each kernel axis.

    `case` picks the integers' values from the columns of `cases`. `floor` and `ceiling` are
    values, and `low` and `high` their coordinates. An end is `open` where it is the product's own
    choice. The optimum is expected in the core. `corners` are coordinates on `kernel.corner_axes`.
    """

    kernel: Kernel
    cases: Floats
    instance: Ints
    case: Ints
    statics: Floats
    unit: Floats
    advised_points: Floats
    floor: Floats
    ceiling: Floats
    low: Floats
    high: Floats
    core_low: Floats
    core_high: Floats
    open_low: Flags
    open_high: Flags
    corners: Floats

    def __len__(self) -> int:
        return len(self.instance)

    @property
    def spanned(self) -> Flags:
        """A column that marks the axes whose coordinate is a logarithm."""
        return np.array([[axis.span is not None] for axis in self.kernel.axes])

    def take(self, chosen: Ints | slice) -> "Lanes":
        arrays = {f.name: getattr(self, f.name)[..., chosen] for f in fields(self)[2:]}
        return replace(self, **arrays)

    def values(self, coordinates: Floats) -> Floats:
        """The continuous variables at `coordinates`. At an end they are exactly the bound."""
        values = coordinates.copy()
        for position, axis in enumerate(self.kernel.axes):
            if axis.span:
                values[position] = self.unit[position] * np.exp(coordinates[position])
        values = np.where(coordinates >= self.high, self.ceiling, values)
        return np.where(coordinates <= self.low, self.floor, values)

    def coordinates(self, points: Floats) -> Floats:
        """The coordinates of `points`, which have a row for each variable of the problem."""
        coordinates = np.empty_like(self.low)
        with np.errstate(all="ignore"):
            for position, axis in enumerate(self.kernel.axes):
                value = points[axis.variable]
                coordinates[position] = np.log(value / self.unit[position]) if axis.span else value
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

    def merit(self, coordinates: Floats) -> Floats:
        """The objective at `coordinates`, and infinity where a side is broken."""
        return merit(self.kernel, [*self.statics, *coordinates], (len(self),))


def merit(kernel: Kernel, inputs: list[Floats], shape: tuple[int, ...]) -> Floats:
    program = kernel.program(kernel.objective, *kernel.excesses, *kernel.sizes)
    table = program.table(inputs, shape)
    allowed, count = np.isfinite(table[0]), len(kernel.curved)
    for position, equality in enumerate(kernel.curved, start=1):
        allowed &= breach(table[position], table[position + count], equality) <= FEASIBILITY
    return np.where(allowed, table[0], np.inf)


def batches(problem: Problem, parameters: Floats) -> list[slice]:
    """Runs of instances whose lanes are few enough to be held at once."""
    lanes = min(_MOST_LANES, _MOST_VALUES // (len(kernel_of(problem, True).prologue) + 1))
    size = max(1, lanes // max(1, integer_cases(problem, parameters).shape[1]))
    return [slice(start, start + size) for start in range(0, parameters.shape[1], size)]


def all_lanes(problem: Problem, parameters: Floats) -> Lanes:
    """A lane for each instance and integer case that no constraint rules out at once."""
    cases = integer_cases(problem, parameters)
    shape = (parameters.shape[1], cases.shape[1])
    return _lanes(problem, parameters[:, :, None], cases[:, None, :], shape)


def lanes_at(problem: Problem, parameters: Floats, points: Floats) -> Lanes:
    """Each instance's lane for the integers of its point, if they are allowed."""
    integers = points[kernel_of(problem, True).integers]
    return _lanes(problem, parameters[:, :, None], integers[:, :, None], (points.shape[1], 1))


def _lanes(problem: Problem, parameters: Floats, integers: Floats, shape: tuple[int, int]) -> Lanes:
    problem, count = sharpened(problem, parameters[:, :, 0]), shape[0] * shape[1]
    for split_powers in (True, False):
        kernel = kernel_of(problem, split_powers)
        table = kernel.prologue.table([*parameters, *integers], shape)
        table = table.reshape(sum(kernel.sections), count)
        # Powers that are harmless together can overflow apart.
        if not (table[-1] > SAFE_POWER).any():
            break
    sections = np.split(table, np.cumsum(kernel.sections[:-1]))
    statics, ranges, corners, walls, settled, (within, _) = sections
    viable = within > 0
    if kernel.settled:
        equality = np.array(kernel.settled)[:, None]
        viable &= (breach(settled[0::2], settled[1::2], equality) <= FEASIBILITY).all(axis=0)
    with np.errstate(all="ignore"):
        floor, ceiling, allowed = _walls(kernel, ranges[0::4], walls)
        box = _box(kernel, ranges, floor, ceiling)
        box["corners"] = np.log(corners / ranges[0::4][kernel.corner_axes])
    has_room = (box["low"] <= box["high"]) & np.isfinite(box["low"]) & np.isfinite(box["high"])
    viable &= allowed & has_room.all(axis=0)
    cases = integers.reshape(len(integers), integers.shape[1] * integers.shape[2])
    case = np.broadcast_to(np.arange(cases.shape[1]).reshape(integers.shape[1:]), shape).ravel()
    instance = np.repeat(np.arange(shape[0]), shape[1])
    lanes = Lanes(kernel, cases, instance, case, statics, ranges[0::4], ranges[3::4], **box)
    return lanes if viable.all() else lanes.take(np.flatnonzero(viable))


def _walls(kernel: Kernel, unit: Floats, terms: Floats) -> tuple[Floats, Floats, Flags]:
    """The tightest bounds that the linear sides put on each axis."""
    floor, ceiling = np.full(unit.shape, -np.inf), np.full(unit.shape, np.inf)
    allowed = np.ones(unit.shape[1], dtype=bool)
    for wall, slope, constant in zip(kernel.walls, terms[0::2], terms[1::2], strict=True):
        axis, bound = wall.axis, -constant / slope * unit[wall.axis] + 0.0
        above = slope != 0 if wall.equality else slope > 0
        below = slope != 0 if wall.equality else slope < 0
        ceiling[axis] = np.where(above, np.minimum(ceiling[axis], bound), ceiling[axis])
        floor[axis] = np.where(below, np.maximum(floor[axis], bound), floor[axis])
        allowed &= above | below | (constant == 0 if wall.equality else constant <= 0)
    if kernel.walls:
        crossed_by_rounding = (floor > ceiling) & (floor - ceiling < 1e-14 * np.abs(ceiling))
        floor = np.where(crossed_by_rounding, ceiling, floor)
    return floor, ceiling, allowed


def _box(kernel: Kernel, ranges: Floats, floor: Floats, ceiling: Floats) -> dict[str, Any]:
    low, high, core_low, core_high = (np.empty_like(floor) for _ in range(4))
    open_low, open_high = floor == -np.inf, ceiling == np.inf
    for at, axis in enumerate(kernel.axes):
        if axis.span:
            unit, least, most = ranges[4 * at : 4 * at + 3]
            open_low[at] = floor[at] <= 0
            open_high[at] |= axis.span.capped & (ceiling[at] > most)
            floor[at], ceiling[at] = search_bounds(axis.span, least, most, floor[at], ceiling[at])
            low[at], high[at] = np.log(floor[at] / unit), np.log(ceiling[at] / unit)
            start, width = np.log(least / unit), np.log(most / least)
        else:
            initial = kernel.problem.variables[axis.variable].initial
            size = np.full(floor.shape[1], max(1.0, 0 if math.isnan(initial) else abs(initial)))
            for bound in (floor[at], ceiling[at]):
                size = np.where(np.isfinite(bound), np.maximum(size, np.abs(bound)), size)
            low[at] = floor[at] = np.where(open_low[at], -size * REACH**3, floor[at])
            high[at] = ceiling[at] = np.where(open_high[at], size * REACH**3, ceiling[at])
            start, width = -10 * size, 20 * size
        # Where bounds cut into the expected range, the core slides aside and keeps its width.
        core_low[at] = np.maximum(np.minimum(start, high[at] - width), low[at])
        core_high[at] = np.minimum(np.maximum(start, low[at]) + width, high[at])
    return {
        **{"floor": floor, "ceiling": ceiling, "low": low, "high": high},
        **{"core_low": core_low, "core_high": core_high},
        **{"open_low": open_low, "open_high": open_high},
    }
