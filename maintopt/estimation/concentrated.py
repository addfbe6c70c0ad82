"""The Weibull likelihood of a history with its scale concentrated out, for many events.

The best scale has a closed form. Without it a pass over the rows is cheaper, a Newton step needs
half as many, and the curved ridge that long histories make between the scale and q is gone.
"""

import numpy as np

from maintopt.estimation.histories import VirtualAges
from maintopt.estimation.newton import Minima, minimise
from maintopt.solvers.algebra.operations import Flags, Floats, Ints


def minimise_concentrated(ages: VirtualAges, starts: Floats, axes: Floats) -> Minima:
    """As `newton.minimise` on minus the log-likelihood per failure, with the same points."""
    histories, unit = ages.histories, float(ages.histories.time.max())
    failed = histories.failed / histories.failures

    def value_and_scale(point: Floats) -> tuple[float, float]:
        shape, start = np.exp(point[0]), ages(np.sin(point[None, 1:]) ** 2)[0] / unit
        log_end = np.log(np.maximum(start + ages.length / unit, 1e-300))
        exposure = (np.exp(shape * log_end) - np.exp(shape * np.log(start))).sum()
        log_mean = np.log(exposure / histories.failures)
        value = 1 + log_mean - point[0] - (shape - 1) * (log_end * failed).sum() + np.log(unit)
        return value, log_mean / shape + np.log(unit)

    def surface(points: Floats, _: Ints) -> Floats:
        return np.array([value_and_scale(point)[0] for point in points])

    rest = np.delete(axes, 1, axis=1)
    spreads, turns = np.linalg.eigh(rest @ rest.transpose(0, 2, 1))
    first = turns * np.sqrt(np.abs(spreads))[:, None, :]
    found = minimise(surface, np.delete(starts, 1, axis=1), first, _allowed, 1e-4, 40)
    # The scale follows the other parameters, and has an independent error of its own.
    points, whole = np.insert(found.points, 1, 0, axis=1), np.zeros(axes.shape)
    for at, (point, inner) in enumerate(zip(found.points, found.axes, strict=True)):
        with np.errstate(all="ignore"):
            scale, *moved = (value_and_scale(p)[1] for p in (point, *(point + 1e-6 * inner.T)))
        slopes = (np.array(moved) - scale) / 1e-6
        whole[at, :, 1:], whole[at, 1, 0] = np.insert(inner, 1, slopes, axis=0), np.exp(-point[0])
        points[at, 1] = scale
    return Minima(points, found.values, whole, found.converged)


def _allowed(points: Floats) -> Flags:
    return np.asarray(np.abs(points[:, 0]) < 10)
