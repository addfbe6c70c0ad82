"""What the solvers from SciPy share."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
import scipy

from maintopt.errors import InputError
from maintopt.solvers.algebra.operations import Floats
from maintopt.solvers.interface import Job
from maintopt.solvers.nlp.local import LocalSolve


def jacobian(local: LocalSolve, y: Floats) -> Floats:
    problem = local.problem
    matrix = np.zeros((len(problem.equalities), len(y)))
    matrix[problem.jacobianstructure()] = problem.jacobian(y)
    return matrix


def hessian(local: LocalSolve, y: Floats, multipliers: Floats, objective_weight: float) -> Floats:
    problem, matrix = local.problem, np.zeros((len(y), len(y)))
    rows, columns = problem.hessianstructure()
    matrix[rows, columns] = matrix[columns, rows] = problem.hessian(
        y, multipliers, objective_weight
    )
    return matrix


@contextmanager
def scipy_call(solver: str, job: Job) -> Iterator[None]:
    """SciPy warns of what the check finds anyway, and raises where an option's value is wrong."""
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        try:
            yield
        except (TypeError, ValueError) as error:
            if not job.options or "infs or NaNs" in str(error):
                raise
            given = ", ".join(f"{name}={value}" for name, value in job.options.items())
            raise InputError(f"{solver} cannot use the options {given}: {error}") from None


def scipy_version() -> str:
    return f"SciPy {scipy.__version__}"
