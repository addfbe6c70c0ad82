"""Maximum likelihood for repair histories under a virtual-age model, and its bootstrap by asset."""

import math
from dataclasses import replace
from itertools import product

import numpy as np
from scipy import ndimage

from maintopt.estimation import mle
from maintopt.estimation.concentrated import minimise_concentrated
from maintopt.estimation.distributions import Exponential, Law, Weibull
from maintopt.estimation.histories import PERFECT, RETAINED, Effect, Histories, VirtualAges
from maintopt.estimation.likelihood import Intervals, Likelihood, Z
from maintopt.estimation.mle import Maximum
from maintopt.estimation.newton import Minima, minimise
from maintopt.estimation.profile import off_the_bounds, profile_intervals
from maintopt.estimation.records import Records
from maintopt.solvers.algebra.operations import Floats, Ints

# Kijima I is most sensitive to q near 0, and Kijima II near 1. Two q's get the coarser grid.
_GRIDS = {
    1: (1e-4, 0.003, 0.015, 0.05, 0.12, 0.25, 0.4, 0.55, 0.7, 0.82, 0.91, 0.97, 0.995, 0.99999),
    2: (0.002, 0.05, 0.25, 0.55, 0.85, 0.99, 0.99999),
}
# The rows that the grid sees, and those beyond which a likelihood is as good as quadratic.
_GRID_ROWS, _MANY_ROWS = 1500, 3000
# A local maximum on the grid is refined if its log-likelihood is within this of the best.
_RIVAL = 3
_CELLS_AT_ONCE, _RESAMPLES_AT_ONCE = 50_000, 250
FEW_ASSETS = 10


