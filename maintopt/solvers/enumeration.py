"""Makes a MINLP solver of any local method, by running it on each integer case."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from maintopt.solvers.algebra.operations import Floats
from maintopt.solvers.interface import Attempt, Claim, Job
from maintopt.solvers.nlp import ScaledProblem, scaled_problem
from maintopt.solvers.search.lanes import Lanes, lanes_at
from maintopt.solvers.search.scanning import best_lanes

_MAX_PASSES = 6
# Shares of the core at which to start: the first where every function is finite is taken.
_STARTS = (0.5, 0.25, 0.75, 0.05, 0.95)


@dataclass(frozen=True)
class Descent:
    """One run of a local method. `near` says that `start` is already close to the answer."""

    problem: ScaledProblem
    start: Floats
    low: Floats
    high: Floats
    near: bool
    job: Job


# Gives where it stopped, what it claims of that point, and its own message.
Method: TypeAlias = Callable[[Descent], tuple[Floats, Claim, str]]


def enumerate_cases(method: Method, job: Job) -> Attempt:
    lanes = job.lanes
    if (lanes.low == lanes.high).all():
        claims: list[tuple[Claim, str]] = [("optimal", "")] * len(lanes)
        return _best(job, lanes, lanes.low, claims)
    coordinates, claims = _starts(lanes), []
    for index in range(len(lanes)):
        if job.overdue:
            break
        lane = lanes if len(lanes) == 1 else lanes.take(slice(index, index + 1))
        end, claim, message = _descend(method, job, lane, coordinates[:, index], near=False)
        coordinates[:, index] = end
        claims.append((claim, message))
    done = slice(len(claims))
    attempt = _best(job, lanes.take(done), coordinates[:, done], claims)
    if job.overdue:
        found = attempt.point is not None
        return Attempt(
            "feasible" if found else "failed", attempt.point, "the time limit was reached"
        )
    return attempt


def restart_at(method: Method, job: Job, point: Floats) -> Attempt:
    lane = lanes_at(job.problem, job.parameters, point)
    end, claim, message = _descend(method, job, lane, lane.coordinates(point)[:, 0], near=True)
    return _best(job, lane, end[:, None], [(claim, message)])


def _best(job: Job, lanes: Lanes, at: Floats, claims: list[tuple[Claim, str]]) -> Attempt:
    at, value = _snapped(lanes, at)
    chosen = best_lanes(lanes, value, 1)
    if not len(chosen):
        failures = [message for claim, message in claims if claim in ("failed", "feasible")]
        return Attempt("failed", None, failures[0]) if failures else Attempt("infeasible")
    claim, message = claims[chosen[0]]
    point = lanes.take(chosen).points(at[:, chosen], job.parameters)
    return Attempt("optimal" if claim == "optimal" else "feasible", point, message)


def _snapped(lanes: Lanes, at: Floats) -> tuple[Floats, Floats]:
    """An interior method stops just short of a bound. Go the rest of the way, if it is no worse."""
    value = lanes.merit(at)
    reach = 1e-5 * (lanes.core_high - lanes.core_low)
    moved = np.where(at - lanes.low < reach, lanes.low, at)
    moved = np.where(lanes.high - at < reach, lanes.high, moved)
    if (moved == at).all():
        return at, value
    there = lanes.merit(moved)
    return np.where(there <= value, moved, at), np.minimum(there, value)


def _starts(lanes: Lanes) -> Floats:
    kernel = lanes.kernel
    program = kernel.program(kernel.objective, *kernel.excesses)
    starts, settled = lanes.low.copy(), np.zeros(len(lanes), dtype=bool)
    for share in _STARTS:
        trial = lanes.core_low + share * (lanes.core_high - lanes.core_low)
        for at, axis in enumerate(kernel.axes):
            variable = kernel.problem.variables[axis.variable]
            if not axis.span and share == _STARTS[0] and np.isfinite(variable.initial):
                trial[at] = np.clip(variable.initial, lanes.low[at], lanes.high[at])
        starts = np.where(settled, starts, trial)
        settled |= np.isfinite(program.table([*lanes.statics, *trial], (len(lanes),))).all(axis=0)
        if settled.all():
            break
    return starts


def _sizes(lane: Lanes, at: Floats, otherwise: Floats | float) -> Floats:
    """The scale of the objective and of each curved side at `at`, where they have one."""
    program = lane.kernel.program(lane.kernel.objective, *lane.kernel.sizes)
    sizes = np.abs(np.array(program([*lane.statics[:, 0], *at]), dtype=float))
    return np.where((sizes > 1e-290) & (sizes < 1e290), sizes, otherwise)


def _descend(
    method: Method, job: Job, lane: Lanes, at: Floats, near: bool
) -> tuple[Floats, Claim, str]:
    """Descend in the core, then beyond it if need be, and again if the scales were far off."""
    low, high = outer = lane.low[:, 0], lane.high[:, 0]
    if (low == high).all():
        return low, "optimal", ""
    problem = scaled_problem(lane.kernel)
    spans = np.array([axis.span is not None for axis in lane.kernel.axes])
    width = lane.core_high[:, 0] - lane.core_low[:, 0]
    if not near:
        # On a flat tail there is no slope to lead back from a long first step.
        low = np.where(spans, lane.core_low[:, 0], low)
        high = np.where(spans, lane.core_high[:, 0], high)
    typical = np.maximum(width, 1e-300) / 20
    stretch = np.where(spans, 1.0, np.maximum(np.abs(at), typical * (1e-3 if near else 1)))
    sizes = _sizes(lane, at, otherwise=1.0)
    kept: tuple[Floats, Claim, str] | None = None
    for _ in range(_MAX_PASSES):
        problem.load(lane.statics[:, 0], stretch, sizes)
        least, most = (_unbounded_if_far(bound / stretch) for bound in (low, high))
        end, claim, message = method(Descent(problem, at / stretch, least, most, near, job))
        at = np.clip(np.where(np.isfinite(end), end * stretch, at), low, high)
        if kept and claim != "optimal":
            return kept
        at_low, at_high = at - low < 1e-3 * width, high - at < 1e-3 * width
        hemmed_in = bool(((at_low & (low > outer[0])) | (at_high & (high < outer[1]))).any())
        new_stretch = np.where(spans, 1.0, np.maximum(np.abs(at), typical * 1e-3))
        new_sizes = _sizes(lane, at, otherwise=sizes)
        drifted = (sizes > 30 * new_sizes).any() or (new_stretch > 100 * stretch).any()
        if job.overdue or not (hemmed_in or drifted):
            break
        if hemmed_in:
            low, high = outer
        near = claim == "optimal" and not hemmed_in
        kept = (at, claim, message) if near else None
        stretch, sizes = new_stretch, new_sizes
    return at, claim, message


def _unbounded_if_far(bound: Floats) -> Floats:
    return np.where(np.abs(bound) > 1e15, np.copysign(np.inf, bound), bound)
