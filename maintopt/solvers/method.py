"""Chooses a method from a model's structure, where no solver is named."""

from collections.abc import Callable

from maintopt.solvers import decomposition, portfolio
from maintopt.solvers.interface import Job, Solver
from maintopt.solvers.linear.program import is_linear, program_of
from maintopt.solvers.linear.scaling import is_ill_scaled
from maintopt.solvers.registry import find_solver
from maintopt.solvers.running import can_enumerate, suits_grid


def _linear(job: Job) -> Solver | None:
    if not is_linear(job.problem, job.parameters):
        return None
    # Enumeration has no tolerances to be misled by.
    if is_ill_scaled(program_of(job.problem, job.parameters)) and suits_grid(job):
        return None
    return find_solver("highs")


def _decomposed(job: Job) -> Solver | None:
    if decomposition.why_not_decomposable(job):
        return None
    # Shared constraints may need much branching, so a few cases are enumerated instead.
    few = decomposition.has_shared_rows(job) and can_enumerate(job)
    return None if few else decomposition.SOLVER


def _enumerated(job: Job) -> Solver | None:
    return find_solver("ipopt") if can_enumerate(job) else None


def _branched(job: Job) -> Solver | None:
    if not (solvers := portfolio.suitable(job)):
        return None
    # Options are one solver's own.
    return solvers[0] if job.options else portfolio.SOLVER


# Each gives a solver if the model has its structure. The first that does is taken.
ROUTES: tuple[Callable[[Job], Solver | None], ...] = (_linear, _decomposed, _enumerated, _branched)


def choose_method(job: Job) -> Solver:
    """IPOPT, if no route takes the model: its refusal says what is wrong."""
    return next(filter(None, (route(job) for route in ROUTES)), None) or find_solver("ipopt")
