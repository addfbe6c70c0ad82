"""An optimisation problem over a graph. It holds no Pyomo object, so it pickles."""

import pickle
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from functools import lru_cache, partial, reduce, wraps
from itertools import chain
from typing import Any, Concatenate, ParamSpec, TypeVar

from maintopt.solvers.algebra.graph import Graph, Node

Arguments = ParamSpec("Arguments")
Compiled = TypeVar("Compiled")
_PLAIN = frozenset({"leaf", "constant", "neg", "mul", "indicator_mul"})


@dataclass(frozen=True)
class SearchRange:
    """The range in which a positive variable's optimum is expected: see `Annotations.search`."""

    low: Node
    high: Node
    points: Node
    capped: bool
    corners: tuple[Node, ...] = ()
    may_be_zero: bool = False


@dataclass(frozen=True)
class Variable:
    """A decision variable. Only an integer's bounds are here; the others' are constraint rows."""

    name: str
    node: Node
    integer: bool
    low: Node
    high: Node
    search_range: SearchRange | None
    initial: float
    runs_to_infinity: bool


@dataclass(frozen=True)
class ConstraintRow:
    """One row of a constraint: `body` at most (sign 1), at least (-1) or equal to (0) `bound`.

    `residual` is positive where the row is violated, and `scale` is what it is measured against.
    """

    constraint: int
    sign: int
    body: Node
    bound: Node
    residual: Node
    scale: Node


@dataclass(frozen=True)
class Constraint:
    """A constraint as the user knows it. `quantity` is its body in words.

    One that is `closed` holds at an infinite interval if the limit of its body meets the bound.
    """

    name: str
    quantity: str
    hidden: bool
    closed: bool = False
    # The constraint of a disjunct is reported only where this is 1.
    condition: Node | None = None


@dataclass(frozen=True)
class Quantity:
    """A reported value. One with `members` is a list, cut to `length` where that is given."""

    name: str
    nodes: tuple[Node, ...]
    decision: bool
    whole: bool
    members: bool = False
    length: Node | None = None


@dataclass(frozen=True, eq=False)
class Problem:
    """A compiled MINLP.

    Minimise `objective` subject to `rows`. `sense` is -1 where the user maximises. `limit` is the
    same problem at an infinite interval, over the same graph. A kernel also computes the `tracked`
    nodes. The `tabulated` parameters follow from the others. Where one of the conditions in `void`
    holds, the formulas do not, and where one in `unverified` holds, they may not. A note says so.
    """

    graph: Graph
    parameters: dict[str, Node]
    variables: tuple[Variable, ...]
    objective: Node
    objective_name: str
    sense: int
    constraints: tuple[Constraint, ...]
    rows: tuple[ConstraintRow, ...]
    quantities: tuple[Quantity, ...]
    notes: tuple[tuple[str, Node], ...]
    requirements: tuple[tuple[str, Node], ...]
    limit: "Problem | None" = None
    limit_competes: bool = True
    is_limit: bool = False
    tracked: tuple[Node, ...] = ()
    tabulated: frozenset[str] = frozenset()
    void: tuple[Node, ...] = ()
    unverified: tuple[Node, ...] = ()
    # A hint: groups of variables, by position, as in `Annotations.branch_on`.
    branching: tuple[tuple[int, ...], ...] = ()
    # A hint: the nodes that the formulation wrote, for which its grids were sized.
    as_built: frozenset[Node] = frozenset()
    compiled: dict[Hashable, Any] = field(default_factory=dict, init=False, repr=False)

    @property
    def inputs(self) -> list[Node]:
        return [*self.parameters.values(), *(variable.node for variable in self.variables)]

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "compiled": {}}


def scale_of(graph: Graph, body: Node, bound: Node, *, sharp: bool = False) -> Node:
    """What a row's residual is measured against: its bound, or the terms that cancel to zero.

    If the bound is `sharp`, terms that cancel exactly leave no rounding to allow for.
    """
    terms = _uncancelled(graph, body, 4, sharp)
    if bound == graph.zero:
        return terms
    rounding = graph.apply("mul", graph.constant(1e-3), terms)
    return graph.apply("max", graph.apply("abs", bound), rounding)


