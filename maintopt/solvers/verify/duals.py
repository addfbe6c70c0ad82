"""Slacks and shadow prices: the KKT multipliers, by non-negative least squares.

They are worked out here and not taken from the solver, so that every solver gives the same.
"""

from typing import TYPE_CHECKING

import numpy as np

from maintopt.solvers.algebra.evaluation import evaluate
from maintopt.solvers.algebra.graph import CONTINUOUS
from maintopt.solvers.algebra.operations import Flags, Floats
from maintopt.solvers.algebra.problem import Problem, cached_on_problem, variables_in_use
from maintopt.solvers.linear.duals import linear_constraint_results
from maintopt.solvers.linear.program import is_linear
from maintopt.solvers.result import ConstraintResult
from maintopt.solvers.tolerances import BINDING

if TYPE_CHECKING:
    from maintopt.solvers.algebra.symbolic import Buffered

# The prices must explain the objective's slope to within this share.
_STATIONARY = 1e-4


def slacks_and_duals(
    problem: Problem, parameters: Floats, point: Floats, priced: bool
) -> dict[str, ConstraintResult]:
    """Each constraint's slack and, if `priced`, its shadow price."""
    rows = problem.rows
    if all(constraint.hidden for constraint in problem.constraints):
        return {}
    if is_linear(problem, parameters):
        return linear_constraint_results(problem, parameters, point, priced)
    nodes = [problem.objective, *(s.residual for s in rows), *(s.scale for s in rows)]
    values = evaluate(problem, nodes, parameters, point)[:, 0]
    slack, size = -values[1 : 1 + len(rows)] + 0.0, values[1 + len(rows) :]
    equality = np.array([row.sign == 0 for row in rows])
    binding = equality | (np.isfinite(slack) & (slack <= BINDING * size))
    smooth = np.array([bool(problem.graph.depends[s.residual] & CONTINUOUS) for s in rows])
    multipliers = np.where(binding, np.nan, 0.0)
    if priced and (active := binding & smooth).any():
        multipliers[active] = _multipliers(problem, parameters, point, active, values[0])
    results: dict[str, ConstraintResult] = {}
    # Of a constraint's two sides, the tighter comes last and so is the one kept.
    tightest = {rows[index].constraint: index for index in np.argsort(-slack, kind="stable")}
    for position, constraint in enumerate(problem.constraints):
        switch = [] if constraint.condition is None else [constraint.condition]
        if not constraint.hidden and (
            not switch or evaluate(problem, switch, parameters, point) > 0.5
        ):
            index = tightest[position]
            price = problem.sense * (1 if rows[index].sign < 0 else -1) * multipliers[index]
            results[constraint.name] = ConstraintResult(
                slack=0.0 if binding[index] else float(slack[index]),
                binding=bool(binding[index]),
                shadow_price=float(price) + 0.0 if priced and np.isfinite(price) else None,
            )
    return results


@cached_on_problem
def _slopes(problem: Problem) -> "Buffered":
    import casadi

    from maintopt.solvers.algebra.symbolic import Buffered, symbolic

    inputs = casadi.SX.sym("inputs", len(problem.inputs))
    functions = [problem.objective, *(row.residual for row in problem.rows)]
    outputs = symbolic(problem.graph, problem.inputs, inputs, functions)
    continuous = [len(problem.parameters) + index for index in variables_in_use(problem)[1]]
    slopes = casadi.densify(casadi.jacobian(outputs, inputs[continuous]))
    return Buffered(casadi.Function("slopes", [inputs], [slopes]))


def _multipliers(
    problem: Problem, parameters: Floats, point: Floats, active: Flags, objective: float
) -> Floats:
    """The multipliers of the active sides, or NaN where none explain the objective's slope."""
    slopes = _slopes(problem)
    slopes.inputs[0][:] = np.concatenate([parameters, point])[:, 0]
    slopes.run()
    at = point[variables_in_use(problem)[1], 0]
    table = slopes.outputs[0].reshape(len(at), -1) * np.where(at == 0, 1, np.abs(at))[:, None]
    gradient, normals = table[:, 0], table[:, 1:][:, active]
    unknown = np.full(normals.shape[1], np.nan)
    if not (np.isfinite(gradient).all() and np.isfinite(normals).all()):
        return unknown
    lengths = np.linalg.norm(normals, axis=0)
    lengths[lengths == 0] = 1
    steepness = float(np.linalg.norm(gradient)) or 1.0
    equalities = np.array([row.sign == 0 for row in problem.rows])[active]
    columns = np.hstack([normals / lengths, -(normals / lengths)[:, equalities]])
    weights, residual = _nonnegative_least_squares(columns, -gradient / steepness)
    if residual * steepness > _STATIONARY * max(steepness, abs(objective)):
        return unknown
    multipliers: Floats = weights[: len(lengths)]
    multipliers[equalities] -= weights[len(lengths) :]
    multipliers *= steepness / lengths
    return multipliers


def _nonnegative_least_squares(columns: Floats, target: Floats) -> tuple[Floats, float]:
    """One column of unit length, the usual case, spares the second that SciPy takes to import."""
    if columns.shape[1] == 1:
        weights = np.maximum(target @ columns, 0)
        return weights, float(np.linalg.norm(columns @ weights - target))
    from scipy.optimize import nnls

    weights, residual = nnls(columns, target)
    return weights, residual
