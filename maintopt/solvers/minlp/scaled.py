"""An instance as a well-scaled MINLP, which can be written in any solver's own expressions."""

import math
import operator
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any, TypeAlias

import numpy as np

from maintopt.solvers.algebra.evaluation import evaluate, relative_violation
from maintopt.solvers.algebra.factoring import Factoring
from maintopt.solvers.algebra.graph import CONTINUOUS, Graph, Node
from maintopt.solvers.algebra.operations import Floats
from maintopt.solvers.algebra.scaling import SAFE_POWER, is_scale
from maintopt.solvers.interface import Job
from maintopt.solvers.linear import program
from maintopt.solvers.linear.driver import linear_gap_unit
from maintopt.solvers.minlp.bounds import Instance, Range
from maintopt.solvers.tolerances import FEASIBILITY

Operations: TypeAlias = Mapping[str, Callable[..., Any]]

# An objective below this share of its usual size counts as 0.
NEARLY_ZERO = 1e-7
_SAMPLES = 256


@dataclass(frozen=True)
class Column:
    """A solver's variable: the model's own, or the logarithm of that over its `unit`."""

    name: str
    node: Node
    integer: bool
    low: float
    high: float
    start: float
    unit: float | None = None


@dataclass(frozen=True)
class Row:
    """A scaled constraint: `node` is at most 0, or is 0 if `equality`."""

    name: str
    node: Node
    equality: bool
    linear: bool


class Minlp:
    """A scaled MINLP over `columns`, whose `objective` is the problem's divided by `scale`.

    It is `void` if a constraint fails whatever the columns are.
    """

    def __init__(self, instance: Instance, ranges: list[Range], scale: float | None = None) -> None:
        self.instance, self.ranges = instance, ranges
        self.columns: list[Column] = []
        self.rows: list[Row] = []
        self.void = any(each.low > each.high for each in ranges)
        if self.void:
            return
        usual, *scales = map(_typical, _sampled_scales(instance, ranges))
        self.scale = scale or usual
        # Powers that are harmless together can overflow apart.
        if not self._write(scales, split_powers=True):
            self._write(scales, split_powers=False)

    @property
    def outputs(self) -> list[Node]:
        return [self.objective, *(row.node for row in self.rows)]

    @property
    def finite(self) -> bool:
        numbers = self.graph.constants
        return all(math.isfinite(numbers.get(n, 0)) for n in self.graph.below(self.outputs))

    def written(
        self, variables: Sequence[Any], operations: Operations, amend: Callable[[Node, Any], Any]
    ) -> list[Any]:
        """The objective and each row in a solver's `variables`. `amend` may replace any term."""
        graph = self.graph
        terms: dict[Node, Any] = dict(graph.constants)
        terms.update(zip((column.node for column in self.columns), variables, strict=True))
        for node in graph.below(self.outputs):
            if node not in terms:
                term = operations[graph.ops[node]](*(terms[each] for each in graph.args[node]))
                terms[node] = amend(node, term)
        return [terms[node] for node in self.outputs]

    def point(self, solution: Sequence[float]) -> Floats:
        """The problem's variables, from a value for each column."""
        given, values = iter(zip(self.columns, solution, strict=True)), []
        for each in self.ranges:
            value = each.low
            if each.low < each.high:
                column, value = next(given)
                if column.integer:
                    # A value that is really fractional stays so, for the check to find.
                    value = float(np.rint(value)) if abs(value - np.rint(value)) < 1e-5 else value
                elif not column.low < value < column.high and not math.isnan(value):
                    value = each.low if value <= column.low else each.high
                elif column.unit:
                    value = column.unit * math.exp(value)
            values.append(value)
        return self.instance.points(np.array(values, dtype=float).reshape(-1, 1))

    def _write(self, scales: list[float], split_powers: bool) -> bool:
        problem = self.instance.problem
        graph, nodes = self.instance.graph(self.ranges)
        factoring = Factoring(graph, CONTINUOUS, split_powers=split_powers)
        self.graph, self.columns, self.rows = graph, [], []
        for each in (each for each in self.ranges if each.low < each.high):
            leaf, ends = (
                nodes[problem.variables[each.index].node],
                (each.low, each.high, each.start),
            )
            if unit := each.start if each.positive and not each.integer else None:
                variable, leaf = leaf, graph.leaf(CONTINUOUS)
                factoring.substitute_exponential(variable, graph.constant(unit), leaf)
                ends = (math.log(each.low / unit), math.log(each.high / unit), 0.0)
            self.columns.append(Column(each.name, leaf, each.integer, *ends, unit))

        def scaled(node: Node, size: float) -> Node:
            (form,) = factoring.forms([graph.apply("div", nodes[node], graph.constant(size))])
            return factoring.join(form)

        self.objective = scaled(problem.objective, self.scale)
        for row, size in zip(self.instance.rows, scales, strict=True):
            equality = row.sign == 0
            if (residual := graph.constants.get(nodes[row.residual])) is not None:
                self.void |= bool(
                    relative_violation(np.array(residual), np.array(size), equality) > FEASIBILITY
                )
                continue
            whole = not graph.depends[nodes[row.residual]] & CONTINUOUS
            node = scaled(row.residual, min(size, 1.0) if whole else size)
            name = problem.constraints[row.constraint].name
            self.rows.append(Row(name, node, equality, is_linear(graph, node)))
        powers = (abs(graph.constants.get(node, 1.0)) for node in factoring.powers)
        return all(1 / SAFE_POWER < power < SAFE_POWER for power in powers)


