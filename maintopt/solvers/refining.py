"""Brings a point that is good to six digits to the full accuracy that a result has."""

import time
from dataclasses import replace

import numpy as np

from maintopt.solvers.interface import Attempt, Job
from maintopt.solvers.search.lanes import lanes_at

# A larger change would be a solve by IPOPT under another solver's name.
_SMALL_CHANGE = 1e-3
_LEAST_SECONDS = 1.0


def refined(job: Job, attempt: Attempt) -> Attempt:
    """The attempt with its point moved by a few steps of IPOPT. Its claim stays its own."""
    from maintopt.solvers import enumeration, ipopt

    point, before = attempt.point, job.merit(attempt.point)
    if point is None or before == np.inf or not len(lanes_at(job.problem, job.parameters, point)):
        return attempt
    deadline = max(job.deadline, time.monotonic() + _LEAST_SECONDS)
    nearby = enumeration.restart_at(
        ipopt.minimise, Job(job.problem, job.parameters, deadline), point
    ).point
    if nearby is None:
        return attempt
    level = abs(job.merit(nearby) - before) <= _SMALL_CHANGE * abs(before)
    close = np.allclose(nearby, point, rtol=_SMALL_CHANGE, atol=0)
    return replace(attempt, point=nearby) if level or close else attempt
