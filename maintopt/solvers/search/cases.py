"""Enumerates the integer assignments that the linear constraints allow, by bound propagation."""

import math
import operator
from functools import lru_cache
from typing import TypeAlias

import numpy as np

from maintopt.errors import InputError
from maintopt.solvers.algebra.factoring import Factoring
from maintopt.solvers.algebra.graph import CONTINUOUS, INTEGER, PARAMETER
from maintopt.solvers.algebra.operations import Floats
from maintopt.solvers.algebra.problem import (
    ConstraintRow,
    Problem,
    cached_on_problem,
    variables_in_use,
)
from maintopt.solvers.algebra.program import Program

MAX_CASES = 10_000
_MAX_DEAD_ENDS = 50_000
_MAX_TIGHTENINGS = 100_000

# sum(coefficient * variable) <= limit, with the variables by position.
Inequality: TypeAlias = tuple[tuple[tuple[int, float], ...], float]
Bounds: TypeAlias = tuple[float, ...]


class TooManyCasesError(InputError):
    """The integer variables cannot be enumerated."""


@cached_on_problem
def _linear_part(problem: Problem) -> tuple[Program, list[tuple[ConstraintRow, list[int], bool]]]:
    """A program for the bounds, then each linear row's constant and coefficients."""
    graph = problem.graph.copy()
    integers = [problem.variables[index] for index in variables_in_use(problem)[0]]
    position = {variable.node: index for index, variable in enumerate(integers)}
    outputs = [v.low for v in integers] + [v.high for v in integers]
    rows = [
        row
        for row in problem.rows
        if graph.depends[row.residual] & (INTEGER | CONTINUOUS) == INTEGER
    ]
    factoring = Factoring(graph, INTEGER, longest=len(integers) + 1)
    layout = []
    for row, form in zip(rows, factoring.forms(s.residual for s in rows), strict=True):
        atoms = [atom for atom in form if atom != graph.one]
        if all(atom in position for atom in atoms):
            outputs += [form.get(graph.one, graph.zero), *(form[atom] for atom in atoms)]
            varies = bool(graph.depends[row.residual] & PARAMETER)
            layout.append((row, [position[atom] for atom in atoms], varies))
    return Program(graph, list(problem.parameters.values()), outputs), layout


@cached_on_problem
def enforced_by_enumeration(problem: Problem) -> frozenset[ConstraintRow]:
    """The rows that every listed case meets, whatever the parameters."""
    return frozenset(row for row, _, varies in _linear_part(problem)[1] if not varies)


def integer_cases(problem: Problem, parameters: Floats) -> Floats:
    """A column for each case that some instance may allow, and a row for each integer in use."""
    used = variables_in_use(problem)[0]
    if not used:
        return np.empty((0, 1))
    program, layout = _linear_part(problem)
    table = program.table(list(parameters), parameters.shape[1:])
    least, most = table.min(axis=1).tolist(), table.max(axis=1).tolist()
    count = len(used)
    steady: list[Inequality] = []
    varying: list[Inequality] = []
    start = 2 * count
    for row, positions, varies in layout:
        end = start + 1 + len(positions)
        coefficients = least[start + 1 : end]
        # One that differs between instances prunes nothing here, and is checked case by case.
        if coefficients == most[start + 1 : end] and math.isfinite(sum(coefficients)):
            terms = [(i, c) for i, c in zip(positions, coefficients, strict=True) if c]
            inequalities = varying if varies else steady
            inequalities.append((tuple(terms), -least[start]))
            if row.sign == 0:
                inequalities.append((tuple((i, -c) for i, c in terms), most[start]))
        start = end
    low = tuple(np.ceil(np.array(least[:count]) - 1e-9).tolist())
    high = tuple(np.floor(np.array(most[count : 2 * count]) + 1e-9).tolist())
    # Without the inequalities that hold parameters, one enumeration serves every instance.
    cases = _enumerate(low, high, tuple(steady))
    if isinstance(cases, int) and varying:
        cases = _enumerate(low, high, (*steady, *varying))
    if not isinstance(cases, int):
        return cases
    names = [problem.variables[index].name for index in used]
    if cases >= 0:
        raise TooManyCasesError(
            f"the integer variable '{names[cases]}' needs a lower and an upper bound"
        )
    listed = ", ".join(dict.fromkeys(name.split("[")[0] for name in names))
    raise TooManyCasesError(
        f"the integer variables ({listed}) allow more than {MAX_CASES:,} cases, the most that "
        "are enumerated. Narrow their bounds, or use a MINLP solver."
    )


