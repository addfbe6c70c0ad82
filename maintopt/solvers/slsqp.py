"""SciPy's SLSQP with exact first derivatives, on each integer case."""

from typing import Any

import numpy as np
from scipy.optimize import Bounds, minimize

from maintopt.solvers.algebra.operations import Flags, Floats
from maintopt.solvers.enumeration import enumerate_cases, restart_at
from maintopt.solvers.interface import OUT_OF_TIME, Solver, Termination
from maintopt.solvers.nlp.local import LocalSolve
from maintopt.solvers.nlp.scipy_adapter import jacobian, scipy_call, scipy_version

OPTIONS: dict[str, object] = {"ftol": 1e-13, "maxiter": 300}
_INCOMPATIBLE = 4


class _OverdueError(Exception):
    """Carries the last iterate out of SLSQP, which heeds `StopIteration` only from SciPy 1.17."""


def _minimise(local: LocalSolve) -> tuple[Floats, Termination, str]:
    problem, job = local.problem, local.job

    def constraint(kind: str, rows: Flags) -> dict[str, Any]:
        return {
            "type": kind,
            "fun": lambda y: -problem.constraints(y)[rows],
            "jac": lambda y: -jacobian(local, y)[rows],
        }

    def stop_when_overdue(y: Floats) -> None:
        if job.overdue:
            raise _OverdueError(y)

    kinds = {"eq": problem.equalities, "ineq": ~problem.equalities}
    with scipy_call("slsqp", job):
        try:
            result = minimize(
                problem.objective,
                np.clip(local.start, local.low, local.high),
                method="SLSQP",
                jac=problem.gradient,
                bounds=Bounds(local.low, local.high),
                constraints=[constraint(kind, rows) for kind, rows in kinds.items() if rows.any()],
                callback=stop_when_overdue,
                options={**OPTIONS, "disp": job.log, **job.options},
            )
        except _OverdueError as stop:
            return stop.args[0], "failed", OUT_OF_TIME
    if result.success:
        return result.x, "optimal", result.message
    return (
        result.x,
        "infeasible" if result.get("status") == _INCOMPATIBLE else "failed",
        result.message,
    )


SOLVER = Solver(
    "slsqp",
    "sequential quadratic programming with exact gradients, on each integer case",
    run=lambda job: enumerate_cases(_minimise, job),
    restart=lambda job, point: restart_at(_minimise, job, point),
    options=("ftol", "maxiter"),
    load=scipy_version,
    trusted=True,
)
