"""Maximum likelihood for one lifetime, with right censoring and left truncation.

A point is the logarithms of a steepness and of a typical age: see `Law.parameters`. That makes the
search the same for every lifetime, in every unit of time.
"""

from dataclasses import dataclass

import numpy as np

from maintopt.estimation.distributions import Exponential, Law
from maintopt.estimation.newton import Minima, minimise
from maintopt.estimation.records import Records
from maintopt.solvers.algebra.operations import Flags, Floats, Ints

_FIRST_STEEPNESSES = np.geomspace(0.05, 5000, 16)
_LEAST_STEEPNESS, _MOST_STEEPNESS = 1e-7, 1e8
_STARTS, _START_ROWS, _RESAMPLED_ROWS = 3, 150, 400
_RESAMPLES_AT_ONCE = 250


@dataclass(frozen=True, eq=False)
class Maximum:
    """`axes @ axes.T` over the number of failures is the covariance of `point`."""

    point: Floats
    axes: Floats
    log_likelihood: float


class _Surface:
    """Minus the log-likelihood per failure. `weights` has a row of counts for each lane."""

    def __init__(self, law: Law, records: Records, weights: Floats | None = None) -> None:
        self._law, self._groups = law, []
        counts = records.count[None] if weights is None else weights
        for failed in (True, False):
            for late in (True, False):
                if (rows := (records.failed == failed) & ((records.entry > 0) == late)).any():
                    entry = records.entry[rows] if late else None
                    shares = counts[:, rows] / records.failures
                    self._groups.append((failed, records.time[rows], entry, shares))

    def __call__(self, points: Floats, lanes: Ints) -> Floats:
        shape, scale = parameters_at(self._law, points[:, None])
        # A steepness that the law ignores is held at 1, so that there is a single minimum.
        total = np.zeros(len(points)) if self._law.has_shape else points[:, 0] ** 2 / 2
        for failed, time, entry, shares in self._groups:
            chances = self._law.log_chance(failed, time, entry, shape, scale)
            total -= (chances * (shares if len(shares) == 1 else shares[lanes])).sum(axis=1)
        return total

    def failures_expected(self, points: Floats) -> Floats:
        """As a share of those seen."""
        shape, scale = parameters_at(self._law, points[:, None])
        total = np.zeros(len(points))
        for _, time, entry, shares in self._groups:
            total -= (self._law.log_chance(False, time, entry, shape, scale) * shares).sum(axis=1)
        return total


def parameters_at(law: Law, points: Floats) -> tuple[Floats, Floats]:
    """The shapes and the scales."""
    return law.parameters(np.exp(points[..., 0]), np.exp(points[..., 1]))


def maximise(law: Law, records: Records) -> Maximum | None:
    """The most likely point for merged records, or None if no maximum is found."""
    if isinstance(law, Exponential):
        mean = (records.count * (records.time - records.entry)).sum() / records.failures
        log_likelihood = -records.failures * (np.log(mean) + 1)
        return Maximum(np.log([1, mean]), np.diag([0.0, 1.0]), float(log_likelihood))
    few = records.thinned(_START_ROWS)
    found = _from_starts(law, few)
    if few is not records:
        # What is found on a sample saves passes over all the rows, but decides nothing.
        best = _lowest(found)
        point, axes = found.points[[best]], found.axes[[best]]
        if not found.converged[best]:
            point = _starts(_Surface(law, few), few)[:1]
            axes = _first_axes(point)
        found = minimise(_Surface(law, records), point, axes, _allowed)
    best = _lowest(found)
    if not (found.converged[best] and _rises_around(_Surface(law, records), found, best)):
        return None
    log_likelihood = -float(found.values[best]) * records.failures
    return Maximum(found.points[best], found.axes[best], log_likelihood)


def resample(
    law: Law, records: Records, fitted: Maximum, draws: int, random: np.random.Generator
) -> Floats:
    """The most likely points under random weights on the units; NaN where there is none.

    Unlike drawing rows with replacement, this never loses the few failures of a censored sample.
    """
    few = records.thinned(_RESAMPLED_ROWS)
    centre = fitted if few is records else maximise(law, few)
    if centre is None:
        few, centre = records, fitted
    points = []
    for start in range(0, draws, _RESAMPLES_AT_ONCE):
        lanes = min(_RESAMPLES_AT_ONCE, draws - start)
        weights = random.gamma(few.count, size=(lanes, len(few)))
        if not isinstance(law, Exponential):
            starts = np.tile(centre.point, (lanes, 1)), np.tile(centre.axes, (lanes, 1, 1))
            found = minimise(_Surface(law, few, weights), *starts, _allowed)
            points.append(np.where(found.converged[:, None], found.points, np.nan))
        else:
            means = weights @ (few.time - few.entry) / weights[:, few.failed].sum(axis=1)
            points.append(np.column_stack([np.zeros(lanes), np.log(means)]))
    # Thinned records spread as the whole do, but about a slightly different centre.
    drawn: Floats = np.concatenate(points) + (fitted.point - centre.point)
    return drawn


def _from_starts(law: Law, records: Records) -> Minima:
    surface = _Surface(law, records)
    starts = _starts(surface, records)
    return minimise(surface, starts, _first_axes(starts), _allowed)


def _rises_around(surface: _Surface, found: Minima, lane: int) -> bool:
    """Far out in a tail, rounding alone can look like a minimum from close by."""
    reach, first = 0.01, np.array([0])
    ways = reach * np.concatenate([found.axes[lane].T, -found.axes[lane].T])
    with np.errstate(all="ignore"):
        around = [surface((found.points[lane] + way)[None], first)[0] for way in ways]
    return bool(min(around) - found.values[lane] > reach**2 / 8)


def _lowest(found: Minima) -> int:
    """The best lane. One that has not converged must be clearly lower to count."""
    return int(np.argmin(np.nan_to_num(found.values, nan=np.inf) - 1e-7 * found.converged))


def _starts(surface: _Surface, records: Records) -> Floats:
    """The best of a range of steepnesses, each with the age that gives as many failures as seen."""
    oldest, reach = np.log(records.time.max()), np.minimum(1 + 50 / _FIRST_STEEPNESSES, 200)
    low, high = np.log(records.time.min()) - reach, oldest + reach
    steepness = np.log(_FIRST_STEEPNESSES)
    with np.errstate(all="ignore"):
        for _ in range(20):
            points = np.column_stack([steepness, (low + high) / 2])
            too_old = surface.failures_expected(points) < 1
            low, high = np.where(too_old, low, points[:, 1]), np.where(too_old, points[:, 1], high)
        values = surface(points, np.arange(len(points)))
    return points[np.argsort(np.where(np.isfinite(values), values, np.inf))[:_STARTS]]


def _first_axes(points: Floats) -> Floats:
    return np.array([np.diag([0.1, 0.1 / np.exp(steepness)]) for steepness in points[:, 0]])


def _allowed(points: Floats) -> Flags:
    steepness, age = points.T
    within = (steepness > np.log(_LEAST_STEEPNESS)) & (steepness < np.log(_MOST_STEEPNESS))
    allowed: Flags = within & (np.abs(age) < 600)
    return allowed
