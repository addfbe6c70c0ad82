"""Global search of many instances with several continuous decisions: basins first, then SQP.

Two decisions get a coarse grid, and a local solve from each of its minima that might be the best.
More get seeded multistart. An instance is left in doubt wherever the evidence is not clean.
"""

from itertools import product
from typing import Any

import numpy as np

from maintopt.solvers.algebra.evaluation import relative_violation
from maintopt.solvers.algebra.operations import Flags, Floats, Ints
from maintopt.solvers.nlp.batched_sqp import solve_all_locally
from maintopt.solvers.nlp.line_scans import CELLS, has_a_second_dip, is_beaten, is_rugged
from maintopt.solvers.search.grid_points import grid_points, point_count
from maintopt.solvers.search.grid_search import best_subproblems, found_at
from maintopt.solvers.search.subproblems import Subproblems
from maintopt.solvers.solutions import Solutions
from maintopt.solvers.tolerances import BINDING, FEASIBILITY

_LOG_POINTS, _LINEAR_POINTS, _ROUGH_POINTS = 13, 9, 64
_SAMPLES, _LEADERS, _FURTHER_STARTS = 8, 3, 6
_REDRAWN, _POINTS_OF_ONE_BASIN = 4, 30
_SAME, _LEADING, _STARTS_AN_AXIS = 1e-8, 0.03, 6
_CLEARLY_BROKEN = 1e-6


def search(nlps: Subproblems, parameters: Floats, density: int) -> tuple[Solutions, Flags]:
    """Each instance's best point, and whether it is in doubt."""
    count, on_a_grid = parameters.shape[1], len(nlps.kernel.axes) == 2
    # Where a formulation expects several basins, only the full multistart of a solve will do.
    if not len(nlps) or (not on_a_grid and nlps.advised_points.max() > _POINTS_OF_ONE_BASIN):
        return Solutions.blank(nlps.kernel.problem, count), np.ones(count, dtype=bool)
    with np.errstate(all="ignore"):
        which, start, hope = _grid_minima(nlps, density, count) if on_a_grid else _diagonal(nlps)
        tried = nlps.take(which)
        at, bounds = solve_all_locally(tried, start, continued=not on_a_grid)
        value = tried.feasible_objective(at)
        if on_a_grid and (wanted := _on_a_constraint(tried, at, count) | (density > 1)).any():
            more = _along_the_axes(
                nlps, which, at, np.where(wanted[tried.instance], value, np.inf), count
            )
            found: Any = zip((which, at, bounds, value, hope), more, strict=True)
            which, at, bounds, value, hope = (np.concatenate(pair, axis=-1) for pair in found)
            tried = nlps.take(which)
        best = _least(tried.instance, value, count)[tried.instance]
        # A solve that has stalled, or has paid its penalty, might have led to a better point.
        unsure = (bounds == -np.inf) | (value == np.inf)
        unsure &= np.maximum(bounds, hope) < best + _SAME * np.abs(best)
        doubtful = np.ones(count, dtype=bool)
        if on_a_grid and len(none := np.flatnonzero(best == np.inf)):
            # Without a feasible point, the doubt is whether one lies near where a solve has ended.
            doubtful[tried.instance[none]] = False
            unsure[none] = (
                ~_is_locally_infeasible(tried.take(none), at[:, none]) if density > 1 else True
            )
        chosen = best_subproblems(tried, value, count)
        winners = tried.take(chosen)
        if on_a_grid:
            doubtful[winners.instance] = is_beaten(winners, at[:, chosen], value[chosen], density)
            # A closer grid tells basins apart, but not where they lie along a curved constraint.
            several = tried.instance[_is_another_basin(which, at, value, tried)]
            doubtful[several] |= density == 1 or bool(nlps.kernel.residuals)
        else:
            doubtful[winners.instance] = has_a_second_dip(winners, at[:, chosen])
            doubtful[_multimodal(tried, at, value)] = True
            unsure |= is_rugged(tried, at)
            unsure |= (
                (at == tried.low) & tried.open_low | (at == tried.high) & tried.open_high
            ).any(axis=0)
        doubtful[tried.instance[unsure]] = True
    return found_at(winners, at[:, chosen], value[chosen], parameters), doubtful


def _least(group: Ints, values: Floats, count: int) -> Floats:
    least = np.full(count, np.inf)
    np.minimum.at(least, group, values)
    return least