@lru_cache(maxsize=16)
def _enumerate(low: Bounds, high: Bounds, inequalities: tuple[Inequality, ...]) -> Floats | int:
    """The cases. Failing that, the position of an unbounded variable, or -1 for too many."""
    watching: list[list[int]] = [[] for _ in low]
    for index, (terms, _) in enumerate(inequalities):
        for variable, _ in terms:
            watching[variable].append(index)
    cases: list[list[float]] = []
    dead_ends = 0
    pending = [(list(low), list(high), list(range(len(inequalities))))]
    while pending:
        lows, highs, changed = pending.pop()
        if not _tighten(lows, highs, inequalities, watching, changed):
            dead_ends += 1
        elif lows == highs:
            cases.append(lows)
        else:
            widths = list(map(operator.sub, highs, lows))
            narrowest = min(filter(None, widths))
            if math.isinf(narrowest):
                return widths.index(narrowest)
            # The middle one of a chain of ordered binaries settles half of the chain.
            candidates = [index for index, width in enumerate(widths) if width == narrowest]
            chosen = candidates[len(candidates) // 2]
            middle = (lows[chosen] + highs[chosen]) // 2
            upper, lower = (lows[:], highs[:]), (lows, highs)
            upper[0][chosen], lower[1][chosen] = middle + 1, middle
            pending += [(*upper, watching[chosen]), (*lower, watching[chosen])]
        if len(cases) > MAX_CASES or dead_ends > _MAX_DEAD_ENDS:
            return -1
    table: Floats = np.array(sorted(cases), dtype=float).reshape(-1, len(low)).T + 0.0
    table.flags.writeable = False
    return table


def _tighten(
    lows: list[float],
    highs: list[float],
    inequalities: tuple[Inequality, ...],
    watching: list[list[int]],
    changed: list[int],
) -> bool:
    """Narrow the bounds in place until the inequalities allow no more. False if none is left."""
    # A chain of short inequalities settles before a long one is gone through again.
    queues: tuple[dict[int, None], ...] = ({}, {})

    def enqueue(indices: list[int], but: int = -1) -> None:
        for index in indices:
            if index != but:
                queues[len(inequalities[index][0]) > 4][index] = None

    enqueue(changed)
    for _ in range(_MAX_TIGHTENINGS):
        if not any(queues):
            break
        index, _ = (queues[0] or queues[1]).popitem()
        terms, limit = inequalities[index]
        floors = [c * (lows[i] if c > 0 else highs[i]) for i, c in terms]
        unbounded = floors.count(-math.inf)
        finite = [floor for floor in floors if floor > -math.inf] if unbounded else floors
        room = limit - sum(finite) + 1e-9 * max([abs(limit), *map(abs, finite)])
        if room < 0 and not unbounded:
            return False
        for (i, c), floor in zip(terms, floors, strict=True):
            if lows[i] == highs[i] or unbounded > (floor == -math.inf):
                continue
            bound = (room + (0 if unbounded else floor)) / c
            if c > 0 and -math.inf < bound < highs[i]:
                highs[i] = math.floor(bound)
            elif c < 0 and math.inf > bound > lows[i]:
                lows[i] = math.ceil(bound)
            else:
                continue
            if lows[i] > highs[i]:
                return False
            enqueue(watching[i], but=index)
    return all(map(operator.le, lows, highs))
