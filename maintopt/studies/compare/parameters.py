"""Which parameters an instance generator can vary, with their bounds and units."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from maintopt.annotations import annotations_of
from maintopt.solvers.algebra.evaluation import evaluate, parameters_in_use
from maintopt.solvers.algebra.graph import CONTINUOUS
from maintopt.solvers.algebra.operations import Floats
from maintopt.solvers.algebra.problem import Problem
from maintopt.solvers.interface import Job
from maintopt.solvers.minlp.bounds import Instance
from maintopt.studies.model_source import ModelSource
from maintopt.studies.parametric_model import ParametricModel

_STEP = 1e-4
_FLAT = 1e-5


@dataclass(frozen=True)
class SampledParameter:
    """A parameter that is required to lie from `low` to `high`."""

    name: str
    value: float
    low: float
    high: float
    exponent: bool
    may_be_zero: bool

    def turned(self, factor: float) -> float:
        """Between two bounds it is the odds that are multiplied, so that 0.99 may become 0.999."""
        value, low = self.value, self.low if math.isfinite(self.low) else 0.0
        if not math.isfinite(self.high):
            return low + (value - low) * factor
        below, above = abs(value - low) * factor, self.high - value
        return low + (self.high - low) * below / (below + above) if value > low else value


def sampled_parameters(
    problem: Problem, parameters: Floats, names: list[str]
) -> list[SampledParameter]:
    """Those of `names` that bear on the model and need not be whole."""
    graph, used = problem.graph, set(parameters_in_use(problem))
    rules = [(graph.ops[node], graph.args[node]) for _, node in problem.requirements]
    whole = {args[1] for op, args in rules if op == "eq"}
    powers = [args for op, args in zip(graph.ops, graph.args, strict=True) if op == "pow"]
    exponents = set(graph.below(up for base, up in powers if graph.depends[base] & CONTINUOUS))
    varied = []
    for row, (name, leaf) in enumerate(problem.parameters.items()):
        if name in names and row in used and leaf not in whole:
            pairs = [args for op, args in rules if op in ("le", "lt")]
            lows = [graph.constants.get(a, -math.inf) for a, b in pairs if b == leaf]
            highs = [graph.constants.get(b, math.inf) for a, b in pairs if a == leaf]
            ends = max(lows, default=-math.inf), min(highs, default=math.inf)
            may_be_zero = ("le", (graph.zero, leaf)) in rules
            varied.append(
                SampledParameter(
                    name, float(parameters[row, 0]), *ends, leaf in exponents, may_be_zero
                )
            )
    return varied


def structural_parameters(
    source: ModelSource, parametric: ParametricModel
) -> list[SampledParameter]:
    """The parameters whose values a formulation writes into its equations, and not as Params."""
    declared = source.formulation._declared if source.formulation else {}
    numbers = {
        name: float(value)
        for name, value in annotations_of(parametric.model).parameters.items()
        if name in declared and not (declared[name].whole or declared[name].structural)
        if isinstance(value, int | float) and not isinstance(value, bool)
    }
    parametric.find_structural(source, {}, numbers)
    varied = []
    for name in parametric.structural:
        bounds = declared[name].bounds
        low = bounds.get("gt", bounds.get("ge", -math.inf))
        high = bounds.get("lt", bounds.get("le", math.inf))
        varied.append(
            SampledParameter(name, numbers[name], low, high, False, bounds.get("ge") == 0)
        )
    return varied


def changes_of_unit(
    varied: list[SampledParameter], job_at: Callable[[Floats], Job | None]
) -> Floats:
    """Rows of exponents e, one for each parameter, such that multiplying each by k**e is a new
    unit.

    In a new unit, the objective and each constraint are only multiplied by a constant, once the
    variables are. That is linear in e, at every point.
    """
    centre = np.array([parameter.value for parameter in varied])
    free = [at for at, k in enumerate(varied) if k.value and not (k.exponent or k.high < math.inf)]
    if not free or (first := job_at(centre)) is None:
        return np.zeros((0, len(varied)))
    instance = Instance(first.problem, first.parameters)
    starts = [min(e.high, e.start + 3) if e.integer else e.start for e in instance.ranges]
    middle = instance.points(np.nan_to_num(starts).reshape(-1, 1))
    moving = [each.index for each in instance.ranges if not each.integer]
    unknowns, random = len(free) + len(moving), np.random.default_rng(0)

    def logarithms(job: Job | None, points: Floats) -> Floats:
        if job is None or len(job.problem.rows) != len(first.problem.rows):
            return np.full((1 + len(first.problem.rows), points.shape[1]), np.nan)
        functions = [job.problem.objective, *(row.residual for row in job.problem.rows)]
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
    exponents = np.zeros((len(flat), len(varied)))
    exponents[:, free] = flat
    return exponents


def _around(array: Floats, row: int) -> tuple[Floats, Floats]:
    below, above = array.copy(), array.copy()
    below[row] *= math.exp(-_STEP)
    above[row] *= math.exp(_STEP)
    return below, above
