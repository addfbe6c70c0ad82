"""The exact method for integers that are independent once the continuous variables are held."""

import math
from dataclasses import replace

import numpy as np

from maintopt.solvers.algebra.problem import variables_in_use
from maintopt.solvers.blocks.bounding import BlockInstance, instance_of
from maintopt.solvers.blocks.polish import polish
from maintopt.solvers.blocks.search import branch_and_bound
from maintopt.solvers.interface import OUT_OF_TIME, Abilities, Attempt, Job, Ranges, Solver
from maintopt.solvers.tolerances import OPTIMALITY_GAP

_TOO_MANY = "The search gave up: its bounds close in too slowly on this model."


def why_not_decomposable(job: Job) -> str:
    """Nothing, if there are several independent blocks of integers that can all be listed."""
    if len(variables_in_use(job.problem)[0]) < 2:
        return "it has fewer than two integer variables"
    if isinstance(instance := instance_of(job.problem, job.parameters), str):
        return instance
    return "" if instance.structure.integer_blocks > 1 else "its integers depend on each other"


def has_shared_rows(job: Job) -> bool:
    instance = instance_of(job.problem, job.parameters)
    return not isinstance(instance, str) and instance.structure.shared > 0


def _run(job: Job) -> Attempt:
    instance = instance_of(job.problem, job.parameters)
    assert not isinstance(instance, str), instance
    best = branch_and_bound(instance, job.deadline)
    cause = OUT_OF_TIME if best.timed_out else _TOO_MANY
    ended = Attempt("failed", None, cause, best.bound if best.bound > -math.inf else None)
    ended = replace(ended, ranges=_ranges(instance), stop="timeout" if best.timed_out else "")
    if best.objective == math.inf:
        return replace(ended, claim="infeasible", message="") if best.bound == math.inf else ended
    gap = (best.objective - best.bound) / (best.unit or 1.0)
    if len(best.continuous) == 1 and (instance.low <= best.continuous).all():
        polish(instance, best)
    point = instance.point(best.continuous, best.assignments)
    attempt = replace(ended, claim="optimal", point=point, objective=best.objective, message="")
    return attempt if gap <= OPTIMALITY_GAP else replace(attempt, claim="feasible", message=cause)


def _ranges(instance: BlockInstance) -> Ranges:
    """The bound holds for all assignments, so only the continuous variables have a range."""
    names = [instance.problem.variables[at].name for at in instance.structure.continuous]
    ends = np.array([np.where(instance.may_be_zero, 0, instance.low), instance.high]).T.tolist()
    return {name: (low, high) for name, (low, high) in zip(names, ends, strict=True)}


SOLVER = Solver(
    "decomposition",
    "interval branch and bound, with independent integers minimised one by one",
    run=_run,
    abilities=Abilities("branched", "proof"),
    trusted=True,
    exact=True,
    obstacle=why_not_decomposable,
)
