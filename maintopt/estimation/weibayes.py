"""Weibayes: the scale of a Weibull life whose shape is known, from any number of failures.

Ages to the power of the shape are exponential, so the estimate and its bounds have closed forms.
"""

import math

import numpy as np
from scipy import special

from maintopt.estimation.distributions import KnownShape, Law, Weibull
from maintopt.estimation.mle import Maximum
from maintopt.estimation.records import Records
from maintopt.solvers.algebra.operations import Floats


def applies(law: Law, records: Records) -> bool:
    weibull = isinstance(law, KnownShape) and isinstance(law.law, Weibull)
    return weibull and not records.in_interval.any()


def maximum(law: Law, records: Records) -> Maximum:
    """With no failure the likelihood has no maximum, and the first is taken to be imminent."""
    assert isinstance(law, KnownShape)
    expected = max(records.failures, 1)
    log_scale, failed = _log_scale(law, records, expected), records[records.failed]
    rates = law.law.log_rate(failed.time, law.shape, np.exp(log_scale))
    log_likelihood = float((rates * failed.count).sum()) - expected
    return Maximum(np.array([0, log_scale]), np.diag([1, 1 / law.shape]), log_likelihood)


def lower_bound(law: Law, records: Records, confidence: float) -> float:
    """The one-sided chi-square bound. Suspensions may be about to fail, which adds a failure."""
    failures = records.failures + (not records.failed.all())
    return float(np.exp(_log_scale(law, records, special.gammaincinv(failures, confidence))))


def interval(law: Law, records: Records, confidence: float) -> tuple[float, float]:
    if not records.failures:
        return lower_bound(law, records, confidence), math.inf
    tail = (1 - confidence) / 2
    high = np.exp(_log_scale(law, records, special.gammaincinv(records.failures, tail)))
    return lower_bound(law, records, 1 - tail), float(high)


def draws_without_failures(
    law: Law, records: Records, draws: int, random: np.random.Generator
) -> Floats:
    """Points whose quantiles are the lower bounds at each confidence."""
    log_scales = _log_scale(law, records, random.standard_exponential(draws))
    return np.column_stack([np.zeros(draws), log_scales])


def _log_scale(law: Law, records: Records, expected: Floats | float) -> Floats:
    """Of the scale at which so many failures are `expected`."""
    assert isinstance(law, KnownShape)
    oldest = records.time.max()
    with np.errstate(divide="ignore"):
        hazards = -law.log_chance(False, records.time, records.entry, law.shape, oldest)
    logs: Floats = np.log(oldest) + np.log((hazards * records.count).sum() / expected) / law.shape
    return logs
