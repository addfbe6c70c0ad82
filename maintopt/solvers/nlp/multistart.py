"""Seeded multistart with basin hopping, for problems that a grid cannot cover.

It is given the problem alone, and neither a solver's answer nor the variables' initial values.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from maintopt.solvers.algebra.evaluation import breach
from maintopt.solvers.algebra.operations import Flags, Floats, Ints
from maintopt.solvers.algebra.scaling import is_scale
from maintopt.solvers.interface import Job
from maintopt.solvers.nlp import ipopt_call
from maintopt.solvers.nlp.local import MOST_STACKED_VARIABLES, descend, descend_together, snapped
from maintopt.solvers.search.grid_points import spread
from maintopt.solvers.search.grid_search import found_at
from maintopt.solvers.search.line_search import Line
from maintopt.solvers.search.subproblems import Lanes
from maintopt.solvers.solutions import Solutions

# A round has about this many variables in all its starts, and chooses each from so many points.
_VARIABLES_A_ROUND, _SAMPLES_A_START = 200, 24
_MOST_STARTS, _FEWEST_HOPS = 18, 5
_MOST_SAMPLED_VALUES = 2_000_000
# Hopping ends after this many rounds in a row without a gain, if several minima have been seen.
_PATIENCE, _MOST_ROUNDS = 3, 12
_LEADING_LANES, _POLISHED = 3, 3
# After so many local searches in a row that do not converge, as at kinks, only sampling goes on.
_MOST_STALLS = 12
# The local searches only have to tell basins apart. A small barrier keeps each in its own.
_ROUGH = {"tol": 1e-7, "constr_viol_tol": 1e-7, "max_iter": 60, "mu_init": 1e-4}
_STACKED = {**_ROUGH, "max_iter": 30}
_SAME_VALUE, _NEARLY_FEASIBLE = 1e-6, 1e-5


@dataclass(frozen=True)
class _Candidates:
    """Points with their lanes, their objectives and their largest constraint violations."""

    lane: Ints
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
        """Of ranked points, the first in each lane."""
        return self.take(np.sort(np.unique(self.lane, return_index=True)[1]))

    def differ_from(self, other: "_Candidates") -> Flags:
        with np.errstate(invalid="ignore"):
            apart = np.abs(self.objective - other.objective) > _SAME_VALUE * np.abs(other.objective)
        feasible = (self.violation == 0) & (other.violation == 0)
        return np.where(feasible, apart, ~np.isclose(self.violation, other.violation, 1e-2, 0))


def search(job: Job, effort: int = 1) -> Solutions:
    """The best point found by the deadline. Another `effort` has other starts, and more of them."""
    lanes = job.lanes
    if (lanes.low == lanes.high).all():
        return found_at(lanes, lanes.low, lanes.merit(lanes.low), job.parameters)
    return _Multistart(Job(job.problem, job.parameters, job.deadline), lanes, effort).run()


class _Multistart:
    def __init__(self, job: Job, lanes: Lanes, effort: int) -> None:
        self._job, self._lanes, self._effort = job, lanes, effort
        self._random = np.random.default_rng(effort)
        self._stacks, self._stalls = True, 0
        self._sizes = np.ones((1 + len(lanes.kernel.curved), len(lanes)))

    def run(self) -> Solutions:
        minima = self._descend(self._fresh_starts()).ranked()
        minima = (minima + self._descend(self._hops(minima))).ranked()
        if _multimodal(minima):
            self._effort *= 2
            minima, stale = (minima + self._descend(self._fresh_starts())).ranked(), 0
            for _ in range(_MOST_ROUNDS):
                best = minima.take(slice(1))
                minima = (minima + self._descend(self._hops(minima))).ranked()
                stale = 0 if minima.take(slice(1)).differ_from(best)[0] else stale + 1
                if stale == _PATIENCE or self._job.overdue:
                    break
        return self._polished(minima)

    def _starts_a_lane(self, lanes: int) -> int:
        affordable = _VARIABLES_A_ROUND // (lanes * len(self._lanes.kernel.axes))
        return self._effort * max(min(affordable, _MOST_STARTS // lanes), 1)

    def _fresh_starts(self) -> _Candidates:
        count, starts = len(self._lanes), self._starts_a_lane(len(self._lanes))
        samples = starts * _SAMPLES_A_START
        size = max(1, _MOST_SAMPLED_VALUES // (samples * len(self._lanes.kernel.inputs)))
        chosen = []
        for first in range(0, count, size):
            which = np.arange(first, min(first + size, count))
            lanes = self._lanes.take(which)
            points = _sampled(lanes, samples, self._random)
            self._sizes[:, which] = _typical_sizes(lanes, points)
            chosen.append(self._selected(which, points, starts))
        return sum(chosen[1:], chosen[0])

    def _hops(self, minima: _Candidates) -> _Candidates:
        """Starts that differ from a leading lane's best point in a few coordinates."""
        leaders = minima.leaders()
        leaders = leaders.take(slice(_LEADING_LANES))
        starts = max(self._starts_a_lane(len(leaders.lane)), _FEWEST_HOPS)
        lanes = self._lanes.take(leaders.lane)
        points = _perturbed(lanes, leaders.at, starts * _SAMPLES_A_START, self._random)
        # A variable that an integer has switched off leads back to the same minimum.
        unmoved = _table(lanes, points) == _table(lanes, leaders.at[:, None])
        points[:, unmoved.all(axis=0)] = np.nan
        points[:, -1] = leaders.at
        return self._selected(leaders.lane, points, starts)

    def _selected(self, which: Ints, points: Floats, starts: int) -> _Candidates:
        """Of each lane's points, the best and then the first at which the model is defined."""
        objective, violation = self._assessed(which, points)
        rank = np.lexsort((objective, violation), axis=0).argsort(axis=0)
        priority = np.where(rank < max(1, starts // 4), 0, np.where(violation < np.inf, 1, 2))
        rows = np.argsort(priority, axis=0, kind="stable")[:starts].T.ravel()
        columns = np.repeat(np.arange(len(which)), starts)
        values = (each[..., rows, columns] for each in (points, objective, violation))
        return _Candidates(which[columns], *values)

    def _descend(self, starts: _Candidates) -> _Candidates:
        """Where a local search from each start ends, or the start itself if that is better."""
        at, defined = starts.at.copy(), np.flatnonzero(starts.violation < np.inf)
        size = max(1, MOST_STACKED_VARIABLES // (len(at) + len(self._lanes.kernel.curved)))
        for part in (defined[first : first + size] for first in range(0, len(defined), size)):
            # Stacked starts share one step length, so on a rugged model they hold each other up.
            self._stacks = self._stacks and self._move(starts.lane, at, part, _STACKED)
            for one in [] if self._stacks else part[:, None]:
                if self._stalls < _MOST_STALLS:
                    converged = self._move(starts.lane, at, one, _ROUGH)
                    self._stalls = 0 if converged else self._stalls + 1
        objective, violation = self._assessed(starts.lane, at[:, None])
        ends = _Candidates(starts.lane, at, objective[0], violation[0])
        worse = (ends.violation > starts.violation) | (
            (ends.violation == starts.violation) & (ends.objective > starts.objective)
        )
        return (ends + starts).take(np.arange(len(worse)) + len(worse) * worse)

    def _move(self, lane: Ints, at: Floats, part: Ints, options: Mapping[str, object]) -> bool:
        """Moves the columns `part` of `at` by one local search. True if that converged."""
        if self._job.overdue:
            return False
        job, which = replace(self._job, options=options), lane[part]
        at[:, part], converged = descend_together(
            ipopt_call.minimise, job, self._lanes.take(which), at[:, part], self._sizes[:, which]
        )
        return converged

    def _assessed(self, which: Ints, points: Floats) -> tuple[Floats, Floats]:
        """The objective, and the violation: 0 if nearly feasible, and infinite where undefined."""
        table, curved = _table(self._lanes.take(which), points), self._lanes.kernel.curved
        excess, size = np.split(table[1:], 2)
        defined = np.isfinite(table[: 1 + len(curved)]).all(axis=0) & ~np.isnan(points).any(axis=0)
        # Where all of a constraint's terms tend to 0, it is measured against their usual size.
        size = np.fmax(size, self._sizes[1:, None, which])
        shares = breach(excess, size, np.array(curved, dtype=bool)[:, None, None])
        violation = np.arcsinh(np.minimum(shares, 1e300)).sum(axis=0)
        violation[violation <= _NEARLY_FEASIBLE] = 0
        return np.where(defined, table[0], np.inf), np.where(defined, violation, np.inf)

    def _polished(self, minima: _Candidates) -> Solutions:
        """The best few distinct minima, to full accuracy and over the whole range."""
        minima = minima.take(np.flatnonzero(minima.violation < np.inf))
        later, earlier = minima.take(slice(1, None)), minima.take(slice(-1))
        distinct = np.ones(len(minima.lane), dtype=bool)
        distinct[1:] = later.differ_from(earlier) | (later.lane != earlier.lane)
        best = minima.take(np.flatnonzero(distinct)[:_POLISHED])
        lanes, at = self._lanes.take(best.lane), best.at.copy()
        sizes = self._sizes[:, best.lane]
        for index in range(len(lanes)):
            if not self._job.overdue:
                one = slice(index, index + 1)
                at[:, one] = _polish(self._job, lanes.take(one), best.take(one), sizes[:, one])
        return found_at(lanes, *snapped(lanes, at), self._job.parameters)


def _polish(job: Job, lane: Lanes, start: _Candidates, sizes: Floats) -> Floats:
    near = bool(start.violation[0] == 0)
    end, claim, _ = descend(ipopt_call.minimise, job, lane, start.at, near)
    trials = [end, start.at]
    if near and lane.kernel.curved and (claim != "optimal" or snapped(lane, end)[1][0] == np.inf):
        # Constraints that leave no interior stop IPOPT, but their elastic form has one.
        trials.append(descend_together(ipopt_call.minimise, job, lane, start.at, sizes)[0])
    best, value = min((snapped(lane, at) for at in trials), key=lambda pair: pair[1][0])
    if claim == "optimal" or value[0] == np.inf:
        return best
    # IPOPT does not converge at a kink or a step, where a coordinate search still gains.
    for axis in range(len(best)):
        moved = best.copy()
        moved[axis], value, _ = Line(lane, axis, best).search(density=2)
        best = moved if value[0] < lane.merit(best)[0] else best
        if job.overdue:
            break
    return best


def _multimodal(minima: _Candidates) -> bool:
    """Whether two local searches in one lane have ended at different values."""
    by_lane = minima.take(np.argsort(minima.lane, kind="stable"))
    one, other = by_lane.take(slice(1, None)), by_lane.take(slice(-1))
    return bool((one.differ_from(other) & (one.lane == other.lane)).any())


def _sampled(lanes: Lanes, count: int, random: np.random.Generator) -> Floats:
    """Random points, as (axes, count, lanes). Most lie in the core, and some on its faces."""
    shape = (len(lanes.kernel.axes), count, len(lanes))
    low, high = lanes.core_low[:, None], lanes.core_high[:, None]
    shares, kind = random.random(shape), random.random(shape[1:])
    # On the diagonal, like variables take like values.
    shares = np.where(kind < 0.25, shares[0], shares)
    shares = np.where((kind > 0.7) & (random.random(shape) < 0.4), np.rint(shares), shares)
    points = low + shares * (high - low)
    # A linear coordinate has no known scale, so small magnitudes get their turn too.
    small = ~lanes.spanned[:, None] & (kind > 0.25) & (kind < 0.4)
    points = np.where(small, points * 1e-4 ** random.random(shape), points)
    anywhere = np.stack([spread(lanes, axis, shares[axis]) for axis in range(shape[0])])
    points = np.where((kind > 0.4) & (kind < 0.45), anywhere, points)
    return np.clip(points, lanes.low[:, None], lanes.high[:, None])


def _perturbed(lanes: Lanes, at: Floats, count: int, random: np.random.Generator) -> Floats:
    """Copies of `at` in which some coordinates are drawn afresh, or two are exchanged."""
    fresh = _sampled(lanes, count, random)
    points = np.broadcast_to(at[:, None], fresh.shape).copy()
    rows, columns = np.indices(fresh.shape[1:])
    one, other = random.integers(len(at), size=(2, *rows.shape))
    move = random.random(rows.shape)
    redrawn = random.random(fresh.shape) < np.where(move > 0.8, 0.5, 1 / len(at))
    redrawn[one, rows, columns] = True
    points[one, rows, columns], points[other, rows, columns] = at[other, columns], at[one, columns]
    points = np.where(move < 0.3, points, np.where(redrawn, fresh, at[:, None]))
    return np.clip(points, lanes.low[:, None], lanes.high[:, None])


def _table(lanes: Lanes, points: Floats) -> Floats:
    """The objective, each constraint's excess and each constraint's size."""
    kernel = lanes.kernel
    program = kernel.program(kernel.objective, *kernel.excesses, *kernel.sizes)
    table: Floats = program.table([*lanes.statics, *points], points.shape[1:])
    return table


def _typical_sizes(lanes: Lanes, points: Floats) -> Floats:
    """Each lane's scale for the objective and each constraint: on the small side, as at optima."""
    table = np.abs(_table(lanes, points))
    sizes = np.concatenate([table[:1], table[1 + len(lanes.kernel.curved) :]])
    usable = is_scale(sizes)
    ordered = np.sort(np.where(usable, sizes, np.inf), axis=1)
    typical = np.take_along_axis(ordered, usable.sum(axis=1, keepdims=True) // 5, axis=1)[:, 0]
    return np.where(typical < np.inf, typical, 1.0)
