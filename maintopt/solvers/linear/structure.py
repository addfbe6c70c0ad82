"""Finds whether a problem is linear, and where each coefficient of its matrix comes from."""

from dataclasses import dataclass

import numpy as np

from maintopt.solvers.algebra.graph import CONTINUOUS, INTEGER, Graph, Node
from maintopt.solvers.algebra.linear import LinearForms
from maintopt.solvers.algebra.operations import Flags, Floats, Ints
from maintopt.solvers.algebra.problem import Problem, cached_on_problem
from maintopt.solvers.algebra.program import Program

_VARYING = INTEGER | CONTINUOUS
_PRODUCTS = ("indicator_mul", "mul")
# Sums that are nested deeper may share their parts, which `LinearForms` reads only once.
_MOST_DEPTH = 4
_FEW_VARIABLES = 16


class Coefficients:
    """Nodes that hold no variable. Only those that hold a parameter are evaluated again."""

    def __init__(self, problem: Problem, graph: Graph, nodes: list[Node]) -> None:
        self._values = np.array(list(map(graph.constants.get, nodes)), dtype=float)
        self._open = np.flatnonzero(np.isnan(self._values))
        distinct, self._source = np.unique(np.array(nodes, int)[self._open], return_inverse=True)
        self._program = Program(graph, list(problem.parameters.values()), distinct.tolist())

    def __call__(self, parameters: Floats) -> Floats:
        values = self._values.copy()
        if len(self._open):
            values[self._open] = self._program.table(list(parameters), (1,))[self._source, 0]
        return values


@dataclass(frozen=True, eq=False)
class Structure:
    """The sparsity pattern of a linear problem, with a column for each of its variables.

    Matrix row i is `problem.rows[rows[i]]`, as its body less its bound; a continuous variable's own
    bounds are not among them. Term k is `signs[k] * terms[k]`, and adds to entry `entries[k]` of a
    list that holds the matrix, the rows' constants, the costs and the objective's constant.
    """

    rows: Ints
    senses: Ints
    integer: Flags
    entry_rows: Ints
    entry_columns: Ints
    entries: Ints
    signs: Floats
    terms: Coefficients
    # Each row's bound as it was written, each column's lower bound, and each column's upper bound.
    bounds: Coefficients


class _NonlinearError(Exception):
    """An expression is not linear in the variables."""


class _Forms(LinearForms):
    def varies(self, node: Node) -> bool:
        return bool(self.graph.depends[node] & _VARYING)


class _Terms:
    """A list of linear terms. That of a constant has the column -1."""

    def __init__(self, problem: Problem) -> None:
        self.graph = problem.graph.copy()
        self.column = {variable.node: at for at, variable in enumerate(problem.variables)}
        self.columns: list[int] = []
        self.nodes: list[Node] = []
        self.negated: list[tuple[int, int]] = []
        self._forms = _Forms(self.graph, ())

    def read(self, summands: tuple[Node, ...], depth: int = 0) -> None:
        graph, column, columns, nodes = self.graph, self.column, self.columns, self.nodes
        ops, args, depends, one = graph.ops, graph.args, graph.depends, graph.one
        for node in summands:
            if node in column:
                columns.append(column[node])
                nodes.append(one)
                continue
            op = ops[node]
            if op in _PRODUCTS:
                variable, factor = args[node]
                if variable not in column:
                    variable, factor = factor, variable
                if variable in column and not depends[factor] & _VARYING:
                    columns.append(column[variable])
                    nodes.append(factor)
                    continue
            if not depends[node] & _VARYING:
                columns.append(-1)
                nodes.append(node)
            elif op in ("add", "neg") and depth < _MOST_DEPTH:
                first = len(nodes)
                self.read(args[node], depth + 1)
                if op == "neg":
                    self.negated.append((first, len(nodes)))
            else:
                self._expand(node)

    def _expand(self, node: Node) -> None:
        for atom, coefficient in self._forms(node).items():
            if atom != self.graph.one and atom not in self.column:
                raise _NonlinearError
            self.columns.append(self.column.get(atom, -1))
            self.nodes.append(coefficient)

    def signs(self) -> Floats:
        flips = np.bincount(np.array(self.negated, int).ravel(), minlength=len(self.nodes) + 1)
        return np.where(np.cumsum(flips)[:-1] % 2, -1.0, 1.0)


