"""Partial evaluation: what is computed once for a subproblem, and what a search repeats."""

from dataclasses import dataclass
from typing import Any

from maintopt.solvers.algebra.evaluator import Evaluator
from maintopt.solvers.algebra.factoring import Factoring
from maintopt.solvers.algebra.graph import CONTINUOUS, Graph, Node
from maintopt.solvers.algebra.linear import Form
from maintopt.solvers.algebra.native.program import NativeProgram
from maintopt.solvers.algebra.problem import (
    Problem,
    SearchRange,
    cached_on_problem,
    variables_in_use,
)
from maintopt.solvers.algebra.program import Program
from maintopt.solvers.algebra.roughness import rough_variables
from maintopt.solvers.algebra.scaling import log_unit
from maintopt.solvers.search.cases import enforced_by_enumeration


@dataclass(frozen=True)
class Axis:
    """A continuous variable's coordinate: `log(value / unit)` if it has a search range.

    Along a `rough` one the model may have basins that the advised grid was not sized for.
    """

    variable: int
    coordinate: Node
    search_range: SearchRange | None
    in_objective: bool
    rough: bool


@dataclass(frozen=True)
class VariableBound:
    """A constraint row that is linear in one continuous variable, and so bounds that axis."""

    axis: int
    equality: bool


class Kernel:
    """The objective and nonlinear rows, as functions of `coefficients` and the coordinates.

    `precompute` gives all else from the parameters and the integers, in the order of `sections`.
    """

    def __init__(self, problem: Problem, split_powers: bool) -> None:
        self.problem, self.graph = problem, problem.graph.copy()
        graph = self.graph
        self.integers, continuous = variables_in_use(problem)
        factoring = Factoring(graph, CONTINUOUS, split_powers=split_powers)
        in_objective = set(graph.below([problem.objective]))
        self.axes: list[Axis] = []
        atoms, ranges = {}, []
        for index in continuous:
            variable = problem.variables[index]
            coordinate = atom = variable.node
            unit = low = high = points = graph.one
            if search_range := variable.search_range:
                low, high, points = search_range.low, search_range.high, search_range.points
                coordinate = graph.leaf(CONTINUOUS)
                unit = log_unit(graph, search_range)
                atom = factoring.substitute_exponential(variable.node, unit, coordinate)
            atoms[atom] = len(self.axes)
            ranges += [unit, low, high, points]
            rough = variable.node in rough_variables(problem)
            self.axes.append(
                Axis(index, coordinate, search_range, variable.node in in_objective, rough)
            )

        def joined(node: Node) -> Node:
            return factoring.join(factoring.forms([node])[0])

        self.objective = joined(problem.objective)
        self.tracked = [joined(node) for node in problem.tracked]
        self.bound_rows: list[VariableBound] = []
        self.is_equality: list[bool] = []
        self.integer_is_equality: list[bool] = []
        self.residuals: list[Node] = []
        self.scales: list[Node] = []
        bound_terms, integer_terms = [], []
        for row in problem.rows:
            if not graph.depends[row.residual] & CONTINUOUS:
                if row not in enforced_by_enumeration(problem):
                    self.integer_is_equality.append(row.sign == 0)
                    integer_terms += [row.residual, row.scale]
                continue
            (form,) = factoring.forms([row.residual])
            if (only := _only_atom(graph, form)) in atoms:
                self.bound_rows.append(VariableBound(atoms[only], row.sign == 0))
                bound_terms += [form[only], form.get(graph.one, graph.zero)]
            else:
                self.is_equality.append(row.sign == 0)
                self.residuals.append(factoring.join(form))
                self.scales.append(joined(row.scale))

        self.coefficients = _coefficients(
            graph, [self.objective, *self.residuals, *self.scales, *self.tracked]
        )
        self.inputs = [*self.coefficients, *(axis.coordinate for axis in self.axes)]
        integers = [problem.variables[index] for index in self.integers]
        within = graph.one
        for variable in integers:
            for pair in ((variable.low, variable.node), (variable.node, variable.high)):
                if graph.depends[pair[0]] and graph.depends[pair[1]]:
                    within = graph.apply("mul", within, graph.apply("le", *pair))
        corners = [
            node for axis in self.axes if axis.search_range for node in axis.search_range.corners
        ]
        self.corner_axes = [
            at
            for at, axis in enumerate(self.axes)
            if axis.search_range
            for _ in axis.search_range.corners
        ]
        sections = [self.coefficients, ranges, corners, bound_terms, integer_terms]
        sections.append([within, _most_extreme(graph, factoring.powers)])
        self.sections = [len(section) for section in sections]
        given = [*problem.parameters.values(), *(variable.node for variable in integers)]
        self.precompute = NativeProgram(graph, given, [node for part in sections for node in part])
        self.compiled: dict[object, Any] = {}

    def program(self, *outputs: Node) -> Program:
        if outputs not in self.compiled:
            self.compiled[outputs] = Evaluator(self.graph, self.inputs, outputs)
        program: Program = self.compiled[outputs]
        return program


@cached_on_problem
def kernel_of(problem: Problem, split_powers: bool) -> Kernel:
    return Kernel(problem, split_powers)


def _only_atom(graph: Graph, form: Form) -> Node:
    atoms = [atom for atom in form if atom != graph.one]
    return atoms[0] if len(atoms) == 1 else graph.one


def _coefficients(graph: Graph, outputs: list[Node]) -> list[Node]:
    """The values that the outputs need and that do not change along a search."""
    varying = [node for node in graph.below(outputs) if graph.depends[node] & CONTINUOUS]
    needed = {*outputs, *(argument for node in varying for argument in graph.args[node])}
    return sorted(needed.difference(varying, graph.constants))


def _most_extreme(graph: Graph, powers: dict[Node, Node]) -> Node:
    """The greatest of the powers and their reciprocals, leaving out powers of zero."""
    extreme = graph.one
    for raised, base in powers.items():
        size = graph.apply("max", raised, graph.apply("div", graph.one, raised))
        extreme = graph.apply("max", extreme, graph.apply("if", base, size, graph.one))
    return extreme
