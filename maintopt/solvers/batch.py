"""Solves a batch of instances of one problem, for a sweep and every study of many solves."""

import math
import threading
import time
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from maintopt.errors import InputError
from maintopt.solvers import array
from maintopt.solvers.algebra.native.program import natively
from maintopt.solvers.algebra.operations import Floats
from maintopt.solvers.algebra.problem import Problem, packed, unpacked
from maintopt.solvers.batch_result import Audit, BatchResult
from maintopt.solvers.interface import Job
from maintopt.solvers.linear.structure import why_not_linear
from maintopt.solvers.method import choose_method
from maintopt.solvers.registry import find_solver
from maintopt.solvers.result import Origin
from maintopt.solvers.running import checked_limit
from maintopt.solvers.search.subproblems import subproblems_at
from maintopt.solvers.solutions import FAILED, FEASIBLE, INFEASIBLE, OPTIMAL, Solutions
from maintopt.solvers.verify.check import checked_run, verified
from maintopt.solvers.verify.ranges import is_void
from maintopt.solvers.verify.status import determine_status

# Compiled problems hold buffers, and a cluster's worker may run several threads.
_ONE_AT_A_TIME = threading.Lock()
_UNPROVED = "Multistart found no feasible point either, which is no proof."


@dataclass(frozen=True)
class Settings:
    """Which solver takes a batch, and how. `time_limit` holds for each instance."""

    solver: str = "array"
    time_limit: float = math.inf
    options: Mapping[str, object] = field(default_factory=dict)
    log: bool = False

    @classmethod
    def of(cls, solver: str | None, time_limit: float | None) -> "Settings":
        return cls(solver or array.SOLVER.name, checked_limit(time_limit))

    @classmethod
    def around(cls, origin: Origin, solver: str | None, time_limit: float | None) -> "Settings":
        """For the many solves of a report: the array solver if it is quick, or else `solver`."""
        usual = cls.of(None, time_limit)
        quick = usual.is_vectorised(origin.problem, origin.parameters)
        return usual if quick else cls.of(solver, time_limit)

    def is_vectorised(
        self, problem: Problem, parameters: Floats, most: int = array.MOST_DECISIONS
    ) -> bool:
        """Whether instances are solved together, and have `most` continuous decisions or fewer."""
        return self.solver == array.SOLVER.name and array.suits(problem, parameters, most)


@dataclass(frozen=True)
class Batch:
    """Instances of one problem: a column of `parameters` each.

    IPOPT solves the `audited` ones again. A `warm_start` is the optimum of so like an instance
    that theirs lie in its basin, which spares the search over all integer assignments. For a
    linear model it is only a MIP start, and without it each instance starts from the last answer.
    A study that solves many like batches says how many instances it has `in_all`.
    """

    problem: Problem
    parameters: Floats
    settings: Settings
    audited: tuple[int, ...] = ()
    warm_start: Floats | None = None
    in_all: int = 0

    def with_audits(self, most: int) -> "Batch":
        count = self.parameters.shape[1]
        sample = np.random.default_rng(0).choice(count, min(most, count), replace=False)
        return replace(self, audited=tuple(sample.tolist()))

    def __reduce__(self) -> tuple[Any, ...]:
        problem, *rest = vars(self).values()
        return _arrive, (packed(problem), *rest)


def _arrive(problem: bytes, *rest: Any) -> Batch:
    return Batch(unpacked(problem), *rest)


def solve_batch(batch: Batch) -> BatchResult:
    """The array solver takes what it can. The rest, and the audited ones, are solved singly."""
    problem, parameters, settings = batch.problem, batch.parameters, batch.settings
    count, fast = parameters.shape[1], settings.solver == array.SOLVER.name
    solutions, singly = Solutions.blank(problem, count), np.ones(count, dtype=bool)
    start, linear, native = batch.warm_start, not why_not_linear(problem), False
    if start is not None and not linear:
        solutions = _from_warm_start(problem, parameters, start)
        singly = solutions.status != OPTIMAL
    elif count >= array.fewest_instances(problem) and settings.is_vectorised(problem, parameters):
        with natively(native := array.is_large(problem, parameters, max(count, batch.in_all))):
            solutions, singly = array.solve_rows(problem, parameters)
    result = BatchResult(problem, parameters, solutions, passed_on=int(singly.sum()) * fast)
    result.time_limit, result.native = settings.time_limit, native
    for index in sorted({*np.flatnonzero(singly).tolist(), *batch.audited}):
        # An audit is IPOPT's, and is not told an answer.
        given = start if linear and singly[index] else None
        own = settings if singly[index] else replace(settings, solver="ipopt")
        one, message = _solve_one(problem, parameters[:, [index]], own, given)
        if batch.warm_start is None and one.objective[0] < math.inf:
            start = one.points
        if not singly[index]:
            result.audit += (finding := _compare(solutions, index, one))
            if not (finding.warnings() and one.objective[0] < solutions.objective[index]):
                continue
        solutions.update(np.array([index]), one)
        if message:
            result.solver_messages[index] = message
    return result


def solve_in_worker(batches: Iterable[Batch]) -> list[BatchResult]:
    with _ONE_AT_A_TIME:
        return [solve_batch(batch).detached() for batch in batches]


def _from_warm_start(problem: Problem, parameters: Floats, start: Floats) -> Solutions:
    restart, solutions = find_solver("ipopt").restart, Solutions.blank(problem, parameters.shape[1])
    for at in range(parameters.shape[1]):
        job = Job(problem, parameters[:, [at]])
        if restart and len(subproblems_at(problem, job.parameters, start)):
            attempt = restart(job, start)
            if attempt.claim == "optimal":
                one = determine_status(problem, job.parameters, verified(job, attempt), None)
                solutions.update(np.array([at]), one)
    return solutions


def _solve_one(
    problem: Problem, parameters: Floats, settings: Settings, start: Floats | None
) -> tuple[Solutions, str]:
    """What the array solver passes on goes to the method that suits its structure."""
    deadline, name = time.monotonic() + settings.time_limit, settings.solver
    job = Job(problem, parameters, deadline, settings.options, settings.log)
    try:
        solver = choose_method(job) if name == array.SOLVER.name else find_solver(name)
        name = solver.name
        if start is not None and solver.abilities.integers != "enumerated":
            job = replace(job, warm_start=start)
        checked = checked_run(solver, job)
    except InputError:
        raise
    except Exception as error:  # One instance's crash must not cost the others their answers.
        return Solutions.blank(problem, 1), f"{name} stopped with {type(error).__name__}: {error}"
    outcome = checked.outcome
    if outcome.status[0] == INFEASIBLE and checked.check.method != "grid":
        unproved = (checked.check.method, checked.check.verdict) == ("multistart", "agrees")
        return outcome, _UNPROVED if unproved else ""
    unexplained = outcome.status[0] in (FAILED, FEASIBLE) and not outcome.search_bound[0]
    unexplained = unexplained and not is_void(problem, parameters, outcome.points)[0]
    return outcome, checked.attempt.message if unexplained else ""


def _compare(outcome: Solutions, index: int, second: Solutions) -> Audit:
    if second.status[0] == FAILED:
        return Audit()
    ours, theirs = float(outcome.objective[index]), float(second.objective[0])
    comparable = ours != theirs and math.isfinite(ours + theirs)
    difference = abs(ours - theirs) / max(abs(ours), abs(theirs)) if comparable else 0.0
    return Audit(1, difference, int(outcome.status[index] != second.status[0]))
