"""Runs any solver: what it cannot take is refused, and what may hang or crash is kept apart."""

import math
from collections.abc import Mapping

from maintopt.errors import InputError, quote, unknown
from maintopt.solvers.algebra.problem import variables_in_use
from maintopt.solvers.interface import Attempt, Job, Solver, UnsuitableError
from maintopt.solvers.linear.program import obstacle
from maintopt.solvers.linear.structure import is_large_linear
from maintopt.solvers.minlp.bounds import VARYING, Instance
from maintopt.solvers.search.cases import TooManyCasesError
from maintopt.solvers.search.grid_search import MOST_AXES_COVERED

_QUICK_TO_COMPILE = 150
_IN_WORDS = dict.fromkeys(("if", "le", "lt", "eq"), "a condition")


def run(solver: Solver, job: Job) -> Attempt:
    check_options(solver, job.options)
    check_suits(solver, job)
    # An option can make any solver print, or write a file.
    if solver.trusted and not (job.options or job.log or may_overrun(solver, job)):
        return solver.run(job)
    from maintopt.solvers.isolation.parent import run_in_child

    return run_in_child(solver, job).attempt


def may_overrun(solver: Solver, job: Job) -> bool:
    """Compiling the derivatives of a large NLP cannot be stopped, except with its process."""
    if job.deadline == math.inf or solver.abilities.integers != "enumerated":
        return False
    many = len(job.problem.variables) > _QUICK_TO_COMPILE
    return many and len(variables_in_use(job.problem)[1]) > _QUICK_TO_COMPILE


def checked_limit(time_limit: object) -> float:
    if time_limit is None:
        return math.inf
    if (
        isinstance(time_limit, bool)
        or not isinstance(time_limit, int | float)
        or not time_limit > 0
    ):
        raise InputError(
            f"the time limit must be a number of seconds above 0, not {quote(time_limit)}"
        )
    return float(time_limit)


def checked_options(options: object) -> dict[str, object]:
    if options is None:
        return {}
    if not isinstance(options, Mapping) or not all(isinstance(name, str) for name in options):
        raise InputError(f"options must be a dict of names and values, not {quote(options)}")
    return dict(options)


def check_options(solver: Solver, options: Mapping[str, object]) -> None:
    for name in options if solver.options is not None else ():
        if not solver.options:
            raise InputError(f"{solver.name} takes no options, and was given {quote(name)}")
        if name not in solver.options:
            raise unknown(f"{solver.name} option", name, solver.options)


def check_suits(solver: Solver, job: Job) -> None:
    if reason := _obstacle(solver, job):
        raise UnsuitableError(f"{solver.name} cannot take this model: {reason}.")


def _obstacle(solver: Solver, job: Job) -> str:
    problem, able = job.problem, solver.abilities
    if solver.obstacle:
        return solver.obstacle(job)
    if not able.nonlinear:
        return obstacle(problem, job.parameters)
    if able.lacks and obstacle(problem, job.parameters):
        graph = problem.graph
        places = {"the objective": problem.objective}
        places |= {problem.constraints[row.constraint].name: row.residual for row in problem.rows}
        for place, root in places.items():
            for node in graph.below([root]):
                if (op := graph.ops[node]) in able.lacks and graph.depends[node] & VARYING:
                    return f"{place} applies {_IN_WORDS.get(op, op)} to a variable"
    if not able.unbounded_variables:
        for each in Instance(problem, job.parameters).ranges:
            if each.high - each.low == math.inf:
                return f"it needs a lower and an upper bound on {each.name}"
    if not able.equalities and any(job.subproblems.kernel.is_equality):
        return "its random points would never meet an equality constraint"
    return ""


def can_enumerate(job: Job) -> bool:
    try:
        len(job.subproblems)
    except TooManyCasesError:
        return False
    return True


def suits_grid(job: Job) -> bool:
    """Whether a linear model is so small that it is checked as a nonlinear one would be."""
    if is_large_linear(job.problem):
        return False
    return len(variables_in_use(job.problem)[1]) <= MOST_AXES_COVERED and can_enumerate(job)
