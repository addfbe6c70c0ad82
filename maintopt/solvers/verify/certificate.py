"""Has a global solver bound the optimum, and believes the bound only if nothing contradicts it."""

import math
import time
from dataclasses import replace
from importlib.util import find_spec

from maintopt.solvers import running
from maintopt.solvers.algebra.operations import Floats
from maintopt.solvers.interface import Attempt, Job, MissingError, Ranges, Solver, UnsuitableError
from maintopt.solvers.linear.program import is_linear
from maintopt.solvers.minlp.scaled import gap_unit
from maintopt.solvers.registry import find_solver, spelled
from maintopt.solvers.result import Certificate
from maintopt.solvers.solutions import INFEASIBLE
from maintopt.solvers.tolerances import BOUND_TOLERANCE, IMPROVEMENT, OPTIMALITY_GAP
from maintopt.solvers.verify.check import Checked, check_attempt, verified
from maintopt.solvers.verify.polish import polish_point
from maintopt.solvers.verify.ranges import is_void
from maintopt.solvers.verify.zero import off_zero

_USUAL_SECONDS = 60.0
_PROVERS = {"scip": "pyscipopt", "maingo": "maingopy"}
# Each closes in a second some gaps that the other never does, so they take turns.
_SHARES_OF_TIME_LEFT = (0.1, 0.6, 1.0)


def installed_provers(job: Job) -> list[Solver]:
    if is_linear(job.problem, job.parameters):
        return [find_solver("highs")]
    provers = [find_solver(name) for name, module in _PROVERS.items() if find_spec(module)]
    if not provers:
        raise MissingError(f"a proof needs a global solver. {find_solver('scip').install}")
    return provers


def certified(
    solver: Solver, job: Job, answer: Checked, provers: list[Solver]
) -> tuple[Checked, Certificate]:
    """The answer, or a better one that a prover finds, and the best that was proved of it."""
    if reason := _nothing_to_prove(job, answer):
        return answer, Certificate(False, reason)
    attempts = [(solver, answer.attempt)] if solver.abilities.search == "proof" else []
    if attempts and (answer.attempt.prover or is_linear(job.problem, job.parameters)):
        provers = []
    end = job.deadline if job.deadline < math.inf else time.monotonic() + _USUAL_SECONDS
    turns = [*provers, provers[0]] if len(provers) > 1 else provers
    shares = _SHARES_OF_TIME_LEFT[-len(turns) :]
    finished = {prover.name for prover, attempt in attempts if attempt.stop != "timeout"}
    for prover, share in zip(turns, shares, strict=False):
        now = time.monotonic()
        if now > end or _best_of(job, answer, attempts).proved:
            break
        if prover.name not in finished:
            attempt = _prove(prover, job, answer, now + share * (end - now))
            attempts.append((prover, attempt))
            answer = _better_of(prover, job, answer, attempt)
            finished.update([] if attempt.stop == "timeout" else [prover.name])
    return answer, _best_of(job, answer, attempts)


def _nothing_to_prove(job: Job, answer: Checked) -> str:
    outcome = answer.outcome
    if outcome.search_bound[0]:
        return "Not proved: no optimum was found to prove."
    if not outcome.at_limit[0] and is_void(job.problem, job.parameters, outcome.points)[0]:
        return "Not proved: the model's formulas may not hold at the answer."
    if outcome.at_limit[0] and not job.problem.limit_competes:
        return (
            "Not proved: running to failure is the answer because the model has no minimum where "
            "it holds, which a bound cannot show."
        )
    return ""


def _prove(prover: Solver, job: Job, answer: Checked, deadline: float) -> Attempt:
    """The prover is not told the answer, so that it cannot merely agree with it."""
    point = off_zero(job.problem, job.parameters, answer.outcome.points)
    around = point if answer.outcome.objective[0] < math.inf else None
    try:
        return running.run(prover, replace(job, deadline=deadline, options={}, must_contain=around))
    except (UnsuitableError, MissingError) as error:
        return Attempt("failed", message=str(error))


