"""One instance of a decomposed problem: its assignments, and their bounds over boxes."""

import math
from dataclasses import dataclass
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from maintopt.solvers.algebra.operations import Flags, Floats, Ints
from maintopt.solvers.algebra.problem import Problem, cached_on_problem
from maintopt.solvers.algebra.scaling import BOX_EXPANSION, search_bounds
from maintopt.solvers.blocks.enclosures import THROUGHOUT, Enclosure, variables
from maintopt.solvers.blocks.structure import Blocks, Family, blocks_of
from maintopt.solvers.search.cases import MAX_CASES
from maintopt.solvers.tolerances import FEASIBILITY

MOST_ASSIGNMENTS = 1_000_000
_PAIRS_IN_CACHE = 8192


class Boxes(NamedTuple):
    """Boxes of the continuous variables, with a row for each variable and a column for each box."""

    low: Floats
    centre: Floats
    high: Floats

    def take(self, chosen: Ints | Flags) -> "Boxes":
        return Boxes(*(each[:, chosen] for each in self))


class Bounds(NamedTuple):
    """What is known of a block's cost under one assignment, for each such pair with a box.

    `value` is the cost at the centre, and `slope` its gradient there if the box is a point. Over
    the box the cost is at least `low`, and at least a concave function with the values `corners`.
    It is at most `high`. All are infinite where feasibility rules them out, or leaves them open.
    `excess` is the most by which an own row is broken at the centre. `shared` has the value and
    then the corners of the block's term in each shared row.
    """

    value: Floats
    low: Floats
    high: Floats
    excess: Floats
    slope: Floats
    corners: Floats
    shared: Floats


@dataclass(frozen=True)
class _Assignments:
    """A family's assignments, as columns. `member` says whose `constants` each has."""

    family: Family
    member: Ints
    integers: Floats
    constants: Floats


