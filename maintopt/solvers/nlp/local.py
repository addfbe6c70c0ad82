"""Runs a local method on subproblems, with the starts and the scaling that it needs."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np

from maintopt.solvers.algebra.evaluation import relative_violation
from maintopt.solvers.algebra.operations import Flags, Floats, Ints
from maintopt.solvers.algebra.scaling import is_scale
from maintopt.solvers.interface import Job, Termination
from maintopt.solvers.nlp.scaled import PENALTY, ScaledProblem, scaled_problem
from maintopt.solvers.search.subproblems import Subproblems
from maintopt.solvers.tolerances import FEASIBILITY

MOST_STACKED_VARIABLES = 600
_MAX_PASSES = 6
# Weights on where a local solve stopped, a subproblem's low end, the ends of its initial box, and
# its high end.
_PLACES = np.concatenate([[0, 1, 1.4, 1.7, 1.9], np.linspace(2, 3, 17), [3.1, 3.3, 3.6, 4]])
_TRIALS = np.maximum(1 - np.abs(_PLACES[:, None] - np.arange(5)), 0)
# Shares of the initial box at which to start: the first where every function is finite is taken.
_STARTS = (0.5, 0.25, 0.75, 0.05, 0.95)


@dataclass(frozen=True)
class LocalSolve:
    """One run of a local method. `near` says that `start` is already close to the answer."""

    problem: ScaledProblem
    start: Floats
    low: Floats
    high: Floats
    near: bool
    job: Job


# Gives where it stopped, what it claims of that point, and its own message.
Method: TypeAlias = Callable[[LocalSolve], tuple[Floats, Termination, str]]


def starts(nlps: Subproblems, first: Floats | float = _STARTS[0]) -> Floats:
    """A start in each subproblem, at the share `first` of its initial box if the functions are
    finite there.
    """
    kernel = nlps.kernel
    program = kernel.program(kernel.objective, *kernel.residuals)
    chosen, settled = nlps.low.copy(), np.zeros(len(nlps), dtype=bool)
    for share in (first, *_STARTS[1:]):
        trial = nlps.initial_low + share * (nlps.initial_high - nlps.initial_low)
        for at, axis in enumerate(kernel.axes):
            variable = kernel.problem.variables[axis.variable]
            if not axis.search_range and share is first and np.isfinite(variable.initial):
                trial[at] = np.clip(variable.initial, nlps.low[at], nlps.high[at])
        chosen = np.where(settled, chosen, trial)
        settled |= np.isfinite(program.table([*nlps.coefficients, *trial], (len(nlps),))).all(
            axis=0
        )
        if settled.all():
            break
    return chosen


def multistart_points(nlps: Subproblems, stopped: Floats) -> tuple[Ints, Floats, Floats]:
    """The subproblems in which one of a few points across the whole range beats where a local solve
    stopped.

    Gives them with those points and their objectives, best first. Such a point lies in another
    basin, or beyond a constraint that is flat or turns back and so gives a local solve no slope to
    follow.
    """
    kernel, count = nlps.kernel, len(nlps.kernel.is_equality)
    low, high = nlps.low, nlps.high
    trials = _TRIALS @ np.stack([stopped, low, nlps.initial_low, nlps.initial_high, high], axis=1)
    program = kernel.program(kernel.objective, *kernel.residuals, *kernel.scales)
    table = program.table([*nlps.coefficients, *trials], trials.shape[1:])
    objective = np.where(np.isfinite(table[0]), table[0], np.inf)
    broken = np.where(objective < np.inf, FEASIBILITY, np.inf)
    for at, equality in enumerate(kernel.is_equality, start=1):
        broken = np.maximum(broken, relative_violation(table[at], table[at + count], equality))
    objectives = np.where(broken <= FEASIBILITY, objective, np.inf)
    if (best := objectives[0].min()) < np.inf:
        hopeful = objectives.min(axis=0) < best - 1e-9 * abs(best)
    else:
        hopeful = (objectives.min(axis=0) < np.inf) | (broken.min(axis=0) < 0.99 * broken[0])
    if not len(which := np.flatnonzero(hopeful)):
        return which, stopped[:, which], objectives[0, which]
    which = which[np.argsort(objectives.min(axis=0)[which], kind="stable")]
    chosen = np.lexsort((objective, broken), axis=0)[0, which]
    points = np.clip(trials[:, chosen, which], low[:, which], high[:, which])
    return which, points, objectives[chosen, which]


def bracketed(subproblem: Subproblems, start: Floats) -> Subproblems:
    """A line cut down to the trial points on each side of its best one, which hold a minimum."""
    if len(start) > 1:
        return subproblem
    ends = np.concatenate(
        [start, subproblem.low, subproblem.initial_low, subproblem.initial_high, subproblem.high]
    )
    trials, rounding = _TRIALS @ ends, 1e-9 * (subproblem.high - subproblem.low)
    low = trials[trials < start - rounding].max(initial=subproblem.low[0, 0])
    high = trials[trials > start + rounding].min(initial=subproblem.high[0, 0])
    return replace(subproblem, low=np.full((1, 1), low), high=np.full((1, 1), high))


def solve_local(
    method: Method, job: Job, subproblem: Subproblems, at: Floats, near: bool
) -> tuple[Floats, Termination, str]:
    """Solve locally in one subproblem's initial box, beyond it if need be, and again if the scales
    were far off.
    """
    if (subproblem.low == subproblem.high).all():
        return subproblem.low, "optimal", ""
    problem = scaled_problem(subproblem.kernel)
    low, high = (subproblem.low, subproblem.high) if near else _initial_box(subproblem)
    x_scale, scales = _x_scale(subproblem, at, near), _scales(subproblem, at, otherwise=1.0)
    kept: tuple[Floats, Termination, str] | None = None
    for _ in range(_MAX_PASSES):
        problem.load(subproblem.coefficients, x_scale, scales)
        start, least, most = (_scaled(each, x_scale).ravel() for each in (at, low, high))
        end, claim, message = method(LocalSolve(problem, start, least, most, near, job))
        at = np.clip(np.where(np.isfinite(end[:, None]), end[:, None] * x_scale, at), low, high)
        if kept and claim != "optimal":
            return kept
        at_inner_bound = bool(_at_inner_bound(subproblem, at, low, high)[0])
        new_x_scale, new_scales = (
            _x_scale(subproblem, at, near=True),
            _scales(subproblem, at, otherwise=scales),
        )
        drifted = (scales > 30 * new_scales).any() or (new_x_scale > 100 * x_scale).any()
        if job.overdue or not (at_inner_bound or drifted):
            break
        if at_inner_bound:
            low, high = subproblem.low, subproblem.high
        near = claim == "optimal" and not at_inner_bound
        kept = (at, claim, message) if near else None
        x_scale, scales = new_x_scale, new_scales
    return at, claim, message


def elastic_bounds(
    method: Method, job: Job, nlps: Subproblems, at: Floats
) -> tuple[Floats, Floats]:
    """Solve locally in all subproblems as one problem, which costs little more than one of them.

    The constraints are elastic, so that an infeasible subproblem does not stop the others. That
    makes each subproblem's result a lower bound on its own local optimum. Gives the points and the
    lower bounds.
    """
    low, high = _initial_box(nlps)
    scales = _scales(nlps, at, otherwise=1.0)
    end = _stacked(method, job, nlps, at, (low, high), scales)
    if not end.converged:
        return at, np.full(len(nlps), -np.inf)
    lower_bounds = scales[0] * np.sinh(np.minimum(end.objectives, 40) - 1e-7)
    unsure = _at_inner_bound(nlps, end.points, low, high)
    if len(at) > 1:
        # With several axes, a subproblem can come to rest outside a feasible set that it could
        # reach.
        unsure |= end.slacks.max(axis=0, initial=0) > 1e-6
    return end.points, np.where(unsure, -np.inf, lower_bounds)


def solve_stacked(
    method: Method, job: Job, nlps: Subproblems, at: Floats, scales: Floats
) -> tuple[Floats, bool]:
    """Where one elastic local solve in all subproblems stops, and whether it has converged.

    A coordinate may leave the initial box only on a side where it starts at or beyond the initial
    box's end.
    """
    low, high = _initial_box(nlps)
    close = 1e-3 * (high - low)
    box = (np.where(at - low < close, nlps.low, low), np.where(high - at < close, nlps.high, high))
    end = _stacked(method, job, nlps, at, box, scales)
    return end.points, end.converged


@dataclass(frozen=True)
class _StackedSolution:
    """The last iterate of an elastic problem. `objectives` are scaled, and include the penalty."""

    points: Floats
    slacks: Floats
    objectives: Floats
    converged: bool


def _stacked(
    method: Method,
    job: Job,
    nlps: Subproblems,
    at: Floats,
    box: tuple[Floats, Floats],
    scales: Floats,
) -> _StackedSolution:
    problem = scaled_problem(nlps.kernel, len(nlps), elastic=True)
    (low, high), x_scale = box, _x_scale(nlps, at, near=False)
    problem.load(nlps.coefficients, x_scale, scales)
    residual = nlps.kernel.program(*nlps.kernel.residuals).table(
        [*nlps.coefficients, *at], at.shape[1:]
    )
    slack = PENALTY * np.abs(np.arcsinh(np.maximum(residual, 0) / scales[1:]))
    start, least, most = (
        np.vstack([_scaled(axes, x_scale), np.broadcast_to(slacks, slack.shape)]).T.ravel()
        for axes, slacks in ((at, slack), (low, 0.0), (high, np.inf))
    )
    if not np.isfinite(start).all():
        return _StackedSolution(at, slack, np.full(len(nlps), np.inf), converged=False)
    end, claim, _ = method(LocalSolve(problem, start, least, most, False, job))
    scaled, slack = np.split(end.reshape(len(nlps), -1).T, [len(at)])
    points = np.clip(scaled * x_scale, low, high)
    return _StackedSolution(points, slack, problem.objectives(end), claim == "optimal")


def snapped(nlps: Subproblems, at: Floats) -> tuple[Floats, Floats]:
    """An interior method stops just short of a bound. Go the rest of the way, if it is no worse."""
    value = nlps.feasible_objective(at)
    reach = 1e-5 * (nlps.initial_high - nlps.initial_low)
    moved = np.where(at - nlps.low < reach, nlps.low, at)
    moved = np.where(nlps.high - at < reach, nlps.high, moved)
    if (moved == at).all():
        return at, value
    there = nlps.feasible_objective(moved)
    return np.where(there <= value, moved, at), np.minimum(there, value)


def _initial_box(nlps: Subproblems) -> tuple[Floats, Floats]:
    """The initial box: on a flat tail there is no slope to lead back from a long first step."""
    log_scaled = nlps.log_scaled
    return np.where(log_scaled, nlps.initial_low, nlps.low), np.where(
        log_scaled, nlps.initial_high, nlps.high
    )


def _at_inner_bound(nlps: Subproblems, at: Floats, low: Floats, high: Floats) -> Flags:
    """Which subproblems stopped at an end of a box that they could go beyond."""
    close = 1e-3 * (nlps.initial_high - nlps.initial_low)
    ends = ((at - low < close) & (low > nlps.low)) | ((high - at < close) & (high < nlps.high))
    return np.atleast_1d(ends.any(axis=0))


def _x_scale(nlps: Subproblems, at: Floats, near: bool) -> Floats:
    typical = np.maximum(nlps.initial_high - nlps.initial_low, 1e-300) / (20_000 if near else 20)
    return np.where(nlps.log_scaled, 1.0, np.maximum(np.abs(at), typical))


def _scales(nlps: Subproblems, at: Floats, otherwise: Floats | float) -> Floats:
    """The scale of the objective and of each nonlinear constraint at `at`, where they have one."""
    program = nlps.kernel.program(nlps.kernel.objective, *nlps.kernel.scales)
    scales = np.abs(program.table([*nlps.coefficients, *at], at.shape[1:]))
    return np.where(is_scale(scales), scales, otherwise)


def _scaled(coordinates: Floats, x_scale: Floats) -> Floats:
    """A bound so far off that it would only spoil the barrier becomes none."""
    scaled = coordinates / x_scale
    return np.where(np.abs(scaled) > 1e15, np.copysign(np.inf, scaled), scaled)
