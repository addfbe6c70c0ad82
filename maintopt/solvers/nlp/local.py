"""Runs a local method on lanes, with the starts and the scaling that it needs."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np

from maintopt.solvers.algebra.evaluation import breach
from maintopt.solvers.algebra.operations import Flags, Floats, Ints
from maintopt.solvers.algebra.scaling import is_scale
from maintopt.solvers.interface import Claim, Job
from maintopt.solvers.nlp.scaled import PENALTY, ScaledProblem, scaled_problem
from maintopt.solvers.search.subproblems import Lanes
from maintopt.solvers.tolerances import FEASIBILITY

MOST_STACKED_VARIABLES = 600
_MAX_PASSES = 6
# Weights on where a descent stopped, a lane's low end, the ends of its core, and its high end.
_PLACES = np.concatenate([[0, 1, 1.4, 1.7, 1.9], np.linspace(2, 3, 17), [3.1, 3.3, 3.6, 4]])
_TRIALS = np.maximum(1 - np.abs(_PLACES[:, None] - np.arange(5)), 0)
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


def starts(lanes: Lanes, first: Floats | float = _STARTS[0]) -> Floats:
    """A start in each lane, at the share `first` of its core if the functions are finite there."""
    kernel = lanes.kernel
    program = kernel.program(kernel.objective, *kernel.excesses)
    chosen, settled = lanes.low.copy(), np.zeros(len(lanes), dtype=bool)
    for share in (first, *_STARTS[1:]):
        trial = lanes.core_low + share * (lanes.core_high - lanes.core_low)
        for at, axis in enumerate(kernel.axes):
            variable = kernel.problem.variables[axis.variable]
            if not axis.span and share is first and np.isfinite(variable.initial):
                trial[at] = np.clip(variable.initial, lanes.low[at], lanes.high[at])
        chosen = np.where(settled, chosen, trial)
        settled |= np.isfinite(program.table([*lanes.statics, *trial], (len(lanes),))).all(axis=0)
        if settled.all():
            break
    return chosen


def second_starts(lanes: Lanes, stopped: Floats) -> tuple[Ints, Floats, Floats]:
    """The lanes in which one of a few points across the whole range beats where a descent stopped.

    Gives them with those points and their merits, best first. Such a point lies in another basin,
    or beyond a constraint that is flat or turns back and so gives a descent no slope to follow.
    """
    kernel, count = lanes.kernel, len(lanes.kernel.curved)
    low, high = lanes.low, lanes.high
    trials = _TRIALS @ np.stack([stopped, low, lanes.core_low, lanes.core_high, high], axis=1)
    program = kernel.program(kernel.objective, *kernel.excesses, *kernel.sizes)
    table = program.table([*lanes.statics, *trials], trials.shape[1:])
    objective = np.where(np.isfinite(table[0]), table[0], np.inf)
    broken = np.where(objective < np.inf, FEASIBILITY, np.inf)
    for at, equality in enumerate(kernel.curved, start=1):
        broken = np.maximum(broken, breach(table[at], table[at + count], equality))
    merits = np.where(broken <= FEASIBILITY, objective, np.inf)
    if (best := merits[0].min()) < np.inf:
        hopeful = merits.min(axis=0) < best - 1e-9 * abs(best)
    else:
        hopeful = (merits.min(axis=0) < np.inf) | (broken.min(axis=0) < 0.99 * broken[0])
    if not len(which := np.flatnonzero(hopeful)):
        return which, stopped[:, which], merits[0, which]
    which = which[np.argsort(merits.min(axis=0)[which], kind="stable")]
    chosen = np.lexsort((objective, broken), axis=0)[0, which]
    points = np.clip(trials[:, chosen, which], low[:, which], high[:, which])
    return which, points, merits[chosen, which]


def fenced(lane: Lanes, start: Floats) -> Lanes:
    """A line cut down to the trial points on each side of its best one, which hold a minimum."""
    if len(start) > 1:
        return lane
    ends = np.concatenate([start, lane.low, lane.core_low, lane.core_high, lane.high])
    trials, rounding = _TRIALS @ ends, 1e-9 * (lane.high - lane.low)
    low = trials[trials < start - rounding].max(initial=lane.low[0, 0])
    high = trials[trials > start + rounding].min(initial=lane.high[0, 0])
    return replace(lane, low=np.full((1, 1), low), high=np.full((1, 1), high))


def descend(
    method: Method, job: Job, lane: Lanes, at: Floats, near: bool
) -> tuple[Floats, Claim, str]:
    """Descend in one lane's core, beyond it if need be, and again if the scales were far off."""
    if (lane.low == lane.high).all():
        return lane.low, "optimal", ""
    problem = scaled_problem(lane.kernel)
    low, high = (lane.low, lane.high) if near else _first_box(lane)
    stretch, sizes = _stretch(lane, at, near), _sizes(lane, at, otherwise=1.0)
    kept: tuple[Floats, Claim, str] | None = None
    for _ in range(_MAX_PASSES):
        problem.load(lane.statics, stretch, sizes)
        start, least, most = (_scaled(each, stretch).ravel() for each in (at, low, high))
        end, claim, message = method(Descent(problem, start, least, most, near, job))
        at = np.clip(np.where(np.isfinite(end[:, None]), end[:, None] * stretch, at), low, high)
        if kept and claim != "optimal":
            return kept
        hemmed_in = bool(_hemmed_in(lane, at, low, high)[0])
        new_stretch, new_sizes = _stretch(lane, at, near=True), _sizes(lane, at, otherwise=sizes)
        drifted = (sizes > 30 * new_sizes).any() or (new_stretch > 100 * stretch).any()
        if job.overdue or not (hemmed_in or drifted):
            break
        if hemmed_in:
            low, high = lane.low, lane.high
        near = claim == "optimal" and not hemmed_in
        kept = (at, claim, message) if near else None
        stretch, sizes = new_stretch, new_sizes
    return at, claim, message


