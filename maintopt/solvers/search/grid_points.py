"""Where along an axis the grid's points lie."""

from collections.abc import Iterator

import numpy as np

from maintopt.solvers.algebra.operations import Floats
from maintopt.solvers.search.subproblems import Subproblems

# The points beyond each end of the initial box, as a share of those within it.
_TAIL = 0.15
_POINTS_OF_A_LINEAR_AXIS, _POINTS_OF_A_ROUGH_AXIS, _MOST_ADVISED = 48, 32, 2000
MARGIN, _POINTS_OF_A_MARGIN = np.log(10), 24
# A point this near each end shows which way the curve leaves it.
_INSET = 1e-6


def point_count(nlps: Subproblems, axis: int, density: int) -> int:
    search_range = nlps.kernel.axes[axis].search_range
    if search_range is None:
        return density * _POINTS_OF_A_LINEAR_AXIS
    fewest = _POINTS_OF_A_ROUGH_AXIS if nlps.kernel.axes[axis].rough else 4
    points = min(max(nlps.advised_points[axis].max(), fewest), _MOST_ADVISED)
    return int(density * points * (1 + _TAIL * (1 if search_range.capped else 2)))


def spread(nlps: Subproblems, axis: int, shares: Floats) -> Floats:
    """Coordinates for `shares` from 0 to 1: even in the initial box, and ever wider apart outside
    it.
    """
    low, high = nlps.low[axis], nlps.high[axis]
    start, width = (nlps.initial_low[axis], nlps.initial_high[axis] - nlps.initial_low[axis])
    if nlps.kernel.axes[axis].search_range is None:
        # Even in the logarithm of the magnitude, on both sides of zero.
        fine = np.maximum(width, 1e-300) * 1e-7
        first, last = np.arcsinh(low / fine), np.arcsinh(high / fine)
        values: Floats = np.clip(fine * np.sinh(first + shares * (last - first)), low, high)
        return values
    below, above = start - low, high - nlps.initial_high[axis]
    before, after = np.minimum(below, _TAIL * width), np.minimum(above, _TAIL * width)
    even = shares * (width + before + after) - before
    coordinates: Floats = start + even
    for sign, gap, tail in ((-1, below, before), (1, above, after)):
        if (gap > tail).any():
            # Of a grid, only the rows near an end can lie in its tail.
            near = (shares if sign < 0 else 1 - shares) < _TAIL
            rows = near.any(axis=1) if shares.ndim > 1 else slice(None)
            beyond = np.maximum(-even[rows] if sign < 0 else even[rows] - width, 0)
            growth = sign * (gap - tail) / np.maximum(tail * tail, 1e-200)
            coordinates[rows] += beyond * beyond * growth
    return coordinates


def grid_points(nlps: Subproblems, axis: int, density: int) -> Floats:
    """A rising column of coordinates for each subproblem, from one end of the axis to the other."""
    count = point_count(nlps, axis, density)
    low, high = nlps.low[axis], nlps.high[axis]
    start, width = (nlps.initial_low[axis], nlps.initial_high[axis] - nlps.initial_low[axis])
    grid = np.empty((count + 2, len(nlps)))
    if nlps.kernel.axes[axis].search_range:
        grid[2:-2] = spread(nlps, axis, np.linspace(0, 1, count)[1:-1, None])
    else:
        inner = count // 3
        grid[2 : 2 + inner] = start + width * np.linspace(0, 1, inner + 2)[1:-1, None]
        grid[2 + inner : -2] = spread(nlps, axis, np.linspace(0, 1, count - inner)[1:-1, None])
        grid[2:-2].sort(axis=0)
    grid[0], grid[-1] = low, high
    grid[1] = low + np.minimum(_INSET * width, 0.5 * (grid[2] - low))
    grid[-2] = high - np.minimum(_INSET * width, 0.5 * (high - grid[-3]))
    for corner in nlps.corners[np.equal(nlps.kernel.corner_axes, axis)]:
        grid = np.vstack([low, np.fmin(np.fmax(corner, grid[:-1]), grid[1:]), high])
    if nlps.kernel.axes[axis].rough and nlps.kernel.axes[axis].search_range:
        grid = np.sort(np.vstack([grid, *_margins(nlps, axis)]), axis=0)
    return grid


def _margins(nlps: Subproblems, axis: int) -> Iterator[Floats]:
    """Even points over a decade on each side of the initial box, which an edit need not respect."""
    shares = (np.arange(_POINTS_OF_A_MARGIN)[:, None] + 0.5) / _POINTS_OF_A_MARGIN
    for inner, outer in ((nlps.initial_low, nlps.low), (nlps.initial_high, nlps.high)):
        if (reach := np.clip(outer[axis] - inner[axis], -MARGIN, MARGIN)).any():
            yield inner[axis] + shares * reach
