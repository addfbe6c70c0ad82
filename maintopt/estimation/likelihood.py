"""What the selection of a lifetime asks of any records, and its answer for lives."""

import math
from abc import ABC, abstractmethod

import numpy as np
from scipy import special

from maintopt.estimation import mle, weibayes
from maintopt.estimation.distributions import Law
from maintopt.estimation.mle import Maximum
from maintopt.estimation.records import Records
from maintopt.solvers.algebra.operations import Flags, Floats

CONFIDENCE = 0.95
# The standard normal quantile at the upper end of an interval.
Z = float(special.ndtri((1 + CONFIDENCE) / 2))

Intervals = dict[str, tuple[float, float]]


class Likelihood(ABC):
    """The likelihood of some records, as a function of a law and a point.

    A point has the two coordinates of `mle`, and then an angle for each name in `retained`. The
    square of its sine is the share of the age that is retained, which so stays within 0 and 1.
    """

    retained: tuple[str, ...] = ()

    def __init__(
        self, failures: int, observations: int, entry: Floats, time: Floats, failed: Flags
    ) -> None:
        self.failures, self.observations = failures, observations
        self.ages_seen = float(entry.min()), float(time.max())
        self.settles_a_shape = bool(failures and np.ptp(time[failed]) > 0)
        self._maxima: dict[Law, Maximum | None] = {}

    def maximum(self, law: Law) -> Maximum | None:
        if law not in self._maxima:
            self._maxima[law] = self._maximise(law)
        return self._maxima[law]

    @abstractmethod
    def _maximise(self, law: Law) -> Maximum | None: ...

    @abstractmethod
    def resample(self, law: Law, draws: int, random: np.random.Generator) -> Floats:
        """The points of a bootstrap, with NaN for a resample that has no maximum."""

    @abstractmethod
    def records(self, law: Law) -> Records:
        """The ages at which units were at risk and failed, at the maximum for `law`."""

    def fitted(self, law: Law) -> Maximum:
        found = self.maximum(law)
        assert found is not None
        return found

    def parameters(self, law: Law, points: Floats) -> dict[str, Floats]:
        shape, scale = mle.parameters_at(law, points)
        shares = np.moveaxis(np.sin(points[..., 2:]) ** 2, -1, 0)
        return {"shape": shape, "scale": scale, **dict(zip(self.retained, shares, strict=False))}

    def intervals(self, law: Law) -> Intervals:
        """The most accurate confidence intervals that these records allow."""
        return self.quick_intervals(law)

    def quick_intervals(self, law: Law) -> Intervals:
        """Wald intervals from the observed information, on the logarithms of shape and scale."""

        def transformed(points: Floats) -> Floats:
            return np.vstack([np.log(mle.parameters_at(law, points)), points.T[2:]])

        found = self.fitted(law)
        nudges = 1e-6 * np.eye(len(found.point))
        slopes = (transformed(found.point + nudges) - transformed(found.point - nudges)) / 2e-6
        reach = Z * np.linalg.norm(slopes @ found.axes, axis=1) / math.sqrt(self.failures)
        ends = transformed(found.point[None]) + reach[:, None] * [-1, 1]
        with np.errstate(over="ignore"):
            ends = np.vstack([np.exp(ends[:2]), np.sin(ends[2:].clip(0, np.pi / 2)) ** 2])
        named = zip(("shape", "scale", *self.retained), ends.tolist(), strict=False)
        return {name: (low, high) for name, (low, high) in named}


class LivesLikelihood(Likelihood):
    """The likelihood of independent lives, given as merged records."""

    def __init__(self, records: Records) -> None:
        super().__init__(
            records.failures, records.units, records.entry, records.time, records.failed
        )
        self._records = records

    def _maximise(self, law: Law) -> Maximum | None:
        if weibayes.applies(law, self._records):
            return weibayes.maximum(law, self._records)
        return mle.maximise(law, self._records) if self.failures else None

    def resample(self, law: Law, draws: int, random: np.random.Generator) -> Floats:
        if not self.failures:
            return weibayes.draws_without_failures(law, self._records, draws, random)
        return mle.resample(law, self._records, self.fitted(law), draws, random)

    def records(self, law: Law) -> Records:
        return self._records

    def quick_intervals(self, law: Law) -> Intervals:
        if weibayes.applies(law, self._records):
            return {"scale": weibayes.interval(law, self._records, CONFIDENCE)}
        return super().quick_intervals(law)
