"""Holds what each solver claimed of one instance against what is found true."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from maintopt.solvers import grid, ipopt
from maintopt.solvers.algebra.evaluation import assess
from maintopt.solvers.interface import Attempt, Job, Ranges
from maintopt.solvers.linear.program import is_linear, program_of
from maintopt.solvers.linear.structure import is_large_linear
from maintopt.solvers.minlp.scaled import gap_unit
from maintopt.solvers.running import can_enumerate
from maintopt.solvers.solutions import STATUSES, Solutions
from maintopt.solvers.solve import reported_values
from maintopt.solvers.tolerances import LOOSE_FEASIBILITY
from maintopt.solvers.verify.certificate import covers, decision_ranges
from maintopt.solvers.verify.check import best_at_limit, verified
from maintopt.solvers.verify.polish import polish_point
from maintopt.solvers.verify.status import determine_status

# A verified answer is within this share of the best known.
TOLERANCE = 1e-4


@dataclass(frozen=True)
class Run:
    """One solver on one instance. `claimed` is the solver's word, and `status` what was found.

    `violation` is the largest share of its size by which a constraint or a bound is broken, or an
    integer's distance from a whole number. `bound` and `proved_gap` hold within `ranges`.
    """

    instance: int
    solver: str
    status: str
    claimed: str | None = None
    verified: bool = False
    false_claim: bool = False
    objective: float | None = None
    claimed_objective: float | None = None
    gap_to_best: float | None = None
    violation: float | None = None
    bound: float | None = None
    proved_gap: float | None = None
    seconds: float = 0.0
    build_seconds: float = 0.0
    message: str = ""
    decisions: dict[str, Any] = field(default_factory=dict)
    ranges: Ranges = field(default_factory=dict)


class Verifier:
    """The verifier of one instance's runs, against the best of `attempts` or running to failure."""

    def __init__(self, job: Job, attempts: Sequence[Attempt]) -> None:
        self._job, self._limit = job, best_at_limit(ipopt.SOLVER, job)
        # A point that gains by bending a constraint must not set the mark for those that do not.
        strict = [verified(job, attempt) for attempt in attempts]
        strict += [
            verified(job, polish_point(job, attempt))
            for attempt, found in zip(attempts, strict, strict=True)
            if found.objective[0] == math.inf
        ]
        listed = not is_large_linear(job.problem) and can_enumerate(job)
        searched_in_full = listed and not grid.why_not_covered(job.subproblems)
        if not searched_in_full and all(found.objective[0] == math.inf for found in strict):
            strict += [verified(job, attempt, LOOSE_FEASIBILITY) for attempt in attempts]
        nothing = Solutions.blank(job.problem, 1)
        self._finite = min(strict, key=lambda found: found.objective[0], default=nothing)
        self._best = determine_status(job.problem, job.parameters, self._finite, self._limit)
        self._least = float(self._best.objective[0])
        self._unit = gap_unit(job, self._least) if self._least < math.inf else 1.0

    def verdict(self, run: Run, attempt: Attempt) -> Run:
        """`run` with all that follows from the solver's attempt."""
        run = replace(
            run,
            claimed=None if attempt.claim == "failed" else attempt.claim,
            claimed_objective=self._signed(attempt.objective),
            message=" ".join([attempt.message, *attempt.notes]).strip(),
            ranges=decision_ranges(self._job, attempt.ranges) if attempt.bound is not None else {},
        )
        if attempt.claim == "infeasible":
            run = self._without_point(run)
        elif attempt.claim != "failed" and attempt.point is None:
            run = _false(run, "wrong", "It gave no point.")
        elif attempt.claim != "failed":
            run = self._with_point(run, attempt)
        if not run.false_claim and (bound := attempt.bound) is not None and bound < math.inf:
            run = self._with_bound(run, attempt, bound)
        return replace(run, status=attempt.stop) if attempt.stop and not run.false_claim else run

    def _without_point(self, run: Run) -> Run:
        if self._finite.objective[0] < math.inf:
            return _false(run, "wrong", "It says infeasible, and a feasible point is known.")
        found = STATUSES[self._best.status[0]]
        if self._least == math.inf:
            return replace(run, status=found, verified=True)
        objective = self._signed(self._least)
        return replace(run, status=found, verified=True, objective=objective, gap_to_best=0.0)

    def _with_point(self, run: Run, attempt: Attempt) -> Run:
        problem, parameters = self._job.problem, self._job.parameters
        assert attempt.point is not None
        value, violation = (float(row[0]) for row in assess(problem, parameters, attempt.point))
        if is_large_linear(problem) and is_linear(problem, parameters):
            violation = program_of(problem, parameters).violation(attempt.point[:, 0])
        run = replace(run, objective=self._signed(value), violation=violation)
        if not math.isfinite(value):
            return _false(run, "wrong", "The objective is undefined at its point.")
        found = verified(self._job, attempt, LOOSE_FEASIBILITY)
        if found.objective[0] == math.inf or self._finite.objective[0] == math.inf:
            reason = (
                f"Its point breaks a constraint or a bound, or is not whole, by {violation:.2g}."
            )
            return _false(run, "wrong", reason)
        outcome = determine_status(problem, parameters, found, self._limit)
        source = problem.limit if problem.limit and outcome.at_limit[0] else problem
        values = reported_values(source, parameters, outcome.points)[0]
        gap = (float(outcome.objective[0]) - self._least) / self._unit
        run = replace(
            run,
            objective=self._signed(float(outcome.objective[0])),
            gap_to_best=gap + 0.0,
            decisions={q.name: values[q.name] for q in source.quantities if q.decision},
        )
        said = value if attempt.objective is None else attempt.objective
        if not abs(said - value) <= TOLERANCE * max(abs(value), self._unit):
            return _false(run, "wrong", "The objective at its point is not the one it gave.")
        # A limit that does not compete can be cheaper than the optimum, and still not the answer.
        alike = problem.limit_competes or outcome.at_limit[0] == self._best.at_limit[0]
        if alike and gap < -TOLERANCE:
            return _false(run, "wrong", "It gains by breaking a constraint slightly.")
        if alike and gap <= TOLERANCE:
            status = "feasible" if self._best.search_bound[0] else STATUSES[outcome.status[0]]
            return replace(run, status=status, verified=True)
        if attempt.claim == "optimal":
            return _false(run, "suboptimal", "It says optimal, and a better answer is known.")
        return replace(run, status="feasible")

    def _with_bound(self, run: Run, attempt: Attempt, bound: float) -> Run:
        job, least = self._job, float(self._finite.objective[0])
        undercut = bound - least > TOLERANCE * max(abs(least), self._unit)
        if undercut and covers(job, attempt.ranges, self._finite.points):
            run = replace(run, bound=self._signed(bound))
            return _false(run, "wrong", "A feasible point is better than its bound.")
        if run.objective is None:
            return replace(run, bound=self._signed(bound))
        if not job.problem.limit_competes and self._best.at_limit[0]:
            return replace(run, ranges={})
        value = job.problem.sense * run.objective
        bound = min(bound, value)
        return replace(run, bound=self._signed(bound), proved_gap=(value - bound) / self._unit)

    def _signed(self, minimised: float | None) -> float | None:
        return None if minimised is None else self._job.problem.sense * float(minimised) + 0.0


def _false(run: Run, status: str, reason: str) -> Run:
    message = f"{reason} {run.message}".strip()
    return replace(run, status=status, verified=False, false_claim=True, message=message)
