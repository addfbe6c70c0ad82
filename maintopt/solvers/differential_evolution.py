"""SciPy's differential evolution, over the integer case and the continuous decisions at once."""

import time
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.optimize import NonlinearConstraint, differential_evolution

from maintopt.solvers.algebra.evaluation import relative_violation
from maintopt.solvers.algebra.operations import Floats
from maintopt.solvers.interface import OUT_OF_TIME, Abilities, Attempt, Job, Solver, Termination
from maintopt.solvers.nlp.scipy_adapter import scipy_call, scipy_version
from maintopt.solvers.search.grid_points import spread
from maintopt.solvers.search.subproblems import Subproblems

# Greedier strategies settle on a neighbour of the best integer case.
OPTIONS: dict[str, Any] = {"strategy": "rand1bin", "tol": 1e-9, "maxiter": 1000, "rng": 0}
_OTHER_OPTIONS = ("popsize", "mutation", "recombination", "atol", "init")
_LEAST_POPULATION = 60
_WORST = 1e100


def _decoded(nlps: Subproblems, genes: Floats) -> tuple[Subproblems, Floats]:
    """A member's first gene is its subproblem. The others are shares of that subproblem's axes."""
    genes = genes.reshape(len(genes), -1)
    chosen = nlps.take(np.minimum(genes[0].astype(np.intp), len(nlps) - 1))
    coordinates = np.empty_like(chosen.low)
    for axis, shares in enumerate(genes[1:]):
        coordinates[axis] = spread(chosen, axis, shares)
    return chosen, np.clip(coordinates, chosen.low, chosen.high)


def _evolve(job: Job) -> Attempt:
    nlps, kernel = job.subproblems, job.subproblems.kernel

    def table(genes: Floats, *nodes: int) -> Floats:
        chosen, at = _decoded(nlps, genes)
        values: Floats = kernel.program(*nodes).table([*chosen.coefficients, *at], (len(chosen),))
        return values

    def objective(genes: Floats) -> Floats:
        (values,) = table(genes, kernel.objective)
        return np.where(np.isfinite(values), np.clip(values, -_WORST, _WORST), np.inf)

    def breaches(genes: Floats) -> Floats:
        residual, size = np.split(table(genes, *kernel.residuals, *kernel.scales), 2)
        shares = np.minimum(relative_violation(residual, size, False), _WORST)
        return shares if genes.ndim > 1 else shares[:, 0]

    popsize = max(10, _LEAST_POPULATION // (len(kernel.axes) + 1))
    with scipy_call("differential-evolution", job):
        result = differential_evolution(
            objective,
            [(0, len(nlps))] + [(0, 1)] * len(kernel.axes),
            constraints=NonlinearConstraint(breaches, -np.inf, 0) if kernel.is_equality else (),
            callback=lambda *_, **__: job.overdue,
            vectorized=True,
            updating="deferred",
            polish=False,
            disp=job.log,
            **{**OPTIONS, "popsize": popsize, **job.options},
        )
    subproblem, at = _decoded(nlps, result.x)
    attempt = Attempt("failed", None, "No member of the population met the constraints.")
    if subproblem.feasible_objective(at)[0] < np.inf:
        claim: Termination = "optimal" if result.success else "feasible"
        point = subproblem.points(at, job.parameters)
        attempt = Attempt(claim, point, result.message, objective=float(result.fun))
    return replace(attempt, message=OUT_OF_TIME, stop="timeout") if job.overdue else attempt


def _run(job: Job) -> Attempt:
    started = time.perf_counter()
    if not len(job.subproblems):
        return Attempt("infeasible")
    built = time.perf_counter() - started
    return replace(_evolve(job), build_seconds=built)


SOLVER = Solver(
    "differential-evolution",
    "a seeded population search that needs no derivatives",
    run=_run,
    abilities=Abilities(search="global", equalities=False),
    options=(*OPTIONS, *_OTHER_OPTIONS),
    load=scipy_version,
    trusted=True,
)
