"""What the models of many components share: their rows, each with a lifetime of its own."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import is_potentially_variable

from maintopt.annotations import Annotations, Expr, Model
from maintopt.errors import InputError, on_command_line
from maintopt.formulations.base import check_requirements, parameter
from maintopt.formulations.components import EXAMPLE, NAME, Components
from maintopt.formulations.lifetimes import MAX_SHAPE, Distribution, lifetime_of
from maintopt.formulations.lifetimes.custom import Lifetime
from maintopt.formulations.lifetimes.selection import find_lifetime, named_lifetime
from maintopt.formulations.lifetimes.shifted import Shifted
from maintopt.formulations.lifetimes.tables import Floats, numeric
from maintopt.toolkit.expressions import NameSubexpression

_AGE = "the age"


def components_parameter() -> Any:
    return parameter("i", "the table, with a row for each component", example=EXAMPLE)


def for_empty_cells(symbol: str, meaning: str) -> Any:
    """A parameter that stands in for a column, such as a cost beside the output of `fit --by`."""
    return parameter(
        symbol, f"{meaning}, where a row has none", default=None, ge=0, structural=True
    )


@dataclass(frozen=True)
class Part:
    """One component. Its `lifetime` is None if it has no failures to pay for.

    To a lifetime it stands in for the model, whose `Param`s are plain numbers here.
    """

    name: str | int
    pm_cost: float
    repair_cost: float
    lifetime: str | None
    shape: float
    scale: float
    location: float | None
    age: float
    max_age: float
    pm_hours: float | None

    def component(self, name: str) -> Any:
        return getattr(self, name, None)

    def life(self, share: NameSubexpression = lambda term: term) -> Distribution:
        """Its lifetime. `share` gets the terms that hold a variable."""

        def shared(term: Expr) -> Expr:
            return share(term) if is_potentially_variable(term) else _folded(term)

        life = find_lifetime(self.lifetime)(self, shared)
        return Shifted(life) if self.location else life

    @cached_property
    def _curve(self) -> Expr:
        age = pyo.Param(initialize=1.0, mutable=True, name=_AGE)
        age.construct()
        return self.life().cumulative_hazard(age)

    def failures_by(self, ages: Floats) -> Floats:
        """The lifetime's own expression for its cumulative hazard, at an array of ages."""
        if self.lifetime is None:
            return np.zeros_like(ages)
        return np.where(ages > 0, numeric(self._curve, {_AGE: ages}), 0.0)

    def final_hazard_rate(self) -> float:
        return 0.0 if self.lifetime is None else float(pyo.value(self.life().final_hazard_rate()))

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key != "_curve"}

    def __deepcopy__(self, memo: object) -> Self:
        return self


def _folded(term: Expr) -> Expr:
    """A term of numbers alone as one number, so that it is computed once."""
    pending = [term]
    while pending:
        if not isinstance(node := pending.pop(), int | float):
            if not node.is_expression_type():
                return term
            pending += node.args
    return pyo.value(term)


def parts_of(components: Components, given: Mapping[str, Any], *, costs_only: bool) -> list[Part]:
    """Every row, filled in from the parameters `given`.

    If `costs_only` is allowed, a row whose repairs cost nothing needs no lifetime.
    """
    defaults = {name: given[name] for name in ("lifetime", "pm_cost", "repair_cost")}
    defaults = {name: value for name, value in defaults.items() if value is not None}
    has_lives = any("scale" in row for row in components.rows)
    if costs_only and not has_lives:
        defaults.setdefault("repair_cost", 0.0)
    for name in ("pm_cost", "repair_cost"):
        if name not in defaults and not any(name in row for row in components.rows):
            how = f"--set {name}=VALUE" if on_command_line.get() else f"the parameter {name}"
            raise InputError(
                f"{components.source} has no column {name}. Add one, or give all components the "
                f"same with {how}."
            )
    return components.each(lambda row: _part({**defaults, **row}, costs_only))


def _part(row: Mapping[str, Any], costs_only: bool) -> Part:
    lifetime, needed = None, ["pm_cost", "repair_cost"]
    if not costs_only or row.get("repair_cost") or "scale" in row:
        lifetime = named_lifetime(row["lifetime"])
        needed += ["shape", "scale"] if find_lifetime(lifetime).shapes else ["scale"]
    if missing := [name for name in needed if name not in row]:
        raise InputError(f"there is no value for {' or '.join(missing)}")
    part = Part(
        *(row[NAME], row["pm_cost"], row["repair_cost"], lifetime),
        *(row.get("shape", 1.0), row.get("scale", 1.0), row.get("location")),
        *(row.get("age", 0.0), row.get("max_age", math.inf), row.get("pm_hours")),
    )
    if lifetime is not None:
        _check_lifetime(part, lifetime)
    return part


def _check_lifetime(part: Part, lifetime: str) -> None:
    if part.shape > MAX_SHAPE:
        raise InputError(f"shape must be above 0 and at most {MAX_SHAPE}, not {part.shape:g}")
    law, about = find_lifetime(lifetime), Annotations()
    if issubclass(law, Lifetime):
        # A user's curve is surveyed, which takes a model to hold the table.
        m = pyo.ConcreteModel()
        for name in ("shape", "scale"):
            m.add_component(name, pyo.Param(initialize=getattr(part, name), mutable=True))
        lifetime_of(m, lifetime, about)
    else:
        law(part, _folded).declare(about, integrated=False)
        check_requirements(about)


def add_components(m: Model, about: Annotations, table: Components, parts: list[Part]) -> None:
    """The set `components`, and their costs as `Param`s for a user's own constraints."""
    m.components = pyo.Set(initialize=[part.name for part in parts], dimen=1)
    for name, meaning in (("pm_cost", "a replacement"), ("repair_cost", "a minimal repair")):
        values = {part.name: getattr(part, name) for part in parts}
        m.add_component(name, pyo.Param(m.components, initialize=values, doc=f"cost of {meaning}"))
    for note in table.notes:
        about.note(note)
