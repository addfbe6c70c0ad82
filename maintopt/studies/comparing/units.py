"""Finds a model's units of time and money from how its equations respond to its parameters."""

import math
from collections.abc import Callable

import numpy as np

from maintopt.solvers.algebra.evaluation import evaluate
from maintopt.solvers.algebra.operations import Floats
from maintopt.solvers.interface import Job
from maintopt.solvers.minlp.instance import Instance
from maintopt.studies.comparing.knobs import Knob

_STEP = 1e-4
_FLAT = 1e-5


def changes_of_unit(knobs: list[Knob], job_at: Callable[[Floats], Job | None]) -> Floats:
    """Rows of exponents e, one for each knob, such that multiplying each by k**e is a new unit.

    In a new unit, the objective and each constraint are only multiplied by a constant, once the
    variables are. That is linear in e, at every point.
    """
    centre = np.array([knob.value for knob in knobs])
    free = [at for at, k in enumerate(knobs) if k.value and not (k.exponent or k.high < math.inf)]
    if not free or (first := job_at(centre)) is None:
        return np.zeros((0, len(knobs)))
    instance = Instance(first.problem, first.parameters)
    starts = [min(e.high, e.start + 3) if e.integer else e.start for e in instance.ranges]
    middle = instance.points(np.nan_to_num(starts).reshape(-1, 1))
    moving = [each.index for each in instance.ranges if not each.integer]
    unknowns, random = len(free) + len(moving), np.random.default_rng(0)

    def logarithms(job: Job | None, points: Floats) -> Floats:
        if job is None or len(job.problem.sides) != len(first.problem.sides):
            return np.full((1 + len(first.problem.sides), points.shape[1]), np.nan)
        functions = [job.problem.objective, *(side.excess for side in job.problem.sides)]
        table: Floats = np.log(np.abs(evaluate(job.problem, functions, job.parameters, points)))
        return table

    def slopes_somewhere() -> Floats:
        """By function, point and unknown."""
        values, points = centre.copy(), np.repeat(middle, len(moving) + 2, axis=1)
        values[free] *= np.exp(random.uniform(-0.5, 0.5, len(free)))
        points[moving] *= np.exp(random.uniform(-0.5, 0.5, points[moving].shape))
        job = job_at(values)
        ends = [[logarithms(job_at(v), points) for v in _around(values, at)] for at in free]
        ends += [[logarithms(job, moved) for moved in _around(points, at)] for at in moving]
        return np.stack([(above - below) / (2 * _STEP) for below, above in ends], axis=-1)

    with np.errstate(all="ignore"):
        slopes = np.concatenate([slopes_somewhere() for _ in range(len(free) + 2)], axis=1)
        # Each function may change by a constant of its own.
        slopes = np.diff(slopes, axis=1).reshape(-1, unknowns)
    slopes = slopes[np.isfinite(slopes).all(axis=1)]
    slopes /= np.maximum(np.linalg.norm(slopes, axis=1, keepdims=True), 1)
    squares, directions = np.linalg.eigh(slopes.T @ slopes)
    flat = directions[: len(free), squares < _FLAT**2].T
    exponents = np.zeros((len(flat), len(knobs)))
    exponents[:, free] = flat
    return exponents


def _around(array: Floats, row: int) -> tuple[Floats, Floats]:
    below, above = array.copy(), array.copy()
    below[row] *= math.exp(-_STEP)
    above[row] *= math.exp(_STEP)
    return below, above
