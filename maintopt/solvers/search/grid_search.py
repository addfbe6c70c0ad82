"""Searches every subproblem over all its axes, and picks each instance's best."""

from typing import NamedTuple

import numpy as np

from maintopt.solvers.algebra.operations import Floats, Ints
from maintopt.solvers.search.grid_points import spread
from maintopt.solvers.search.line_search import LineSearch
from maintopt.solvers.search.subproblems import Subproblems
from maintopt.solvers.solutions import Solutions
from maintopt.solvers.tolerances import NEGLIGIBLE

# A grid covers up to this many continuous decisions. More are left to multistart.
MOST_AXES_COVERED = 2

_OUTER_POINTS, _ZOOM_POINTS, _ZOOMS = 129, 17, 9


class Scan(NamedTuple):
    """Each subproblem's best coordinates, its objective there, and the number of basins seen.

    No end of an axis has an objective below `at_the_ends`.
    """

    coordinates: Floats
    value: Floats
    basins: Ints
    at_the_ends: Floats | None = None


def scan(nlps: Subproblems, density: int, *, winners: bool = False) -> Scan:
    """With `winners`, the result need only hold for the best subproblem of each instance."""
    axes, centre = (len(nlps.kernel.axes), (nlps.initial_low + nlps.initial_high) / 2)
    basins = np.zeros(len(nlps), dtype=np.intp)
    if not len(nlps) or (nlps.low == nlps.high).all():
        return Scan(nlps.low, nlps.feasible_objective(nlps.low), basins)
    if axes == 1:
        line = LineSearch(nlps, 0, centre)
        best, value, basins = line.search(density, winners=winners)
        return Scan(best[None], value, basins, line.at_the_ends)
    assert axes == MOST_AXES_COVERED
    (one, f_one), (other, f_other) = (_nested(nlps, inner) for inner in range(axes))
    return Scan(np.where(f_other < f_one, other, one), np.minimum(f_one, f_other), basins)


def _best_of_lines(nlps: Subproblems, axis: int, starts: Floats) -> tuple[Floats, Floats, Ints]:
    """Search `axis` from `starts` (axes, starts, subproblems), and keep each subproblem's best
    start.
    """
    copies = nlps.take(np.tile(np.arange(len(nlps)), starts.shape[1]))
    coordinates = starts.reshape(len(starts), -1).copy()
    coordinates[axis], value, _ = LineSearch(copies, axis, coordinates).search(density=2)
    winner = value.reshape(starts.shape[1], -1).argmin(axis=0)
    chosen = winner * len(nlps) + np.arange(len(nlps))
    return coordinates[:, chosen], value[chosen], winner


def _nested(nlps: Subproblems, inner: int) -> tuple[Floats, Floats]:
    """Exact lines along `inner`, from a grid over the other axis that zooms in on the best."""
    outer, columns = 1 - inner, np.arange(len(nlps))
    grid = spread(nlps, outer, np.linspace(0, 1, _OUTER_POINTS)[:, None])
    grid[0], grid[-1] = nlps.low[outer], nlps.high[outer]
    best, f_best = nlps.low, np.full(len(nlps), np.inf)
    for _ in range(_ZOOMS):
        point, value, winner = _best_of_lines(nlps, inner, np.stack([grid, grid]))
        best, f_best = np.where(value < f_best, point, best), np.minimum(value, f_best)
        if np.isinf(f_best).all():
            break
        left = grid[np.maximum(winner - 1, 0), columns]
        right = grid[np.minimum(winner + 1, len(grid) - 1), columns]
        grid = np.linspace(left, right, _ZOOM_POINTS)
    return best, f_best


def best_subproblems(nlps: Subproblems, value: Floats, count: int) -> Ints:
    """For each instance that has a feasible subproblem, the first of its lowest."""
    feasible = value < np.inf
    if (nlps.instance[1:] > nlps.instance[:-1]).all():
        return np.flatnonzero(feasible)
    lowest = np.full(count, np.inf)
    np.minimum.at(lowest, nlps.instance, value)
    lowest = lowest[nlps.instance]
    tied = np.flatnonzero(feasible & (value <= lowest + 1e-14 * np.abs(lowest)))
    return tied[np.unique(nlps.instance[tied], return_index=True)[1]]


def found_at(
    nlps: Subproblems,
    coordinates: Floats,
    value: Floats,
    parameters: Floats,
    at_the_ends: Floats | None = None,
) -> Solutions:
    """Each instance's best subproblem, given every subproblem's best coordinates and objective."""
    found = Solutions.blank(nlps.kernel.problem, parameters.shape[1])
    chosen = best_subproblems(nlps, value, parameters.shape[1])
    rivals = np.full(len(chosen), -np.inf) if at_the_ends is None else at_the_ends[chosen]
    if len(chosen) < len(nlps):
        nlps, coordinates, value = (nlps.take(chosen), coordinates[:, chosen], value[chosen])
    if len(chosen):
        points = nlps.points(coordinates, parameters)
        some = Solutions.found(value, points, np.zeros(len(chosen), np.intp))
        if len(near := np.flatnonzero(~(rivals > value + 2 * NEGLIGIBLE * np.abs(value)))):
            close = nlps if len(near) == len(nlps) else nlps.take(near)
            some.search_bound[near] = _active_search_bounds(
                close, coordinates[:, near], value[near]
            )
        if len(chosen) == parameters.shape[1]:
            return some
        found.update(nlps.instance, some)
    return found


def _active_search_bounds(nlps: Subproblems, coordinates: Floats, value: Floats) -> Ints:
    search_bound = np.zeros(len(nlps), np.intp)
    for at, axis in enumerate(nlps.kernel.axes):
        reached, level = [], np.ones(len(nlps), dtype=bool)
        is_capped = bool(axis.search_range and axis.search_range.capped)
        for end, is_open, margin in (
            (nlps.low[at], nlps.open_low[at], NEGLIGIBLE),
            (nlps.high[at], nlps.open_high[at], 0 if is_capped else NEGLIGIBLE),
        ):
            moved = coordinates.copy()
            moved[at] = end
            there = nlps.feasible_objective(moved)
            as_good = (there <= value + margin * np.abs(value)) & axis.in_objective
            reached.append(is_open & (as_good | (coordinates[at] == end)))
            # NumPy and CasADi may round the same sum differently.
            level &= np.abs(there - value) <= 1e-14 * np.abs(value)
        # A variable that changes nothing is at no search bound, wherever it stands.
        low, high = (end & ~(level & (nlps.low[at] < nlps.high[at])) for end in reached)
        search_bound[low], search_bound[high] = -(axis.variable + 1), axis.variable + 1
    return search_bound
