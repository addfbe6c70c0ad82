"""Disjunctions, logical constraints and piecewise-linear functions as algebra, on a copy.

Pyomo's `gdp.binary_multiplication` needs no big-M, which would have to come from a search range or
from the present values of the parameters. A linear model with bounds of its own gets `gdp.bigm`,
and stays linear.
"""

from typing import Any

import pyomo.environ as pyo
from pyomo.common.modeling import unique_component_name
from pyomo.core.base.piecewise import PiecewiseData
from pyomo.core.expr import identify_mutable_parameters, identify_variables
from pyomo.gdp import Disjunct, Disjunction, GDP_Error

from maintopt.annotations import Component, Expr, Model, annotations_of, stated_bounds
from maintopt.errors import InputError
from maintopt.solvers.algebra import piecewise
from maintopt.toolkit.approximation import Approximation
from maintopt.toolkit.expressions import post_order

BLOCKS = (pyo.Block, Disjunct)


def needs_reformulation(model: Model) -> bool:
    kinds = model.collect_ctypes(active=True)
    blocks = model.component_data_objects(pyo.Block, active=True)
    return bool(kinds & {Disjunct, Disjunction, pyo.LogicalConstraint, pyo.BooleanVar}) or any(
        isinstance(block, PiecewiseData) for block in blocks
    )


def _all(model: Model, kind: type, active: bool | None = True) -> list[Component]:
    return list(model.component_data_objects(kind, active=active, descend_into=BLOCKS))


