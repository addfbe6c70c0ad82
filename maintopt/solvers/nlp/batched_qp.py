"""Many small elastic QPs at once, by a primal-dual active-set method.

Arrays have the QPs on their last axis. NumPy's own batched routines cannot modify an indefinite
matrix as they factor it, and take longer for each small one.
"""

from dataclasses import dataclass, replace

import numpy as np

from maintopt.solvers.algebra.operations import Flags, Floats, Ints

# What a unit of violation costs, and so the largest multiplier.
PENALTY = 1e6
_MOST_ROUNDS, _LEAST_PIVOT = 12, 1e-13
# Below this many entries in a column, one update of the whole block beats one for each row.
_FEW = 2000


@dataclass
class Quadratic:
    """A second-order model of an NLP: `residuals + jacobian @ step` must be at most 0, or 0."""

    objective: Floats
    residuals: Floats
    gradient: Floats
    jacobian: Floats
    hessian: Floats

    def take(self, chosen: Ints) -> "Quadratic":
        return Quadratic(*(array.take(chosen, axis=-1) for array in vars(self).values()))


def solve_qps(
    model: Quadratic, equality: Flags, low: Floats, high: Floats, multipliers: Floats
) -> tuple[Floats, Floats, Flags]:
    """Each QP's step within its bounds, its multipliers, and whether its active set settled.

    `multipliers` are those of the last step, which give the first guess of the active set.
    """
    step, prices, settled = _by_active_sets(model, equality, low, high, multipliers)
    # The method can cycle where the Hessian is indefinite. A convex model still leads downhill.
    if len(again := np.flatnonzero(~settled)):
        some = model.take(again)
        convex = replace(some, hessian=_diagonal(some.hessian))
        given = (array[:, again] for array in (low, high, multipliers))
        step[:, again], prices[:, again], _ = _by_active_sets(convex, equality, *given)
    return step, prices, settled


def _diagonal(hessian: Floats) -> Floats:
    """No less curved in any direction, by Gershgorin's theorem."""
    return np.asarray(np.eye(len(hessian))[:, :, None] * (np.abs(hessian).sum(axis=0) + 1e-8))


def _by_active_sets(
    model: Quadratic, equality: Flags, low: Floats, high: Floats, multipliers: Floats
) -> tuple[Floats, Floats, Flags]:
    least = np.where(equality, -PENALTY, 0.0)[:, None]
    slope = model.gradient + np.einsum("ijk,ik->jk", model.jacobian, multipliers)
    at_bound = ((high <= 0) & (slope < 0)) * 1 - ((low >= 0) & (slope >= 0))
    active = (multipliers > least) & (multipliers < PENALTY)
    step, multipliers = np.empty_like(low), multipliers.copy()
    settled, todo = np.zeros(low.shape[1], dtype=bool), np.arange(low.shape[1])
    held = multipliers
    for _ in range(_MOST_ROUNDS):
        fixed = np.where(at_bound > 0, high, low) * (at_bound != 0)
        trial, prices = _on_active_set(model, at_bound != 0, fixed, active, held)
        held = np.clip(prices, least, PENALTY)
        step[:, todo], multipliers[:, todo] = np.clip(trial, low, high), held
        slope = model.gradient + np.einsum("ijk,jk->ik", model.hessian, trial)
        slope += np.einsum("ijk,ik->jk", model.jacobian, held)
        released = (at_bound * slope > 0) & (low < high)
        left = model.residuals + np.einsum("ijk,jk->ik", model.jacobian, trial)
        entering = ~active & np.where(held == PENALTY, left < 0, left > 1e-14)
        # Changing bounds and rows in one round can cycle, and so can several bounds under a row.
        rows = entering | (active & ((prices == held) | released.any(axis=0)))
        beyond = np.maximum(trial - high, low - trial)
        least_added = np.where(active.any(axis=0), beyond.max(axis=0, initial=0), 0)
        added = np.sign(trial - low) * ((beyond > 0) & (beyond >= least_added))
        bounds = np.where(entering.any(axis=0), at_bound, np.where(released, 0, at_bound) + added)
        changed = (bounds != at_bound).any(axis=0) | (rows != active).any(axis=0)
        settled[todo] = ~changed
        if not len(keep := np.flatnonzero(changed)):
            break
        todo, model = todo[keep], model.take(keep)
        low, high, held = low[:, keep], high[:, keep], held[:, keep]
        at_bound, active = bounds[:, keep], rows[:, keep]
    return step, multipliers, settled


def _on_active_set(
    model: Quadratic, is_fixed: Flags, fixed: Floats, active: Flags, held: Floats
) -> tuple[Floats, Floats]:
    """Solve the KKT equations. The multiplier of a row that is not `active` is `held`."""
    size, free = len(fixed), ~is_fixed
    hessian, right = model.hessian, -model.gradient
    if is_fixed.any():
        right = (right - np.einsum("ijk,jk->ik", hessian, fixed)) * free
        hessian = hessian * (free[:, None] & free)
        hessian[np.diag_indices(size)] += is_fixed
    if held.any():
        right = right - np.einsum("ijk,ik->jk", model.jacobian, held * ~active) * free
    if not active.any():
        return _solve(hessian.copy(), right, size) + fixed, held
    normals = model.jacobian * (active[:, None] & free)
    missing = -(model.residuals + np.einsum("ijk,jk->ik", model.jacobian, fixed)) * active
    # The augmented Lagrangian is convex wherever the reduced Hessian is, with the same solution.
    weights = 1e3 * (1 + np.abs(hessian).max(axis=(0, 1))) / ((normals**2).sum(axis=1) + 1e-30)
    weighted = normals * weights[:, None]
    matrix = np.zeros((size + len(held), size + len(held), fixed.shape[1]))
    matrix[:size, :size] = hessian + np.einsum("ijk,ilk->jlk", weighted, normals)
    matrix[size:, :size] = normals
    right = np.vstack([right + np.einsum("ijk,ik->jk", weighted, missing), missing])
    solution = _solve(matrix, right, size)
    return solution[:size] + fixed, np.where(active, solution[size:], held)


def _solve(matrix: Floats, right: Floats, positive: int) -> Floats:
    """By a modified LDLᵀ of the lower triangle, whose first pivots are made `positive`."""
    for at in range(len(right)):
        column = matrix[at + 1 :, at]
        if at < positive:
            pivot = np.maximum(np.abs(matrix[at, at]), _LEAST_PIVOT)
        else:
            pivot = np.minimum(matrix[at, at], -_LEAST_PIVOT * _LEAST_PIVOT)
        factors = column / pivot
        if column.size < _FEW:
            matrix[at + 1 :, at + 1 :] -= factors[:, None] * column
        for row in range(len(factors) if column.size >= _FEW else 0):
            matrix[at + 1 + row, at + 1 : at + 2 + row] -= factors[row] * column[: row + 1]
        right[at + 1 :] -= factors * right[at]
        right[at] /= pivot
        column[:] = factors
    for at in range(len(right) - 1, 0, -1):
        right[:at] -= matrix[at, :at] * right[at]
    return right
