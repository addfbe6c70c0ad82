"""Turns parameters of a model into decisions.

The model is built as usual, and a `Var` then takes the place of each `Param`. What was written for
one value of the parameter is made to hold over its whole range, or the request is refused.
"""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import reduce
from itertools import product
from numbers import Real
from typing import Any, TypeAlias

import numpy as np
import pyomo.environ as pyo
from numpy.typing import NDArray

from maintopt.annotations import Component, Expr, Model, Search, annotations_of, stated_bounds
from maintopt.errors import InputError, quote, unknown
from maintopt.formulations.algebra import larger, smaller
from maintopt.formulations.parameters import Declaration
from maintopt.formulations.substitution import (
    occurrences,
    replace_everywhere,
    structure_hash,
    substitution,
    written_parts,
)

Ranges: TypeAlias = Mapping[str, tuple[float, float]]
Values: TypeAlias = Mapping[str, NDArray[np.float64]]

_SWEEP = "Sweep over it instead"


@dataclass(frozen=True)
class _Range:
    low: float
    high: float
    whole: bool

    @property
    def middle(self) -> float:
        low, high = self.low, self.high
        middle = math.sqrt(low) * math.sqrt(high) if low > 0 else low / 2 + high / 2
        return round(middle) if self.whole else middle

    @property
    def samples(self) -> tuple[float, ...]:
        return self.low, self.middle, self.high


def build_deciding(
    build: Callable[[dict[str, float]], Model], declared: Mapping[str, Declaration], decide: Ranges
) -> Model:
    """The model that `build` makes from parameter values, with those in `decide` as decisions."""
    if not isinstance(decide, Mapping):
        raise InputError(f"decide must be like {{'scale': (500, 2000)}}, not {quote(decide)}")
    ranges = {name: _checked(name, ends, declared) for name, ends in decide.items()}
    middles = {name: each.middle for name, each in ranges.items()}
    model = build(middles)
    params = {name: _param(model, name) for name in ranges}
    conversion = _Conversion(model, params, ranges)
    conversion.refuse_what_cannot_follow()
    for name, each in ranges.items():
        for end in (each.low, each.high):
            try:
                twin = build({**middles, name: end})
            except InputError as error:
                raise InputError(f"the range of {name} cannot end at {end:g}: {error}") from None
            _refuse_a_copied_value(model, twin, name)
    conversion.apply()
    return model


def _refusal(name: str, reason: str) -> InputError:
    return InputError(f"{name} cannot be a decision: {reason}")


def _checked(name: str, ends: Any, declared: Mapping[str, Declaration]) -> _Range:
    if name not in declared:
        raise unknown("parameter", str(name), declared)
    kind = declared[name]
    if not kind.numeric:
        raise _refusal(name, f"it is not a number. {_SWEEP}")
    if kind.structural:
        raise _refusal(name, f"it sets which variables and equations the model has. {_SWEEP}")
    pair = list(ends) if isinstance(ends, tuple | list | np.ndarray) else []
    if len(pair) != 2 or not all(isinstance(e, Real) and not isinstance(e, bool) for e in pair):
        raise InputError(f"the range of {name} is two numbers, not {quote(ends)}")
    low, high = map(float, pair)
    if not -math.inf < low < high < math.inf:
        raise InputError(f"the range of {name} must rise and be finite, and is {low:g} to {high:g}")
    for end in (low, high):
        if not kind.admits(end) or (kind.whole and not end.is_integer()):
            raise InputError(f"the range of {name} cannot end at {end:g}: {kind.rule()}")
    return _Range(int(low), int(high), True) if kind.whole else _Range(low, high, False)


def _param(model: Model, name: str) -> Component:
    param = model.component(name)
    if param is None or param.ctype is not pyo.Param or param.is_indexed() or not param.mutable:
        raise _refusal(name, f"the model does not hold it as one mutable Param. {_SWEEP}")
    return param


def _refuse_a_copied_value(model: Model, twin: Model, name: str) -> None:
    ours, theirs = annotations_of(model).series, annotations_of(twin).series
    if ours and theirs and ours.length != theirs.length:
        theirs.resize(twin, ours.length)
    if structure_hash(model, [name]) != structure_hash(twin, [name]):
        raise _refusal(
            name,
            f"the model's equations were written with its value. Use m.{name} in them, and not "
            f"self.{name} or its value",
        )


class _Recorded(dict[str, Any]):
    """Parameter values that note which of them are read."""

    def __init__(self, values: Mapping[str, Any]) -> None:
        super().__init__(values)
        self.read: set[str] = set()

    def __getitem__(self, name: str) -> Any:
        self.read.add(name)
        return super().__getitem__(name)


@dataclass(frozen=True)
class _Longest:
    """The length of a series that is long enough at each of the `samples`."""

    needed: Callable[[Values], NDArray[np.int64]]
    samples: tuple[dict[str, float], ...]

    def __call__(self, values: Values) -> NDArray[np.int64]:
        shape = np.broadcast_shapes(*map(np.shape, values.values()))
        lengths = (
            self.needed({**values, **{name: np.full(shape, at) for name, at in sample.items()}})
            for sample in self.samples
        )
        return np.asarray(reduce(np.maximum, lengths))


