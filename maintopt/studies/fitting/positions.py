"""Where failures stand on a probability plot, from the records alone."""

import numpy as np
from scipy.special import digamma

from maintopt.solvers.algebra.operations import Floats
from maintopt.studies.fitting.records import Records


def observed_hazard(records: Records) -> tuple[Floats, Floats]:
    """Each age at which units failed, and the cumulative hazard there since the first entry.

    This is the Nelson-Aalen estimate at the middle of its step, with tied failures taken one
    after another. Unlike Kaplan and Meier's, it goes on after all units in view have failed.
    """
    ages, which = np.unique(records.time[records.failed], return_inverse=True)
    failures = np.bincount(which, records.count[records.failed])
    # A unit that fails as it enters is at risk then; others only after their entry.
    first_seen = np.where(
        records.entry == records.time, np.nextafter(records.entry, 0), records.entry
    )
    at_risk = _below(first_seen, records.count, ages) - _below(records.time, records.count, ages)
    steps = digamma(at_risk + 1) - digamma(at_risk - failures + 1)
    return ages, np.cumsum(steps) - steps / 2


def unwatched(records: Records) -> tuple[Floats, Floats]:
    """The start and the end of each stretch of age, between entries, with no unit in view."""
    order = np.argsort(records.entry)
    seen_until, next_entry = (
        np.maximum.accumulate(records.time[order])[:-1],
        records.entry[order][1:],
    )
    gaps = next_entry > seen_until
    return seen_until[gaps], next_entry[gaps]


def _below(values: Floats, counts: Floats, ages: Floats) -> Floats:
    order = np.argsort(values)
    return np.concatenate([[0], np.cumsum(counts[order])])[np.searchsorted(values[order], ages)]