def is_linear(graph: Graph, root: Node) -> bool:
    for node in graph.below([root]):
        op, fixed = graph.ops[node], [argument in graph.constants for argument in graph.args[node]]
        scales = (op == "mul" and any(fixed)) or (op == "div" and fixed[1])
        if not (scales or op in ("leaf", "constant", "add", "neg")):
            return False
    return True


def _typical(scales: Floats) -> float:
    """On the small side, where an optimum is."""
    return float(np.quantile(scales, 0.05))


def _sampled_scales(instance: Instance, ranges: list[Range]) -> list[Floats]:
    """How large the objective and each row are at seeded points."""
    shares = np.random.default_rng(0).random((len(ranges), _SAMPLES))
    # On the diagonal, like variables take like values.
    shares[:, ::2] = shares[:1, ::2]
    values = np.empty_like(shares)
    for row, each in enumerate(ranges):
        reach = 10 * max(1.0, abs(each.start))
        low = each.low if math.isfinite(each.low) else each.start - reach
        high = each.high if math.isfinite(each.high) else each.start + reach
        if each.integer:
            values[row] = np.floor(low + shares[row] * (high + 1 - low))
        elif each.positive:
            values[row] = low * (high / low) ** shares[row]
        else:
            values[row] = low + shares[row] * (high - low)
    nodes = [
        instance.problem.objective,
        *(constraint_row.scale for constraint_row in instance.rows),
    ]
    table = np.abs(evaluate(instance.problem, nodes, instance.parameters, instance.points(values)))
    usable = [row[is_scale(row)] for row in table]
    return [row if len(row) else np.ones(1) for row in usable]


def gap_unit(job: Job, objective: float) -> float:
    """What a gap is a share of: the objective, or its usual size where it is as good as 0."""
    if program.is_linear(job.problem, job.parameters):
        return linear_gap_unit(job, objective)
    instance = Instance(job.problem, job.parameters)
    if any(each.low > each.high for each in instance.ranges):
        return abs(objective) or 1.0
    scales = _sampled_scales(instance, instance.ranges)[0]
    return abs(objective) if abs(objective) > NEARLY_ZERO * scales.min() else _typical(scales)


def arithmetic(**functions: Callable[..., Any]) -> Operations:
    """A graph's operations for any type with Python's operators, given its named functions.

    `exp`, `log` and `abs` must be among them. What else is missing is made from those.
    """
    exp, log, absolute = functions["exp"], functions["log"], functions["abs"]
    power: Callable[..., Any] = functions.get("pow", operator.pow)
    return {
        "add": lambda *terms: reduce(operator.add, terms),
        "neg": operator.neg,
        "mul": operator.mul,
        "div": operator.truediv,
        "expm1": lambda x: exp(x) - 1,
        "log1p": lambda x: log(1 + x),
        "log10": lambda x: log(x) / math.log(10),
        "sqrt": lambda x: power(x, 0.5),
        "sinh": lambda x: (exp(x) - exp(-x)) / 2,
        "cosh": lambda x: (exp(x) + exp(-x)) / 2,
        "tanh": lambda x: 1 - 2 / (exp(2 * x) + 1),
        "asinh": lambda x: log(x + power(power(x, 2.0) + 1, 0.5)),
        "acosh": lambda x: log(x + power(power(x, 2.0) - 1, 0.5)),
        "atanh": lambda x: (log(1 + x) - log(1 - x)) / 2,
        "min": lambda x, y: (x + y - absolute(x - y)) / 2,
        "max": lambda x, y: (x + y + absolute(x - y)) / 2,
        "polynomial": lambda z, *terms: reduce(lambda total, c: total * z + c, terms[::-1]),
        **functions,
        "pow": lambda base, exponent: (
            power(base, exponent)
            if isinstance(exponent, float)
            else exp(exponent * (math.log(base) if isinstance(base, float) else log(base)))
        ),
    }
