"""Refines the incumbent along a single continuous variable, with its integers held."""

import numpy as np

from maintopt.solvers.algebra.operations import Floats
from maintopt.solvers.blocks.bounding import BlockInstance, Boxes
from maintopt.solvers.blocks.lagrangian import ROUNDING
from maintopt.solvers.blocks.search import Incumbent
from maintopt.solvers.tolerances import NEGLIGIBLE

_SECTIONS = 15


def _at_points(
    instance: BlockInstance, best: Incumbent, points: Floats
) -> tuple[Floats, Floats, Floats]:
    """The objective, its gradient and the worst excess, under the incumbent's assignments."""
    count = points.shape[1]
    box, assignment = np.repeat(np.arange(count), instance.blocks), np.tile(best.assignments, count)
    known = instance.bounds(Boxes(points, points, points), box, assignment)
    with np.errstate(invalid="ignore", over="ignore"):
        terms = known.shared[:, 0].reshape(-1, count, instance.blocks)
        sums = (terms - ROUNDING * np.abs(terms)).sum(axis=2).max(axis=0, initial=-np.inf)
        return (
            known.value.reshape(count, -1).sum(axis=1),
            known.slope.reshape(len(points), count, instance.blocks).sum(axis=2),
            np.maximum(known.excess.reshape(count, -1).max(axis=1), sums),
        )


def polish(instance: BlockInstance, best: Incumbent) -> None:
    """Move a single continuous variable to where the slope turns or a constraint binds.

    A gap of 1e-9 in the objective leaves the fifth digit of a smooth minimum open.
    """
    (start,), (_, slope, excess) = (
        best.continuous,
        _at_points(instance, best, best.continuous[:, None]),
    )
    downhill = -np.sign(slope[0, 0])
    if not abs(downhill):
        return
    # The incumbent may use a constraint's tolerance, and then the way leads back to its boundary.
    outside = bool(excess[0] > 0)
    direction = -downhill if outside else downhill
    end = float((instance.high if direction > 0 else instance.low)[0])
    first = min(1e-9 * abs(start) or 1e-300, abs(end - start))
    if not first:
        return
    path = np.r_[
        start, start + direction * np.geomspace(first, abs(end - start), _SECTIONS)[:-1], end
    ]
    for _ in range(40):
        objective, slope, excess = _at_points(instance, best, path[None])
        onward = (excess > 0) if outside else (slope[0] * downhill < 0) & (excess <= 0)
        onward = np.r_[True, onward[1:] & np.isfinite(objective[1:])]
        stop = len(path) if onward.all() else int(onward.argmin())
        at = min(stop, len(path) - 1) if outside else stop - 1
        if stop == len(path) or abs(path[stop] - path[stop - 1]) <= 1e-14 * abs(path[stop]):
            break
        path = np.linspace(path[stop - 1], path[stop], _SECTIONS + 2)
    if objective[at] <= best.objective + (NEGLIGIBLE if outside else 1e-13) * best.unit:
        best.objective, best.continuous = float(objective[at]), path[[at]]
        best.bound = min(best.bound, best.objective)
