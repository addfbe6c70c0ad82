"""Solves many instances together, as arrays: a coarse grid, then refinement to full accuracy."""

from collections.abc import Callable
from dataclasses import replace
from typing import TypeAlias

import numpy as np

from maintopt.solvers import grid
from maintopt.solvers.algebra.evaluation import assess
from maintopt.solvers.algebra.operations import Flags, Floats
from maintopt.solvers.algebra.problem import Problem, variables_in_use
from maintopt.solvers.interface import Attempt, Job
from maintopt.solvers.linear.structure import is_large_linear, why_not_linear
from maintopt.solvers.search.cases import TooManyCasesError, integer_cases
from maintopt.solvers.search.grid_search import MOST_AXES_COVERED, best_subproblems, found_at, scan
from maintopt.solvers.search.subproblems import (
    MOST_SUBPROBLEMS,
    Subproblems,
    all_subproblems,
    batches,
)
from maintopt.solvers.solutions import Solutions
from maintopt.solvers.tolerances import REPORTED_FEASIBILITY
from maintopt.solvers.verify.limit import limit_to_search
from maintopt.solvers.verify.status import determine_status

# The density of the second look at an instance that the coarse grid leaves in doubt.
_CLOSER = 5
# The points of the first look at a model whose own grid does not suit it.
_ROUGH_POINTS = 128
# Instances whose answers are weighed and evaluated at a time.
_JUDGED = 8192
# Instances with more continuous decisions are IPOPT's, which is sparse.
MOST_DECISIONS = 40
# From this much work on, machine code repays its compiling.
_LARGE = 20_000_000
# The exact search of a plane makes over a hundred lines of each.
_EXACT_SUBPROBLEMS = 256

# Gives each instance's best point, and whether that is in doubt.
_Look: TypeAlias = Callable[[Subproblems, Floats], tuple[Solutions, Flags]]


def suits(problem: Problem, parameters: Floats, most: int = MOST_DECISIONS) -> bool:
    """Whether instances can be solved together, and have `most` continuous decisions or fewer."""
    most = most if why_not_linear(problem) else 1
    if len(variables_in_use(problem)[1]) > most or is_large_linear(problem):
        return False
    try:
        integer_cases(problem, parameters)
    except TooManyCasesError:
        return False
    return True


def fewest_instances(problem: Problem) -> int:
    """Below this many, IPOPT is done before the derivatives of many decisions are compiled."""
    return 1 if len(variables_in_use(problem)[1]) <= 2 else 4


def work_of_an_instance(problem: Problem, cases: int) -> int:
    """Roughly in proportion to its time."""
    return max(1, cases) * len(problem.graph.ops) * max(1, len(variables_in_use(problem)[1]))


def is_large(problem: Problem, parameters: Floats, instances: int) -> bool:
    """Whether so many instances repay the compiling of machine code."""
    cases = integer_cases(problem, parameters).shape[1]
    return instances * work_of_an_instance(problem, cases) >= _LARGE


def is_line(problem: Problem) -> bool:
    """Whether there is one continuous decision at most, so that a search covers all of it."""
    return len(variables_in_use(problem)[1]) <= 1


def solve_rows(problem: Problem, parameters: Floats) -> tuple[Solutions, Flags]:
    """Every instance's outcome, and which of them are unsettled and need another solver."""
    count = parameters.shape[1]
    outcome, at_limit = Solutions.blank(problem, count), limit_to_search(problem)
    finite, unsettled = _search(problem, parameters)
    for part in (slice(first, first + _JUDGED) for first in range(0, count, _JUDGED)):
        given, found, limit = parameters[:, part], finite.take(np.arange(count)[part]), None
        if at_limit:
            limit, open_rows = _search(at_limit, given)
            unsettled[part] |= open_rows
        outcome.update(part, determine_status(problem, given, found, limit))
        # The kernel is a rewritten form, so the model as written has the last word.
        objective, violation = assess(problem, given, found.points)
        with np.errstate(invalid="ignore"):
            same = np.abs(objective - found.objective) <= 1e-9 * np.abs(objective) + 1e-300
        unsettled[part] |= (found.objective < np.inf) & ~(
            same & (violation <= REPORTED_FEASIBILITY)
        )
    return outcome, unsettled


def _search(problem: Problem, parameters: Floats) -> tuple[Solutions, Flags]:
    """The doubtful instances are few, so those of all batches get their closer look together."""
    found, doubtful = _each_batch(problem, parameters, _first_look)
    decisions = len(variables_in_use(problem)[1])
    if decisions <= MOST_AXES_COVERED:
        _look_again(problem, parameters, found, doubtful, _closer_look)
    if decisions == MOST_AXES_COVERED:
        # A small feasible set can lie between the grid's lines, so the grid can only confirm an
        # infeasibility that the local solves are sure of.
        no_point = found.objective == np.inf
        stalled, doubtful = doubtful & no_point, np.where(no_point, ~doubtful, doubtful)
        _look_again(problem, parameters, found, doubtful, _exact_look, _EXACT_SUBPROBLEMS)
        doubtful |= stalled
    return found, doubtful


