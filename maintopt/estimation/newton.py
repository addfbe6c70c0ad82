"""Newton's method on many smooth functions of a few variables at once.

SciPy's optimisers take one function at a time, which is too slow for a bootstrap. Differences are
taken along axes in which the last Hessian was the identity, so a narrow ridge costs no accuracy.
"""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from maintopt.solvers.algebra.operations import Flags, Floats, Ints

# Takes a point in each row, and the index of the function that each belongs to.
Function = Callable[[Floats, Ints], Floats]

_DIFFERENCE = 3e-4
_MOST_STEPS, _MOST_HALVINGS = 100, 25
# A step this short, along the axes, leaves an error of about its square.
LAST_STEP = 3e-5
# An axis this long is one along which the function is level, to within rounding.
_LEVEL = 1e4


@dataclass(frozen=True)
class Minima:
    """The end of each descent. Where it has `converged`, `axes @ axes.T` is the inverse Hessian."""

    points: Floats
    values: Floats
    axes: Floats
    converged: Flags

    def lowest(self) -> int:
        """The best descent. One that has not converged must be clearly lower to count."""
        return int(np.argmin(np.nan_to_num(self.values, nan=np.inf) - 1e-7 * self.converged))


def minimise(
    function: Function,
    points: Floats,
    axes: Floats,
    allowed: Callable[[Floats], Flags],
    last_step: float = LAST_STEP,
    most_steps: int = _MOST_STEPS,
) -> Minima:
    """Descend from each of `points`, with a first guess of its `axes`, while it stays `allowed`."""
    points, axes, active = points.copy(), axes.copy(), np.arange(len(points))
    converged, stencil = np.zeros(len(points), dtype=bool), _stencil(points.shape[1])
    with np.errstate(all="ignore"):
        values = function(points, active)
        for _ in range(most_steps):
            if not (active := active[allowed(points[active])]).size:
                break
            around = [function(points[active] + axes[active] @ way, active) for way in stencil]
            rises = np.array(around) - values[active]
            sound = np.isfinite(rises).all(axis=0)
            active = active[sound]
            steps, axes[active], settled = _newton_steps(rises[:, sound], axes[active])
            moves = np.einsum("lij,lj->li", axes[active], steps)
            done = settled & (np.abs(steps).max(axis=1) < last_step)
            points[active[done]] += moves[done]
            values[active[done]] -= (steps[done] ** 2).sum(axis=1) / 2
            converged[active[done]] = True
            active, moves, settled = active[~done], moves[~done], settled[~done]
            moved = _descend(function, points, values, active, moves)
            level = np.abs(axes[active]).max(axis=(1, 2)) > _LEVEL
            active = active[(moved | ~settled) & ~level]
    return Minima(points, values, axes, converged & allowed(points))


def _stencil(size: int) -> Floats:
    """Both ways along each axis, and then along the diagonal of each pair."""
    unit = np.eye(size)
    ways = [*unit, *(unit[i] + unit[j] for i, j in combinations(range(size), 2))]
    return np.array([sign * _DIFFERENCE * way for way in ways for sign in (1, -1)])


def _newton_steps(rises: Floats, axes: Floats) -> tuple[Floats, Floats, Flags]:
    """A step along new axes, those axes, and whether the old ones already fitted a minimum."""
    size = axes.shape[1]
    slope = (rises[0::2] - rises[1::2])[:size].T / (2 * _DIFFERENCE)
    second = (rises[0::2] + rises[1::2]) / _DIFFERENCE**2
    hessian = second[:size].T[:, :, None] * np.eye(size)
    for diagonal, (i, j) in zip(second[size:], combinations(range(size), 2), strict=True):
        hessian[:, i, j] = hessian[:, j, i] = (diagonal - second[i] - second[j]) / 2
    bends, turns = np.linalg.eigh(hessian)
    # Where the function bends the wrong way or hardly at all, the step still leads downhill.
    change = turns / np.sqrt(np.maximum(np.abs(bends), 1e-2))[:, None, :]
    steps = -np.einsum("lij,li->lj", change, slope)
    return steps, axes @ change, (bends[:, 0] > 0.25) & (bends[:, -1] < 4)


def _descend(
    function: Function, points: Floats, values: Floats, active: Ints, moves: Floats
) -> Flags:
    """Take each move, or as large a part of it as leads down. False where no part does."""
    moves = moves / np.maximum(np.abs(moves[:, :1]), 1)
    waiting = np.arange(len(active))
    for halvings in range(_MOST_HALVINGS):
        if not waiting.size:
            break
        chosen = active[waiting]
        trials = points[chosen] + moves[waiting] / 2**halvings
        reached = function(trials, chosen)
        lower = np.isfinite(reached) & (reached < values[chosen])
        points[chosen[lower]], values[chosen[lower]] = trials[lower], reached[lower]
        waiting = waiting[~lower]
    return ~np.isin(np.arange(len(active)), waiting)