class _Conversion:
    def __init__(
        self, model: Model, params: dict[str, Component], ranges: dict[str, _Range]
    ) -> None:
        self._model, self._about = model, annotations_of(model)
        self._params, self._ranges, self._names_in = params, ranges, occurrences(params)

    def refuse_what_cannot_follow(self) -> None:
        model, about = self._model, self._about
        mutable = (param for param in model.component_objects(pyo.Param) if param.mutable)
        given = {m.name: np.array([m.value], float) for param in mutable for m in param.values()}
        for table in about.tables:
            table.fill(values := _Recorded(given))
            for name in sorted(values.read.intersection(self._params)):
                reason = f"{table.param.name} is computed from it numerically, by no formula"
                raise _refusal(name, f"{reason}. {_SWEEP}")
        for search in (search for search in about.searches if search.capped):
            for name in sorted(self._names_in(search.high)):
                reason = f"it sets the {search.variable.name} beyond which the model does not hold."
                raise _refusal(name, f"{reason} {search.beyond}".strip())
        written = [part.expr for part in written_parts(model)]
        written += [end for v in model.component_data_objects(pyo.Var) for end in stated_bounds(v)]
        for name in sorted(set(self._params).difference(*map(self._names_in, written))):
            raise _refusal(name, "no equation of the model uses it")

    def apply(self) -> None:
        model, about = self._model, self._about
        self._cover_requirements()
        bounds = self._cover_bounds()
        if about.series:
            needed = _Longest(about.series.needed, tuple(self._samples(self._params)))
            about.series = replace(about.series, needed=needed)
        pairs = [(param, self._variable(name, param)) for name, param in self._params.items()]
        for name, (lower, variable, upper) in bounds.items():
            side = substitution(pairs)(upper if lower is None else lower)
            relation = variable - side <= 0 if lower is None else variable - side >= 0
            model.add_component(name, constraint := pyo.Constraint(expr=relation))
            about.hide(constraint)
        replace_everywhere(model, pairs)

    def _variable(self, name: str, param: Component) -> Component:
        each, model, about = self._ranges[name], self._model, self._about
        variable = pyo.Var(
            domain=pyo.Integers if each.whole else pyo.Reals,
            bounds=(each.low, each.high),
            initialize=each.middle,
            doc=param.doc,
        )
        model.del_component(name)
        model.add_component(name, variable)
        about.parameters[name] = None
        near = 1e-9 * (each.high - each.low)
        for end, when in (
            ("lower", abs(variable - each.low) <= near),
            ("upper", abs(variable - each.high) <= near),
        ):
            about.note(f"{name} is at the {end} end of the range given for it.", when)
        return variable

    def _samples(self, names: Iterable[str]) -> list[dict[str, float]]:
        listed = sorted(names)
        grid = product(*(self._ranges[name].samples for name in listed))
        return [dict(zip(listed, values, strict=True)) for values in grid]

    def _at_samples(self, *expressions: Expr) -> list[tuple[dict[str, float], list[Expr]]]:
        """The expressions at the ends and the middle of each range that they depend on."""
        found = []
        for sample in self._samples(frozenset().union(*map(self._names_in, expressions))):
            at = substitution((self._params[name], value) for name, value in sample.items())
            found.append((sample, list(map(at, expressions))))
        return found

    def _cover_requirements(self) -> None:
        """A requirement is checked at the samples before a solve, and at the answer after it."""
        about, stated = self._about, self._about.requirements
        about.requirements = [pair for pair in stated if not self._names_in(pair[1])]
        for text, relation in (pair for pair in stated if self._names_in(pair[1])):
            for sample, (fixed,) in self._at_samples(relation):
                place = ", ".join(f"{name} = {value:g}" for name, value in sample.items())
                about.require(fixed, f"the range of a decision cannot include {place}: {text}")
            about.void(pyo.Expr_if(relation, 0, 1) >= 1, f"The model does not hold here: {text}.")

    def _cover_bounds(self) -> dict[str, tuple[Expr | None, Component, Expr | None]]:
        """Widen each bound to cover the ranges. Gives those that must still hold, by name."""
        for search in self._about.searches:
            self._cover_search(search)
        kept: dict[str, tuple[Expr | None, Component, Expr | None]] = {}
        for variable in self._model.component_data_objects(pyo.Var):
            lower, upper = stated_bounds(variable)
            if self._names_in(lower):
                kept[f"{variable.name}_lower_bound"] = lower, variable, None
                variable.setlb(reduce(smaller, (e for _, (e,) in self._at_samples(lower))))
            if self._names_in(upper):
                kept[f"{variable.name}_upper_bound"] = None, variable, upper
                variable.setub(reduce(larger, (e for _, (e,) in self._at_samples(upper))))
        return kept

    def _cover_search(self, search: Search) -> None:
        """The union of the search ranges, on a grid as fine as the finest of theirs."""
        variable, written = search.variable, (search.low, search.high)
        search.corners = [e for corner in search.corners for _, (e,) in self._at_samples(corner)]
        each = [hints for _, hints in self._at_samples(search.low, search.high, search.points)]
        if len(each) == 1:
            return
        low = search.low = reduce(smaller, (hints[0] for hints in each))
        if self._names_in(search.high):
            search.high = reduce(larger, (hints[1] for hints in each))
        density = reduce(larger, (points / pyo.log(last / first) for first, last, points in each))
        search.points = density * pyo.log(search.high / low)
        for member in variable.values() if variable.is_indexed() else [variable]:
            lower, upper = stated_bounds(member)
            if lower is written[0]:
                member.setlb(search.low)
            if upper is written[1]:
                member.setub(search.high)
