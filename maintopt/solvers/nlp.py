"""One lane as a well-scaled smooth problem, with exact first and second derivatives.

The objective and the constraints are divided by their sizes and passed through asinh. That
changes neither the optimum nor the feasible set, leaves them as they are near the scale of
interest, and flattens a hazard that spans hundreds of orders of magnitude into a line.
"""

import casadi
import numpy as np

from maintopt.solvers.algebra.operations import Floats
from maintopt.solvers.algebra.symbolic import Buffered, symbolic
from maintopt.solvers.search.kernel import Kernel


class ScaledProblem:
    """Minimise `objective(y)` where `constraints(y)` are at most 0, or 0 where `equalities`.

    The method names are those that cyipopt calls.
    """

    def __init__(self, kernel: Kernel) -> None:
        axes, sides = len(kernel.axes), len(kernel.curved)
        self.equalities = np.array(kernel.curved, dtype=bool)
        y, stretch = casadi.SX.sym("y", axes), casadi.SX.sym("stretch", axes)
        statics = casadi.SX.sym("statics", len(kernel.statics))
        sizes = casadi.SX.sym("sizes", 1 + sides)
        weights = casadi.SX.sym("weights", 1 + sides)
        inputs = casadi.vertcat(statics, y * stretch)
        raw = symbolic(kernel.graph, kernel.inputs, inputs, [kernel.objective, *kernel.excesses])
        scaled = casadi.asinh(raw / sizes)
        objective, constraints = scaled[0], scaled[1:, 0]
        gradient = casadi.densify(casadi.gradient(objective, y))
        jacobian = casadi.jacobian(constraints, y)
        hessian = casadi.tril(casadi.hessian(casadi.dot(weights, scaled), y)[0])
        self.given = casadi.vertcat(statics, stretch, sizes)
        self.symbols = {"x": y, "p": self.given, "f": objective, "g": constraints}
        self._first = Buffered([y, self.given], [casadi.densify(scaled), gradient, jacobian])
        self._second = Buffered([y, self.given, weights], [hessian])
        self._jacobian_at = tuple(np.array(i, int) for i in jacobian.sparsity().get_triplet())
        self._hessian_at = tuple(np.array(i, int) for i in hessian.sparsity().get_triplet())
        self._at = b""

    def load(self, statics: Floats, stretch: Floats, sizes: Floats) -> None:
        """Choose the lane. A coordinate is `y * stretch`, and `sizes` scale the functions."""
        self.data = np.concatenate([statics, stretch, sizes])
        self._first.inputs[1][:] = self._second.inputs[1][:] = self.data
        self._at = b""

    def _outputs(self, y: Floats) -> list[Floats]:
        if (at := y.tobytes()) != self._at:
            self._first.inputs[0][:], self._at = y, at
            self._first.run()
        return self._first.outputs

    def objective(self, y: Floats) -> float:
        return float(self._outputs(y)[0][0])

    def constraints(self, y: Floats) -> Floats:
        return self._outputs(y)[0][1:].copy()

    def gradient(self, y: Floats) -> Floats:
        return self._outputs(y)[1].copy()

    def jacobian(self, y: Floats) -> Floats:
        return self._outputs(y)[2].copy()

    def jacobianstructure(self) -> tuple[Floats, ...]:
        return self._jacobian_at

    def hessian(self, y: Floats, multipliers: Floats, objective_weight: float) -> Floats:
        """The lower triangle of the Lagrangian's Hessian."""
        at, _, weights = self._second.inputs
        at[:], weights[0], weights[1:] = y, objective_weight, multipliers
        self._second.run()
        return self._second.outputs[0].copy()

    def hessianstructure(self) -> tuple[Floats, ...]:
        return self._hessian_at


def scaled_problem(kernel: Kernel) -> ScaledProblem:
    if ScaledProblem not in kernel.compiled:
        kernel.compiled[ScaledProblem] = ScaledProblem(kernel)
    problem: ScaledProblem = kernel.compiled[ScaledProblem]
    return problem
