"""Makes a MINLP solver of any local method, by running it on each integer case."""

import time
from dataclasses import replace

import numpy as np

from maintopt.solvers.algebra.operations import Floats
from maintopt.solvers.interface import OUT_OF_TIME, Attempt, Claim, Job
from maintopt.solvers.nlp.local import (
    MOST_STACKED_VARIABLES,
    Method,
    descend,
    fenced,
    screen,
    second_starts,
    snapped,
    starts,
)
from maintopt.solvers.nlp.scaled import scaled_problem
from maintopt.solvers.search.grid_search import best_lanes
from maintopt.solvers.search.subproblems import Lanes, lanes_at

# A formulation that asks for more grid points than this has several basins, so several starts.
_POINTS_OF_ONE_BASIN, _POINTS_TO_A_START, _MOST_STARTS = 32, 4, 48


def enumerate_cases(method: Method, job: Job, *, stacks: bool = False) -> Attempt:
    """A method that `stacks` is sparse, and can take many lanes as one problem."""
    started, lanes = time.perf_counter(), job.lanes
    if (lanes.low == lanes.high).all():
        return _best(job, lanes, lanes.low, [("optimal", "")] * len(lanes))
    scaled_problem(lanes.kernel)
    built = time.perf_counter() - started
    return replace(_each_lane(method, job, stacks), build_seconds=built)


def _each_lane(method: Method, job: Job, stacks: bool) -> Attempt:
    lanes, at = _with_starts(job.lanes)
    if len(lanes) == 1 and (attempt := _from_last_optimum(method, job, lanes)):
        return attempt
    first_points, floors = at.copy(), np.full(len(lanes), -np.inf)
    if stacks and len(lanes) > 2:
        size = max(1, MOST_STACKED_VARIABLES // len(at))
        for part in (slice(first, first + size) for first in range(0, len(lanes), size)):
            if not job.overdue:
                at[:, part], floors[part] = screen(method, job, lanes.take(part), at[:, part])
    claims: dict[int, tuple[Claim, str]] = {}
    best = np.inf
    for index in np.argsort(floors, kind="stable").tolist():
        if job.overdue or floors[index] > best:
            break
        one = slice(index, index + 1)
        lane = lanes if len(lanes) == 1 else lanes.take(one)
        near = bool(floors[index] > -np.inf and lane.merit(at[:, one])[0] < np.inf)
        start = (at if near else first_points)[:, one]
        at[:, one], claim, message = descend(method, job, lane, start, near)
        claims[index] = claim, message
        if len(lanes) > 1 and (value := float(lane.merit(at[:, one])[0])) < best:
            best = value
            if job.keep:
                job.keep(lane.points(at[:, one], job.parameters))
    claims |= _second_chances(method, job, lanes, at)
    if job.overdue:
        point = _best(job, lanes, at, [("feasible", "")] * len(lanes)).point
        return Attempt(
            "failed" if point is None else "feasible", point, OUT_OF_TIME, stop="timeout"
        )
    done = sorted(claims)
    if len(done) < len(lanes):
        lanes, at = lanes.take(np.array(done)), at[:, done]
    return _best(job, lanes, at, [claims[index] for index in done])


def _from_last_optimum(method: Method, job: Job, lane: Lanes) -> Attempt | None:
    """None unless that start leads straight to a point that no trial point beats."""
    if job.last_optimum is None:
        return None
    at, claim, message = descend(method, job, lane, lane.coordinates(job.last_optimum), near=True)
    if claim != "optimal" or len(second_starts(lane, at)[0]):
        return None
    attempt = _best(job, lane, at, [(claim, message)])
    return None if attempt.point is None else attempt


def _second_chances(
    method: Method, job: Job, lanes: Lanes, at: Floats
) -> dict[int, tuple[Claim, str]]:
    """Descend again where a descent is plainly not at the best point. This moves `at`."""
    claims: dict[int, tuple[Claim, str]] = {}
    which, points, merits = second_starts(lanes, at)
    for index, start, merit in zip(which.tolist(), points.T, merits.tolist(), strict=True):
        if job.overdue:
            break
        lane = lanes.take(slice(index, index + 1))
        lane = fenced(lane, start[:, None]) if merit < np.inf else lane
        end, claim, message = descend(method, job, lane, start[:, None], near=True)
        if (value := float(lane.merit(end)[0])) > merit + 1e-6 * abs(merit):
            end, claim, value = start[:, None], "feasible", merit
        if value < np.inf:
            at[:, index], claims[index] = end[:, 0], (claim, message)
    return claims


def restart_at(method: Method, job: Job, point: Floats) -> Attempt:
    lane = lanes_at(job.problem, job.parameters, point)
    end, claim, message = descend(method, job, lane, lane.coordinates(point), near=True)
    return _best(job, lane, end, [(claim, message)])


def _with_starts(lanes: Lanes) -> tuple[Lanes, Floats]:
    points = lanes.advised_points.max()
    if len(lanes.kernel.axes) > 1 or points <= _POINTS_OF_ONE_BASIN:
        return lanes, starts(lanes)
    count = min(int(points // _POINTS_TO_A_START), _MOST_STARTS)
    shares = np.tile((np.arange(count) + 0.5) / count, len(lanes))
    copies = lanes.take(np.repeat(np.arange(len(lanes)), count))
    return copies, starts(copies, shares)


def _best(job: Job, lanes: Lanes, at: Floats, claims: list[tuple[Claim, str]]) -> Attempt:
    at, value = snapped(lanes, at)
    if not (value < np.inf).any():
        failures = [message for claim, message in claims if claim in ("failed", "feasible")]
        return Attempt("failed", None, failures[0]) if failures else Attempt("infeasible")
    chosen = best_lanes(lanes, value, 1)
    claim, message = claims[chosen[0]]
    point = lanes.take(chosen).points(at[:, chosen], job.parameters)
    return Attempt("optimal" if claim == "optimal" else "feasible", point, message)
