"""The whole problem with its integers fixed, as one sparse NLP for IPOPT."""

import time
from dataclasses import dataclass, replace
from typing import Any

import casadi
import numpy as np

from maintopt.solvers.algebra.evaluation import assess
from maintopt.solvers.algebra.operations import Floats, Ints
from maintopt.solvers.algebra.scaling import is_scale
from maintopt.solvers.algebra.symbolic import Buffered, nonzeros, symbolic
from maintopt.solvers.nlp import ipopt_call
from maintopt.solvers.search.kernel import Kernel
from maintopt.solvers.search.subproblems import Subproblems, subproblems_at
from maintopt.solvers.separable.problem import BlockGroup, PrimalSolution, SeparableProblem
from maintopt.solvers.solutions import FEASIBLE, OPTIMAL
from maintopt.solvers.tolerances import REPORTED_FEASIBILITY

_OPTIONS = {
    **ipopt_call.OPTIONS,
    "constr_viol_tol": 1e-10,
    "max_iter": 100,
    "mu_init": 1e-6,
    "bound_mult_init_method": "mu-based",
    **dict.fromkeys(("bound_push", "bound_frac", "slack_bound_push", "slack_bound_frac"), 1e-6),
    # The ordering for matrices with a few dense rows.
    "mumps_pivot_order": 6,
}
# How far an interval may move, in its logarithm. A flat tail has no slope to lead back.
_REACH = 5.0
_AT_AN_END = 1e-6
_LEAST_SECONDS = 0.1


def _derivatives(kernel: Kernel) -> tuple[Any, Any]:
    """One subproblem's terms and rows with their slopes, and the Hessian of a weighted sum."""
    if _derivatives not in kernel.compiled:
        y, x_scale = (casadi.SX.sym(name, len(kernel.axes)) for name in ("y", "x_scale"))
        coefficients = casadi.SX.sym("coefficients", len(kernel.coefficients))
        inputs, given = (
            casadi.vertcat(coefficients, y * x_scale),
            casadi.vertcat(coefficients, x_scale),
        )
        values = symbolic(kernel.graph, kernel.inputs, inputs, [*kernel.tracked, *kernel.residuals])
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
    """Subproblems of one kernel. Output `k` of the `i`-th adds to a row with `weights[k, i]`."""

    subproblems: Subproblems
    x_scale: Floats
    rows: Ints
    weights: Floats


class _Mapped:
    def __init__(self, stack: Stack, first_variable: int) -> None:
        nlps, (first, second) = stack.subproblems, _derivatives(stack.subproblems.kernel)
        self.functions = first.map(len(nlps)), second.map(len(nlps))
        self.first, self.second = map(Buffered, self.functions)
        self.span = slice(first_variable, first_variable + stack.x_scale.size)
        self.rows, self.weights = stack.rows.T.ravel(), stack.weights.T.ravel()
        self.given = np.vstack([nlps.coefficients, stack.x_scale])
        self.first.inputs[1][:] = self.second.inputs[1][:] = self.given.T.ravel()
        self.first.inputs[2][:] = self.weights
        starts = first_variable + len(stack.x_scale) * np.arange(len(nlps))[:, None]
        outputs, axes = nonzeros(first.sparsity_out(1))
        self.slope_rows = stack.rows[outputs].T.ravel()
        self.slope_weights = stack.weights[outputs].T.ravel()
        self.slope_columns = (starts + axes).ravel()
        self.curvature_at = [(starts + at).ravel() for at in nonzeros(second.sparsity_out(0))]


class Stacked:
    """A sparse NLP whose objective is row 0, and whose constraints are the `moving` rows.

    The method names are those that cyipopt calls. IPOPT adds up entries at the same place.
    """

    def __init__(self, stacks: list[Stack], count: int, start: Floats) -> None:
        firsts = np.cumsum([0, *(stack.x_scale.size for stack in stacks)]).tolist()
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
            nlps, entries = each.given.shape[1], len(each.rows)
            weights = each.weights.reshape(nlps, -1).T
            values = each.functions[0](y[each.span].reshape((-1, nlps)), each.given, weights)[0]
            at = each.rows.tolist(), list(range(entries))
            adding = casadi.DM.triplet(*at, casadi.DM(each.weights), self._count, entries)
            totals += casadi.mtimes(adding, casadi.vec(values))
        moving = np.flatnonzero(self.moving).tolist()
        return {"x": y, "f": totals[0], "g": totals[moving] if moving else casadi.MX(0, 1)}


