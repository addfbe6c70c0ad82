"""Seeded multistart with basin hopping, for problems that a grid cannot cover.

It is given the problem alone, and neither a solver's answer nor the variables' initial values.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from maintopt.solvers.algebra.evaluation import relative_violation
from maintopt.solvers.algebra.operations import Flags, Floats, Ints
from maintopt.solvers.algebra.scaling import is_scale
from maintopt.solvers.interface import Job
from maintopt.solvers.nlp import ipopt_call
from maintopt.solvers.nlp.local import MOST_STACKED_VARIABLES, snapped, solve_local, solve_stacked
from maintopt.solvers.search.grid_points import spread
from maintopt.solvers.search.grid_search import found_at
from maintopt.solvers.search.line_search import LineSearch
from maintopt.solvers.search.subproblems import Subproblems
from maintopt.solvers.solutions import Solutions

# A round has about this many variables in all its starts, and chooses each from so many points.
_VARIABLES_A_ROUND, _SAMPLES_A_START = 200, 24
_MOST_STARTS, _FEWEST_HOPS = 18, 5
_MOST_SAMPLED_VALUES = 2_000_000
# Hopping ends after this many rounds in a row without a gain, if several minima have been seen.
_PATIENCE, _MOST_ROUNDS = 3, 12
_LEADERS, _POLISHED = 3, 3
# After so many local searches in a row that do not converge, as at kinks, only sampling goes on.
_MOST_STALLS = 12
# The local searches only have to tell basins apart. A small barrier keeps each in its own.
_ROUGH = {"tol": 1e-7, "constr_viol_tol": 1e-7, "max_iter": 60, "mu_init": 1e-4}
_STACKED = {**_ROUGH, "max_iter": 30}
_SAME_VALUE, _NEARLY_FEASIBLE = 1e-6, 1e-5


@dataclass(frozen=True)
class _Candidates:
    """Points with their subproblems, their objectives and their largest constraint violations."""

    subproblem: Ints
    at: Floats
    objective: Floats
    violation: Floats

    def take(self, chosen: Ints | slice) -> "_Candidates":
        return _Candidates(*(array[..., chosen] for array in vars(self).values()))

    def __add__(self, other: "_Candidates") -> "_Candidates":
        pairs = zip(vars(self).values(), vars(other).values(), strict=True)
        return _Candidates(*(np.concatenate(pair, axis=-1) for pair in pairs))

    def ranked(self) -> "_Candidates":
        """Feasible points by their objective, and then the others by their violation."""
        return self.take(np.lexsort((self.objective, self.violation)))

    def leaders(self) -> "_Candidates":
        """Of ranked points, the first in each subproblem."""
        return self.take(np.sort(np.unique(self.subproblem, return_index=True)[1]))

    def differ_from(self, other: "_Candidates") -> Flags:
        with np.errstate(invalid="ignore"):
            apart = np.abs(self.objective - other.objective) > _SAME_VALUE * np.abs(other.objective)
        feasible = (self.violation == 0) & (other.violation == 0)
        return np.where(feasible, apart, ~np.isclose(self.violation, other.violation, 1e-2, 0))


def search(job: Job, effort: int = 1) -> Solutions:
    """The best point found by the deadline. Another `effort` has other starts, and more of them."""
    nlps = job.subproblems
    if (nlps.low == nlps.high).all():
        return found_at(nlps, nlps.low, nlps.feasible_objective(nlps.low), job.parameters)
    return _Multistart(Job(job.problem, job.parameters, job.deadline), nlps, effort).run()


class _Multistart:
    def __init__(self, job: Job, nlps: Subproblems, effort: int) -> None:
        self._job, self._nlps, self._effort = job, nlps, effort
        self._random = np.random.default_rng(effort)
        self._stacks, self._stalls = True, 0
        self._scales = np.ones((1 + len(nlps.kernel.is_equality), len(nlps)))

    def run(self) -> Solutions:
        minima = self._solve_locally(self._fresh_starts()).ranked()
        minima = (minima + self._solve_locally(self._hops(minima))).ranked()
        if _multimodal(minima):
            self._effort *= 2
            minima, stale = (minima + self._solve_locally(self._fresh_starts())).ranked(), 0
            for _ in range(_MOST_ROUNDS):
                best = minima.take(slice(1))
                minima = (minima + self._solve_locally(self._hops(minima))).ranked()
                stale = 0 if minima.take(slice(1)).differ_from(best)[0] else stale + 1
                if stale == _PATIENCE or self._job.overdue:
                    break
        return self._polished(minima)

    def _starts_each(self, nlps: int) -> int:
        affordable = _VARIABLES_A_ROUND // (nlps * len(self._nlps.kernel.axes))
        return self._effort * max(min(affordable, _MOST_STARTS // nlps), 1)

    def _fresh_starts(self) -> _Candidates:
        count, starts = len(self._nlps), self._starts_each(len(self._nlps))
        samples = starts * _SAMPLES_A_START
        size = max(1, _MOST_SAMPLED_VALUES // (samples * len(self._nlps.kernel.inputs)))
        chosen = []
        for first in range(0, count, size):
            which = np.arange(first, min(first + size, count))
            nlps = self._nlps.take(which)
            points = _sampled(nlps, samples, self._random)
            self._scales[:, which] = _typical_scales(nlps, points)
            chosen.append(self._selected(which, points, starts))
        return sum(chosen[1:], chosen[0])

    def _hops(self, minima: _Candidates) -> _Candidates:
        """Starts that differ from a leading subproblem's best point in a few coordinates."""
        leaders = minima.leaders()
        leaders = leaders.take(slice(_LEADERS))
        starts = max(self._starts_each(len(leaders.subproblem)), _FEWEST_HOPS)
        nlps = self._nlps.take(leaders.subproblem)
        points = _perturbed(nlps, leaders.at, starts * _SAMPLES_A_START, self._random)
        # A variable that an integer has switched off leads back to the same minimum.
        unmoved = _table(nlps, points) == _table(nlps, leaders.at[:, None])
        points[:, unmoved.all(axis=0)] = np.nan
        points[:, -1] = leaders.at
        return self._selected(leaders.subproblem, points, starts)

    def _selected(self, which: Ints, points: Floats, starts: int) -> _Candidates:
        """Each subproblem's best points, and then the first at which the model is defined."""
        objective, violation = self._assessed(which, points)
        rank = np.lexsort((objective, violation), axis=0).argsort(axis=0)
        priority = np.where(rank < max(1, starts // 4), 0, np.where(violation < np.inf, 1, 2))
        rows = np.argsort(priority, axis=0, kind="stable")[:starts].T.ravel()
        columns = np.repeat(np.arange(len(which)), starts)
        values = (each[..., rows, columns] for each in (points, objective, violation))
        return _Candidates(which[columns], *values)

    def _solve_locally(self, starts: _Candidates) -> _Candidates:
        """Where a local search from each start ends, or the start itself if that is better."""
        at, defined = starts.at.copy(), np.flatnonzero(starts.violation < np.inf)
        size = max(1, MOST_STACKED_VARIABLES // (len(at) + len(self._nlps.kernel.is_equality)))
        for part in (defined[first : first + size] for first in range(0, len(defined), size)):
            # Stacked starts share one step length, so on a rugged model they hold each other up.
            self._stacks = self._stacks and self._move(starts.subproblem, at, part, _STACKED)
            for one in [] if self._stacks else part[:, None]:
                if self._stalls < _MOST_STALLS:
                    converged = self._move(starts.subproblem, at, one, _ROUGH)
                    self._stalls = 0 if converged else self._stalls + 1
        objective, violation = self._assessed(starts.subproblem, at[:, None])
        ends = _Candidates(starts.subproblem, at, objective[0], violation[0])
        worse = (ends.violation > starts.violation) | (
            (ends.violation == starts.violation) & (ends.objective > starts.objective)
        )
        return (ends + starts).take(np.arange(len(worse)) + len(worse) * worse)

    def _move(
        self, subproblem: Ints, at: Floats, part: Ints, options: Mapping[str, object]
    ) -> bool:
        """Moves the columns `part` of `at` by one local search. True if that converged."""
        if self._job.overdue:
            return False
        job, which = replace(self._job, options=options), subproblem[part]
        at[:, part], converged = solve_stacked(
            ipopt_call.minimise, job, self._nlps.take(which), at[:, part], self._scales[:, which]
        )
        return converged

    def _assessed(self, which: Ints, points: Floats) -> tuple[Floats, Floats]:
        """The objective, and the violation: 0 if nearly feasible, and infinite where undefined."""
        table, is_equality = (_table(self._nlps.take(which), points), self._nlps.kernel.is_equality)
        residual, size = np.split(table[1:], 2)
        defined = np.isfinite(table[: 1 + len(is_equality)]).all(axis=0) & ~np.isnan(points).any(
            axis=0
        )
        # Where all of a constraint's terms tend to 0, it is measured against their usual size.
        size = np.fmax(size, self._scales[1:, None, which])
        shares = relative_violation(
            residual, size, np.array(is_equality, dtype=bool)[:, None, None]
        )
        violation = np.arcsinh(np.minimum(shares, 1e300)).sum(axis=0)
        violation[violation <= _NEARLY_FEASIBLE] = 0
        return np.where(defined, table[0], np.inf), np.where(defined, violation, np.inf)

    def _polished(self, minima: _Candidates) -> Solutions:
        """The best few distinct minima, to full accuracy and over the whole range."""
        minima = minima.take(np.flatnonzero(minima.violation < np.inf))
        later, earlier = minima.take(slice(1, None)), minima.take(slice(-1))
        distinct = np.ones(len(minima.subproblem), dtype=bool)
        distinct[1:] = later.differ_from(earlier) | (later.subproblem != earlier.subproblem)
        best = minima.take(np.flatnonzero(distinct)[:_POLISHED])
        nlps, at = self._nlps.take(best.subproblem), best.at.copy()
        scales = self._scales[:, best.subproblem]
        for index in range(len(nlps)):
            if not self._job.overdue:
                one = slice(index, index + 1)
                at[:, one] = _polish(self._job, nlps.take(one), best.take(one), scales[:, one])
        return found_at(nlps, *snapped(nlps, at), self._job.parameters)


def _polish(job: Job, subproblem: Subproblems, start: _Candidates, scales: Floats) -> Floats:
    near = bool(start.violation[0] == 0)
    end, claim, _ = solve_local(ipopt_call.minimise, job, subproblem, start.at, near)
    trials = [end, start.at]
    if (
        near
        and subproblem.kernel.is_equality
        and (claim != "optimal" or snapped(subproblem, end)[1][0] == np.inf)
    ):
        # Constraints that leave no interior stop IPOPT, but their elastic form has one.
        trials.append(solve_stacked(ipopt_call.minimise, job, subproblem, start.at, scales)[0])
    best, value = min((snapped(subproblem, at) for at in trials), key=lambda pair: pair[1][0])
    if claim == "optimal" or value[0] == np.inf:
        return best
    # IPOPT does not converge at a kink or a step, where a coordinate search still gains.
    for axis in range(len(best)):
        moved = best.copy()
        moved[axis], value, _ = LineSearch(subproblem, axis, best).search(density=2)
        best = moved if value[0] < subproblem.feasible_objective(best)[0] else best
        if job.overdue:
            break
    return best


def _multimodal(minima: _Candidates) -> bool:
    """Whether two local searches in one subproblem have ended at different values."""
    grouped = minima.take(np.argsort(minima.subproblem, kind="stable"))
    one, other = grouped.take(slice(1, None)), grouped.take(slice(-1))
    return bool((one.differ_from(other) & (one.subproblem == other.subproblem)).any())


def _sampled(nlps: Subproblems, count: int, random: np.random.Generator) -> Floats:
    """Random points, as (axes, count, subproblems).

    Most lie in the initial box, and some on its faces.
    """
    shape = (len(nlps.kernel.axes), count, len(nlps))
    low, high = nlps.initial_low[:, None], nlps.initial_high[:, None]
    shares, kind = random.random(shape), random.random(shape[1:])
    # On the diagonal, like variables take like values.
    shares = np.where(kind < 0.25, shares[0], shares)
    shares = np.where((kind > 0.7) & (random.random(shape) < 0.4), np.rint(shares), shares)
    points = low + shares * (high - low)
    # A linear coordinate has no known scale, so small magnitudes get their turn too.
    small = ~nlps.log_scaled[:, None] & (kind > 0.25) & (kind < 0.4)
    points = np.where(small, points * 1e-4 ** random.random(shape), points)
    anywhere = np.stack([spread(nlps, axis, shares[axis]) for axis in range(shape[0])])
    points = np.where((kind > 0.4) & (kind < 0.45), anywhere, points)
    return np.clip(points, nlps.low[:, None], nlps.high[:, None])


def _perturbed(nlps: Subproblems, at: Floats, count: int, random: np.random.Generator) -> Floats:
    """Copies of `at` in which some coordinates are drawn afresh, or two are exchanged."""
    fresh = _sampled(nlps, count, random)
    points = np.broadcast_to(at[:, None], fresh.shape).copy()
    rows, columns = np.indices(fresh.shape[1:])
    one, other = random.integers(len(at), size=(2, *rows.shape))
    move = random.random(rows.shape)
    redrawn = random.random(fresh.shape) < np.where(move > 0.8, 0.5, 1 / len(at))
    redrawn[one, rows, columns] = True
    points[one, rows, columns], points[other, rows, columns] = at[other, columns], at[one, columns]
    points = np.where(move < 0.3, points, np.where(redrawn, fresh, at[:, None]))
    return np.clip(points, nlps.low[:, None], nlps.high[:, None])


def _table(nlps: Subproblems, points: Floats) -> Floats:
    """The objective, each constraint's residual and each constraint's size."""
    kernel = nlps.kernel
    program = kernel.program(kernel.objective, *kernel.residuals, *kernel.scales)
    table: Floats = program.table([*nlps.coefficients, *points], points.shape[1:])
    return table


def _typical_scales(nlps: Subproblems, points: Floats) -> Floats:
    """Each subproblem's scale for the objective and each constraint: on the small side, as at
    optima.
    """
    table = np.abs(_table(nlps, points))
    scales = np.concatenate([table[:1], table[1 + len(nlps.kernel.is_equality) :]])
    usable = is_scale(scales)
    ordered = np.sort(np.where(usable, scales, np.inf), axis=1)
    typical = np.take_along_axis(ordered, usable.sum(axis=1, keepdims=True) // 5, axis=1)[:, 0]
    return np.where(typical < np.inf, typical, 1.0)
