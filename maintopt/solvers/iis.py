"""The infeasibility message: an irreducible infeasible subset (IIS), by a deletion filter."""

import math
import time
from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from maintopt.solvers import array, grid
from maintopt.solvers.algebra.evaluation import evaluate
from maintopt.solvers.algebra.graph import CONTINUOUS, INTEGER
from maintopt.solvers.algebra.operations import Floats, Ints
from maintopt.solvers.algebra.problem import Problem, variables_in_use
from maintopt.solvers.algebra.transforms import relaxed
from maintopt.solvers.interface import Job
from maintopt.solvers.linear.program import is_linear
from maintopt.solvers.linear.structure import why_not_linear
from maintopt.solvers.method import choose_method
from maintopt.solvers.result import Conflict
from maintopt.solvers.running import can_enumerate
from maintopt.solvers.search.cases import TooManyCasesError
from maintopt.solvers.search.subproblems import all_subproblems, batches
from maintopt.solvers.solutions import FAILED
from maintopt.solvers.verify.check import checked_run
from maintopt.solvers.verify.conflicts import NOT_FOUND_IN_TIME, phrase, sentence
from maintopt.solvers.verify.linear_iis import linear_iis
from maintopt.solvers.verify.zero import or_at_zero

# Finding a conflict takes a search for each constraint.
MOST_IIS_CANDIDATES = 60


def find_iis(
    problem: Problem, parameters: Floats, seconds: float = math.inf
) -> list[tuple[list[Conflict], str]]:
    """For each infeasible instance, an IIS of its constraints, and the message that names it.

    The search takes at most about `seconds` for each.
    """
    columns = [] if why_not_linear(problem) else [column[:, None] for column in parameters.T]
    if columns and all(is_linear(problem, column) for column in columns):
        return [linear_iis(problem, column, time.monotonic() + seconds) for column in columns]
    try:
        return _nonlinear_iis(problem, parameters, time.monotonic() + seconds * parameters.shape[1])
    except TimeoutError:
        return [([], NOT_FOUND_IN_TIME)] * parameters.shape[1]


def _nonlinear_iis(
    problem: Problem, parameters: Floats, deadline: float
) -> list[tuple[list[Conflict], str]]:
    constraints, count = problem.constraints, parameters.shape[1]
    candidates = [i for i, row in enumerate(problem.rows) if not constraints[row.constraint].hidden]
    if len(candidates) > MOST_IIS_CANDIDATES:
        reason = f"with more than {MOST_IIS_CANDIDATES} of them, the conflict is not narrowed down"
        return [([], f"The constraints cannot all be met; {reason}.")] * count
    conflicts: list[list[Conflict]] = [[] for _ in range(count)]
    phrases: list[list[str]] = [[] for _ in range(count)]
    for cleared, instances in _deletion_filter(deadline, problem, parameters, candidates):
        given = parameters[:, instances]
        for index in (index for index in candidates if index not in cleared):
            row = problem.rows[index]
            constraint = constraints[row.constraint]
            (required,) = evaluate(problem, [row.bound], given).tolist()
            nearest = _nearest(deadline, problem, given, index, cleared, np.array(required))
            movable = problem.graph.depends[row.body] & (INTEGER | CONTINUOUS)
            hints = (v.search_range for v in problem.variables if v.node == row.body)
            positive = any(hint and not hint.may_be_zero for hint in hints)
            for instance, need, best in zip(instances, required, nearest.tolist(), strict=True):
                # How near zero such a variable gets is only a matter of where the search ends.
                below_zero = positive and need <= 0 <= row.sign
                value = best if math.isfinite(best) and not below_zero else None
                conflicts[instance].append(
                    Conflict(constraint.name, constraint.quantity, need, value)
                )
                if constraint.condition is not None:
                    continue  # The other constraints' phrases say the same in the user's terms.
                if below_zero:
                    phrases[instance].append(f"{constraint.quantity} is always above 0")
                elif value is not None:
                    phrases[instance].append(
                        phrase(constraint.quantity, need, value, bool(movable))
                    )
    ends = zip(conflicts, phrases, caps_in_words(problem, parameters), strict=True)
    return [(found, sentence(found, said) + cap) for found, said, cap in ends]


def caps_in_words(problem: Problem, parameters: Floats) -> list[str]:
    for variable in problem.variables:
        if variable.search_range and variable.search_range.capped:
            (caps,) = evaluate(problem, [variable.search_range.high], parameters).tolist()
            return [f" The model holds only for {variable.name} up to {cap:.6g}." for cap in caps]
    return [""] * parameters.shape[1]


def _deletion_filter(
    deadline: float, problem: Problem, parameters: Floats, candidates: list[int]
) -> Iterator[tuple[frozenset[int], Ints]]:
    """Clear each row without which an instance is still infeasible. Like ones stay together."""
    groups = [(frozenset[int](), np.arange(parameters.shape[1]))]
    for index in candidates:
        split = []
        for cleared, instances in groups:
            without = cleared | {index}
            needed = (
                _lowest(deadline, relaxed(problem, without), parameters[:, instances]) != np.inf
            )
            split += [(cleared, instances[needed]), (without, instances[~needed])]
        groups = [group for group in split if len(group[1])]
    return iter(groups)


def _lowest(deadline: float, problem: Problem, parameters: Floats) -> Floats:
    """Each instance's least objective, or NaN where that is not known."""
    if time.monotonic() > deadline:
        raise TimeoutError
    if len(variables_in_use(problem)[1]) <= 1:
        with suppress(TooManyCasesError):
            return _lowest_on_grid(problem, parameters)
    lowest, singly = np.empty(count := parameters.shape[1]), np.ones(count, dtype=bool)
    if count > 1 and array.suits(problem, parameters):
        solutions, singly = array.solve_rows(problem, parameters)
        lowest = solutions.objective
    lowest[singly] = [_lowest_of(Job(problem, c[:, None], deadline)) for c in parameters.T[singly]]
    return lowest


def _lowest_of(job: Job) -> float:
    try:
        outcome = checked_run(choose_method(job), job).outcome
    except TooManyCasesError:
        return math.nan
    if job.overdue:
        raise TimeoutError
    undecided = outcome.status[0] == FAILED and not can_enumerate(job)
    return math.nan if undecided else float(outcome.objective[0])


def _lowest_on_grid(problem: Problem, parameters: Floats) -> Floats:
    lowest = np.full(parameters.shape[1], np.inf)
    for source in [problem, problem.limit] if problem.limit else [problem]:
        for part in batches(source, parameters):
            given = parameters[:, part]
            found = grid.search(all_subproblems(source, given), given, density=4)
            lowest[part] = np.minimum(lowest[part], or_at_zero(source, given, found).objective)
    return lowest


def _nearest(
    deadline: float,
    problem: Problem,
    parameters: Floats,
    index: int,
    cleared: frozenset[int],
    required: Floats,
) -> Floats:
    """The nearest a row's body comes under all the other sides, or else those of its conflict."""
    sign = problem.rows[index].sign
    nearest = np.full(len(required), np.nan)
    for dropped in dict.fromkeys([frozenset({index}), cleared | {index}]):
        open_ones = np.flatnonzero(np.isnan(nearest))
        for sense in ([sign] if sign else [1, -1]) if len(open_ones) else []:
            aside = relaxed(problem, dropped, (index, sense))
            reach = sense * _lowest(deadline, aside, parameters[:, open_ones])
            falls_short = np.isfinite(reach) & (sense * (reach - required[open_ones]) > 0)
            nearest[open_ones[falls_short]] = reach[falls_short]
    nearest += 0.0
    return nearest
