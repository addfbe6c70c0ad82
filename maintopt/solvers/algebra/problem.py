"""An optimisation problem over a graph. It holds no Pyomo object, so it pickles."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field, replace
from functools import partial, reduce, wraps
from typing import Any, Concatenate, ParamSpec, TypeVar

from maintopt.solvers.algebra.graph import Graph, Node

Arguments = ParamSpec("Arguments")
Compiled = TypeVar("Compiled")


@dataclass(frozen=True)
class Span:
    """Where the optimum of a positive variable is expected: see `Annotations.search`."""

    low: Node
    high: Node
    points: Node
    capped: bool
    corners: tuple[Node, ...] = ()


@dataclass(frozen=True)
class Variable:
    """An integer's bounds are `low` and `high`. A continuous one's are among the relations."""

    name: str
    node: Node
    integer: bool
    low: Node
    high: Node
    span: Span | None
    initial: float
    runs_to_infinity: bool


@dataclass(frozen=True)
class Side:
    """`body <= bound` where `sign` is 1, `body >= bound` where it is -1, and equal where 0.

    `excess` is positive where the side is broken, and `size` is what it is measured against.
    """

    relation: int
    sign: int
    body: Node
    bound: Node
    excess: Node
    size: Node


@dataclass(frozen=True)
class Relation:
    """A constraint as the user knows it. `quantity` is its body in words.

    One that is `closed` holds at an infinite interval if the limit of its body meets the bound.
    """

    name: str
    quantity: str
    hidden: bool
    closed: bool = False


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
    """Minimise `objective` subject to `sides`. `sense` is -1 where the user maximises.

    `limit` is the same problem at an infinite interval, over the same graph. A kernel also
    computes the `tracked` nodes. The `tabulated` parameters follow from the others. Where one of
    the conditions in `void` holds, the formulas do not, and where one in `unverified` holds, they
    may not. A note says so.
    """

    graph: Graph
    parameters: dict[str, Node]
    variables: tuple[Variable, ...]
    objective: Node
    objective_name: str
    sense: int
    relations: tuple[Relation, ...]
    sides: tuple[Side, ...]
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
    compiled: dict[Hashable, Any] = field(default_factory=dict, init=False, repr=False)

    @property
    def inputs(self) -> list[Node]:
        return [*self.parameters.values(), *(variable.node for variable in self.variables)]

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "compiled": {}}


def size_of(graph: Graph, body: Node, bound: Node, *, sharp: bool = False) -> Node:
    """What a side's excess is measured against: its bound, or the terms that cancel to zero.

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
    if depth == 0 or op not in ("add", "neg", "mul", "gate", "div", "abs"):
        return graph.apply("abs", node)
    if op == "div":
        return graph.apply(
            op, _uncancelled(graph, args[0], depth - 1, sharp), graph.apply("abs", args[1])
        )
    sizes = [_uncancelled(graph, argument, depth - (op != "neg"), sharp) for argument in args]
    size = reduce(partial(graph.apply, op if op in ("mul", "gate") else "max"), sizes)
    return graph.apply("if", node, size, graph.zero) if sharp and op == "add" else size


def once(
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


@once
def relaxed(
    problem: Problem, dropped: frozenset[int], pursue: tuple[int, int] | None = None
) -> Problem:
    """The problem without the sides in `dropped`, and with no objective but to be feasible.

    `pursue` is a side and a sense: that side's body is then minimised (1) or maximised (-1).
    """
    graph = problem.graph.copy()
    objective = graph.zero
    if pursue:
        body = problem.sides[pursue[0]].body
        objective = body if pursue[1] > 0 else graph.apply("neg", body)
    return replace(
        problem,
        graph=graph,
        objective=objective,
        sense=pursue[1] if pursue else 1,
        sides=tuple(side for index, side in enumerate(problem.sides) if index not in dropped),
        limit=problem.limit and relaxed(problem.limit, dropped, pursue),
        limit_competes=True,
    )


@once
def widened(problem: Problem, factor: float = 1) -> Problem:
    """The problem with no caps, and with search ranges that end `factor` times further out."""
    graph = problem.graph.copy()

    def wider(span: Span) -> Span:
        high = graph.apply("mul", graph.constant(factor), span.high)
        return replace(span, high=high, capped=False)

    variables = tuple(
        replace(v, span=wider(v.span)) if v.span and not v.integer else v for v in problem.variables
    )
    same = variables == problem.variables
    return problem if same else replace(problem, graph=graph, variables=variables)


@once
def variables_in_use(problem: Problem) -> tuple[list[int], list[int]]:
    """The integer and the continuous variables that bear on the answer, by position."""
    roots = [problem.objective, *problem.tracked, *(side.excess for side in problem.sides)]
    reached = set(problem.graph.below(roots))
    used = [index for index, variable in enumerate(problem.variables) if variable.node in reached]
    integers = [index for index in used if problem.variables[index].integer]
    return integers, [index for index in used if not problem.variables[index].integer]
