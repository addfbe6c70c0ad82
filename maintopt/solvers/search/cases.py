"""Lists the choices of the integer variables that the model's own constraints allow."""

import math
from functools import lru_cache
from typing import TypeAlias

import numpy as np

from maintopt.errors import InputError
from maintopt.solvers.algebra.factoring import Factoring
from maintopt.solvers.algebra.graph import CONTINUOUS, INTEGER
from maintopt.solvers.algebra.operations import Floats
from maintopt.solvers.algebra.problem import Problem, once, variables_in_use
from maintopt.solvers.algebra.program import Program

MAX_CASES = 10_000
_MAX_DEAD_ENDS = 50_000
_MAX_TIGHTENINGS = 100_000

# sum(coefficient * variable) <= limit, with the variables by position.
Inequality: TypeAlias = tuple[tuple[tuple[int, float], ...], float]
Bounds: TypeAlias = tuple[float, ...]


class TooManyCasesError(InputError):
    """The integer variables cannot be enumerated."""


@once
def _linear_part(problem: Problem) -> tuple[Program, list[tuple[int, list[int]]]]:
    """A program for the bounds, then each linear side's constant and coefficients."""
    graph = problem.graph.copy()
    integers = [problem.variables[index] for index in variables_in_use(problem)[0]]
    position = {variable.node: index for index, variable in enumerate(integers)}
    outputs = [v.low for v in integers] + [v.high for v in integers]
    sides = [
        side
        for side in problem.sides
        if graph.depends[side.excess] & (INTEGER | CONTINUOUS) == INTEGER
    ]
    factoring = Factoring(graph, INTEGER, longest=len(integers) + 1)
    layout = []
    for side, form in zip(sides, factoring.forms(s.excess for s in sides), strict=True):
        atoms = [atom for atom in form if atom != graph.one]
        if all(atom in position for atom in atoms):
            outputs += [form.get(graph.one, graph.zero), *(form[atom] for atom in atoms)]
            layout.append((side.sign, [position[atom] for atom in atoms]))
    return Program(graph, list(problem.parameters.values()), outputs), layout


def integer_cases(problem: Problem, parameters: Floats) -> Floats:
    """A column for each case that some instance may allow, and a row for each integer in use."""
    used = variables_in_use(problem)[0]
    if not used:
        return np.empty((0, 1))
    program, layout = _linear_part(problem)
    table = program.table(list(parameters), parameters.shape[1:])
    least, most = table.min(axis=1).tolist(), table.max(axis=1).tolist()
    count = len(used)
    inequalities: list[Inequality] = []
    start = 2 * count
    for sign, positions in layout:
        end = start + 1 + len(positions)
        coefficients = least[start + 1 : end]
        # One that differs between instances prunes nothing here, and is checked case by case.
        if coefficients == most[start + 1 : end] and math.isfinite(sum(coefficients)):
            terms = [(i, c) for i, c in zip(positions, coefficients, strict=True) if c]
            inequalities.append((tuple(terms), -least[start]))
            if sign == 0:
                inequalities.append((tuple((i, -c) for i, c in terms), most[start]))
        start = end
    low = tuple(np.ceil(np.array(least[:count]) - 1e-9).tolist())
    high = tuple(np.floor(np.array(most[count : 2 * count]) + 1e-9).tolist())
    names = tuple(problem.variables[index].name for index in used)
    return _enumerate(names, low, high, tuple(inequalities))


@lru_cache(maxsize=16)
def _enumerate(
    names: tuple[str, ...], low: Bounds, high: Bounds, inequalities: tuple[Inequality, ...]
) -> Floats:
    watching: list[list[int]] = [[] for _ in names]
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
            widths = [b - a for a, b in zip(lows, highs, strict=True)]
            widest = widths.index(max(widths))
            if math.isinf(widths[widest]):
                raise TooManyCasesError(
                    f"the integer variable '{names[widest]}' needs a lower and an upper bound"
                )
            middle = (lows[widest] + highs[widest]) // 2
            upper, lower = (lows[:], highs[:]), (lows, highs)
            upper[0][widest], lower[1][widest] = middle + 1, middle
            pending += [(*upper, watching[widest]), (*lower, watching[widest])]
        if len(cases) > MAX_CASES or dead_ends > _MAX_DEAD_ENDS:
            listed = ", ".join(dict.fromkeys(name.split("[")[0] for name in names))
            raise TooManyCasesError(
                f"the integer variables ({listed}) allow more than {MAX_CASES:,} cases, the most "
                "that are enumerated. Narrow their bounds, or use a MINLP solver."
            )
    table: Floats = np.array(cases, dtype=float).reshape(-1, len(names)).T + 0.0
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
    queue = dict.fromkeys(changed)
    for _ in range(_MAX_TIGHTENINGS):
        if not queue:
            break
        # Newest first, so that a chain of short inequalities settles before a long one is redone.
        index, _ = queue.popitem()
        terms, limit = inequalities[index]
        floors = [c * (lows[i] if c > 0 else highs[i]) for i, c in terms]
        finite = [floor for floor in floors if floor > -math.inf]
        unbounded = len(floors) - len(finite)
        room = limit - sum(finite) + 1e-9 * max([abs(limit), *map(abs, finite)])
        if room < 0 and not unbounded:
            return False
        for (i, c), floor in zip(terms, floors, strict=True):
            if unbounded > (floor == -math.inf):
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
            queue.update(dict.fromkeys(watching[i]))
        queue.pop(index, None)
    return all(a <= b for a, b in zip(lows, highs, strict=True))
