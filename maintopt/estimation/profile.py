"""Profile-likelihood confidence intervals, with all their ends searched for at once."""

import numpy as np

from maintopt.estimation.distributions import Law
from maintopt.estimation.likelihood import Z
from maintopt.estimation.mle import Maximum, parameters_at
from maintopt.estimation.newton import Function, minimise
from maintopt.solvers.algebra.operations import Flags, Floats, Ints

# How far the logarithms of the steepness and of the scale are followed. Beyond is unbounded.
_FARTHEST = (8.0, 60.0)
_MOST_ROUNDS, _TOLERANCE, _MARGIN = 16, 0.01, 2e-3


def off_the_bounds(points: Floats) -> Floats:
    """A q of exactly 0 or 1 is stationary in its angle, so no descent could leave it."""
    angles = np.arcsin(np.abs(np.sin(points[:, 2:]))).clip(_MARGIN, np.pi / 2 - _MARGIN)
    return np.hstack([points[:, :2], angles])


def profile_intervals(
    surface: Function,
    law: Law,
    found: Maximum,
    failures: int,
    wanted: list[int],
    plausible: Floats | None = None,
) -> list[tuple[float, float]]:
    """For each coordinate `wanted`, where the likelihood ratio reaches its critical value.

    `plausible` points are known to lie inside, and carry the search across a dip in the profile.
    """
    size, ends = len(found.point), np.arange(2 * len(wanted))
    held, sign = np.repeat(wanted, 2), np.tile([-1, 1], len(wanted))
    centre = _with_scale(law, found.point[None], 1)[0]
    axes = (_with_scale(law, found.point + 1e-6 * found.axes.T, 1) - centre).T / 1e-6
    covariance = axes @ axes.T
    free = np.array([np.delete(np.arange(size), at) for at in held])
    room = np.array([[*_FARTHEST, *centre[2:]], [*_FARTHEST, *(np.pi / 2 - centre[2:])]])
    room = room[ends % 2, held]

    # Each end lies at some distance along a direction, which the quadratic model gives at first.
    variance = covariance[held, held]
    direction = sign[:, None] * covariance[held] / variance[:, None]
    distance = np.minimum(Z * np.sqrt(variance / failures), np.where(held < 2, 1, 0.4))
    for point in () if plausible is None else _with_scale(law, plausible, 1):
        further = (reach := sign * (point - centre)[held]) > distance
        distance[further], direction[further] = reach[further], point - centre
        direction[further] /= reach[further, None]
    distance = np.minimum(distance, room)
    inner = np.array([_conditional_axes(covariance, rest) for rest in free])
    # The brackets: a distance and its signed root of the likelihood ratio, inside and outside.
    inside, outside = np.zeros((2, len(ends))), np.full((2, len(ends)), np.inf)
    active = ends[room > 0]

    def section(points: Floats, which: Ints) -> Floats:
        whole = np.empty((len(points), size))
        np.put_along_axis(whole, free[active[which]], points, axis=1)
        whole[np.arange(len(points)), held[active[which]]] = values[active[which]]
        return surface(_with_scale(law, whole, -1), which)

    for _ in range(_MOST_ROUNDS):
        if not active.size:
            break
        values = centre[held] + sign * distance
        starts = centre + distance[active, None] * direction[active]
        starts[:, 2:] = starts[:, 2:].clip(0, np.pi / 2)
        starts = np.take_along_axis(off_the_bounds(starts), free[active], axis=1)
        best = minimise(section, starts, inner[active], _finite, 0.1 / np.sqrt(failures), 30)
        drop = np.nan_to_num(best.values, nan=np.inf) * failures + found.log_likelihood
        root, good = np.sqrt(2 * np.maximum(drop, 1e-12)), active[best.converged]
        reached = best.points[best.converged]
        direction[good[:, None], free[good]] = (reached - centre[free[good]]) / distance[good, None]
        inner[good] = best.axes[best.converged]
        for bracket, rows in ((inside, root < Z), (outside, root >= Z)):
            bracket[:, active[rows]] = distance[active[rows]], root[rows]
        unbounded = (root < Z) & (distance[active] >= room[active])
        close = np.abs(root - Z) < _TOLERANCE
        following = _next_distance(inside[:, active], outside[:, active])
        following = np.where(close, distance[active] * Z / root, following)
        distance[active] = np.minimum(following, room[active])
        active = active[~(unbounded | close)]

    points = np.tile(centre, (len(ends), 1))
    points[ends, held] += sign * np.where((distance >= room) & (held < 2), np.inf, distance)
    with np.errstate(all="ignore"):
        table = np.vstack([parameters_at(law, points)[0], np.exp(points[:, 1])])
        table = np.vstack([table, np.sin(points[:, 2:].T) ** 2])
    pairs = np.sort(table[held, ends].reshape(-1, 2)).tolist()
    return [(low, high) for low, high in pairs]


def _next_distance(inside: Floats, outside: Floats) -> Floats:
    """Extrapolation until an end is bracketed, and then a safeguarded secant step."""
    (near, low), (far, high) = inside, outside
    with np.errstate(all="ignore"):
        share = np.where(np.isfinite(high), (Z - low) / (high - low), 0.5).clip(0.1, 0.9)
        beyond = near * (Z / low).clip(1.01, 3)
        return np.asarray(np.where(np.isfinite(far), near + share * (far - near), beyond))


def _with_scale(law: Law, points: Floats, sign: int) -> Floats:
    """Points with the scale in place of the typical age, or back again for a `sign` of -1."""
    changed = points.copy()
    changed[:, 1] += sign * np.log(law.parameters(np.exp(points[:, 0]), 1.0)[1])
    return changed


def _conditional_axes(covariance: Floats, free: Ints) -> Floats:
    bends, turns = np.linalg.eigh(np.linalg.pinv(covariance, 1e-14)[np.ix_(free, free)])
    axes: Floats = turns / np.sqrt(np.maximum(bends, 1e-2))
    return axes


def _finite(points: Floats) -> Flags:
    return np.asarray((np.abs(points) < 600).all(axis=1))