def _axis_points(nlps: Subproblems, axis: int, density: int) -> Floats:
    low, high, rough = nlps.low[axis], nlps.high[axis], nlps.kernel.axes[axis].rough
    if nlps.kernel.axes[axis].search_range:
        more = -(-(_ROUGH_POINTS if rough else _LOG_POINTS) // point_count(nlps, axis, 1))
        return np.delete(grid_points(nlps, axis, density * more), [1, -2], axis=0)
    if nlps.open_low[axis].any() or nlps.open_high[axis].any():
        return grid_points(nlps, axis, density)
    shares = np.linspace(0, 1, density * (_ROUGH_POINTS if rough else _LINEAR_POINTS))[:, None]
    points: Floats = low + shares * (high - low)
    if (high > 1000 * low)[low >= 0].any():
        # Bounds that span orders of magnitude say nothing of the scale.
        near = low + 1e-6 ** shares[1:] * (high - low) / len(shares)
        points = np.sort(np.vstack([points, near]), axis=0)
    points[-1] = high
    return points


def _grid_minima(nlps: Subproblems, density: int, count: int) -> tuple[Ints, Floats, Floats]:
    """The subproblem and the point of each start, and the least objective to hope for from it.

    The starts are the grid's feasible local minima, and its local minima of the violation.
    """
    kernel, rows = nlps.kernel, len(nlps.kernel.is_equality)
    program = kernel.program(kernel.objective, *kernel.residuals, *kernel.scales)
    first, second = (_axis_points(nlps, axis, density) for axis in range(2))
    block, found = max(1, CELLS // (len(first) * len(second))), []
    for part in (slice(at, at + block) for at in range(0, len(nlps), block)):
        x, y = first[:, None, part], second[None, :, part]
        shape = (len(first), len(second), x.shape[2])
        objective, *others = program([*nlps.coefficients[:, part], x, y])
        objective, violation = np.fmin(objective, np.inf, out=np.empty(shape)), np.zeros(1)
        for at, equality in enumerate(kernel.is_equality):
            violation = violation + relative_violation(others[at], others[rows + at], equality)
        allowed = violation <= FEASIBILITY
        feasible = np.where(allowed, objective, np.inf) if rows else objective
        marked = _is_local_minimum(feasible)
        if rows and not allowed.all():
            # Of points that are as far from feasible, the cheapest stands for the others.
            lines = np.atleast_3d(violation)
            nearest = _is_local_minimum(lines) & ~allowed & (objective < np.inf)
            flat = tuple(axis for axis in range(2) if lines.shape[axis] == 1)
            marked |= nearest & (objective == objective.min(axis=flat, keepdims=True))
        i, j, k = np.unravel_index(np.flatnonzero(marked), shape)
        near = np.stack(
            [
                objective[np.clip(i + di, 0, shape[0] - 1), np.clip(j + dj, 0, shape[1] - 1), k]
                for di, dj in product((-1, 0, 1), repeat=2)
            ]
        )
        hope = near.min(axis=0) - (near.max(axis=0) - near[4]) / 2
        points = np.stack([x[i, 0, k], y[0, j, k]])
        found.append((part.start + k, points, np.fmax(hope, -np.inf), feasible[i, j, k]))
    which, start, hope, value = (np.concatenate(each, axis=-1) for each in zip(*found, strict=True))
    instance = nlps.instance[which]
    kept = np.flatnonzero(hope <= _least(instance, value, count)[instance])
    kept = kept[np.argsort(which[kept], kind="stable")]
    return which[kept], start[:, kept], hope[kept]


def _is_locally_infeasible(nlps: Subproblems, at: Floats) -> Flags:
    """Whether another local solve comes to rest with a constraint clearly broken."""
    again, bounds = solve_all_locally(nlps, at)
    before, after = _violation(nlps, at), _violation(nlps, again)
    return (after > _CLEARLY_BROKEN) & ((bounds > -np.inf) | (after > 0.999 * before))


def _violation(nlps: Subproblems, at: Floats) -> Floats:
    kernel = nlps.kernel
    program = kernel.program(*kernel.residuals, *kernel.scales)
    residuals, scales = np.split(program.table([*nlps.coefficients, *at], (len(nlps),)), 2)
    equality = np.array(kernel.is_equality, dtype=bool)[:, None]
    return np.asarray(relative_violation(residuals, scales, equality).sum(axis=0))


def _on_a_constraint(nlps: Subproblems, at: Floats, count: int) -> Flags:
    """The instances in which a local solve has ended where a nonlinear constraint is active."""
    kernel = nlps.kernel
    table = kernel.program(*kernel.residuals, *kernel.scales).table(
        [*nlps.coefficients, *at], (len(nlps),)
    )
    residuals, scales = np.split(table, 2)
    active = (np.abs(residuals) <= BINDING * scales).any(axis=0)
    return np.bincount(nlps.instance, active, count) > 0


def _along_the_axes(
    nlps: Subproblems, which: Ints, at: Floats, value: Floats, count: int
) -> tuple[Any, ...]:
    """More local solves in the leading subproblems, from points along each axis through their best.

    A grid can miss a basin in a slanting valley, or where a constraint meets a bound.
    """
    best = _least(nlps.instance[which], value, count)[nlps.instance[which]]
    order = np.argsort(value, kind="stable")
    order = order[(value < best + _LEADING * np.abs(best))[order]]
    leaders = order[np.unique(which[order], return_index=True)[1]]
    again = nlps.take(chosen := np.tile(which[leaders], 2 * _STARTS_AN_AXIS))
    start = np.tile(at[:, leaders], 2 * _STARTS_AN_AXIS)
    shares = np.tile(np.linspace(0, 1, _STARTS_AN_AXIS), 2).repeat(len(leaders))
    moved = np.arange(2)[:, None] == np.arange(2).repeat(len(start[0]) // 2)
    ends = again.values(again.initial_low), again.values(again.initial_high)
    evenly = np.log((ends[0] + shares * (ends[1] - ends[0])) / again.unit)
    along = again.initial_low + shares * (again.initial_high - again.initial_low)
    # Between two bounds of the user's, the variable's own scale is the likelier one.
    along = np.where(again.log_scaled & ~(again.open_low | again.open_high), evenly, along)
    at, bounds = solve_all_locally(
        again, np.where(moved, np.clip(along, again.low, again.high), start)
    )
    reached = again.feasible_objective(at)
    # One that stalls shows nothing, unless it has found a better point.
    lower = reached < np.tile(value[leaders], 2 * _STARTS_AN_AXIS)
    reached[(bounds == -np.inf) & ~lower] = np.inf
    return chosen, at, bounds, reached, np.where(lower, -np.inf, np.inf)


def _is_local_minimum(values: Floats) -> Flags:
    """Along the first two axes. Of neighbours that are equal but for rounding, the first counts."""
    values = (values.view(np.int64) & ~0x3FF).view(np.float64)
    marked = values < np.inf
    for axis in range(2):
        before, after = ((slice(None),) * axis + (end,) for end in (slice(-1), slice(1, None)))
        falls = values[after] < values[before]
        marked[after] &= falls
        marked[before] &= ~falls
    return marked


def _is_another_basin(which: Ints, at: Floats, value: Floats, nlps: Subproblems) -> Flags:
    """Marks a second local optimum of a subproblem that is not on the way to a search bound."""
    inner = (value < np.inf) & ~(nlps.log_scaled & (at > nlps.initial_high)).any(axis=0)
    least = _least(which[inner], value[inner], which.max(initial=0) + 1)[which]
    return np.asarray(inner & (value - least > _SAME * np.abs(least)))


def _diagonal(nlps: Subproblems) -> tuple[Ints, Floats, Floats]:
    """Each subproblem's best start on the diagonal, along which like variables take like values."""
    kernel, shares = nlps.kernel, np.linspace(0.05, 0.95, _SAMPLES)
    width, rows = nlps.initial_high - nlps.initial_low, len(kernel.is_equality)
    program = kernel.program(kernel.objective, *kernel.residuals, *kernel.scales)
    start, best = nlps.initial_low + width / 2, np.full((2, len(nlps)), np.inf)
    for share in shares:
        at = nlps.initial_low + share * width
        table = program.table([*nlps.coefficients, *at], (len(nlps),))
        equality = np.array(kernel.is_equality, dtype=bool)[:, None]
        violation = relative_violation(table[1 : 1 + rows], table[1 + rows :], equality).sum(axis=0)
        rank = np.stack([np.where(np.isfinite(table[0]), violation, np.inf), table[0]])
        better = (rank[0] < best[0]) | ((rank[0] == best[0]) & (rank[1] < best[1]))
        start, best = np.where(better, at, start), np.where(better, rank, best)
    return np.arange(len(nlps)), start, np.full(len(nlps), -np.inf)


def _multimodal(nlps: Subproblems, best: Floats, value: Floats) -> Ints:
    """The instances in which seeded starts of a leading subproblem do not all reach its optimum."""
    order = np.lexsort((value, nlps.instance))
    rank = np.arange(len(order)) - np.searchsorted(nlps.instance[order], nlps.instance[order])
    leaders = order[(rank < _LEADERS) & (value[order] < np.inf)]
    starts = _FURTHER_STARTS // min(_LEADERS, nlps.cases.shape[1])
    again = nlps.take(which := np.repeat(leaders, starts))
    # The same shares for every instance, so that its answer does not depend on the others.
    random = np.random.default_rng(0)
    shares = np.tile(random.random((len(best), starts)), len(leaders))
    start = again.initial_low + shares * (again.initial_high - again.initial_low)
    # Among many variables, a start that moves all of them far is slow, and shows no more.
    redrawn = np.tile(random.random((len(best), starts)) < _REDRAWN / len(best), len(leaders))
    start = np.where(redrawn, start, np.clip(best[:, which] + shares - 0.5, again.low, again.high))
    at, bounds = solve_all_locally(again, start)
    reached = again.feasible_objective(at)
    differs = np.abs(reached - value[which]) > _SAME * np.abs(value[which])
    counts = (reached < value[which]) | ((bounds > -np.inf) & (reached < np.inf))
    confirmed = np.bincount(which, ~differs, len(nlps))[which] >= starts / 2
    return again.instance[(differs & counts) | ~confirmed]
