"""Which of a model's parameters a test bed can turn, and how, as read from the model itself."""

import math
from dataclasses import dataclass

from maintopt.annotations import annotations_of
from maintopt.solvers.algebra.evaluation import parameters_in_use
from maintopt.solvers.algebra.graph import CONTINUOUS
from maintopt.solvers.algebra.operations import Floats
from maintopt.solvers.algebra.problem import Problem
from maintopt.studies.structures import Structure
from maintopt.studies.subject import Subject


@dataclass(frozen=True)
class Knob:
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


def knobs_of(problem: Problem, parameters: Floats, names: list[str]) -> list[Knob]:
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
            knobs.append(
                Knob(name, float(parameters[row, 0]), *ends, leaf in exponents, may_be_zero)
            )
    return knobs


def copied_knobs(subject: Subject, structure: Structure) -> list[Knob]:
    """The parameters whose values a formulation writes into its equations, and not as Params."""
    declared = subject.formulation._declared if subject.formulation else {}
    numbers = {
        name: float(value)
        for name, value in annotations_of(structure.model).parameters.items()
        if name in declared and not (declared[name].whole or declared[name].structural)
        if isinstance(value, int | float) and not isinstance(value, bool)
    }
    structure.find_shaping(subject, {}, numbers)
    knobs = []
    for name in structure.shaping:
        bounds = declared[name].bounds
        low = bounds.get("gt", bounds.get("ge", -math.inf))
        high = bounds.get("lt", bounds.get("le", math.inf))
        knobs.append(Knob(name, numbers[name], low, high, False, bounds.get("ge") == 0))
    return knobs