def solve_fixed_integers(
    separable: SeparableProblem, guess: PrimalSolution, deadline: float
) -> tuple[PrimalSolution, Floats] | None:
    """The best plan near `guess` that meets the limits, and the price of each row there.

    A price is NaN where no continuous decision moves its row, or IPOPT did not converge.
    """
    count, prices = len(separable.low), np.full(len(separable.low), np.nan)
    movers = [pair for part in separable.parts if (pair := _movers(part, guess))]
    if not movers:
        return None if separable.broken(guess).any() else (guess.copy(), prices)
    # Rows are in units of an average asset's share, so that each asset's slopes are near 1.
    scale = len(separable) / separable.measured_at(guess).scales
    held = separable.usage(guess)
    stacks, boxes, lower_bounds, upper_bounds = [], [], [separable.low], [separable.high]
    for part, nlps in movers:
        held[:, part.assets] = 0
        at = nlps.coordinates(guess.of(part).points)
        stacks.append(_stack(separable, part, nlps, at, scale, sum(map(len, lower_bounds))))
        boxes.append(_box(nlps, at) / stacks[-1].x_scale)
        lower_bounds.append(np.repeat(np.where(nlps.kernel.is_equality, 0.0, -np.inf), len(nlps)))
        upper_bounds.append(np.zeros(len(lower_bounds[-1])))
    rest = separable.by_row(held)
    # A row that holds an infinite term is met or broken whatever the others do.
    lower_bounds[0] = (
        np.where(np.isfinite(rest), separable.low - np.nan_to_num(rest), -np.inf) * scale
    )
    upper_bounds[0] = (
        np.where(np.isfinite(rest), separable.high - np.nan_to_num(rest), np.inf) * scale
    )
    start, low, high = np.hstack([box.transpose(0, 2, 1).reshape(3, -1) for box in boxes])
    nlp = Stacked(stacks, sum(map(len, lower_bounds)), start)
    rows = [np.concatenate(bounds)[nlp.moving] for bounds in (lower_bounds, upper_bounds)]
    deadline = max(deadline, time.monotonic() + _LEAST_SECONDS)
    found = ipopt_call.solve_nlp(nlp, start, [low, high, *rows], _OPTIONS, deadline)
    if found.claim == "optimal":
        moving = nlp.moving[:count]
        prices[moving] = found.multipliers[: moving.sum()] * scale[moving] / scale[0]
    ends = np.split(found.point, np.cumsum([stack.x_scale.size for stack in stacks[:-1]]))
    for snap in (True, False):
        plan, sound = guess.copy(), True
        for (part, nlps), stack, y in zip(movers, stacks, ends, strict=True):
            sound &= _move(plan, part, nlps, y.reshape(len(nlps), -1).T * stack.x_scale, snap)
        if sound and not separable.broken(plan).any():
            return plan, prices
    return None


def _movers(part: BlockGroup, guess: PrimalSolution) -> tuple[BlockGroup, Subproblems] | None:
    """The part's assets that have something continuous to decide, and their subproblems."""
    own = guess.of(part)
    if not len(finite := np.flatnonzero(~own.at_limit)):
        return None
    nlps = subproblems_at(part.problem, part.parameters[:, finite], own.points[:, finite])
    nlps = nlps.take(np.flatnonzero((nlps.low < nlps.high).any(axis=0)))
    chosen = finite[nlps.instance]
    some = BlockGroup(part.assets[chosen], part.problem, part.parameters[:, chosen])
    return (some, replace(nlps, instance=np.arange(len(nlps)))) if len(nlps) else None


def _stack(
    separable: SeparableProblem,
    part: BlockGroup,
    nlps: Subproblems,
    at: Floats,
    scale: Floats,
    first_row: int,
) -> Stack:
    kernel, terms = nlps.kernel, len(part.problem.tracked)
    scales = np.abs(kernel.program(*kernel.scales).table([*nlps.coefficients, *at], at.shape[1:]))
    shared: Ints = separable.rows[:terms, part.assets]
    rows = np.vstack([shared, first_row + np.arange(scales.size).reshape(scales.shape)])
    own = 1 / np.where(is_scale(scales), scales, 1.0)
    weights = np.vstack([separable.weights[:terms, part.assets] * scale[shared], own])
    typical = np.maximum(np.abs(at), (nlps.initial_high - nlps.initial_low) / 20 + 1e-300)
    return Stack(nlps, np.where(nlps.log_scaled, 1.0, typical), rows, weights)


def _box(nlps: Subproblems, at: Floats) -> Floats:
    reach = np.where(nlps.log_scaled, _REACH, np.inf)
    return np.array([at, np.maximum(nlps.low, at - reach), np.minimum(nlps.high, at + reach)])


def _move(
    plan: PrimalSolution, part: BlockGroup, nlps: Subproblems, at: Floats, snap: bool
) -> bool:
    """Put the part's assets at these coordinates. False if that breaks a constraint of theirs."""
    near = _AT_AN_END * np.where(nlps.log_scaled, 1.0, nlps.initial_high - nlps.initial_low)
    at_low, at_high = at - nlps.low < near, nlps.high - at < near
    if snap:
        at = np.where(at_low, nlps.low, np.where(at_high, nlps.high, at))
    own = plan.of(part)
    own.points = nlps.points(at, part.parameters)
    for position, axis in enumerate(nlps.kernel.axes):
        code = axis.variable + 1
        own.search_bound[np.abs(own.search_bound) == code] = 0
        own.search_bound[(at_low & nlps.open_low)[position]] = -code
        own.search_bound[(at_high & nlps.open_high)[position]] = code
    own.status = np.where(own.search_bound != 0, FEASIBLE, OPTIMAL)
    plan.adopt(part, own)
    objective, violation = assess(part.problem, part.parameters, own.points)
    return bool(((violation <= REPORTED_FEASIBILITY) & np.isfinite(objective)).all())
