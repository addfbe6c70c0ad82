"""Evaluates the model as it was written, apart from any solver.

`parameters` and `points` have a row for each parameter or variable, and a column for each
instance of the problem.
"""

import numpy as np

from maintopt.solvers.algebra.graph import Node
from maintopt.solvers.algebra.native.program import NativeProgram, is_native
from maintopt.solvers.algebra.operations import Flags, Floats
from maintopt.solvers.algebra.problem import Problem, cached_on_problem
from maintopt.solvers.algebra.program import Program
from maintopt.solvers.algebra.sharp_bounds import sharpened

_COLUMNS_IN_CACHE = 8192


@cached_on_problem
def _program(problem: Problem, outputs: tuple[Node, ...]) -> Program:
    return NativeProgram(problem.graph, problem.inputs, outputs)


def evaluate(
    problem: Problem, nodes: list[Node], parameters: Floats, points: Floats | None = None
) -> Floats:
    """A row of values for each of `nodes`."""
    if points is None:
        points = np.full((len(problem.variables), 1), np.nan)
    shape = (max(parameters.shape[1], points.shape[1]) if parameters.shape[1] else 0,)
    if shape[0] > _COLUMNS_IN_CACHE and not is_native() and parameters.shape[1] == points.shape[1]:
        parts = (slice(at, at + _COLUMNS_IN_CACHE) for at in range(0, shape[0], _COLUMNS_IN_CACHE))
        return np.hstack([evaluate(problem, nodes, parameters[:, p], points[:, p]) for p in parts])
    table: Floats = _program(problem, tuple(nodes)).table([*parameters, *points], shape)
    return table


def relative_violation(residual: Floats, size: Floats, equality: Flags | bool) -> Floats:
    """By what share of its size a row is broken: 0 where it holds, infinite where undefined."""
    over = np.where(equality, np.abs(residual), residual)
    with np.errstate(all="ignore"):
        share = np.where(over <= 0, 0.0, over / size)
    return np.where(np.isnan(share) | (np.isinf(size) & (over > 0)), np.inf, share)


def assess(problem: Problem, parameters: Floats, points: Floats) -> tuple[Floats, Floats]:
    """The objective to be minimised, and the worst violation of a side, a bound or integrality."""
    problem = sharpened(problem, parameters)
    rows = problem.rows
    integers = [index for index, variable in enumerate(problem.variables) if variable.integer]
    nodes = [problem.objective, *(s.residual for s in rows), *(s.scale for s in rows)]
    nodes += [problem.variables[index].low for index in integers]
    nodes += [problem.variables[index].high for index in integers]
    table = evaluate(problem, nodes, parameters, points)
    residual, size = table[1 : 1 + len(rows)], table[1 + len(rows) : 1 + 2 * len(rows)]
    equality = np.array([row.sign == 0 for row in rows], dtype=bool)[:, None]
    worst = relative_violation(residual, size, equality).max(axis=0, initial=0.0)
    if integers:
        low, high = np.split(table[1 + 2 * len(rows) :], 2)
        chosen = points[integers]
        with np.errstate(invalid="ignore"):
            off = np.fmax(np.abs(chosen - np.rint(chosen)), np.fmax(low - chosen, chosen - high))
        worst = np.fmax(worst, np.fmax.reduce(off, axis=0))
    return table[0], worst


@cached_on_problem
def parameters_in_use(problem: Problem) -> list[int]:
    roots = [problem.objective, *(row.residual for row in problem.rows)]
    roots += [node for variable in problem.variables for node in (variable.low, variable.high)]
    roots += [node for quantity in problem.quantities for node in quantity.nodes]
    reached = set(problem.graph.below(roots))
    return [index for index, node in enumerate(problem.parameters.values()) if node in reached]


@cached_on_problem
def parameters_behind(problem: Problem, node: Node) -> list[tuple[int, str]]:
    reached = set(problem.graph.below([node]))
    numbered = enumerate(problem.parameters.items())
    return [(index, name) for index, (name, leaf) in numbered if leaf in reached]


def faults(problem: Problem, parameters: Floats) -> dict[int, str]:
    """Why an instance's parameters cannot be used, for each column where they cannot."""
    found: dict[int, str] = {}
    if not np.isfinite(parameters).all():
        used, names = parameters_in_use(problem), list(problem.parameters)
        for position, column in zip(*np.nonzero(~np.isfinite(parameters[used])), strict=True):
            found.setdefault(int(column), f"{names[used[position]]} must be a finite number")
    held = evaluate(problem, [node for _, node in problem.requirements], parameters)
    for position, column in zip(*np.nonzero(held != 1), strict=True):
        if column not in found:
            text, node = problem.requirements[position]
            behind = [p for p in parameters_behind(problem, node) if p[1] not in problem.tabulated]
            given = ", ".join(f"{name} = {parameters[i, column]:.10g}" for i, name in behind)
            found[int(column)] = f"{text} ({given})" if given else text
    return found
