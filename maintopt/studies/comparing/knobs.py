"""Which of a model's parameters a test bed can turn, and how, as read from the model itself."""

import math
from dataclasses import dataclass

import numpy as np

from maintopt.solvers.algebra.evaluation import evaluate, parameters_in_use
from maintopt.solvers.algebra.graph import CONTINUOUS
from maintopt.solvers.algebra.operations import Floats
from maintopt.solvers.algebra.problem import Problem
from maintopt.solvers.minlp.instance import Instance

_STEP = 1e-4
_FLAT = 1e-5


@dataclass(frozen=True)
class Knob:
    """The parameter in `row`, which is required to lie from `low` to `high`."""

    name: str
    row: int
    low: float
    high: float
    exponent: bool
    may_be_zero: bool

    def turned(self, value: float, factor: float) -> float:
        """Between two bounds it is the odds that are multiplied, so that 0.99 may become 0.999."""
        low = self.low if math.isfinite(self.low) else 0.0
        if not math.isfinite(self.high):
            return low + (value - low) * factor
        below, above = abs(value - low) * factor, self.high - value
        return low + (self.high - low) * below / (below + above) if value > low else value


def knobs_of(problem: Problem, names: list[str]) -> list[Knob]:
    """Those of `names` that bear on the model and need not be whole."""
    graph, used = problem.graph, set(parameters_in_use(problem))
    rules = [(graph.ops[node], graph.args[node]) for _, node in problem.requirements]
    whole = {args[1] for op, args in rules if op == "eq"}
    powers = [args for op, args in zip(graph.ops, graph.args, strict=True) if op == "pow"]
    exponents = set(graph.below(up for base, up in powers if graph.depends[base] & CONTINUOUS))
    knobs = []
    for row, (name, leaf) in enumerate(problem.parameters.items()):
        if name in names and row in used and leaf not in whole:
            pairs = [args for op, args in rules if op in ("le", "lt")]
            lows = [graph.constants.get(a, -math.inf) for a, b in pairs if b == leaf]
            highs = [graph.constants.get(b, math.inf) for a, b in pairs if a == leaf]
            ends = max(lows, default=-math.inf), min(highs, default=math.inf)
            may_be_zero = ("le", (graph.zero, leaf)) in rules
            knobs.append(Knob(name, row, *ends, leaf in exponents, may_be_zero))
    return knobs


def changes_of_unit(problem: Problem, parameters: Floats, knobs: list[Knob]) -> Floats:
    """Rows of exponents e, one for each knob, such that multiplying each by k**e is a new unit.

    In a new unit of time or money, the objective and each constraint are only multiplied by a
    constant, once the variables are. That is linear in e, at every point.
    """
    free = [k for k in knobs if parameters[k.row, 0] and not (k.exponent or k.high < math.inf)]
    instance = Instance(problem, parameters)
    moving = [k.row for k in free]
    moving += [len(parameters) + each.index for each in instance.ranges if not each.integer]
    random, count = np.random.default_rng(0), len(moving) + 8
    starts = np.array(
        [[min(e.high, e.start + 3) if e.integer else e.start] for e in instance.ranges]
    )
    points = instance.points(np.nan_to_num(starts).reshape(-1, 1))
    inputs = np.repeat(np.vstack([parameters, points]), count, axis=1)
    inputs[moving] *= np.exp(random.uniform(-0.5, 0.5, (len(moving), count)))
    functions = [problem.objective, *(side.excess for side in problem.sides)]

    def logarithms(row: int, step: float) -> Floats:
        moved = inputs.copy()
        moved[row] *= math.exp(step)
        table = evaluate(problem, functions, moved[: len(parameters)], moved[len(parameters) :])
        logarithm: Floats = np.log(np.abs(table))
        return logarithm

    if not free:
        return np.zeros((0, len(knobs)))
    with np.errstate(all="ignore"):
        slopes = np.stack([logarithms(r, _STEP) - logarithms(r, -_STEP) for r in moving], axis=-1)
        # Each function may change by a constant of its own.
        slopes = (slopes - slopes[:, :1]).reshape(-1, len(moving)) / (2 * _STEP)
    slopes = slopes[np.isfinite(slopes).all(axis=1)]
    slopes /= np.maximum(np.linalg.norm(slopes, axis=1, keepdims=True), 1)
    squares, directions = np.linalg.eigh(slopes.T @ slopes)
    flat = directions[: len(free), squares < _FLAT**2].T
    exponents = np.zeros((len(flat), len(knobs)))
    exponents[:, [knobs.index(knob) for knob in free]] = flat
    return exponents
