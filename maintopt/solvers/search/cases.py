"""Enumerates the integer assignments that the linear constraints allow, by bound propagation."""

import math
from functools import lru_cache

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
from maintopt.solvers.search.branching import Bounds, BranchingTree, Inequality

MAX_CASES = 10_000
_MAX_DEAD_ENDS = 50_000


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
        "are enumerated, or too many to count. Narrow their bounds, or use a MINLP solver."
    )


@lru_cache(maxsize=16)
def _enumerate(low: Bounds, high: Bounds, inequalities: tuple[Inequality, ...]) -> Floats | int:
    """The cases. Failing that, the position of an unbounded variable, or -1 for too many."""
    tree = BranchingTree(low, high, inequalities)
    if tree.is_vast():
        return -1
    cases: list[list[float]] = []
    dead_ends, pending = 0, [tree.root()]
    while pending:
        box = pending.pop()
        if not tree.tighten(box):
            dead_ends += 1
        elif box.lows == box.highs:
            cases.append(box.lows)
            tree.count_leaf()
        elif isinstance(halves := tree.split(box), int):
            return halves
        else:
            pending += halves
        if len(cases) > MAX_CASES or dead_ends > _MAX_DEAD_ENDS or tree.exhausted:
            return -1
    table: Floats = np.array(sorted(cases), dtype=float).reshape(-1, len(low)).T + 0.0
    table.flags.writeable = False
    return table