def _uncancelled(graph: Graph, node: Node, depth: int, sharp: bool) -> Node:
    op, args = graph.ops[node], graph.args[node]
    if op in ("log", "log10", "sin", "cos", "tan"):
        return graph.apply("max", graph.apply("abs", node), graph.one)
    if depth == 0 or op not in ("add", "neg", "mul", "indicator_mul", "div", "abs"):
        return graph.apply("abs", node)
    if op == "div":
        return graph.apply(
            op, _uncancelled(graph, args[0], depth - 1, sharp), graph.apply("abs", args[1])
        )
    if op == "add" and not sharp and _are_plain(graph, args):
        return graph.apply("largest", *args)
    scales = [_uncancelled(graph, argument, depth - (op != "neg"), sharp) for argument in args]
    size = reduce(partial(graph.apply, op if op in ("mul", "indicator_mul") else "max"), scales)
    return graph.apply("if", node, size, graph.zero) if sharp and op == "add" else size


def _are_plain(graph: Graph, terms: tuple[Node, ...]) -> bool:
    """Whether each is an input, a number or a product of those, in which nothing can cancel."""
    args = graph.args
    inner = chain.from_iterable(map(args.__getitem__, terms))
    return _PLAIN.issuperset(map(graph.ops.__getitem__, terms)) and not any(
        map(args.__getitem__, inner)
    )


def cached_on_problem(
    compile_for: Callable[Concatenate[Problem, Arguments], Compiled],
) -> Callable[Concatenate[Problem, Arguments], Compiled]:
    """Keep a function's result with the problem, for as long as the problem lives."""

    @wraps(compile_for)
    def cached(problem: Problem, /, *args: Arguments.args, **named: Arguments.kwargs) -> Compiled:
        key = (compile_for, args, tuple(named.items()))
        if key not in problem.compiled:
            problem.compiled[key] = compile_for(problem, *args, **named)
        result: Compiled = problem.compiled[key]
        return result

    return cached


@cached_on_problem
def variables_in_use(problem: Problem) -> tuple[list[int], list[int]]:
    """The integer and the continuous variables that bear on the answer, by position."""
    roots = [problem.objective, *problem.tracked, *(row.residual for row in problem.rows)]
    reached = set(problem.graph.below(roots))
    used = [index for index, variable in enumerate(problem.variables) if variable.node in reached]
    integers = [index for index in used if problem.variables[index].integer]
    return integers, [index for index in used if not problem.variables[index].integer]


@cached_on_problem
def packed(problem: Problem) -> bytes:
    return pickle.dumps(problem)


@lru_cache(maxsize=32)
def unpacked(packed: bytes) -> Problem:
    """The same bytes give the same object, so another process compiles each problem once."""
    problem: Problem = pickle.loads(packed)
    return problem


def equations(problem: Problem) -> Hashable:
    """A key that is equal for two problems that differ in nothing but their parameters' values."""
    graph = problem.graph
    # A variable's initial value differs from row to row, and is only a hint.
    variables = [(v.name, v.integer, v.low, v.high, v.search_range) for v in problem.variables]
    described = [*variables, *problem.parameters, *problem.constraints, *problem.quantities]
    roots = [problem.objective, problem.sense, *problem.tracked, *problem.rows, *problem.notes]
    return *graph.ops, *graph.args, *graph.constants.items(), *described, *roots


def quantity_of(problem: Problem, name: str) -> Quantity:
    return next(quantity for quantity in problem.quantities if quantity.name == name)


def free_decisions(problem: Problem) -> list[Quantity]:
    """The reported decisions, without those that are fixed."""
    free = {variable.node for variable in problem.variables}
    return [q for q in problem.quantities if q.decision and free.intersection(q.nodes)]


def integer_decisions(problem: Problem) -> list[Quantity]:
    used = {problem.variables[at].node for at in variables_in_use(problem)[0]}
    return [q for q in free_decisions(problem) if q.whole and used.intersection(q.nodes)]


@cached_on_problem
def branchable(problem: Problem) -> list[int]:
    """The positions of the reported variables that are in use, integers first."""
    reported = {node for each in problem.quantities if each.decision for node in each.nodes}
    integers, continuous = variables_in_use(problem)
    return [index for index in integers + continuous if problem.variables[index].node in reported]
