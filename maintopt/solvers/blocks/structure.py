"""Finds the blocks of integer variables that are independent once the continuous ones are held."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

from maintopt.solvers.algebra.graph import CONTINUOUS, INTEGER, PARAMETER, Graph, Node
from maintopt.solvers.algebra.linear import LinearForms
from maintopt.solvers.algebra.problem import (
    ConstraintRow,
    Problem,
    cached_on_problem,
    variables_in_use,
)
from maintopt.solvers.algebra.program import Program
from maintopt.solvers.blocks.enclosures import BOUNDED, ENCLOSED

# The boxes needed grow exponentially with the continuous variables.
MOST_CONTINUOUS = 3
# A block with more has more assignments than are enumerated, even if all are binary.
_MOST_IN_A_BLOCK = 13
# Each multiplier is searched within the search for the next.
_MOST_SHARED = 2


@dataclass
class _Block:
    """Integer variables by position, with their rows.

    `terms` are theirs of the objective, under 0, and of each shared row, from 1 on.
    """

    integers: list[int] = field(default_factory=list)
    terms: dict[int, list[Node]] = field(default_factory=lambda: defaultdict(list))
    rows: list[ConstraintRow] = field(default_factory=list)


@dataclass
class Family:
    """Blocks with the same algebra, which are evaluated together as arrays.

    `program` takes the continuous variables, a block's integers and its constants. It gives the
    block's term of the objective and of each shared row, and then each own row's residual. `scales`
    gives those rows' scales, at points. `integers` and `constants` have an entry for each block:
    variables by position, and nodes.
    """

    program: Program
    scales: Program
    equalities: tuple[bool, ...]
    integers: list[list[int]] = field(default_factory=list)
    constants: list[list[Node]] = field(default_factory=list)


@dataclass(frozen=True)
class Blocks:
    """A problem as a sum of blocks that share the `continuous` variables and `shared` inequalities.

    Each of `bounds` is a row that is linear in one variable: its axis, sign, slope and intercept.
    `numbers` gives the value of each of `nodes` from the parameters.
    """

    continuous: list[int]
    families: list[Family]
    bounds: list[tuple[int, int, Node, Node]]
    nodes: list[Node]
    numbers: Program
    shared: int

    @property
    def integer_blocks(self) -> int:
        return sum(len(family.integers) for family in self.families if family.integers[0])


@cached_on_problem
def blocks_of(problem: Problem, sharing: bool) -> Blocks | str:
    """The problem's blocks, or why it has none that can be minimised one by one.

    With `sharing`, an inequality in more than two integers does not join them into a block.
    """
    integers, continuous = variables_in_use(problem)
    if len(continuous) > MOST_CONTINUOUS:
        return f"it has more than {MOST_CONTINUOUS} continuous variables"
    graph = problem.graph.copy()
    axes = {problem.variables[at].node: axis for axis, at in enumerate(continuous)}
    positions = {problem.variables[at].node: at for at in integers}
    for node in graph.below([problem.objective, *(row.residual for row in problem.rows)]):
        if graph.depends[node] & CONTINUOUS and graph.ops[node] not in ("leaf", *BOUNDED):
            return f"it applies {graph.ops[node]} to a continuous variable"
    bounds, rows = _single_variable_bounds(graph, problem.rows, axes)
    if len(axes) > 1 and any(not r.sign and graph.depends[r.residual] & CONTINUOUS for r in rows):
        return "it has an equation in several continuous variables"
    shared = [
        row
        for row in (rows if sharing else ())
        if row.sign and sum(node in positions for node in graph.below([row.residual])) > 2
    ]
    if sharing and not 0 < len(shared) <= _MOST_SHARED:
        return f"more than {_MOST_SHARED} constraints tie its integers together" if shared else ""
    rows = [row for row in rows if row not in shared]
    blocks = _blocks(graph, problem, positions, axes, rows, shared)
    if isinstance(blocks, str):
        return blocks
    families: dict[object, Family] = {}
    for block in blocks:
        own = [problem.variables[at].node for at in block.integers]
        _join_family(families, graph, [*axes, *own], block, 1 + len(shared))
    wanted = {node for family in families.values() for each in family.constants for node in each}
    wanted.update(node for bound in bounds for node in bound[2:])
    for variable in problem.variables:
        wanted.update((variable.low, variable.high))
        if variable.search_range:
            wanted.update((variable.search_range.low, variable.search_range.high))
    nodes = sorted(wanted)
    numbers = Program(graph, list(problem.parameters.values()), nodes)
    return Blocks(continuous, list(families.values()), bounds, nodes, numbers, len(shared))


def _single_variable_bounds(
    graph: Graph, rows: Iterable[ConstraintRow], axes: dict[Node, int]
) -> tuple[list[tuple[int, int, Node, Node]], list[ConstraintRow]]:
    forms, bounds, rest = LinearForms(graph, axes), [], []
    for row in rows:
        plain = graph.depends[row.residual] & (CONTINUOUS | INTEGER) == CONTINUOUS
        form = dict(forms(row.residual)) if plain else {}
        intercept = form.pop(graph.one, graph.zero)
        if len(form) == 1 and (variable := next(iter(form))) in axes:
            bounds.append((axes[variable], row.sign, form[variable], intercept))
        else:
            rest.append(row)
    return bounds, rest


def _terms(
    graph: Graph, root: Node, integers: Iterable[Node], continuous: Iterable[Node]
) -> Iterator[Node]:
    """An expression as a sum. A factor without integers is multiplied into a sum with them."""
    form = LinearForms(graph, integers)(root)
    for atom, coefficient in form.items():
        if atom != graph.one:
            yield graph.apply("indicator_mul", coefficient, atom)
    # What is left has a term for each block whose integers are fixed, and these are alike too.
    rest = LinearForms(graph, continuous)
    for atom, coefficient in rest(form.get(graph.one, graph.zero)).items():
        yield graph.apply("indicator_mul", coefficient, atom)


def _blocks(
    graph: Graph,
    problem: Problem,
    positions: dict[Node, int],
    axes: Iterable[Node],
    rows: list[ConstraintRow],
    shared: list[ConstraintRow],
) -> list[_Block] | str:
    """The connected components of the integers, where a term or a row connects those in it."""
    groups = {at: [at] for at in positions.values()}

    def connect(root: Node) -> int | None:
        found = [positions[node] for node in graph.below([root]) if node in positions]
        for at in found[1:]:
            if groups[at] is not (group := groups[found[0]]) and len(group) <= _MOST_IN_A_BLOCK:
                group += groups[at]
                groups.update(dict.fromkeys(groups[at], group))
        return found[0] if found else None

    def too_large(at: int | None) -> bool:
        return at is not None and len(groups[at]) > _MOST_IN_A_BLOCK

    def tied_by(row: ConstraintRow) -> str:
        return f"{problem.constraints[row.constraint].name} ties its integer variables together"

    owners: list[tuple[int | None, tuple[int, Node] | ConstraintRow]] = []
    for row in rows:
        owners.append((connect(row.residual), row))
        if too_large(owners[-1][0]):
            return tied_by(row)
    for at, root in enumerate([problem.objective, *(row.residual for row in shared)]):
        for term in _terms(graph, root, positions, axes):
            owners.append((connect(term), (at, term)))
            if too_large(owners[-1][0]):
                reason = "its objective is not a sum of terms with a few integer variables each"
                return tied_by(shared[at - 1]) if at else reason
    blocks: dict[int, _Block] = defaultdict(_Block)
    for group in groups.values():
        blocks[group[0]].integers = sorted(group)
    for count, (owner, item) in enumerate(owners, start=1):
        block = blocks[-count if owner is None else groups[owner][0]]
        if isinstance(item, ConstraintRow):
            block.rows.append(item)
        else:
            block.terms[item[0]].append(item[1])
    return list(blocks.values()) or [_Block()]


def _join_family(
    families: dict[object, Family], graph: Graph, variables: list[Node], block: _Block, sums: int
) -> None:
    """Copy the block's algebra with an input for each constant, and find the blocks like it."""
    own, constants = Graph(), list[Node]()
    inputs = [own.leaf(graph.depends[node]) for node in variables]
    copies = dict(zip(variables, inputs, strict=True))

    def copy(node: Node) -> Node:
        if node in copies:
            return copies[node]
        constants.append(node)
        inputs.append(own.leaf(PARAMETER))
        return inputs[-1]

    roots = [graph.add(block.terms[at]) for at in range(sums)]
    roots += [row.residual for row in block.rows]
    roots += [row.scale for row in block.rows]
    for node in _varying_below(graph, roots):
        op, args = graph.ops[node], graph.args[node]
        if node in copies:
            continue
        if op == "leaf":
            # A row's scale may hold a variable that has cancelled in its residual.
            copies[node] = own.zero
        elif op == "div" and (rest := _rest_of_share(graph, *args)) is not None:
            copies[node] = own.apply("share", copy(args[0]), copy(rest))
        else:
            copies[node] = own.apply(op, *map(copy, args))
    outputs, equalities = list(map(copy, roots)), tuple(not row.sign for row in block.rows)
    key = (tuple(own.ops), tuple(own.args), tuple(own.depends), tuple(outputs), equalities)
    if key not in families:
        parts = outputs[: sums + len(equalities)], outputs[sums + len(equalities) :]
        bounded, scales = (Program(own, inputs, part, ENCLOSED) for part in parts)
        families[key] = Family(bounded, scales, equalities)
    families[key].integers.append(block.integers)
    families[key].constants.append(constants)


def _varying_below(graph: Graph, roots: list[Node]) -> Iterator[Node]:
    """Arguments first, in an order that depends on the algebra and not on the nodes' numbers."""
    seen, pending = set(), [(root, False) for root in reversed(roots)]
    while pending:
        node, expanded = pending.pop()
        if expanded:
            yield node
        elif node not in seen and graph.depends[node] > PARAMETER:
            seen.add(node)
            pending += [(node, True), *((each, False) for each in reversed(graph.args[node]))]


def _rest_of_share(graph: Graph, part: Node, whole: Node) -> Node | None:
    """The b of a/(a + b). Interval arithmetic would not see that both a are the same."""
    terms = graph.args[whole]
    if graph.ops[whole] != "add" or len(terms) != 2 or not graph.depends[part] & CONTINUOUS:
        return None
    return terms[terms[0] == part] if part in terms else None