def _look_again(
    problem: Problem,
    parameters: Floats,
    found: Solutions,
    doubtful: Flags,
    look: _Look,
    most: int = MOST_SUBPROBLEMS,
) -> None:
    if len(again := np.flatnonzero(doubtful)):
        closer, doubtful[again] = _each_batch(problem, parameters[:, again], look, most)
        # Where the closer search has lost the first one's point, neither can be trusted.
        with np.errstate(invalid="ignore"):
            lost = found.objective[again] < closer.objective - 1e-8 * np.abs(found.objective[again])
        doubtful[again] |= lost
        found.update(again[~lost], closer.take(np.flatnonzero(~lost)))


def _each_batch(
    problem: Problem, parameters: Floats, look: _Look, most: int = MOST_SUBPROBLEMS
) -> tuple[Solutions, Flags]:
    count = parameters.shape[1]
    found, doubtful = Solutions.blank(problem, count), np.zeros(count, dtype=bool)
    for part in batches(problem, parameters, most):
        given = parameters[:, part]
        some, doubtful[part] = look(all_subproblems(problem, given), given)
        found.update(part, some)
    return found, doubtful


def _first_look(nlps: Subproblems, parameters: Floats) -> tuple[Solutions, Flags]:
    if len(nlps.kernel.axes) == 1:
        return _coarse_search(nlps, parameters)
    return _closer_look(nlps, parameters, density=1)


def _closer_look(
    nlps: Subproblems, parameters: Floats, density: int = 3
) -> tuple[Solutions, Flags]:
    if len(nlps.kernel.axes) <= 1:
        return grid.search(nlps, parameters, _CLOSER), np.zeros(parameters.shape[1], dtype=bool)
    # Imported late: a sweep along a line is spared loading CasADi.
    from maintopt.solvers.nlp import batched_search

    return batched_search.search(nlps, parameters, density)


def _exact_look(nlps: Subproblems, parameters: Floats) -> tuple[Solutions, Flags]:
    """The search by which a single solve is checked."""
    if grid.why_not_covered(nlps):
        count = parameters.shape[1]
        return Solutions.blank(nlps.kernel.problem, count), np.ones(count, dtype=bool)
    return grid.search(nlps, parameters), np.zeros(parameters.shape[1], dtype=bool)


def _coarse_search(nlps: Subproblems, parameters: Floats) -> tuple[Solutions, Flags]:
    # A formulation that asks for many points has already paid for a close look.
    close = max(1, int(_ROUGH_POINTS / max(32, nlps.advised_points.max(initial=1))))
    density = close if any(axis.rough for axis in nlps.kernel.axes) else 1
    coordinates, value, basins, at_the_ends = scan(nlps, density, winners=True)
    found = found_at(nlps, coordinates, value, parameters, at_the_ends)
    # No point, no optimum short of an open end, or several basins: one more may hide in a cell.
    capped = any(axis.search_range and axis.search_range.capped for axis in nlps.kernel.axes)
    doubtful = (found.objective == np.inf) | (
        found.search_bound < 0 if capped else found.search_bound != 0
    )
    doubtful[nlps.instance[basins > 1]] = True
    if nlps.kernel.is_equality or nlps.kernel.bound_rows:
        best = best_subproblems(nlps, value, len(doubtful))
        winners = nlps.take(best) if len(best) < len(nlps) else nlps
        doubtful[winners.instance] |= _may_hide_a_minimum(
            winners, coordinates[:, best], value[best]
        )
    return found, doubtful


def _may_hide_a_minimum(nlps: Subproblems, at: Floats, value: Floats) -> Flags:
    """Where a point is no local minimum, or is on a constraint and barely beats those inside it.

    A shallow minimum and the maximum after it can then lie within one cell of the grid.
    """
    doubtful = np.zeros(len(value), dtype=bool)
    cell = (nlps.initial_high - nlps.initial_low) / nlps.advised_points
    for inward in (-1, 1) if at.size else ():
        outside = at - 1e-4 * inward * cell
        within = ((nlps.low <= outside) & (outside <= nlps.high))[0]
        there = np.where(within, nlps.feasible_objective(outside), np.inf)
        doubtful |= there < value - 1e-12 * np.abs(value)
        if len(rows := np.flatnonzero((there == np.inf) & (cell[0] > 0))):
            some = nlps.take(rows)
            for share in (0.4, 1):
                rise = some.feasible_objective(at[:, rows] + share * inward * cell[:, rows])
                doubtful[rows] |= rise - value[rows] < 1e-3 * share * np.abs(value[rows])
    return doubtful


def _run(job: Job) -> Attempt:
    def search(nlps: Subproblems) -> Solutions:
        found, doubtful = _coarse_search(nlps, job.parameters)
        return grid.search(nlps, job.parameters, _CLOSER) if doubtful[0] else found

    return grid.attempt_with(job, search)


SOLVER = replace(
    grid.SOLVER,
    name="array",
    summary="the solver of sweep: a coarse grid over many rows at once, refined",
    run=_run,
    options=(),
)
