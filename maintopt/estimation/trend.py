"""Tests for a trend in repair histories, and their mean cumulative function."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from maintopt.estimation.distributions import Law
from maintopt.estimation.histories import PM, REPLACEMENT, Histories
from maintopt.solvers.algebra.operations import Floats

# Fewer assets cannot show their own spread.
_ASSETS_FOR_A_VARIANCE = 10


@dataclass(frozen=True)
class Trend:
    """Two tests of a constant rate of failures, each with its two-sided p-value.

    `laplace` is standard normal without a trend, and positive where failures come ever faster.
    `likelihood_ratio` sets the power-law process against a constant rate, and is chi-square.
    """

    laplace: float
    laplace_p: float
    likelihood_ratio: float
    likelihood_ratio_p: float


def trend_tests(histories: Histories, pm_renews: bool, gain: float) -> Trend:
    """`gain` is the power law's in log-likelihood. Each time between renewals is one window."""
    renewals = (REPLACEMENT, PM) if pm_renews else (REPLACEMENT,)
    opens = histories.first | np.isin(histories.previous, renewals)
    closes, window = np.roll(opens, -1), np.cumsum(opens) - 1
    # A failure that ends the observation is not spread over its window.
    inner = histories.failed & ~closes
    start, end = histories.since[opens][window[inner]], histories.time[closes][window[inner]]
    spread = math.sqrt(((end - start) ** 2).sum() / 12)
    score = (
        float((histories.time[inner] - (start + end) / 2).sum()) / spread if spread else math.nan
    )
    ratio = float(np.maximum(2 * gain, 0))
    return Trend(
        score, float(2 * special.ndtr(-abs(score))), ratio, float(special.chdtrc(1, ratio))
    )


def assets_watched(histories: Histories, ages: Floats) -> Floats:
    """How many assets were under observation just before each of `ages`."""
    entries, ends = (
        np.sort(histories.since[histories.first]),
        np.sort(histories.time[histories.last]),
    )
    return np.asarray(np.maximum(np.searchsorted(entries, ages) - np.searchsorted(ends, ages), 1.0))


def mean_cumulative(histories: Histories, ages: Floats) -> tuple[Floats, Floats]:
    """Nelson's estimate of the failures per asset by each of the sorted `ages`, and its error.

    The variance is Lawless and Nadeau's, which allows assets to differ. Few get Poisson's.
    """
    order = np.argsort(histories.time[histories.failed])
    times, asset = histories.time[histories.failed][order], histories.asset[histories.failed][order]
    steps = 1 / assets_watched(histories, times)
    means, variances = (np.concatenate([[0], np.cumsum(each)]) for each in (steps, steps**2))
    reached = np.searchsorted(times, ages, side="right")
    if histories.assets < _ASSETS_FOR_A_VARIANCE:
        return means[reached], np.sqrt(variances[reached])
    entered, ended = (
        variances[np.searchsorted(times, each, side="right")]
        for each in (histories.since[histories.first], histories.time[histories.last])
    )
    own, errors = np.zeros(histories.assets), []
    for before, until in zip([0, *reached], reached, strict=False):
        own += np.bincount(asset[before:until], steps[before:until], len(own))
        errors.append(np.linalg.norm(own - (variances[until].clip(entered, ended) - entered)))
    return means[reached], np.array(errors)


def expected_cumulative(
    histories: Histories, starts: Floats, law: Law, parameters: tuple[float, float], ages: Floats
) -> Floats:
    """The failures per asset that a fit expects from the first of `ages` to each of them.

    Each asset adds its intensity given its own history: `starts` are the stretches' virtual ages.
    """
    cell = np.maximum(np.searchsorted(ages, histories.since, side="right") - 1, 0)
    rows, (hazards, exposures) = np.flatnonzero(histories.gap > 0), np.zeros((2, len(ages)))
    # All stretches at once, each through the cells between the ages that it covers.
    while (rows := rows[cell[rows] < len(ages) - 1]).size:
        at, since, time = cell[rows], histories.since[rows], histories.time[rows]
        low, high = (ages[edge].clip(since, time) - since + starts[rows] for edge in (at, at + 1))
        with np.errstate(all="ignore"):
            hazard = np.nan_to_num(-law.log_chance(False, high, low, *parameters))
        hazards += np.bincount(at + 1, hazard, len(ages))
        exposures += np.bincount(at + 1, high - low, len(ages))
        cell[rows] += 1
        rows = rows[time > ages[at + 1]]
    rates = np.divide(hazards, exposures, out=np.zeros(len(ages)), where=exposures > 0)
    return np.asarray(np.cumsum(rates * np.diff(ages, prepend=ages[0])))
