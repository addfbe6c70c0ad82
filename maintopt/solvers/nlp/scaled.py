"""Subproblems as a well-scaled smooth problem, with exact first and second derivatives.

The objective and the constraints are divided by their sizes and passed through asinh. That
changes neither the optimum nor the feasible set, leaves them as they are near the scale of
interest, and flattens a hazard that spans hundreds of orders of magnitude into a line.
"""

from typing import Any

import casadi
import numpy as np

from maintopt.solvers.algebra.operations import Floats, Ints
from maintopt.solvers.algebra.symbolic import Buffered, nonzeros, symbolic
from maintopt.solvers.search.kernel import Kernel

# What an elastic problem pays for each unit by which a scaled constraint is broken.
PENALTY = 1e3
_SIZES_KEPT = 32


class Derivatives:
    """One subproblem's functions.

    An `elastic` subproblem has a slack for each side, so is feasible.
    """

    def __init__(self, kernel: Kernel, elastic: bool) -> None:
        axes, rows = len(kernel.axes), len(kernel.is_equality)
        y, x_scale = casadi.SX.sym("y", axes), casadi.SX.sym("x_scale", axes)
        coefficients = casadi.SX.sym("coefficients", len(kernel.coefficients))
        scales = casadi.SX.sym("sizes", 1 + rows)
        inputs = casadi.vertcat(coefficients, y * x_scale)
        raw = symbolic(kernel.graph, kernel.inputs, inputs, [kernel.objective, *kernel.residuals])
        objective, *constraints = casadi.vertsplit(casadi.asinh(raw / scales))
        self.equalities = np.array(kernel.is_equality, dtype=bool)
        if elastic and rows:
            # Slacks are counted in units of the objective, which keeps their slopes at 1.
            slacks = casadi.SX.sym("slacks", rows)
            pairs = list(zip(constraints, casadi.vertsplit(slacks / PENALTY), strict=True))
            constraints = [residual - slack for residual, slack in pairs]
            constraints += [-pairs[i][0] - pairs[i][1] for i in np.flatnonzero(self.equalities)]
            y, objective = casadi.vertcat(y, slacks), objective + casadi.sum1(slacks)
            self.equalities = np.zeros(len(constraints), dtype=bool)
        given, g = (
            casadi.vertcat(coefficients, x_scale, scales),
            casadi.vertcat(casadi.SX(0, 1), *constraints),
        )
        weight, multipliers = casadi.SX.sym("weight"), casadi.SX.sym("multipliers", g.numel())
        lagrangian = weight * objective + casadi.dot(multipliers, g)
        jacobian, hessian = casadi.jacobian(g, y), casadi.tril(casadi.hessian(lagrangian, y)[0])
        dense = [casadi.densify(e) for e in (objective, g, casadi.gradient(objective, y))]
        self.first = casadi.Function("first", [y, given], [*dense, jacobian])
        self.second = casadi.Function("second", [y, given, multipliers, weight], [hessian])
        self.values = casadi.Function("values", [y, given], [objective, g])
        self.stacks: dict[int, ScaledProblem] = {}


class ScaledProblem:
    """A scaled NLP of `count` independent subproblems, with the methods that cyipopt calls.

    It minimises `objective(y)` where `constraints(y)` are at most 0, or 0 where `equalities`.
    """

    def __init__(self, subproblem: Derivatives, count: int) -> None:
        self._values, self._count = subproblem.values, count
        self.equalities = np.tile(subproblem.equalities, count)
        self._first, self._second = (
            Buffered(function.map(count) if count > 1 else function)
            for function in (subproblem.first, subproblem.second)
        )
        self._jacobian_at = _along_the_diagonal(subproblem.first.sparsity_out(3), count)
        self._hessian_at = _along_the_diagonal(subproblem.second.sparsity_out(0), count)
        self._at = b""

    def load(self, coefficients: Floats, x_scale: Floats, scales: Floats) -> None:
        """Choose the subproblems.

        A coordinate is `y * x_scale`, and `scales` scale the functions.
        """
        self.data = np.concatenate([coefficients, x_scale, scales]).T.ravel()
        self._first.inputs[1][:] = self._second.inputs[1][:] = self.data
        self._at = b""

    def _outputs(self, y: Floats) -> list[Floats]:
        if (at := y.tobytes()) != self._at:
            self._first.inputs[0][:], self._at = y, at
            self._first.run()
        return self._first.outputs

    def objectives(self, y: Floats) -> Floats:
        return self._outputs(y)[0].copy()

    def objective(self, y: Floats) -> float:
        return sum(self._outputs(y)[0].tolist(), 0.0)

    def constraints(self, y: Floats) -> Floats:
        return self._outputs(y)[1].copy()

    def gradient(self, y: Floats) -> Floats:
        return self._outputs(y)[2].copy()

    def jacobian(self, y: Floats) -> Floats:
        return self._outputs(y)[3].copy()

    def jacobianstructure(self) -> tuple[Ints, Ints]:
        return self._jacobian_at

    def hessian(self, y: Floats, multipliers: Floats, objective_weight: float) -> Floats:
        """The lower triangle of the Lagrangian's Hessian."""
        at, _, prices, weight = self._second.inputs
        at[:], prices[:], weight[:] = y, multipliers, objective_weight
        self._second.run()
        return self._second.outputs[0].copy()

    def hessianstructure(self) -> tuple[Ints, Ints]:
        return self._hessian_at

    def symbols(self) -> dict[str, Any]:
        """The same problem for CasADi's own IPOPT."""
        y = casadi.MX.sym("y", self._values.size1_in(0) * self._count)
        given = self.data.reshape(self._count, -1).T
        objectives, g = self._values.map(self._count)(y.reshape((-1, self._count)), given)
        return {"x": y, "f": casadi.sum2(objectives), "g": casadi.vec(g)}


def _along_the_diagonal(block: Any, count: int) -> tuple[Ints, Ints]:
    rows, columns = nonzeros(block)
    copies = np.arange(count)[:, None]
    return (rows + block.size1() * copies).ravel(), (columns + block.size2() * copies).ravel()


def scaled_problem(kernel: Kernel, count: int = 1, *, elastic: bool = False) -> ScaledProblem:
    key = (Derivatives, elastic and bool(kernel.is_equality))
    if key not in kernel.compiled:
        kernel.compiled[key] = Derivatives(kernel, elastic)
    subproblem: Derivatives = kernel.compiled[key]
    if count not in subproblem.stacks:
        if len(subproblem.stacks) >= _SIZES_KEPT:
            subproblem.stacks.clear()
        subproblem.stacks[count] = ScaledProblem(subproblem, count)
    return subproblem.stacks[count]