class BlockInstance:
    """Every block's assignments in one list, by block, and the box of the continuous variables.

    An end of the box is `open` if the product chose it. `obstacle` says why there is no list.
    """

    def __init__(self, problem: Problem, structure: Blocks, parameters: Floats) -> None:
        self.problem, self.structure = problem, structure
        numbers = structure.numbers.table(list(parameters), (1,))[:, 0].tolist()
        self._number = dict(zip(structure.nodes, numbers, strict=True))
        self.may_be_zero = np.zeros(len(structure.continuous), dtype=bool)
        self.low, self.high, self.open_low, self.open_high = self._box()
        self.obstacle = self._obstacle()
        self._families = [] if self.obstacle else list(map(self._listed, structure.families))
        sizes = [len(family.integers) for family in structure.families]
        firsts = np.cumsum([0, *sizes])
        self.blocks = int(firsts[-1])
        numbered = [
            first + each.member for first, each in zip(firsts, self._families, strict=False)
        ]
        self.block: Ints = np.concatenate(numbered or [np.zeros(0, np.intp)])
        self._starts = np.cumsum([0, *map(len, numbered)])

    def regions(self) -> list[tuple[tuple[float, float], ...]]:
        """The ends of each box to search. A variable with a search range is apart where it is 0."""
        if len(np.unique(self.block)) < self.blocks:
            return []
        sides = zip(self.low.tolist(), self.high.tolist(), self.may_be_zero.tolist(), strict=True)
        return list(product(*([(a, b)] * (a <= b) + [(0.0, 0.0)] * zero for a, b, zero in sides)))

    def _box(self) -> tuple[Floats, Floats, Flags, Flags]:
        count, number = len(self.structure.continuous), self._number
        lower, upper = np.full(count, -np.inf), np.full(count, np.inf)
        for axis, sign, slope_node, intercept_node in self.structure.bounds:
            slope, intercept = number[slope_node], number[intercept_node]
            if not slope or math.isnan(bound := -intercept / slope + 0.0):
                if slope or not (intercept == 0 or (sign and intercept < 0)):
                    lower[axis], upper[axis] = np.inf, -np.inf
                continue
            if slope < 0 or not sign:
                lower[axis] = max(lower[axis], bound)
            if slope > 0 or not sign:
                upper[axis] = min(upper[axis], bound)
        with np.errstate(invalid="ignore"):
            lower = np.where((lower > upper) & (lower - upper < 1e-14 * abs(upper)), upper, lower)
        low, high = lower.copy(), upper.copy()
        for axis, at in enumerate(self.structure.continuous):
            variable, ends = self.problem.variables[at], (lower[axis], upper[axis])
            if ends[0] > ends[1]:
                continue
            if within := variable.search_range:
                expected = number[within.low], number[within.high]
                low[axis], high[axis] = search_bounds(within, *expected, *ends)
                self.may_be_zero[axis] = within.may_be_zero and ends[0] <= 0 <= ends[1]
            else:
                size = max(abs(x) for x in (1.0, variable.initial, *ends) if math.isfinite(x))
                low[axis], high[axis] = np.clip(ends, -BOX_EXPANSION * size, BOX_EXPANSION * size)
        return low, high, low != lower, high != upper

    def _ends(self, at: int) -> tuple[float, float]:
        variable = self.problem.variables[at]
        low, high = self._number[variable.low], self._number[variable.high]
        return float(np.ceil(low - 1e-9)), float(np.floor(high + 1e-9))

    def _obstacle(self) -> str:
        total = 0.0
        for block in (block for family in self.structure.families for block in family.integers):
            count = math.prod(max(high - low + 1, 0) for low, high in map(self._ends, block))
            if not count <= MAX_CASES:
                names = ", ".join(self.problem.variables[at].name for at in block[:4])
                return f"{names}{', ...' * (len(block) > 4)} allow more than {MAX_CASES:,} cases"
            total += count
        if total > MOST_ASSIGNMENTS:
            return (
                f"its blocks have {total:,.0f} cases in all, and the limit is {MOST_ASSIGNMENTS:,}"
            )
        return ""

    def _listed(self, family: Family) -> _Assignments:
        known: dict[object, Floats] = {}
        tables = []
        for block in family.integers:
            if (ends := tuple(map(self._ends, block))) not in known:
                cases = list(product(*(range(int(low), int(high) + 1) for low, high in ends)))
                known[ends] = np.array(cases, dtype=float).reshape(len(cases), len(block)).T
            tables.append(known[ends])
        member = np.repeat(np.arange(len(tables)), [table.shape[1] for table in tables])
        constants = np.array([[self._number[node] for node in each] for each in family.constants])
        return _Assignments(family, member, np.hstack(tables), constants.T.copy())

    def point(self, continuous: Floats, assignments: Ints) -> Floats:
        """Every variable of the problem, as one column, given an assignment for each block."""
        point = np.empty(len(self.problem.variables))
        for at, variable in enumerate(self.problem.variables):
            ends = self._number[variable.low], self._number[variable.high]
            start = 0.0 if math.isnan(variable.initial) else variable.initial
            endless = variable.runs_to_infinity and self.problem.is_limit
            point[at] = math.inf if endless else min(max(start, ends[0]), ends[1])
        point[self.structure.continuous] = continuous
        for start, end, each in zip(self._starts, self._starts[1:], self._families, strict=False):
            chosen = assignments[(assignments >= start) & (assignments < end)] - start
            point[np.array(each.family.integers, dtype=np.intp)] = each.integers[:, chosen].T
        return point[:, None]

    def bounds(self, boxes: Boxes, box: Ints, assignment: Ints) -> Bounds:
        """For each pair of a box and an assignment, by their positions."""
        axes, shared = len(boxes.low), self.structure.shared
        table = np.empty((4 + axes + 2**axes + shared * (1 + 2**axes), len(box)))
        family = np.searchsorted(self._starts, assignment, side="right") - 1
        for index, each in enumerate(self._families):
            pairs = np.flatnonzero(family == index)
            for first in range(0, len(pairs), _PAIRS_IN_CACHE):
                part = pairs[first : first + _PAIRS_IN_CACHE]
                own = assignment[part] - self._starts[index]
                given = [*each.integers.take(own, 1), *each.constants.take(each.member[own], 1)]
                ends = [side.take(box[part], axis=1) for side in boxes]
                outputs = each.family.program([*variables(*ends), *given])
                scales = each.family.scales([*ends[1], *given])
                with np.errstate(all="ignore"):
                    rows = _bounds(outputs, scales, each.family.equalities, axes)
                for target, row in zip(table, rows, strict=True):
                    target[part] = row
        (value, low, high, excess), slope, corners, rest = np.split(
            table, np.cumsum([4, axes, 2**axes])
        )
        terms = rest.reshape(shared, 1 + 2**axes, len(box))
        return Bounds(value, low, high, excess, slope, corners, terms)