class _Surface:
    """Minus the log-likelihood per failure. `weights` has a row for each resample."""

    def __init__(self, law: Law, ages: VirtualAges, weights: Floats | None = None) -> None:
        self._law, self._ages, self._weights = law, ages, weights
        failed = ages.histories.failed
        groups = (failed & ~ages.immediate, ~failed & (ages.length > 0), ages.immediate)
        self._groups = [(rows, ages.length[rows]) for rows in map(np.flatnonzero, groups)]

    def __call__(self, points: Floats, which: Ints) -> Floats:
        histories, total = self._ages.histories, np.zeros(len(points))
        step = max(_CELLS_AT_ONCE // len(histories), 1)
        for part in (slice(at, at + step) for at in range(0, len(points), step)):
            for rows, terms in self.terms(points[part]):
                if self._weights is not None:
                    terms = terms * self._weights[which[part]][:, rows]
                total[part] -= terms.sum(axis=1)
        return total / histories.failures + mle.unused_steepness(self._law, points)

    def terms(self, points: Floats) -> list[tuple[Ints, Floats]]:
        """Groups of rows, each with its terms of the log-likelihood at every point."""
        law, parameters = self._law, mle.parameters_at(self._law, points[:, None])
        starts, terms = self._ages(np.sin(points[:, 2:]) ** 2), []
        for failed, (rows, length) in zip((True, False, None), self._groups, strict=True):
            if len(rows):
                start = starts.take(rows, axis=1)
                if failed is None:
                    chances = law.log_chance_between(start, start + length, start, *parameters)
                    terms.append((rows, chances - np.log(length)))
                else:
                    terms.append((rows, law.log_chance(failed, start + length, start, *parameters)))
        return terms


class HistoryLikelihood(Likelihood):
    """The likelihood of repair histories, given what a repair and a PM do to the age."""

    def __init__(self, histories: Histories, repair: Effect, pm: Effect) -> None:
        stretches = int((histories.failed | (histories.gap > 0)).sum())
        seen = histories.since, histories.time, histories.failed
        super().__init__(histories.failures, stretches, *seen)
        self.histories, self.repair, self.pm = histories, repair, pm
        pairs = zip(RETAINED, (repair, pm), strict=True)
        self.retained = tuple(name for name, effect in pairs if effect.is_fitted)
        self.ages = VirtualAges(histories, repair, pm)
        self._merged: Records | None = None
        # By law, the points of the grid that lie within the confidence region.
        self._plausible: dict[Law, Floats] = {}

    def shares(self, law: Law) -> Floats:
        """The fitted q's. An exponential life has no age to retain, and gets 0."""
        angles = self.fitted(law).point[2:]
        return np.sin(angles) ** 2 if len(angles) else np.zeros(len(self.retained))

    def records(self, law: Law) -> Records:
        return self.ages.records(self.shares(law)) if self.retained else self._lives()

    def _lives(self) -> Records:
        if self._merged is None:
            self._merged = self.ages.records(np.zeros(len(self.retained))).merged()
        return self._merged

    def _ages_for(self, law: Law) -> VirtualAges:
        if not (self.retained and isinstance(law, Exponential)):
            return self.ages
        effects = (PERFECT if each.is_fitted else each for each in (self.repair, self.pm))
        return VirtualAges(self.histories, *effects)

    def _maximise(self, law: Law) -> Maximum | None:
        if not self.failures:
            return None
        if isinstance(law, Exponential) and not self.ages.immediate.any():
            return mle.constant_rate(self.histories.gap.sum(), self.failures)
        if self.retained and not isinstance(law, Exponential):
            return self._maximise_with_shares(law)
        if (found := mle.maximise(law, self._lives())) is None:
            return None
        # A chance over its interval's width is a density, as the other terms are.
        widths = self.ages.immediate.sum() * math.log(self.histories.resolution)
        return replace(found, log_likelihood=found.log_likelihood - float(widths))

    def _maximise_with_shares(self, law: Law) -> Maximum | None:
        """Newton's method on all parameters, from each good local maximum of a grid over q."""
        few = self.histories.sample(_GRID_ROWS)
        ages = self.ages
        if few is not self.histories and few.failures >= 50:
            ages = VirtualAges(few, self.repair, self.pm)
        size = len(self.retained)
        angles = np.arcsin(np.sqrt(list(product(_GRIDS[size], repeat=size))))
        first = mle.first_points(law, ages.records(np.full(size, 0.4)).merged().thinned(60))[:1]
        starts = np.tile(first, (len(angles), 1))
        grid = _at_angles(_Surface(law, ages), angles, starts, mle.first_axes(starts), 3e-3)
        values = np.where(grid.converged, grid.values, np.inf)
        if not grid.converged.any():
            return None
        cube = values.reshape((len(_GRIDS[size]),) * size)
        peaks = values == ndimage.minimum_filter(cube, size=3, mode="nearest").ravel()
        peaks = np.flatnonzero(peaks & (values < values.min() + _RIVAL / ages.histories.failures))
        peaks = peaks[np.argsort(values[peaks])[:3]]
        points, surface = np.hstack([grid.points, angles]), _Surface(law, self.ages)
        starts, axes = points[peaks], _with_angles(grid.axes[peaks], size)
        if len(self.histories) > 10 * _GRID_ROWS:
            # A larger sample saves passes over all the rows, and drops the hopeless starts.
            more = self.histories.sample(len(self.histories) // 10)
            near = _refined(law, VirtualAges(more, self.repair, self.pm), starts, axes)
            kept = near.values < near.values[near.lowest()] + 3 * _RIVAL / max(more.failures, 1)
            if (kept := kept & near.converged).any():
                starts, axes = off_the_bounds(near.points[kept]), near.axes[kept]
        found = self._best(surface, _refined(law, self.ages, starts, axes))
        if found is not None and ages is self.ages:
            inside = -values * self.failures > found.log_likelihood - Z**2 / 2
            self._plausible[law] = points[inside]
        return found

    def _best(self, surface: _Surface, found: Minima) -> Maximum | None:
        best = found.lowest()
        point, axes, value = found.points[best].copy(), found.axes[best].copy(), found.values[best]
        if not found.converged[best]:
            # Where the hazard is nearly constant q has no effect, but the rest can still be fitted.
            start = point[None, :2]
            rest = _at_angles(surface, point[None, 2:], start, mle.first_axes(start), 3e-5)
            if not rest.converged[0]:
                return None
            point[:2], value = rest.points[0], rest.values[0]
            axes = _with_angles(rest.axes, len(point) - 2)[0]
            axes[2:] *= 5 * math.sqrt(self.failures)
        axes[2:] *= np.where(np.sin(2 * point[2:]) < 0, -1, 1)[:, None]
        point[2:] = np.arcsin(np.sqrt(np.round(np.sin(point[2:]) ** 2, 12)))
        return Maximum(point, axes, -float(value) * self.failures)

    def intervals(self, law: Law) -> Intervals:
        """From the profile likelihood, which respects the bounds of q and a skewed scale."""
        found, quick = self.fitted(law), self.quick_intervals(law)
        if isinstance(law, Exponential):
            return quick
        names = ["shape", "scale", *self.retained]
        wanted = range(0 if law.has_shape else 1, len(names))
        if len(self.histories) > _MANY_ROWS:
            # Only a q that is poorly determined, or close to a bound, can still be skewed.
            errors = np.linalg.norm(found.axes[2:], axis=1) / math.sqrt(self.failures)
            if (np.minimum(found.point[2:], np.pi / 2 - found.point[2:]) > 30 * errors).all():
                return quick
        surface, plausible = _Surface(law, self.ages), self._plausible.get(law)
        ends = profile_intervals(surface, law, found, self.failures, list(wanted), plausible)
        return quick | {names[at]: pair for at, pair in zip(wanted, ends, strict=True)}

    def resample(self, law: Law, draws: int, random: np.random.Generator) -> Floats:
        """Random weights on whole assets, so that differences between assets count.

        A few assets may agree by chance. Their events are then weighted too, one by one, and the
        bootstrap that spreads more is kept.
        """
        histories = self.histories
        groupings = [histories.asset] if histories.assets > 2 else []
        if histories.assets < FEW_ASSETS:
            groupings.append(np.arange(len(histories)))
        method = self._linearised if len(histories) > _MANY_ROWS else self._refitted
        found = self.fitted(law)
        if isinstance(law, Exponential):
            found = replace(found, axes=np.eye(2))
        drawn = [method(law, found, groups, draws, random) for groups in groupings]
        # Distances are in standard errors, so that no parameter's unit matters.
        inverse = np.linalg.pinv(found.axes[:2].T @ found.axes[:2]) @ found.axes[:2].T
        distances = [np.linalg.norm((p - found.point)[:, :2] @ inverse.T, axis=1) for p in drawn]
        return drawn[int(np.argmax([np.median(np.nan_to_num(each)) for each in distances]))]

    def _refitted(
        self, law: Law, found: Maximum, groups: Ints, draws: int, random: np.random.Generator
    ) -> Floats:
        count, points, ages = int(groups[-1]) + 1, [], self._ages_for(law)
        # With this shape, a weighted mean spreads by the unbiased estimate of its variance.
        shape = max(count - 2, 1) / count
        centre = replace(found, point=off_the_bounds(found.point[None])[0])
        for start in range(0, draws, _RESAMPLES_AT_ONCE):
            size = min(_RESAMPLES_AT_ONCE, draws - start)
            weights = random.gamma(shape, size=(size, count))
            weights /= weights.mean(axis=1, keepdims=True)
            points.append(mle.maxima_near(_Surface(law, ages, weights[:, groups]), centre, size))
        return np.concatenate(points)

    def _linearised(
        self, law: Law, found: Maximum, groups: Ints, draws: int, random: np.random.Generator
    ) -> Floats:
        """With many events, one Newton step from the estimate is as good as a refit.

        The sum of the groups' weighted scores is then drawn from its normal approximation.
        """
        surface, count, step = _Surface(law, self._ages_for(law)), int(groups[-1]) + 1, 1e-5
        scores = np.zeros((len(found.point), count))
        with np.errstate(all="ignore"):
            for score, axis in zip(scores, found.axes.T, strict=True):
                for rows, terms in surface.terms(found.point + step * np.array([axis, -axis])):
                    score += np.bincount(groups[rows], terms[0] - terms[1], count) / (2 * step)
        spread = scores @ scores.T * count / (count - 1) / self.failures**2
        steps = random.multivariate_normal(np.zeros(len(scores)), spread, draws, method="eigh")
        points: Floats = found.point + steps @ found.axes.T
        return points


def _refined(law: Law, ages: VirtualAges, starts: Floats, axes: Floats) -> Minima:
    many = len(ages.histories) > _MANY_ROWS and ages.histories.failures
    if many and isinstance(law, Weibull) and not ages.immediate.any():
        return minimise_concentrated(ages, starts, axes)
    return minimise(_Surface(law, ages), starts, axes, mle.allowed, most_steps=40)


def _at_angles(
    surface: _Surface, angles: Floats, starts: Floats, axes: Floats, last_step: float
) -> Minima:
    """The best steepness and age for each row of `angles`."""

    def section(points: Floats, which: Ints) -> Floats:
        return surface(np.hstack([points, angles[which]]), which)

    return minimise(section, starts, axes, mle.allowed, last_step, most_steps=40)


def _with_angles(axes: Floats, count: int) -> Floats:
    wider = np.tile(0.2 * np.eye(2 + count), (len(axes), 1, 1))
    wider[:, :2, :2] = axes
    return wider
