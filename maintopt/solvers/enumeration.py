"""Makes a MINLP solver of any local method, by running it on each integer case."""

import time
from dataclasses import replace

import numpy as np

from maintopt.solvers.algebra.operations import Floats
from maintopt.solvers.interface import OUT_OF_TIME, Attempt, Job, Termination
from maintopt.solvers.nlp.local import (
    MOST_STACKED_VARIABLES,
    Method,
    bracketed,
    elastic_bounds,
    multistart_points,
    snapped,
    solve_local,
    starts,
)
from maintopt.solvers.nlp.scaled import scaled_problem
from maintopt.solvers.search.grid_search import best_subproblems
from maintopt.solvers.search.subproblems import Subproblems, subproblems_at

# A formulation that asks for more grid points than this has several basins, so several starts.
_POINTS_OF_ONE_BASIN, _POINTS_TO_A_START, _MOST_STARTS = 32, 4, 48


def enumerate_cases(method: Method, job: Job, *, stacks: bool = False) -> Attempt:
    """A method that `stacks` is sparse, and can take many subproblems as one problem."""
    started, nlps = time.perf_counter(), job.subproblems
    if (nlps.low == nlps.high).all():
        return _best(job, nlps, nlps.low, [("optimal", "")] * len(nlps))
    scaled_problem(nlps.kernel)
    built = time.perf_counter() - started
    return replace(_each_subproblem(method, job, stacks), build_seconds=built)


def _each_subproblem(method: Method, job: Job, stacks: bool) -> Attempt:
    nlps, at = _with_starts(job.subproblems)
    if len(nlps) == 1 and (attempt := _from_warm_start(method, job, nlps)):
        return attempt
    first_points, lower_bounds = at.copy(), np.full(len(nlps), -np.inf)
    if stacks and len(nlps) > 2:
        size = max(1, MOST_STACKED_VARIABLES // len(at))
        for part in (slice(first, first + size) for first in range(0, len(nlps), size)):
            if not job.overdue:
                at[:, part], lower_bounds[part] = elastic_bounds(
                    method, job, nlps.take(part), at[:, part]
                )
    claims: dict[int, tuple[Termination, str]] = {}
    best = np.inf
    for index in np.argsort(lower_bounds, kind="stable").tolist():
        if job.overdue or lower_bounds[index] > best:
            break
        one = slice(index, index + 1)
        subproblem = nlps if len(nlps) == 1 else nlps.take(one)
        near = bool(
            lower_bounds[index] > -np.inf and subproblem.feasible_objective(at[:, one])[0] < np.inf
        )
        start = (at if near else first_points)[:, one]
        at[:, one], claim, message = solve_local(method, job, subproblem, start, near)
        claims[index] = claim, message
        if len(nlps) > 1 and (value := float(subproblem.feasible_objective(at[:, one])[0])) < best:
            best = value
            if job.on_incumbent:
                job.on_incumbent(subproblem.points(at[:, one], job.parameters))
    claims |= _further_starts(method, job, nlps, at)
    if job.overdue:
        point = _best(job, nlps, at, [("feasible", "")] * len(nlps)).point
        return Attempt(
            "failed" if point is None else "feasible", point, OUT_OF_TIME, stop="timeout"
        )
    done = sorted(claims)
    if len(done) < len(nlps):
        nlps, at = nlps.take(np.array(done)), at[:, done]
    return _best(job, nlps, at, [claims[index] for index in done])


def _from_warm_start(method: Method, job: Job, subproblem: Subproblems) -> Attempt | None:
    """None unless that start leads straight to a point that no trial point beats."""
    if job.warm_start is None:
        return None
    at, claim, message = solve_local(
        method, job, subproblem, subproblem.coordinates(job.warm_start), near=True
    )
    if claim != "optimal" or len(multistart_points(subproblem, at)[0]):
        return None
    attempt = _best(job, subproblem, at, [(claim, message)])
    return None if attempt.point is None else attempt


def _further_starts(
    method: Method, job: Job, nlps: Subproblems, at: Floats
) -> dict[int, tuple[Termination, str]]:
    """Solve locally again where a local solve is plainly not at the best point. This moves `at`."""
    claims: dict[int, tuple[Termination, str]] = {}
    which, points, objectives = multistart_points(nlps, at)
    for index, start, feasible_objective in zip(
        which.tolist(), points.T, objectives.tolist(), strict=True
    ):
        if job.overdue:
            break
        subproblem = nlps.take(slice(index, index + 1))
        subproblem = (
            bracketed(subproblem, start[:, None]) if feasible_objective < np.inf else subproblem
        )
        end, claim, message = solve_local(method, job, subproblem, start[:, None], near=True)
        if (
            value := float(subproblem.feasible_objective(end)[0])
        ) > feasible_objective + 1e-6 * abs(feasible_objective):
            end, claim, value = start[:, None], "feasible", feasible_objective
        if value < np.inf:
            at[:, index], claims[index] = end[:, 0], (claim, message)
    return claims


def restart_at(method: Method, job: Job, point: Floats) -> Attempt:
    subproblem = subproblems_at(job.problem, job.parameters, point)
    end, claim, message = solve_local(
        method, job, subproblem, subproblem.coordinates(point), near=True
    )
    return _best(job, subproblem, end, [(claim, message)])


def _with_starts(nlps: Subproblems) -> tuple[Subproblems, Floats]:
    points = nlps.advised_points.max()
    if len(nlps.kernel.axes) > 1 or points <= _POINTS_OF_ONE_BASIN:
        return nlps, starts(nlps)
    count = min(int(points // _POINTS_TO_A_START), _MOST_STARTS)
    shares = np.tile((np.arange(count) + 0.5) / count, len(nlps))
    copies = nlps.take(np.repeat(np.arange(len(nlps)), count))
    return copies, starts(copies, shares)


def _best(
    job: Job, nlps: Subproblems, at: Floats, claims: list[tuple[Termination, str]]
) -> Attempt:
    at, value = snapped(nlps, at)
    if not (value < np.inf).any():
        failures = [message for claim, message in claims if claim in ("failed", "feasible")]
        return Attempt("failed", None, failures[0]) if failures else Attempt("infeasible")
    chosen = best_subproblems(nlps, value, 1)
    claim, message = claims[chosen[0]]
    point = nlps.take(chosen).points(at[:, chosen], job.parameters)
    return Attempt("optimal" if claim == "optimal" else "feasible", point, message)
