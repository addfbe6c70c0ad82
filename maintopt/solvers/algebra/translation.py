"""Translates a whole Pyomo model, with its annotations, into a `Problem`."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import reduce

import pyomo.environ as pyo

from maintopt.annotations import Component, Expr, Model, annotations_of, stated_bounds
from maintopt.errors import InputError, ModelError
from maintopt.solvers.algebra.asymptotics import Asymptotics
from maintopt.solvers.algebra.graph import CONTINUOUS, INTEGER, PARAMETER, Graph, Node
from maintopt.solvers.algebra.limit import (
    asymptotics_of,
    at_infinity,
    is_edited,
    lifetime_equivalents,
    stated_limits,
    toolkit_equivalents,
)
from maintopt.solvers.algebra.names import Names
from maintopt.solvers.algebra.operations import Floats
from maintopt.solvers.algebra.problem import (
    Constraint,
    ConstraintRow,
    Problem,
    Quantity,
    SearchRange,
    Variable,
    scale_of,
)
from maintopt.solvers.algebra.reformulation import BLOCKS, Reformulation, needs_reformulation
from maintopt.solvers.algebra.roughness import with_as_built
from maintopt.solvers.algebra.tracing import Tracer
from maintopt.solvers.algebra.validity import with_validity
from maintopt.toolkit.expressions import Shared

_READABLE = (
    *(pyo.Block, pyo.Var, pyo.Param, pyo.Expression, pyo.Objective, pyo.Constraint),
    *(pyo.Set, pyo.RangeSet, pyo.SetOf, pyo.Suffix, pyo.BuildAction, pyo.BuildCheck),
    *(pyo.ExternalFunction, pyo.BooleanVar),
)
_POINTS_WITHOUT_ADVICE = 30


def members(component: Component) -> list[Component]:
    return list(component.values()) if component.is_indexed() else [component]


class Translation:
    """A compiled `problem`, with the Pyomo objects behind its `parameters` and `variables`."""

    def __init__(self, model: Model) -> None:
        self._nested = model.parent_block() is not None
        self._copy = copy = Reformulation(model) if needs_reformulation(model) else None
        model, definitions = (copy.model, copy.definitions) if copy else (model, {})
        for kind in model.collect_ctypes(active=True).difference(_READABLE):
            name = next(model.component_objects(kind, active=True)).name
            raise ModelError(f"'{name}' is a {kind.__name__}, and only algebra can be solved", name)
        # The parameters and the point of the last solve that found an optimum.
        self.solved: tuple[Floats, Floats] | None = None
        self._model, self._about, self._graph = model, annotations_of(model), Graph()
        # A name is the same in every block that is built alike.
        self._name = Names(model, copy.names if copy else {})
        self._hidden = {id(member) for part in self._about.hidden for member in members(part)}
        every_variable = model.component_data_objects(pyo.Var, descend_into=BLOCKS)
        every_variable = [v for v in every_variable if id(v) not in definitions]
        params = model.component_objects(pyo.Param, descend_into=BLOCKS)
        self.parameters = [member for param in params if param.mutable for member in members(param)]
        self.parameters += [variable for variable in every_variable if variable.fixed]
        self.variables = [variable for variable in every_variable if not variable.fixed]
        self._leaves = {id(source): self._graph.leaf(PARAMETER) for source in self.parameters}
        for variable in self.variables:
            kind = CONTINUOUS if variable.is_continuous() else INTEGER
            self._leaves[id(variable)] = self._graph.leaf(kind)
        # The user's variables that are no part of the problem, with the nodes of their values.
        self.derived: list[tuple[Component, Node]] = []
        for key, (_, value) in definitions.items():
            self._leaves[key] = Tracer(self._graph, self._leaves, self._nested)(value)

        limit = self._about.limit
        self._infinite = {id(member) for member in members(limit.variable)} if limit else set()
        self._trace = Tracer(self._graph, self._leaves, self._nested)
        self._bounds: list[tuple[Constraint, int, Component, Expr]] = []
        self._described = tuple(self._variables())
        self._held = [rule for v in every_variable if v.fixed for rule in self._rules_for(v)]
        self.problem = self._problem()
        if limit and all(not member.fixed for member in members(limit.variable)):
            self.problem = self._with_limit(self.problem, limit.competes)
        elif limit:
            self.problem = self._with_baseline(self.problem, None)
        self.problem = with_validity(self.problem, self._about, self._trace, self._name)
        sources = copy.sources if copy else {}
        traced = self._trace.approximations + ([] if copy else self._trace.in_limits)
        self.approximations = [sources.get(id(each), each) for each in traced]
        # For each of them, the nodes of its error and of what that is held against.
        self.estimates = [(self._trace(each.error), self._trace(each.magnitude)) for each in traced]
        self._written = [formula.args[0] for formula in self.approximations]
        self.problem = with_as_built(self.problem, self._about.as_built, self._trace)
        if copy:
            self._point_to_sources(copy)

    def _point_to_sources(self, copy: Reformulation) -> None:
        """Values are read from the user's model, and the solution is left there."""
        self.parameters = [copy.sources.get(id(each), each) for each in self.parameters]
        self.variables = [copy.sources.get(id(each), each) for each in self.variables]
        defined = (key for key in copy.definitions if key in copy.sources)
        self.derived = [(copy.sources[key], self._leaves[key]) for key in defined]
        self.derived += [(boolean, self._leaves[id(binary)]) for boolean, binary in copy.booleans]

    @property
    def is_outdated(self) -> bool:
        """Whether an integral or a series has been refined since."""
        pairs = zip(self.approximations, self._written, strict=True)
        return any(formula.args[0] is not written for formula, written in pairs)

    def _with_limit(self, problem: Problem, competes: bool) -> Problem:
        try:
            stated = list(stated_limits(self._trace, self._about))
        except InputError as error:
            raise ModelError(f"cannot read a limit of run_to_failure: {error}") from None
        # Past a cap the formulas say nothing, so a void limit cannot be derived again.
        if None in stated and any(search.capped for search in self._about.searches):
            return problem
        declared = [*toolkit_equivalents(self._trace, problem)]
        declared += [*lifetime_equivalents(self._trace, self._about), *filter(None, stated)]
        asymptotics = asymptotics_of(problem, declared)
        problem = self._with_baseline(problem, asymptotics)
        return replace(problem, limit=at_infinity(problem, asymptotics), limit_competes=competes)

    def _with_baseline(self, problem: Problem, asymptotics: Asymptotics | None) -> Problem:
        """Report the limit of an edited cost, in place of the one written for the original."""
        baseline, trace = self._about.baseline, self._trace
        if not baseline or not is_edited(trace, baseline.cost, baseline.snapshot):
            return problem
        cost = trace(baseline.cost)
        derived = asymptotics.limit(cost) if asymptotics else self._graph.constant(math.nan)
        self._trace = Tracer(
            self._graph, {**self._leaves, id(baseline.limit): derived}, self._nested
        )
        other = self._problem()
        self._trace = trace
        # Where the user has rewritten it, or the answer rests on it, it stays as it is written.
        as_written = (problem.objective, problem.rows) != (other.objective, other.rows)
        if as_written or is_edited(trace, baseline.limit, baseline.snapshot):
            return problem
        return other

    def _node(self, expression: Expr, place: str) -> Node:
        try:
            return self._trace(expression)
        except InputError as error:
            name = place.partition("'")[2].removesuffix("'")
            raise ModelError(f"cannot read {place}: {error}", name) from None

    def _search_range(self, variable: Component) -> SearchRange | None:
        for search in self._about.searches:
            if search.variable is variable or search.variable is variable.parent_component():
                low, high = self._trace(search.low), self._trace(search.high)
                corners = tuple(map(self._trace, search.corners))
                points = self._trace(search.points)
                may_be_zero = variable.is_continuous() and not search.positive
                return SearchRange(low, high, points, search.capped, corners, may_be_zero)
        return None

    def _bounds_of(self, variable: Component) -> dict[int, list[Node]]:
        """Record the bounds that are the user's own, which leaves out the search range."""
        search_range = self._search_range(variable)
        found: dict[int, list[Node]] = {-1: [], 1: []}
        floor, ceiling = variable.domain.bounds()
        lower, upper = stated_bounds(variable)
        for sign, bound in ((-1, lower), (1, upper), (-1, floor), (1, ceiling)):
            if bound is None:
                continue
            node = self._node(bound, f"a bound of '{self._name(variable)}'")
            value = self._graph.constants.get(node, math.nan)
            if search_range and (
                node == (search_range.high if sign > 0 else search_range.low) or sign < 0 >= value
            ):
                continue
            if not math.isinf(value):
                found[sign].append(node)
                name = f"{self._name(variable)}_{'upper' if sign > 0 else 'lower'}_bound"
                if not variable.fixed and (variable.is_continuous() or search_range):
                    constraint = Constraint(name, self._name(variable), hidden=not search_range)
                    self._bounds.append((constraint, sign, variable, bound))
        return found

    def _rules_for(self, held: Component) -> list[tuple[str, Node]]:
        """What the value of a fixed variable must meet."""
        graph, node, name = self._graph, self._leaves[id(held)], self._name(held)
        bounds, outside = self._bounds_of(held), f"{name} is fixed outside its bounds"
        rules = [(outside, graph.apply("le", low, node)) for low in bounds[-1]]
        rules += [(outside, graph.apply("le", node, high)) for high in bounds[1]]
        if search_range := self._search_range(held):
            words, op = ("at least", "le") if search_range.may_be_zero else ("above", "lt")
            rules.append((f"{name} must be {words} 0", graph.apply(op, graph.zero, node)))
        if held.is_integer():
            whole = graph.apply("eq", graph.apply("floor", node), node)
            rules.append((f"{name} must be a whole number", whole))
        return rules

    def _variables(self) -> Iterator[Variable]:
        """Bounds that are those of the variable before are not read again."""
        last = None
        for variable in self.variables:
            key = (id(variable.domain), *map(id, stated_bounds(variable)))
            if key != last or self._about.searches:
                first = len(self._bounds)
                last, like, bounds = key, self._variable(variable), self._bounds[first:]
                yield like
                continue
            name, value = self._name(variable), variable.value
            for constraint, sign, _, bound in bounds:
                named = Constraint(name + constraint.name.removeprefix(like.name), name, True)
                self._bounds.append((named, sign, variable, bound))
            yield Variable(
                *(name, self._leaves[id(variable)], like.integer, like.low, like.high),
                like.search_range,
                math.nan if value is None else float(value),
                id(variable) in self._infinite,
            )

    def _variable(self, variable: Component) -> Variable:
        graph, name, integer = self._graph, self._name(variable), not variable.is_continuous()
        if integer and not variable.is_integer():
            text = f"'{name}' must be continuous or integer, not in {variable.domain}"
            raise ModelError(text, name)
        search_range, bounds = self._search_range(variable), self._bounds_of(variable)
        if search_range and integer:
            bounds = {-1: bounds[-1] or [graph.one], 1: bounds[1] or [search_range.high]}
        low, high = (
            reduce(lambda a, b: graph.apply(op, a, b), bounds[sign])
            if bounds[sign]
            else graph.constant(sign * math.inf)
            for sign, op in ((-1, "max"), (1, "min"))
        )
        if not search_range and not integer and graph.constants.get(low, 0) > 0:
            far = high if bounds[1] else graph.constant(graph.constants[low] * 1e6)
            search_range = SearchRange(
                low, far, graph.constant(_POINTS_WITHOUT_ADVICE), capped=False
            )
        initial = float(variable.value) if variable.value is not None else math.nan
        node, infinite = self._leaves[id(variable)], id(variable) in self._infinite
        return Variable(name, node, integer, low, high, search_range, initial, infinite)

    def _problem(self) -> Problem:
        objectives = list(self._model.component_data_objects(pyo.Objective, active=True))
        if len(objectives) != 1:
            names = ", ".join(objective.name for objective in objectives) or "none"
            advice = "Call deactivate() on those that should not count."
            raise ModelError(
                f"the model needs exactly one active objective, and has {names}. "
                + (advice if objectives else "Add one, as in m.objective = pyo.Objective(...)."),
                objectives[-1].name if objectives else "formulate",
            )
        (objective,) = objectives
        sense = 1 if objective.sense == pyo.minimize else -1
        goal = self._node(objective.expr, f"objective '{objective.name}'")
        constraints, rows = self._constraints()
        about, graph = self._about, self._graph
        required = [(text, self._node(rule, "a requirement")) for text, rule in about.requirements]
        required += self._held
        return Problem(
            graph=graph,
            parameters={self._name(source): self._leaves[id(source)] for source in self.parameters},
            variables=self._described,
            objective=goal if sense > 0 else graph.apply("neg", goal),
            objective_name=self._label(objective.expr) or objective.name,
            sense=sense,
            constraints=constraints,
            rows=rows,
            quantities=self._quantities(),
            tracked=tuple(self._node(term, "a shared constraint") for term in about.tracked),
            branching=self._branching(),
            tabulated=frozenset(self._name(m) for t in about.tables for m in members(t.param)),
            notes=tuple(
                (text, graph.one if when is None else self._node(when, "a note's condition"))
                for text, when in about.notes
            ),
            # One on a held decision lapses when that is freed.
            requirements=tuple(pair for pair in required if graph.depends[pair[1]] <= PARAMETER),
        )

    def _branching(self) -> tuple[tuple[int, ...], ...]:
        if len(groups := self._about.branching) < 2:
            return ()
        at = {id(variable): position for position, variable in enumerate(self.variables)}
        return tuple(tuple(at[id(v)] for v in members(group) if id(v) in at) for group in groups)

    def _constraints(self) -> tuple[tuple[Constraint, ...], tuple[ConstraintRow, ...]]:
        stated = []
        for constraint in self._model.component_data_objects(pyo.Constraint, active=True):
            try:
                lower, body, upper = constraint.to_bounded_expression()
            except ValueError as error:
                name = self._name(constraint)
                raise ModelError(f"cannot read constraint '{name}': {error}", name) from None
            name = self._name(constraint)
            quantity = self._label(body) or f"the left side of {name}"
            named = Constraint(name, quantity, id(constraint) in self._hidden)
            if self._copy and (switch := self._copy.conditions.get(id(constraint))) is not None:
                quantity = f"the left side of {named.name} less its bound"
                named = replace(named, quantity=quantity, condition=self._trace(switch))
            pairs = [(0, upper)] if constraint.equality else [(-1, lower), (1, upper)]
            stated += [(named, sign, body, bound) for sign, bound in pairs if bound is not None]
        positions: dict[Constraint, int] = {}
        rows = []
        for named, sign, body, bound in stated + self._bounds:
            place = f"constraint '{named.name}'"
            left, right = self._node(body, place), self._node(bound, place)
            if self._graph.constants.get(right, 0) * sign == math.inf:
                continue
            residual = self._graph.subtract(*((right, left) if sign < 0 else (left, right)))
            position = positions.setdefault(named, len(positions))
            size = scale_of(self._graph, left, right)
            rows.append(ConstraintRow(position, sign, left, right, residual, size))
        return tuple(positions), tuple(rows)

    def _quantities(self) -> tuple[Quantity, ...]:
        lengths = {id(indexed): length for indexed, length in self._about.lengths}
        quantities, defined = [], self._copy.definitions if self._copy else {}
        for kind in (pyo.Var, pyo.Expression):
            for component in self._model.component_objects(kind, descend_into=BLOCKS):
                if self._copy and component.is_reference():
                    continue
                shown = [member for member in members(component) if id(member) not in self._hidden]
                if not shown or any(kind is pyo.Expression and m.expr is None for m in shown):
                    continue
                name, length = self._name(component), lengths.get(id(component))
                quantities.append(
                    Quantity(
                        name,
                        tuple(self._node(member, f"'{name}'") for member in shown),
                        decision=kind is pyo.Var and any(id(m) not in defined for m in shown),
                        whole=kind is pyo.Var and all(member.is_integer() for member in shown),
                        members=component.is_indexed(),
                        length=None if length is None else self._trace(length),
                    )
                )
        return tuple(quantities)

    def _label(self, expression: Expr) -> str | None:
        named = hasattr(expression, "parent_component") and not isinstance(expression, Shared)
        if named and expression.parent_block() is None:
            raise ModelError(
                f"'{expression.name}' was replaced or deleted after it had been used. To change an "
                "Expression, call its set_value().",
                expression.name,
            )
        return self._name(expression) if named else None
