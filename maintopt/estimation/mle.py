"""Maximum likelihood for lives, with right, left and interval censoring and left truncation.

A point is the logarithms of a steepness and of a typical age: see `Law.parameters`. That makes the
search the same for every lifetime, in every unit of time.
"""

from dataclasses import dataclass

import numpy as np

from maintopt.estimation.distributions import Exponential, Law
from maintopt.estimation.newton import LAST_STEP, Function, Minima, minimise
from maintopt.estimation.records import Records
from maintopt.solvers.algebra.operations import Flags, Floats, Ints

_FIRST_STEEPNESSES = np.geomspace(0.05, 5000, 16)
_LEAST_STEEPNESS, _MOST_STEEPNESS = 1e-7, 1e8
_STARTS, _START_ROWS, _RESAMPLED_ROWS = 3, 150, 400
# Many rows get a second, larger sample, from which a single step reaches the maximum.
_MANY_ROWS, _SECOND_ROWS, _SOUND_STEP = 100_000, 5000, 3e-4
_RESAMPLES_AT_ONCE = 250


@dataclass(frozen=True, eq=False)
class Maximum:
    """A maximum of a likelihood. `axes @ axes.T` over the failures is the covariance of `point`."""

    point: Floats
    axes: Floats
    log_likelihood: float


class _Surface:
    """Minus the log-likelihood per failure. `weights` has a row of counts for each resample."""

    def __init__(self, law: Law, records: Records, weights: Floats | None = None) -> None:
        self._law, self._groups = law, []
        shares = (records.count[None] if weights is None else weights) / records.failures
        vague = records.in_interval
        # A failure with no time at risk, as under minimal repair, adds only its hazard rate.
        instant = records.failed & (records.entry == records.time)
        for failed in (True, False):
            for late in (True, False):
                rows = (records.failed == failed) & ((records.entry > 0) == late)
                if (rows := rows & ~vague & ~instant).any():
                    entry = records.entry[rows] if late else None
                    self._groups.append((failed, records.time[rows], entry, shares[:, rows]))
        self._instants = records.time[instant], shares[:, instant]
        self._intervals = records[vague], shares[:, vague]

    def __call__(self, points: Floats, which: Ints) -> Floats:
        law, parameters = self._law, parameters_at(self._law, points[:, None])
        terms = [
            (law.log_chance(failed, time, entry, *parameters), shares)
            for failed, time, entry, shares in self._groups
        ]
        if len(self._instants[0]):
            terms.append((law.log_rate(self._instants[0], *parameters), self._instants[1]))
        if len(rows := self._intervals[0]):
            chances = law.log_chance_between(rows.after, rows.time, rows.entry, *parameters)
            terms.append((chances, self._intervals[1]))
        total = unused_steepness(law, points)
        for chances, shares in terms:
            total -= (chances * (shares if len(shares) == 1 else shares[which])).sum(axis=1)
        return total

    def failures_expected(self, points: Floats) -> Floats:
        """As a share of those seen. A failure in an interval is put at its middle."""
        shape, scale = parameters_at(self._law, points[:, None])
        total, (rows, shares) = np.zeros(len(points)), self._intervals
        middles = [(True, (rows.after + rows.time) / 2, rows.entry, shares)] if len(rows) else []
        for _, time, entry, shares in (*self._groups, *middles):
            total -= (self._law.log_chance(False, time, entry, shape, scale) * shares).sum(axis=1)
        return total


def unused_steepness(law: Law, points: Floats) -> Floats:
    """A penalty that holds a steepness which the law ignores at 1, for a single minimum."""
    return np.zeros(len(points)) if law.has_shape else points[:, 0] ** 2 / 2


def parameters_at(law: Law, points: Floats) -> tuple[Floats, Floats]:
    """The shapes and the scales."""
    return law.parameters(np.exp(points[..., 0]), np.exp(points[..., 1]))


