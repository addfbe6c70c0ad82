"""A problem with its parameters' values written in, and the range given to each variable."""

import math
from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np

from maintopt.solvers.algebra.evaluation import evaluate
from maintopt.solvers.algebra.factoring import Factoring
from maintopt.solvers.algebra.graph import CONTINUOUS, INTEGER, Graph, Node
from maintopt.solvers.algebra.operations import Floats
from maintopt.solvers.algebra.problem import ConstraintRow, Problem, variables_in_use
from maintopt.solvers.algebra.scaling import search_bounds
from maintopt.solvers.search.cases import TooManyCasesError, integer_cases

VARYING = INTEGER | CONTINUOUS


@dataclass(frozen=True)
class Range:
    """The bounds within which the variable at `index` is searched.

    Those ends may be the product's own choice, and can then be moved out to `lower` and `upper`.
    """

    index: int
    name: str
    integer: bool
    positive: bool
    initial: float = field(compare=False)
    low: float = -math.inf
    high: float = math.inf
    lower: float = -math.inf
    upper: float = math.inf

    @property
    def start(self) -> float:
        if self.positive and not self.integer:
            return min(max(math.sqrt(self.low) * math.sqrt(self.high), self.low), self.high)
        middle = (self.low + self.high) / 2
        wanted = next(value for value in (self.initial, middle, 0.0) if math.isfinite(value))
        return min(max(round(wanted) if self.integer else wanted, self.low), self.high)

    def widened(self, down: bool = True, up: bool = True) -> "Range":
        low, high = self.lower if down else self.low, self.upper if up else self.high
        return replace(self, low=low, high=high)

    def held(self, value: float) -> "Range":
        return replace(self, low=value, high=value, lower=value, upper=value)

    def covering(self, value: float) -> "Range":
        """The same, with room on both sides of `value`."""
        if not (self.positive and math.isfinite(value)):
            return self
        low, high = max(self.lower, value / 2), min(self.upper, value * 2)
        return replace(self, low=min(self.low, low), high=max(self.high, high))


class Instance:
    """An instance whose single-variable constraints have become `ranges`. `rows` are the rest."""

    def __init__(self, problem: Problem, parameters: Floats) -> None:
        self.problem, self.parameters = problem, parameters
        source = problem.graph
        self._used = sorted(index for kind in variables_in_use(problem) for index in kind)
        roots = [problem.objective]
        roots += [n for s in problem.rows for n in (s.residual, s.scale, s.body, s.bound)]
        self._varying = [node for node in source.below(roots) if source.depends[node] & VARYING]
        needed = {*roots, *(argument for node in self._varying for argument in source.args[node])}
        for variable in problem.variables:
            needed.update((variable.low, variable.high))
            if variable.search_range:
                needed.update((variable.search_range.low, variable.search_range.high))
        steady = sorted(needed.difference(self._varying))
        values = evaluate(problem, steady, parameters)[:, 0].tolist()
        self._values = dict(zip(steady, values, strict=True))
        self.rows: list[ConstraintRow] = []
        self.ranges = self._ranges()

    def graph(self, ranges: list[Range]) -> tuple[Graph, dict[Node, Node]]:
        """A graph of numbers and variables only, with its node for each of the problem's.

        A variable whose range is a single value is a number too.
        """
        source, graph = self.problem.graph, Graph()
        nodes = {node: graph.constant(value) for node, value in self._values.items()}
        for each in ranges:
            kind = INTEGER if each.integer else CONTINUOUS
            held = each.low == each.high
            node = self.problem.variables[each.index].node
            nodes[node] = graph.constant(each.low) if held else graph.leaf(kind)
        for node in self._varying:
            op, args = source.ops[node], [nodes[argument] for argument in source.args[node]]
            if op == "add":
                nodes[node] = graph.add(args)
            elif op != "leaf":
                nodes[node] = graph.apply("mul" if op == "indicator_mul" else op, *args)
        return graph, nodes

    def points(self, values: Floats) -> Floats:
        """Every variable of the problem, from a row of values for each range."""
        points = np.empty((len(self.problem.variables), values.shape[1]))
        for index, variable in enumerate(self.problem.variables):
            low, high = self._values[variable.low], self._values[variable.high]
            points[index] = min(max(np.nan_to_num(variable.initial), low), high)
            if variable.runs_to_infinity and self.problem.is_limit:
                points[index] = np.inf
        points[self._used] = values
        return points

    def _ranges(self) -> list[Range]:
        variables = self.problem.variables
        free = [
            Range(i, v.name, v.integer, bool(v.search_range), v.initial)
            for i, v in ((index, variables[index]) for index in self._used)
        ]
        graph, nodes = self.graph(free)
        limits = {nodes[variables[each.index].node]: [-math.inf, math.inf] for each in free}
        factoring = Factoring(graph, VARYING)
        for row in self.problem.rows:
            (form,) = factoring.forms([nodes[row.residual]])
            atoms = [atom for atom in form if atom != graph.one]
            slope = graph.constants[form[atoms[0]]] if len(atoms) == 1 else 0.0
            constant = graph.constants[form.get(graph.one, graph.zero)]
            if slope and atoms[0] in limits and math.isfinite(bound := -constant / slope + 0.0):
                ends = limits[atoms[0]]
                if slope < 0 or row.sign == 0:
                    ends[0] = max(ends[0], bound)
                if slope > 0 or row.sign == 0:
                    ends[1] = min(ends[1], bound)
            else:
                self.rows.append(row)
        with suppress(TooManyCasesError):
            # What the constraints imply together, such as that a cycle has a first period.
            cases = integer_cases(self.problem, self.parameters)
            for index, values in zip(variables_in_use(self.problem)[0], cases, strict=True):
                ends = limits[nodes[variables[index].node]]
                ends[0] = max(ends[0], float(values.min(initial=math.inf)))
                ends[1] = min(ends[1], float(values.max(initial=-math.inf)))
        return [self._within(e, *limits[nodes[variables[e.index].node]]) for e in free]

    def _within(self, free: Range, lower: float, upper: float) -> Range:
        """The same ends as the subproblems have, so that every solver gets the same room."""
        variable = self.problem.variables[free.index]
        if variable.integer:
            lower = float(np.ceil(max(lower, self._values[variable.low]) - 1e-9)) + 0.0
            upper = float(np.floor(min(upper, self._values[variable.high]) + 1e-9))
        elif 0 < lower - upper < 1e-14 * abs(upper):
            lower = upper
        low, high = lower, upper
        if (search_range := variable.search_range) and not variable.integer:
            least, most = self._values[search_range.low], self._values[search_range.high]
            lower, upper = map(float, search_bounds(search_range, least, most, lower, upper))
            low = max(min(least, upper * least / most), lower)
            high = most if low == least else low * most / least
            high = min(high, upper)
        return replace(free, low=low, high=high, lower=lower, upper=upper)
