"""A plant with its integers fixed, as one sparse NLP with exact derivatives."""

from dataclasses import dataclass
from typing import Any

import casadi
import numpy as np

from maintopt.solvers.algebra.operations import Floats, Ints
from maintopt.solvers.algebra.symbolic import Buffered, symbolic
from maintopt.solvers.search.kernel import Kernel
from maintopt.solvers.search.lanes import Lanes


def _derivatives(kernel: Kernel) -> tuple[Any, Any]:
    """One lane's terms and own sides with their slopes, and the curvature of a weighted sum."""
    if _derivatives not in kernel.compiled:
        y, stretch = (casadi.SX.sym(name, len(kernel.axes)) for name in ("y", "stretch"))
        statics = casadi.SX.sym("statics", len(kernel.statics))
        inputs, given = casadi.vertcat(statics, y * stretch), casadi.vertcat(statics, stretch)
        values = symbolic(kernel.graph, kernel.inputs, inputs, [*kernel.tracked, *kernel.excesses])
        weights = casadi.SX.sym("weights", values.numel())
        used = casadi.if_else(weights, values, 0)
        slopes = casadi.jacobian(used, y)
        curvature = casadi.tril(casadi.hessian(casadi.dot(weights, used), y)[0])
        kernel.compiled[_derivatives] = (
            casadi.Function("first", [y, given, weights], [casadi.densify(used), slopes]),
            casadi.Function("second", [y, given, weights], [curvature]),
        )
    functions: tuple[Any, Any] = kernel.compiled[_derivatives]
    return functions


@dataclass(frozen=True)
class Stack:
    """Lanes of one kernel. Output `k` of lane `i` adds `weights[k, i]` times itself to a row."""

    lanes: Lanes
    stretch: Floats
    rows: Ints
    weights: Floats


class _Mapped:
    def __init__(self, stack: Stack, first_variable: int) -> None:
        lanes, (first, second) = stack.lanes, _derivatives(stack.lanes.kernel)
        self.functions = first.map(len(lanes)), second.map(len(lanes))
        self.first, self.second = map(Buffered, self.functions)
        self.span = slice(first_variable, first_variable + stack.stretch.size)
        self.rows, self.weights = stack.rows.T.ravel(), stack.weights.T.ravel()
        self.given = np.vstack([lanes.statics, stack.stretch])
        self.first.inputs[1][:] = self.second.inputs[1][:] = self.given.T.ravel()
        self.first.inputs[2][:] = self.weights
        starts = first_variable + len(stack.stretch) * np.arange(len(lanes))[:, None]
        outputs, axes = _triplet(first.sparsity_out(1))
        self.slope_rows = stack.rows[outputs].T.ravel()
        self.slope_weights = stack.weights[outputs].T.ravel()
        self.slope_columns = (starts + axes).ravel()
        self.curvature_at = [(starts + at).ravel() for at in _triplet(second.sparsity_out(0))]


def _triplet(sparsity: Any) -> list[Ints]:
    return [np.array(indices, dtype=np.intp) for indices in sparsity.get_triplet()]


class Stacked:
    """Row 0 is the objective, and the constraints are the `moving` ones of the other rows.

    The method names are those that cyipopt calls. IPOPT adds up entries at the same place.
    """

    def __init__(self, stacks: list[Stack], count: int, start: Floats) -> None:
        firsts = np.cumsum([0, *(stack.stretch.size for stack in stacks)]).tolist()
        self._mapped = [_Mapped(*pair) for pair in zip(stacks, firsts, strict=False)]
        self._count, self._variables, self._at = count, firsts[-1], b""
        self._rows = np.concatenate([each.slope_rows for each in self._mapped])
        self._columns = np.concatenate([each.slope_columns for each in self._mapped])
        # A row over integers alone can be neither helped nor priced here.
        self.moving = np.bincount(self._rows, self._evaluated(start)[1] != 0, count) > 0
        self.moving[0] = False
        self._in_jacobian = self.moving[self._rows]

    def _evaluated(self, y: Floats) -> tuple[Floats, Floats]:
        if (at := y.tobytes()) != self._at:
            self._at, self._totals, slopes = at, np.zeros(self._count), []
            for each in self._mapped:
                each.first.inputs[0][:] = y[each.span]
                each.first.run()
                with np.errstate(all="ignore"):
                    values = each.first.outputs[0] * each.weights
                    self._totals += np.bincount(each.rows, values, self._count)
                    slopes.append(each.first.outputs[1] * each.slope_weights)
            self._slopes = np.concatenate(slopes)
        return self._totals, self._slopes

    def objective(self, y: Floats) -> float:
        return float(self._evaluated(y)[0][0])

    def constraints(self, y: Floats) -> Floats:
        return self._evaluated(y)[0][self.moving]

    def gradient(self, y: Floats) -> Floats:
        slopes = np.where(self._rows == 0, self._evaluated(y)[1], 0.0)
        return np.bincount(self._columns, slopes, self._variables).astype(float)

    def jacobian(self, y: Floats) -> Floats:
        return self._evaluated(y)[1].compress(self._in_jacobian)

    def jacobianstructure(self) -> tuple[Ints, Ints]:
        rows = np.cumsum(self.moving)[self._rows] - 1
        return rows[self._in_jacobian], self._columns[self._in_jacobian]

    def hessian(self, y: Floats, multipliers: Floats, objective_weight: float) -> Floats:
        prices = np.zeros(self._count)
        prices[0], prices[self.moving] = objective_weight, multipliers
        for each in self._mapped:
            each.second.inputs[0][:] = y[each.span]
            each.second.inputs[2][:] = prices[each.rows] * each.weights
            each.second.run()
        return np.concatenate([each.second.outputs[0] for each in self._mapped])

    def hessianstructure(self) -> tuple[Ints, Ints]:
        rows, columns = np.hstack([each.curvature_at for each in self._mapped])
        return rows, columns

    def symbols(self) -> dict[str, Any]:
        """The same problem for CasADi's own IPOPT."""
        y, totals = casadi.MX.sym("y", self._variables), casadi.MX.zeros(self._count)
        for each in self._mapped:
            lanes, entries = each.given.shape[1], len(each.rows)
            weights = each.weights.reshape(lanes, -1).T
            values = each.functions[0](y[each.span].reshape((-1, lanes)), each.given, weights)[0]
            at = each.rows.tolist(), list(range(entries))
            adding = casadi.DM.triplet(*at, casadi.DM(each.weights), self._count, entries)
            totals += casadi.mtimes(adding, casadi.vec(values))
        moving = np.flatnonzero(self.moving).tolist()
        return {"x": y, "f": totals[0], "g": totals[moving] if moving else casadi.MX(0, 1)}
