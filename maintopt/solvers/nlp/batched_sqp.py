"""Trust-region SQP with exact derivatives, on many subproblems at once."""

from functools import cached_property
from typing import Any

import casadi
import numpy as np

from maintopt.solvers.algebra.from_casadi import as_program
from maintopt.solvers.algebra.native.program import is_native
from maintopt.solvers.algebra.operations import Flags, Floats, Ints
from maintopt.solvers.algebra.program import Program
from maintopt.solvers.algebra.scaling import is_scale
from maintopt.solvers.algebra.symbolic import Buffered, symbolic
from maintopt.solvers.nlp.batched_qp import PENALTY, Quadratic, solve_qps
from maintopt.solvers.search.kernel import Kernel
from maintopt.solvers.search.subproblems import Subproblems

_MOST_STEPS, _BLOCK, _MOST_ENTRIES = 60, 32, 1_000_000
# Fewer points at a time do not repay the translation into machine code.
_FEWEST_NATIVE = 256
# Near a solution the merit function can refuse a good step, which is the Maratos effect.
_ALWAYS_TAKEN, _NEAR = 1e-3, 1e-2
_LAST_STEP, _LAST_GAIN, _MET = 1e-5, 1e-15, 1e-9


def solve_all_locally(
    nlps: Subproblems, start: Floats, *, continued: bool = False
) -> tuple[Floats, Floats]:
    """Where a local solve from each start ends, and a lower bound on its local optimum.

    The constraints are elastic, so a subproblem that is infeasible has a large bound. That of a
    solve which has not converged is minus infinity. If `continued`, an instance's optimum for one
    integer assignment is a warm start for the next, wherever it beats `start`.
    """
    at, bounds, many = start.copy(), np.empty(len(nlps)), len(start) > 2
    last = np.full((len(start), nlps.instance.max(initial=0) + 1 if continued else 0), np.nan)
    # With many variables, each integer assignment switches most of them off.
    cases = nlps.case if many else np.zeros_like(nlps.case)
    for case in np.unique(cases):
        members = np.flatnonzero(cases == case)
        zeros = np.asarray(~nlps.coefficients[:, members].any(axis=1) & many)
        functions = _functions(nlps.kernel, zeros)
        size = max(_MOST_ENTRIES // (functions.outputs + len(functions.used)), 256)
        for part in np.array_split(members, -(-len(members) // size)):
            some, first, axes = nlps.take(part), start[:, part], functions.axes
            if continued and len(axes):
                warm = np.clip(last[:, some.instance], some.low, some.high)
                first = np.where(
                    some.feasible_objective(warm) < some.feasible_objective(first), warm, first
                )
            with np.errstate(all="ignore"):
                at[:, part], bounds[part] = _solve(functions, some, first)
            if continued and len(axes):
                # A variable that is switched on next starts where its neighbour has ended.
                nearest = axes[np.abs(np.arange(len(at))[:, None] - axes).argmin(axis=1)]
                last[:, some.instance] = at[:, part][nearest]
    return at, bounds


class _Functions:
    """The scaled objective and rows with their derivatives, in the `axes` that bear on them."""

    def __init__(self, raw: Any, zeros: Flags) -> None:
        data = casadi.SX.sym("coefficients", len(zeros))
        x = casadi.SX.sym("x", raw.size1_in(1))
        values = raw(casadi.vertcat(*(0 if z else data[i] for i, z in enumerate(zeros))), x)
        self.axes: Ints = np.flatnonzero(casadi.which_depends(values, x, 1, False))
        self.used: Ints = np.flatnonzero(casadi.which_depends(values, data, 1, False))
        self.rows, x = values.numel() - 1, x[self.axes.tolist()]
        scales, prices = casadi.SX.sym("scales", 1 + self.rows), casadi.SX.sym("prices", self.rows)
        scaled = casadi.asinh(values / scales)
        lagrangian = casadi.dot(casadi.vertcat(1, prices), scaled)
        hessian = casadi.hessian(lagrangian, x)[0]
        self._triangle = np.tril_indices(len(self.axes))
        entries = [
            hessian[i, j] for i, j in zip(*map(np.ndarray.tolist, self._triangle), strict=True)
        ]
        slopes = casadi.vec(casadi.jacobian(scaled, x).T)
        outputs = casadi.densify(casadi.vertcat(scaled, slopes, *entries))
        inputs = casadi.vertcat(x, prices, scales, data[self.used.tolist()])
        self._function = casadi.Function("model", [inputs], [outputs])
        self._mapped: dict[int, Buffered] = {}
        self.outputs: int = outputs.numel()

    @cached_property
    def _program(self) -> Program | None:
        return as_program(self._function)

    def _in_casadi(self, given: Floats) -> Floats:
        count = given.shape[1]
        block = _BLOCK * 16 if count > _BLOCK * 32 else _BLOCK
        if block not in self._mapped:
            self._mapped[block] = Buffered(self._function.map(block))
        mapped = self._mapped[block]
        inputs, outputs = (each[0].reshape(block, -1).T for each in (mapped.inputs, mapped.outputs))
        table = np.empty((self.outputs, count))
        for first in range(0, count, block):
            width = min(block, count - first)
            inputs[:, :width] = given[:, first : first + width]
            mapped.run()
            table[:, first : first + width] = outputs[:, :width]
        return table

    def __call__(self, x: Floats, prices: Floats, data: Floats, unit: Floats) -> Quadratic:
        count, size = x.shape[1], len(x)
        if count >= _FEWEST_NATIVE and is_native() and self._program is not None:
            table = self._program.table([*x, *prices, *data], (count,))
        else:
            table = self._in_casadi(np.vstack([x, prices, data]))
        values, slopes, triangle = np.split(table, [1 + self.rows, (1 + self.rows) * (1 + size)])
        slopes = slopes.reshape(-1, size, count) * unit
        hessian, (rows, columns) = np.empty((size, size, count)), self._triangle
        hessian[rows, columns] = hessian[columns, rows] = triangle * unit[rows] * unit[columns]
        objective = np.where(np.isfinite(table.sum(axis=0)), values[0], np.nan)
        return Quadratic(objective, values[1:], slopes[0], slopes[1:], hessian)


def _functions(kernel: Kernel, zeros: Flags) -> _Functions:
    if _Functions not in kernel.compiled:
        data = casadi.SX.sym("coefficients", len(kernel.coefficients))
        x, outputs = casadi.SX.sym("x", len(kernel.axes)), [kernel.objective, *kernel.residuals]
        values = symbolic(kernel.graph, kernel.inputs, casadi.vertcat(data, x), outputs)
        kernel.compiled[_Functions] = casadi.Function("values", [data, x], [casadi.densify(values)])
    if (key := (_Functions, zeros.tobytes())) not in kernel.compiled:
        kernel.compiled[key] = _Functions(kernel.compiled[_Functions], zeros)
    functions: _Functions = kernel.compiled[key]
    return functions


def _solve(functions: _Functions, nlps: Subproblems, start: Floats) -> tuple[Floats, Floats]:
    kernel, axes, count = nlps.kernel, functions.axes, len(nlps)
    program = kernel.program(kernel.objective, *kernel.scales)
    scales = np.abs(program.table([*nlps.coefficients, *start], (count,)))
    scales = np.where(is_scale(scales), scales, 1.0)
    equality = np.array(kernel.is_equality, dtype=bool)
    width = (nlps.initial_high - nlps.initial_low) / 8
    unit = np.where(nlps.log_scaled | (width == 0), 1.0, width)[axes]
    x, low, high = start[axes], nlps.low[axes], nlps.high[axes]
    data = np.vstack([scales, nlps.coefficients[functions.used]])
    prices, radius = np.zeros((len(equality), count)), np.ones(count)
    ends, bounds, index = x.copy(), np.full(count, -np.inf), np.arange(count)

    def violations(model: Quadratic) -> Floats:
        return np.where(equality[:, None], np.abs(model.residuals), np.maximum(model.residuals, 0))

    model = functions(x, prices, data, unit)
    for _ in range(_MOST_STEPS):
        below, above = (low - x) / unit, (high - x) / unit
        # Without constraints a step can be shortened afterwards, which spares rounds of the QP.
        reach = radius if len(equality) or len(start) <= 2 else np.inf
        box = np.maximum(below, -reach), np.minimum(above, reach)
        step, new_prices, settled = solve_qps(model, equality, *box, prices)
        step *= np.minimum(1, radius / np.abs(step).max(axis=0, initial=0))
        trial = np.where(step <= below, low, np.where(step >= above, high, x + step * unit))
        length, violation = np.abs(step).max(axis=0, initial=0), violations(model)
        elastic = np.abs(new_prices) == PENALTY
        slope = model.gradient + np.einsum("ijk,ik->jk", model.jacobian, new_prices * elastic)
        gain = np.abs((slope * step).sum(axis=0))
        small = length < np.minimum(_LAST_STEP, radius / 2)
        # Only a grid can vouch for a point on a plateau.
        small |= (gain < _LAST_GAIN * radius) & (len(start) <= 2)
        done = settled & small & ((violation < _MET) | elastic).all(axis=0)
        # The curvature of a multiplier that has since fallen makes any step small.
        done &= (np.abs(prices) <= 2 * np.abs(new_prices) + 1e-3).all(axis=0)
        done &= np.isfinite(model.objective) & (gain < 1e-9)
        lower = model.objective + (new_prices * model.residuals).sum(axis=0)
        ends[:, index] = np.where(done & (length < _LAST_STEP), trial, x)
        bounds[index[done]] = (data[0] * np.sinh(np.minimum(lower, 40)))[done]
        keep = np.flatnonzero(~done & (radius > 1e-9) & np.isfinite(length + model.objective))
        if not len(keep):
            break
        if len(keep) < len(index):
            model = model.take(keep)
            state: tuple[Any, ...] = (
                index,
                x,
                trial,
                low,
                high,
                unit,
                data,
                prices,
                new_prices,
                radius,
                length,
            )
            index, x, trial, low, high, unit, data, prices, new_prices, radius, length = (
                array.take(keep, axis=-1) for array in state
            )
        there = functions(trial, new_prices, data, unit)
        weights = np.maximum(2 * np.abs(new_prices), np.abs(prices)).clip(None, PENALTY)
        rise = there.objective - model.objective
        rise += (weights * (violations(there) - violations(model))).sum(axis=0)
        taken = (rise < 0) | ((length < _ALWAYS_TAKEN) & (rise < 10 * length**2 + 1e-14))
        if len(equality):
            # Along a curved constraint the Lagrangian is the better judge of a step.
            change = (new_prices * (there.residuals - model.residuals)).sum(axis=0)
            near = (violations(there) < np.minimum(length**2, _NEAR)).all(axis=0)
            taken |= near & (there.objective - model.objective + change < 0)
        radius = np.where(
            taken, np.clip(2.5 * length, radius, 64 if len(start) <= 2 else 2), length / 4
        )
        if len(refused := np.flatnonzero(~taken)):
            trial[:, refused], new_prices[:, refused] = x[:, refused], prices[:, refused]
            for name, array in vars(there).items():
                array[..., refused] = getattr(model, name)[..., refused]
        x, prices, model = trial, new_prices, there
    at = start.copy()
    at[axes] = ends
    return at, bounds