def why_not_linear(problem: Problem) -> str:
    """Empty for a linear problem."""
    found = _analysed(problem)
    return found if isinstance(found, str) else ""


def is_large_linear(problem: Problem) -> bool:
    """Whether it is linear, with too many variables for enumeration to be worth a try."""
    return len(problem.variables) > _FEW_VARIABLES and not why_not_linear(problem)


def is_whole(problem: Problem, node: Node) -> bool:
    """Whether an expression is a sum of integer variables with whole coefficients."""
    terms = _Terms(problem)
    try:
        terms.read((node,))
    except _NonlinearError:
        return False
    numbers = (terms.graph.constants.get(coefficient, 0.5) for coefficient in terms.nodes)
    integers = (at < 0 or problem.variables[at].integer for at in terms.columns)
    return all(integers) and all(number.is_integer() for number in numbers)


def structure_of(problem: Problem) -> Structure:
    found = _analysed(problem)
    assert isinstance(found, Structure), found
    return found


@cached_on_problem
def _analysed(problem: Problem) -> Structure | str:
    terms, graph, variables = _Terms(problem), problem.graph, problem.variables
    constraints, column = problem.constraints, terms.column
    try:
        terms.read((problem.objective,))
    except _NonlinearError:
        return "the objective is not linear"
    low, high = [v.low for v in variables], [v.high for v in variables]
    rows, ends = [], [len(terms.nodes)]
    for position, row in enumerate(problem.rows):
        at = column.get(row.body) if row.sign and constraints[row.constraint].hidden else None
        if at is not None and row.bound == (low if row.sign < 0 else high)[at]:
            continue
        try:
            terms.read((row.body,))
            if graph.depends[row.bound] & _VARYING:
                terms.read((terms.graph.apply("neg", row.bound),))
        except _NonlinearError:
            return f"{constraints[row.constraint].name} is not linear"
        rows.append(position)
        ends.append(len(terms.nodes))
    if max(terms.columns, default=-1) < 0:
        return "no decision is left to make"
    if reason := _open_range(problem):
        return reason
    kept = [problem.rows[position] for position in rows]
    bounds = [graph.zero if graph.depends[row.bound] & _VARYING else row.bound for row in kept]
    # The objective's terms come first, as row -1.
    term_rows = np.repeat(np.arange(-1, len(rows)), np.diff(ends, prepend=0))
    entry_rows, entry_columns, entries = _entries(
        term_rows, np.array(terms.columns, int), len(rows), len(variables)
    )
    return Structure(
        rows=np.array(rows, int),
        senses=np.array([row.sign for row in kept], int),
        integer=np.array([variable.integer for variable in variables], bool),
        entry_rows=entry_rows,
        entry_columns=entry_columns,
        entries=entries,
        signs=terms.signs(),
        terms=Coefficients(problem, terms.graph, terms.nodes),
        bounds=Coefficients(problem, terms.graph, [*bounds, *low, *high]),
    )


def _entries(rows: Ints, columns: Ints, height: int, width: int) -> tuple[Ints, Ints, Ints]:
    """The row and the column of each entry of the matrix, and the entry of each term."""
    inner = (rows >= 0) & (columns >= 0)
    keys, within = np.unique(rows[inner] * width + columns[inner], return_inverse=True)
    outer = np.where(rows >= 0, rows, height + np.where(columns >= 0, columns, width))
    entries = len(keys) + outer
    entries[inner] = within
    return keys // max(width, 1), keys % max(width, 1), entries


def _open_range(problem: Problem) -> str:
    """A linear program has no place for a decision that is above 0, or may be infinite."""
    for variable in problem.variables:
        if variable.runs_to_infinity:
            return f"{variable.name} may be infinite"
        search = None if variable.integer else variable.search_range
        if search and (search.capped or not problem.graph.constants.get(variable.low, 0) > 0):
            return f"{variable.name} has a search range in place of bounds"
    return ""
