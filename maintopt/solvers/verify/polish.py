"""Polishes a point that is good to six digits to full accuracy, by a few steps of IPOPT."""

import time
from dataclasses import replace
from functools import partial

import numpy as np

from maintopt.solvers import running
from maintopt.solvers.interface import Attempt, Job
from maintopt.solvers.linear.program import is_linear
from maintopt.solvers.minlp.scaled import gap_unit
from maintopt.solvers.search.subproblems import subproblems_at
from maintopt.solvers.verify.linear_check import refined_linear

# A larger change would be a solve by IPOPT under another solver's name.
_SMALL_CHANGE = 1e-3
_LEAST_SECONDS = 1.0
_NOT_A_MINIMUM = "The solver says optimal, and a descent from its point finds a better one."


def polish_point(job: Job, attempt: Attempt) -> Attempt:
    """The attempt with its point moved by a few steps of IPOPT. Its claim gets no stronger."""
    if is_linear(job.problem, job.parameters):
        return refined_linear(job, attempt)
    from maintopt.solvers import enumeration, ipopt
    from maintopt.solvers.nlp.ipopt_call import minimise

    point, before = attempt.point, job.feasible_objective(attempt.point)
    if (
        point is None
        or before == np.inf
        or not len(subproblems_at(job.problem, job.parameters, point))
    ):
        return attempt
    deadline = max(job.deadline, time.monotonic() + _LEAST_SECONDS)
    descent = replace(ipopt.SOLVER, run=partial(enumeration.restart_at, minimise, point=point))
    nearby = running.run(descent, Job(job.problem, job.parameters, deadline)).point
    if nearby is None or job.feasible_objective(nearby) == np.inf:
        return attempt
    gain, close = (
        before - job.feasible_objective(nearby),
        np.allclose(nearby, point, _SMALL_CHANGE, atol=0),
    )
    if close or abs(gain) <= _SMALL_CHANGE * gap_unit(job, before - gain):
        return replace(attempt, point=nearby)
    if gain > 0 and attempt.claim == "optimal":
        return replace(attempt, claim="feasible", message=_NOT_A_MINIMUM)
    return attempt