def screen(method: Method, job: Job, lanes: Lanes, at: Floats) -> tuple[Floats, Floats]:
    """Descend in all lanes as one problem, which costs little more than one of them.

    The constraints are elastic, so that an infeasible lane does not stop the others. That makes
    each lane's result a floor under its own local optimum. Gives the points and the floors.
    """
    low, high = _first_box(lanes)
    sizes = _sizes(lanes, at, otherwise=1.0)
    end = _stacked(method, job, lanes, at, (low, high), sizes)
    if not end.converged:
        return at, np.full(len(lanes), -np.inf)
    floors = sizes[0] * np.sinh(np.minimum(end.objectives, 40) - 1e-7)
    unsure = _hemmed_in(lanes, end.points, low, high)
    if len(at) > 1:
        # With several axes, a lane can come to rest outside a feasible set that it could reach.
        unsure |= end.slacks.max(axis=0, initial=0) > 1e-6
    return end.points, np.where(unsure, -np.inf, floors)


def descend_together(
    method: Method, job: Job, lanes: Lanes, at: Floats, sizes: Floats
) -> tuple[Floats, bool]:
    """Where one elastic descent in all lanes stops, and whether it has converged.

    A coordinate may leave the core only on a side where it starts at or beyond the core's end.
    """
    low, high = _first_box(lanes)
    close = 1e-3 * (high - low)
    box = np.where(at - low < close, lanes.low, low), np.where(high - at < close, lanes.high, high)
    end = _stacked(method, job, lanes, at, box, sizes)
    return end.points, end.converged


@dataclass(frozen=True)
class _StackedSolution:
    """The last iterate of an elastic problem. `objectives` are scaled, and include the penalty."""

    points: Floats
    slacks: Floats
    objectives: Floats
    converged: bool


def _stacked(
    method: Method, job: Job, lanes: Lanes, at: Floats, box: tuple[Floats, Floats], sizes: Floats
) -> _StackedSolution:
    problem = scaled_problem(lanes.kernel, len(lanes), elastic=True)
    (low, high), stretch = box, _stretch(lanes, at, near=False)
    problem.load(lanes.statics, stretch, sizes)
    excess = lanes.kernel.program(*lanes.kernel.excesses).table([*lanes.statics, *at], at.shape[1:])
    slack = PENALTY * np.abs(np.arcsinh(np.maximum(excess, 0) / sizes[1:]))
    start, least, most = (
        np.vstack([_scaled(axes, stretch), np.broadcast_to(slacks, slack.shape)]).T.ravel()
        for axes, slacks in ((at, slack), (low, 0.0), (high, np.inf))
    )
    if not np.isfinite(start).all():
        return _StackedSolution(at, slack, np.full(len(lanes), np.inf), converged=False)
    end, claim, _ = method(Descent(problem, start, least, most, False, job))
    scaled, slack = np.split(end.reshape(len(lanes), -1).T, [len(at)])
    points = np.clip(scaled * stretch, low, high)
    return _StackedSolution(points, slack, problem.objectives(end), claim == "optimal")


def snapped(lanes: Lanes, at: Floats) -> tuple[Floats, Floats]:
    """An interior method stops just short of a bound. Go the rest of the way, if it is no worse."""
    value = lanes.merit(at)
    reach = 1e-5 * (lanes.core_high - lanes.core_low)
    moved = np.where(at - lanes.low < reach, lanes.low, at)
    moved = np.where(lanes.high - at < reach, lanes.high, moved)
    if (moved == at).all():
        return at, value
    there = lanes.merit(moved)
    return np.where(there <= value, moved, at), np.minimum(there, value)


def _first_box(lanes: Lanes) -> tuple[Floats, Floats]:
    """The core: on a flat tail there is no slope to lead back from a long first step."""
    spanned = lanes.spanned
    return np.where(spanned, lanes.core_low, lanes.low), np.where(
        spanned, lanes.core_high, lanes.high
    )


def _hemmed_in(lanes: Lanes, at: Floats, low: Floats, high: Floats) -> Flags:
    """Which lanes stopped at an end of a box that they could go beyond."""
    close = 1e-3 * (lanes.core_high - lanes.core_low)
    ends = ((at - low < close) & (low > lanes.low)) | ((high - at < close) & (high < lanes.high))
    return np.atleast_1d(ends.any(axis=0))


def _stretch(lanes: Lanes, at: Floats, near: bool) -> Floats:
    typical = np.maximum(lanes.core_high - lanes.core_low, 1e-300) / (20_000 if near else 20)
    return np.where(lanes.spanned, 1.0, np.maximum(np.abs(at), typical))


def _sizes(lanes: Lanes, at: Floats, otherwise: Floats | float) -> Floats:
    """The scale of the objective and of each curved side at `at`, where they have one."""
    program = lanes.kernel.program(lanes.kernel.objective, *lanes.kernel.sizes)
    sizes = np.abs(program.table([*lanes.statics, *at], at.shape[1:]))
    return np.where(is_scale(sizes), sizes, otherwise)


def _scaled(coordinates: Floats, stretch: Floats) -> Floats:
    """A bound so far off that it would only spoil the barrier becomes none."""
    scaled = coordinates / stretch
    return np.where(np.abs(scaled) > 1e15, np.copysign(np.inf, scaled), scaled)