class Reformulation:
    """`model` is the copy. The dictionaries are keyed by the ids of its components.

    `sources` are the user's own components, and `names` what results call those that are new.
    A variable in `definitions` is replaced by its expression. A constraint in `conditions` holds
    where that binary variable is 1.
    """

    def __init__(self, original: Model) -> None:
        memo: dict[Any, Any] = {}
        model = original.clone(memo)
        if original.parent_block() is not None:
            # Pyomo constructs components only within a concrete model.
            block, model = model, pyo.ConcreteModel()
            model.transfer_attributes_from(block)
        self.model = model
        own = [each for kind in (pyo.Var, pyo.BooleanVar) for each in _all(original, kind, None)]
        params = original.component_objects(pyo.Param, descend_into=BLOCKS)
        own += [member for param in params if param.mutable for member in param.values()]
        kinds = (pyo.Expression, pyo.Objective, pyo.Constraint)
        written = post_order(each.expr for kind in kinds for each in _all(original, kind))
        own += [each for each in written if isinstance(each, Approximation)]
        self.sources: dict[int, Component] = {id(memo[id(e)]): e for e in own if id(e) in memo}
        self.names: dict[int, str] = {}
        self.definitions: dict[int, tuple[Component, Expr]] = {}
        self.conditions: dict[int, Component] = {}
        # Each of the user's Boolean variables, with the binary one that stands for it.
        self.booleans: list[tuple[Component, Component]] = []
        self._alive, self._about = memo, annotations_of(model)
        self._added = pyo.Block()
        model.add_component(unique_component_name(model, "reformulation"), self._added)
        self._shown = set(map(id, _all(model, pyo.Var, None) + _all(model, pyo.Constraint)))
        try:
            self._transform()
        except InputError:
            raise
        except (GDP_Error, ValueError, RuntimeError) as error:
            raise InputError(f"Pyomo cannot reformulate this model: {error}") from None
        parts = _all(model, pyo.Var, None) + _all(model, pyo.Constraint)
        self._about.hide(*(part for part in parts if id(part) not in self._shown))

    def _transform(self) -> None:
        model = self.model
        linear = self._is_linear() and self._has_fixed_big_m()
        self._settle_loose_disjuncts()
        disjunctions, disjuncts = _all(model, Disjunction), _all(model, Disjunct, None)
        self._shown -= {id(disjunct.binary_indicator_var) for disjunct in disjuncts}
        stated = {c: d for d in disjuncts for c in d.component_data_objects(pyo.Constraint, True)}
        self._refuse_contradictions(disjunctions)
        self._report_choices(disjunctions)
        functions = [block for block in _all(model, pyo.Block) if isinstance(block, PiecewiseData)]
        for function in functions:
            for kind in (pyo.Var, pyo.Constraint):
                self._shown -= set(map(id, function.component_data_objects(kind)))
            if linear:
                piecewise.without_sos(function)
            else:
                self._replace_by_segments(function, functions)
        self._associate_binaries()
        method = "bigm" if linear else "binary_multiplication"
        transformation = pyo.TransformationFactory(f"gdp.{method}")
        transformation.apply_to(model)
        for constraint, disjunct in stated.items():
            if id(constraint) in self._shown and disjunct.transformation_block is not None:
                for row in transformation.get_transformed_constraints(constraint):
                    self._show(row, self._name(constraint))
                    self.conditions[id(row)] = disjunct.binary_indicator_var
        for disjunct in _all(model, Disjunct, None):
            if (binary := disjunct.binary_indicator_var).fixed:
                self.definitions[id(binary)] = binary, binary.value

    def _name(self, component: Component) -> str:
        return str(component.getname(fully_qualified=True, relative_to=self.model))

    def _add(self, component: Component, name: str = "") -> Component:
        """A component with a `name` is reported."""
        self._added.add_component(f"part_{len(self._added.component_map())}", component)
        if name:
            self._show(component, name)
        return component

    def _show(self, component: Component, name: str) -> None:
        self.names[id(component)] = name
        for index, member in component.items() if component.is_indexed() else [(None, component)]:
            self._shown.add(id(member))
            self.names.setdefault(id(member), f"{name}[{index}]")

    def _is_linear(self) -> bool:
        if self._about.searches:
            return False
        written = [objective.expr for objective in _all(self.model, pyo.Objective)]
        written += [constraint.body for constraint in _all(self.model, pyo.Constraint)]
        return all(pyo.polynomial_degree(expression) in (0, 1) for expression in written)

    def _has_fixed_big_m(self) -> bool:
        """Whether one big-M for each constraint holds whatever values the parameters take."""
        for disjunct in _all(self.model, Disjunct):
            for constraint in disjunct.component_data_objects(pyo.Constraint, active=True):
                variables = list(identify_variables(constraint.expr))
                if any(None in variable.bounds for variable in variables):
                    return False
                ends = [end for v in variables for end in stated_bounds(v) if end is not None]
                if any(list(identify_mutable_parameters(e)) for e in (constraint.expr, *ends)):
                    return False
        return True

    def _settle_loose_disjuncts(self) -> None:
        """Those of a deactivated disjunction are off. Any other holds if its indicator is true."""
        listed = {
            d: each.active for each in _all(self.model, Disjunction, None) for d in each.disjuncts
        }
        for disjunct in _all(self.model, Disjunct):
            if disjunct not in listed or (not listed[disjunct] and disjunct.indicator_var.fixed):
                parent, other = disjunct.parent_block(), Disjunct()
                parent.add_component(unique_component_name(parent, "otherwise"), other)
                either = Disjunction(expr=[disjunct, other], xor=False)
                parent.add_component(unique_component_name(parent, "either"), either)
            elif not listed[disjunct]:
                disjunct._deactivate_without_fixing_indicator()

    def _refuse_contradictions(self, disjunctions: list[Component]) -> None:
        for each in (each for each in disjunctions if _disjunct_around(each) is None):
            fixed = [d.indicator_var.value for d in each.disjuncts if d.indicator_var.fixed]
            if fixed.count(False) == len(each.disjuncts) or (each.xor and fixed.count(True) > 1):
                fault = "several disjuncts fixed to hold" if any(fixed) else "no disjunct left"
                raise InputError(f"the disjunction '{self._name(each)}' has {fault}")

    def _report_choices(self, disjunctions: list[Component]) -> None:
        """A decision with the disjunction's name gives the disjunct that holds, counted from 1."""
        for component in dict.fromkeys(each.parent_component() for each in disjunctions):
            exclusive = {i: each for i, each in component.items() if each.active and each.xor}
            if not exclusive:
                continue
            indices = [list(exclusive)] if component.is_indexed() else []
            choice = self._add(pyo.Var(*indices, domain=pyo.Integers), self._name(component))
            for index, each in exclusive.items():
                binaries = [disjunct.binary_indicator_var for disjunct in each.disjuncts]
                choice[index].bounds = int(_disjunct_around(each) is None), len(binaries)
                number = sum(at * binary for at, binary in enumerate(binaries, start=1))
                self._add(pyo.Constraint(expr=choice[index] == number))
        for each in disjunctions:
            binaries = [disjunct.binary_indicator_var for disjunct in each.disjuncts]
            if not each.xor:
                own = (binary for binary in binaries if id(binary) in self.sources)
                self._shown.update(map(id, own))
            if (outer := _disjunct_around(each)) is not None:
                for binary in binaries:
                    self._add(pyo.Constraint(expr=binary <= outer.binary_indicator_var))

    def _associate_binaries(self) -> None:
        indicators = {id(disjunct.indicator_var) for disjunct in _all(self.model, Disjunct, None)}
        for boolean in _all(self.model, pyo.BooleanVar, None):
            if id(boolean) in indicators:
                continue
            if (binary := boolean.get_associated_binary()) is None:
                binary = self._add(pyo.Var(domain=pyo.Binary), self._name(boolean))
                boolean.associate_binary_var(binary)
            if boolean.fixed:
                self.definitions[id(binary)] = binary, int(boolean.value)
            self.booleans.append((self.sources[id(boolean)], binary))

    def _replace_by_segments(self, function: Component, functions: list[Component]) -> None:
        """Where it can, this also replaces the function's value by an expression."""
        y = function.referenced_variables()[1]
        uses = [v for other in functions for v in other.referenced_variables() if v is y]
        searched = [search.variable for search in self._about.searches]
        free = len(uses) == 1 and _disjunct_around(function) is None
        free &= y.is_continuous() and not y.fixed
        free &= not any(v is y or v is y.parent_component() for v in searched)
        domain, value = piecewise.as_disjunction(function, eliminate=free)
        self._show(domain, self._name(function))
        if value is not None:
            self.definitions[id(y)] = y, value
            for side, ends in (("lower", (y.lower, y, None)), ("upper", (None, y, y.upper))):
                if getattr(y, side) is not None:
                    bound = self._add(pyo.Constraint(expr=ends))
                    self.names[id(bound)] = f"{self._name(y)}_{side}_bound"


def _disjunct_around(component: Component) -> Component | None:
    block = component.parent_block()
    while block is not None and block.ctype is not Disjunct:
        block = block.parent_block()
    return block