def _better_of(prover: Solver, job: Job, answer: Checked, attempt: Attempt) -> Checked:
    ours = float(answer.outcome.objective[0])
    if not job.feasible_objective(attempt.point) < ours:
        return answer
    attempt = polish_point(job, attempt)
    theirs = float(verified(job, attempt).objective[0])
    if not (theirs < math.inf and ours - theirs > IMPROVEMENT * abs(theirs)):
        return answer
    note = f"{prover.name} found a better point than {answer.solver}."
    return check_attempt(prover, replace(job, options={}), replace(attempt, notes=(note,)))


def _best_of(job: Job, answer: Checked, attempts: list[tuple[Solver, Attempt]]) -> Certificate:
    drawn = [_drawn_from(prover, job, answer, attempt) for prover, attempt in attempts]
    if bounded := [each for each in drawn if each.proved or each.gap is not None]:
        return min(bounded, key=lambda each: each.gap or 0)
    reasons = " ".join(dict.fromkeys(each.message for each in drawn))
    return Certificate(False, f"Not proved. {reasons or 'No time was left.'}")


def _drawn_from(prover: Solver, job: Job, answer: Checked, attempt: Attempt) -> Certificate:
    who = attempt.prover or prover.name
    name, outcome, bound = spelled(who), answer.outcome, attempt.bound
    value, ranges = float(outcome.objective[0]), decision_ranges(job, attempt.ranges)
    where = ranges_in_words(ranges)
    if bound is None:
        return Certificate(False, f"{name} gave no bound: {attempt.message}")
    if value == math.inf:
        if bound == math.inf and outcome.status[0] == INFEASIBLE:
            message = f"No policy meets the constraints{where}, proved by {name}."
            return Certificate(True, message, who, ranges=ranges)
        return Certificate(False, f"{name} neither found a policy nor showed that there is none.")
    unit = gap_unit(job, value)
    if not outcome.at_limit[0]:
        if not covers(job, attempt.ranges, off_zero(job.problem, job.parameters, outcome.points)):
            return Certificate(False, f"The answer lies beyond the range that {name} searched.")
        if bound - value > BOUND_TOLERANCE * unit:
            return Certificate(False, f"{name}'s bound is wrong: the answer is better than it.")
    bound = min(bound, value)
    gap = (value - bound) / unit
    signed = job.problem.sense * bound + 0.0
    message = f"Within {100 * OPTIMALITY_GAP:g} % of the global optimum, proved by {name}{where}."
    if gap > OPTIMALITY_GAP:
        message = (
            f"Not proved: the gap is {100 * gap:,.3f} %. {name}'s bound is {signed:.6g}{where}."
        )
    return Certificate(gap <= OPTIMALITY_GAP, message, who, signed, gap, ranges)


def covers(job: Job, ranges: Ranges, point: Floats) -> bool:
    for variable, value in zip(job.problem.variables, point[:, 0].tolist(), strict=True):
        low, high = ranges.get(variable.name, (-math.inf, math.inf))
        if not low - 1e-12 * abs(low) <= value <= high + 1e-12 * abs(high):
            return False
    return True


def decision_ranges(job: Job, ranges: Ranges) -> Ranges:
    problem = job.problem
    shown = {node for each in problem.quantities if each.decision for node in each.nodes}
    return {
        v.name: ranges[v.name] for v in problem.variables if v.node in shown and v.name in ranges
    }


def ranges_in_words(ranges: Ranges) -> str:
    """The members of an indexed decision are named together, by the range that all of them had."""
    common: Ranges = {}
    for member, (low, high) in ranges.items():
        least, most = common.get(name := member.partition("[")[0], (low, high))
        common[name] = max(least, low), min(most, high)
    phrases = [
        f"{name} from {low:.4g} to {high:.4g}" if low < high else f"{name} at {low:.6g}"
        for name, (low, high) in common.items()
        if low <= high and math.isfinite(min(abs(low), abs(high)))
    ]
    return f" for {' and '.join(phrases)}" if phrases else ""
