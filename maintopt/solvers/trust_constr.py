"""SciPy's trust-constr with exact first and second derivatives, on each integer case."""

import numpy as np
from scipy.optimize import Bounds, NonlinearConstraint, minimize

from maintopt.solvers.algebra.operations import Floats
from maintopt.solvers.enumeration import enumerate_cases, restart_at
from maintopt.solvers.interface import Solver, Termination
from maintopt.solvers.nlp.local import LocalSolve
from maintopt.solvers.nlp.scipy_adapter import hessian, jacobian, scipy_call, scipy_version

# It stops on `gtol` whatever the barrier still is, so that must be out of reach.
OPTIONS: dict[str, object] = {
    "gtol": 1e-14,
    "xtol": 1e-9,
    "barrier_tol": 1e-9,
    "maxiter": 300,
    "initial_barrier_parameter": 1e-4,
    "initial_barrier_tolerance": 1e-4,
}
_OTHER_OPTIONS = ("initial_tr_radius", "initial_constr_penalty", "factorization_method")
_VIOLATED = 4


def _minimise(local: LocalSolve) -> tuple[Floats, Termination, str]:
    problem, job = local.problem, local.job
    none = np.zeros(len(problem.equalities))
    rows = NonlinearConstraint(
        problem.constraints,
        np.where(problem.equalities, 0.0, -np.inf),
        none,
        jac=lambda y: jacobian(local, y),
        hess=lambda y, multipliers: hessian(local, y, multipliers, 0.0),
    )
    with scipy_call("trust-constr", job):
        try:
            result = minimize(
                problem.objective,
                local.start,
                method="trust-constr",
                jac=problem.gradient,
                hess=lambda y: hessian(local, y, none, 1.0),
                bounds=Bounds(local.low, local.high),
                constraints=[rows] if len(none) else [],
                callback=lambda *_: job.overdue,
                options={**OPTIONS, "verbose": 2 * job.log, **job.options},
            )
        except ValueError as error:
            if "infs or NaNs" not in str(error):
                raise
            return local.start, "failed", "It stepped to where the model is undefined."
    if result.success:
        return result.x, "optimal", result.message
    return result.x, "infeasible" if result.status == _VIOLATED else "failed", result.message


SOLVER = Solver(
    "trust-constr",
    "a trust-region barrier method with exact Hessians, on each integer case",
    run=lambda job: enumerate_cases(_minimise, job),
    restart=lambda job, point: restart_at(_minimise, job, point),
    options=(*OPTIONS, *_OTHER_OPTIONS),
    load=scipy_version,
    trusted=True,
)