def maximise(law: Law, records: Records) -> Maximum | None:
    """The most likely point for merged records, or None if no maximum is found."""
    if _has_closed_form(law, records):
        return constant_rate(
            (records.count * (records.time - records.entry)).sum(), records.failures
        )
    few, many = records.thinned(_START_ROWS), len(records) > _MANY_ROWS
    starts, surface = first_points(law, few), _Surface(law, few)
    found = minimise(surface, starts, first_axes(starts), allowed)
    # What is found on a sample saves passes over all the rows, but decides no estimate.
    samples = [records.thinned(_SECOND_ROWS)] if many else []
    sound = False
    for rows in [] if few is records else [*samples, records]:
        best = found.lowest()
        point, axes = found.points[[best]], found.axes[[best]]
        if not found.converged[best]:
            point, axes = starts[:1], first_axes(starts[:1])
        elif many and rows is records:
            sound = _rises_around(surface, found, best)
        surface = _Surface(law, rows)
        found = minimise(surface, point, axes, allowed, _SOUND_STEP if sound else LAST_STEP)
    best = found.lowest()
    if not (found.converged[best] and (sound or _rises_around(surface, found, best))):
        return None
    log_likelihood = -float(found.values[best]) * records.failures
    return Maximum(found.points[best], found.axes[best], log_likelihood)


def constant_rate(exposure: float, failures: int) -> Maximum:
    """The exponential life's maximum, from the total time at risk."""
    mean = exposure / failures
    return Maximum(np.log([1, mean]), np.diag([0.0, 1.0]), float(-failures * (np.log(mean) + 1)))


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
        size = min(_RESAMPLES_AT_ONCE, draws - start)
        weights = random.gamma(few.count, size=(size, len(few)))
        if not _has_closed_form(law, few):
            points.append(maxima_near(_Surface(law, few, weights), centre, size))
        else:
            means = weights @ (few.time - few.entry) / weights[:, few.failed].sum(axis=1)
            points.append(np.column_stack([np.zeros(size), np.log(means)]))
    # Thinned records spread as the whole do, but about a slightly different centre.
    drawn: Floats = np.concatenate(points) + (fitted.point - centre.point)
    return drawn


def maxima_near(surface: Function, centre: Maximum, count: int) -> Floats:
    """The minimum of each of `count` surfaces that differ little from that of `centre`, or NaN."""
    starts = np.tile(centre.point, (count, 1)), np.tile(centre.axes, (count, 1, 1))
    found = minimise(surface, *starts, allowed)
    return np.where(found.converged[:, None], found.points, np.nan)


def _has_closed_form(law: Law, records: Records) -> bool:
    return isinstance(law, Exponential) and not records.in_interval.any()


def _rises_around(surface: _Surface, found: Minima, best: int) -> bool:
    """Far out in a tail, rounding alone can look like a minimum from close by."""
    reach, first = 0.01, np.array([0])
    ways = reach * np.concatenate([found.axes[best].T, -found.axes[best].T])
    with np.errstate(all="ignore"):
        around = [surface((found.points[best] + way)[None], first)[0] for way in ways]
    return bool(min(around) - found.values[best] > reach**2 / 8)


def first_points(law: Law, records: Records) -> Floats:
    """The best of a range of steepnesses, each with the age that gives as many failures as seen."""
    surface, steepnesses = _Surface(law, records), _FIRST_STEEPNESSES
    reach = np.minimum(1 + 50 / steepnesses, 200)
    low, high = np.log(records.time.min()) - reach, np.log(records.time.max()) + reach
    with np.errstate(all="ignore"):
        for _ in range(20):
            points = np.column_stack([np.log(steepnesses), (low + high) / 2])
            too_old = surface.failures_expected(points) < 1
            low, high = np.where(too_old, low, points[:, 1]), np.where(too_old, points[:, 1], high)
        values = surface(points, np.arange(len(points)))
    return points[np.argsort(np.where(np.isfinite(values), values, np.inf))[:_STARTS]]


def first_axes(points: Floats) -> Floats:
    return np.array([np.diag([0.1, 0.1 / np.exp(steepness)]) for steepness in points[:, 0]])


def allowed(points: Floats) -> Flags:
    steepness, age = points.T[:2]
    within = (steepness > np.log(_LEAST_STEEPNESS)) & (steepness < np.log(_MOST_STEEPNESS))
    inside: Flags = within & (np.abs(age) < 600)
    return inside