@cached_on_problem
def _last(_: Problem) -> dict[bytes, BlockInstance | str]:
    return {}


def instance_of(problem: Problem, parameters: Floats) -> BlockInstance | str:
    """The instance, or why there is none. Each step of a solve asks, so the last one is kept."""
    last, key = _last(problem), parameters.tobytes()
    if key not in last:
        last.clear()
        found = _instance(problem, parameters, sharing=False)
        if isinstance(found, str) or found.structure.integer_blocks == 1:
            other = _instance(problem, parameters, sharing=True)
            found = (
                other if other and (isinstance(found, str) or not isinstance(other, str)) else found
            )
        last[key] = found
    return last[key]


def _instance(problem: Problem, parameters: Floats, *, sharing: bool) -> BlockInstance | str:
    if isinstance(structure := blocks_of(problem, sharing), str):
        return structure
    instance = BlockInstance(problem, structure, parameters)
    return instance.obstacle or instance


def _enclosed(x: Any, axes: int) -> Enclosure:
    if isinstance(x, Enclosure):
        return x
    flat = (np.zeros((axes, 1)),) * 2
    return Enclosure(x, (x, x), flat, flat, THROUGHOUT * np.isnan(x))


def _bounds(
    outputs: list[Any], scales: list[Floats], equalities: tuple[bool, ...], axes: int
) -> list[Any]:
    """The rows of `Bounds`."""
    cost, *rows = (_enclosed(output, axes) for output in outputs)
    terms, rows = rows[: len(rows) - len(scales)], rows[len(rows) - len(scales) :]
    at_centre, excess = np.isfinite(cost.value), np.full(1, -np.inf)
    somewhere, everywhere = cost.undefined < THROUGHOUT, cost.undefined == 0
    for term in terms:
        at_centre = at_centre & (term.value < np.inf)
        somewhere = somewhere & (term.undefined < THROUGHOUT)
    for residual, scale, is_equality in zip(rows, scales, equalities, strict=True):
        (low, high), value = residual.range, residual.value
        if is_equality:
            low, high, value = np.maximum(low, -high), np.maximum(high, -low), np.abs(value)
        allowed = FEASIBILITY * np.nan_to_num(scale, posinf=0)
        at_centre = at_centre & (value <= allowed)
        somewhere = somewhere & (low <= allowed) & (residual.undefined < THROUGHOUT)
        everywhere = everywhere & (high <= 0) & (residual.undefined == 0)
        excess = np.maximum(excess, value)
    low = np.where(somewhere, cost.range[0], np.inf)
    return [
        *(np.where(at_centre, cost.value, np.inf), low),
        *(np.where(everywhere, cost.range[1], np.inf), excess),
        *cost.gradient[0],
        *_corners(cost, low, axes),
        *(row for term in terms for row in (term.value, *_corners(term, term.range[0], axes))),
    ]


def _corners(x: Enclosure, low: Floats, axes: int) -> list[Floats]:
    """By the mean value theorem. As the least of two linear functions, each step is concave."""
    steps = x.extreme_steps()
    corners = [
        x.value + sum(steps[end][axis] for axis, end in enumerate(ends))
        for ends in product((0, 1), repeat=axes)
    ]
    mean = sum(corners) / len(corners)
    # Over a wide box the constant is the better of the two bounds.
    sloped = np.isfinite(mean) & (mean >= low)
    return [np.where(sloped, corner, low) for corner in corners]
