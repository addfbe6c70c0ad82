"""Newton's method on many smooth functions of two numbers at once.

SciPy's optimisers take one function at a time, which is too slow for a bootstrap. Differences are
taken along axes in which the last Hessian was the identity, so a narrow ridge costs no accuracy.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from maintopt.solvers.algebra.operations import Flags, Floats, Ints

# Takes points of shape (lanes, 2), and which function each belongs to.
Function = Callable[[Floats, Ints], Floats]

_STENCIL = 3e-4 * np.array([[1, 0], [-1, 0], [0, 1], [0, -1], [1, 1], [-1, -1]])
_MOST_STEPS, _MOST_HALVINGS = 100, 25
# A step this short, along the axes, leaves an error of about its square.
_LAST_STEP = 3e-5
# An axis this long is one along which the function is level, to within rounding.
_LEVEL = 1e4


@dataclass(frozen=True)
class Minima:
    """Where a lane has `converged`, `axes @ axes.T` is the inverse of its Hessian."""

    points: Floats
    values: Floats
    axes: Floats
    converged: Flags


def minimise(
    function: Function, points: Floats, axes: Floats, allowed: Callable[[Floats], Flags]
) -> Minima:
    """Descend from each of `points`, with a first guess of its `axes`, while it stays `allowed`."""
    points, axes, lanes = points.copy(), axes.copy(), np.arange(len(points))
    converged = np.zeros(len(points), dtype=bool)
    with np.errstate(all="ignore"):
        values = function(points, lanes)
        for _ in range(_MOST_STEPS):
            if not (lanes := lanes[allowed(points[lanes])]).size:
                break
            around = [function(points[lanes] + axes[lanes] @ way, lanes) for way in _STENCIL]
            rises = np.array(around) - values[lanes]
            sound = np.isfinite(rises).all(axis=0)
            lanes = lanes[sound]
            steps, axes[lanes], settled = _newton_steps(rises[:, sound], axes[lanes])
            moves = np.einsum("lij,lj->li", axes[lanes], steps)
            done = settled & (np.abs(steps).max(axis=1) < _LAST_STEP)
            points[lanes[done]] += moves[done]
            converged[lanes[done]] = True
            lanes, moves, settled = lanes[~done], moves[~done], settled[~done]
            moved = _descend(function, points, values, lanes, moves)
            level = np.abs(axes[lanes]).max(axis=(1, 2)) > _LEVEL
            lanes = lanes[(moved | ~settled) & ~level]
    return Minima(points, values, axes, converged & allowed(points))


def _newton_steps(rises: Floats, axes: Floats) -> tuple[Floats, Floats, Flags]:
    """A step along new axes, those axes, and whether the old ones already fitted a minimum."""
    size = _STENCIL[0, 0]
    slope = np.stack([rises[0] - rises[1], rises[2] - rises[3]], axis=1) / (2 * size)
    first, second, diagonal = (rises[0::2] + rises[1::2]) / size**2
    mixed = (diagonal - first - second) / 2
    bends, turns = np.linalg.eigh(np.array([[first, mixed], [mixed, second]]).transpose(2, 0, 1))
    # Where the function bends the wrong way or hardly at all, the step still leads downhill.
    change = turns / np.sqrt(np.maximum(np.abs(bends), 1e-2))[:, None, :]
    steps = -np.einsum("lij,li->lj", change, slope)
    return steps, axes @ change, (bends[:, 0] > 0.25) & (bends[:, 1] < 4)


def _descend(
    function: Function, points: Floats, values: Floats, lanes: Ints, moves: Floats
) -> Flags:
    """Take each move, or as large a part of it as leads down. False where no part does."""
    moves = moves / np.maximum(np.abs(moves[:, :1]), 1)
    waiting = np.arange(len(lanes))
    for halvings in range(_MOST_HALVINGS):
        if not waiting.size:
            break
        chosen = lanes[waiting]
        trials = points[chosen] + moves[waiting] / 2**halvings
        reached = function(trials, chosen)
        lower = np.isfinite(reached) & (reached < values[chosen])
        points[chosen[lower]], values[chosen[lower]] = trials[lower], reached[lower]
        waiting = waiting[~lower]
    return ~np.isin(np.arange(len(lanes)), waiting)
