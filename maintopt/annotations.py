"""What a formulation tells the solvers about its model, beyond the algebra.

The annotations ride on the Pyomo model as a plain attribute, so they survive `clone()`. They are
optional: any algebraic Pyomo model can be solved without them.
"""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from maintopt import bound_warnings
from maintopt.errors import ModelError, quote
from maintopt.plans import Plan

# Pyomo ships no types. These names say which kind of object is meant.
Model: TypeAlias = Any
Component: TypeAlias = Any
Expr: TypeAlias = Any
# Named expressions, each with what it held when the snapshot was taken.
Snapshot: TypeAlias = list[tuple[Component, Expr]]

_ATTRIBUTE = "_maintopt"
# A grid that is even in the logarithm starts at this share of a range that starts at 0.
_NEAR_ZERO = 1e-4

bound_warnings.silence()


@dataclass(eq=False)
class Search:
    """A decision's search range and grid: see `Annotations.search`."""

    variable: Component
    low: Expr
    high: Expr
    points: Expr
    capped: bool
    corners: list[Expr]
    accurate: bool = False
    beyond: str = ""
    positive: bool = False
    from_zero: bool = False


@dataclass(eq=False)
class Limit:
    """The decision that may be infinite: see `Annotations.run_to_failure`."""

    variable: Component
    quantities: list[tuple[Component, Expr]]
    competes: bool
    snapshot: Snapshot = field(default_factory=list)


@dataclass(eq=False)
class Asymptote:
    """An asymptotic equivalent: `expression` over `equivalent` tends to 1 as `age` grows.

    If it is `rough`, only their limits agree. It is `rewritable` if it belongs to a `Series`.
    """

    expression: Expr
    age: Expr
    equivalent: Expr
    rough: bool = False
    rewritable: bool = False


@dataclass(eq=False)
class Baseline:
    """The cost of running to failure, `limit`, as it was written for the unedited `cost`."""

    limit: Component
    cost: Expr
    snapshot: Snapshot


@dataclass(eq=False)
class Series:
    """A sum whose length follows from parameter values, which may change after `build()`.

    `needed` takes parameter values by name, as arrays, and gives the length for each element.
    `resize` rewrites the model's named expressions for a length. Both must pickle.
    """

    length: int
    needed: Callable[[Mapping[str, NDArray[np.float64]]], NDArray[np.int64]]
    resize: Callable[[Model, int], None]


@dataclass(eq=False)
class ParamTable:
    """An indexed `Param` whose values follow from other parameters, but by no formula.

    `fill` takes parameter values by name, as arrays, and gives a row for each member. It must
    pickle.
    """

    param: Component
    fill: Callable[[Mapping[str, NDArray[np.float64]]], NDArray[np.float64]]


class BuiltBy:
    """The formulation behind a model, and the parameters that it made decisions.

    A copy of the model shares it. A pickle has None in its place, since a user's class may not
    pickle.
    """

    def __init__(self, formulation: Any, decide: Mapping[str, tuple[float, float]]) -> None:
        self.formulation, self.decide = formulation, dict(decide)

    def __deepcopy__(self, memo: object) -> "BuiltBy":
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        return type(None), ()


@dataclass(eq=False)
class Annotations:
    """The facts about one model. A formulation adds them with the methods below."""

    model: str = ""
    variant: str = ""
    parameters: dict[str, object] = field(default_factory=dict)
    built_by: BuiltBy | None = None
    searches: list[Search] = field(default_factory=list)
    limit: Limit | None = None
    asymptotes: list[Asymptote] = field(default_factory=list)
    baseline: Baseline | None = None
    series: Series | None = None
    tables: list[ParamTable] = field(default_factory=list)
    total: Component | None = None
    parts: list[Component] = field(default_factory=list)
    notes: list[tuple[str, Expr | None]] = field(default_factory=list)
    requirements: list[tuple[str, Expr]] = field(default_factory=list)
    voids: list[tuple[str, Expr]] = field(default_factory=list)
    hidden: list[Component] = field(default_factory=list)
    lengths: list[tuple[Component, Expr]] = field(default_factory=list)
    play: Callable[[Mapping[str, Any], Any], None] | None = None
    # Given the solved model and a function that solves another, notes on an answer that is no
    # optimum.
    advise: Callable[[Model, Callable[[Model], Any]], list[str]] | None = None
    branching: list[Component] = field(default_factory=list)
    # Given the solved model, its answer as a plan.
    plan: Callable[[Model], Plan | None] | None = None
    # What a fleet adds up over its assets.
    tracked: list[Expr] = field(default_factory=list)
    # The formulas that the grids were sized for. An objective's or a constraint's has no name.
    as_built: Snapshot = field(default_factory=list)

    def search(
        self,
        variable: Component,
        low: Expr,
        high: Expr,
        *,
        points: Expr = 20,
        capped: bool = False,
        corners: Iterable[Expr] = (),
        accurate: bool = False,
        beyond: str = "",
        positive: bool = False,
    ) -> None:
        """Bound a non-negative decision by the range in which its optimum is expected.

        The decision may be 0 if the formulas hold there, unless it is `positive`. A `low` of 0
        says that this is expected.

        The range is the product's own choice, so solvers also look far beyond it, unless it is
        `capped` above because the formula means nothing there, for the reason given in `beyond`.
        A point far outside it displaces an optimum within it only if the formulas are said to be
        `accurate` everywhere. `points`, evenly spaced in the logarithm, must be enough to land in
        every basin of the range. Like the ends, it may depend on parameters. So may the
        `corners`: values that every grid must include, because the cost can turn there too
        sharply to be noticed from either side.
        """
        _expect("search", "a Var first", _is(variable, "Var"), variable)
        if isinstance(low, int | float) and isinstance(high, int | float):
            _expect("search", "a low end below the high end", low <= high, (low, high))
        variable.setlb(low)
        variable.setub(high)
        first = next(iter(variable.values())) if variable.is_indexed() else variable
        low, high = stated_bounds(first)
        from_zero = type(low) in (int, float) and low == 0
        low = _NEAR_ZERO * high if from_zero else low
        hints = (points, capped, list(corners), accurate, beyond, positive, from_zero)
        self.searches.append(Search(variable, low, high, *hints))

    def run_to_failure(
        self,
        variable: Component,
        quantities: Iterable[tuple[Component, Expr]] = (),
        *,
        competes: bool = True,
    ) -> None:
        """Allow `variable` to be infinite. The solvers derive what each expression tends to.

        `quantities` gives the limits of named expressions for which they cannot, such as a
        quadrature. A limit that does not `compete` is the answer only where no optimum lies below
        a `capped` search range.
        """
        listed = list(quantities)
        _expect("run_to_failure", "a Var first", _is(variable, "Var"), variable)
        for pair in listed:
            sound = isinstance(pair, tuple | list) and len(pair) == 2
            _expect("run_to_failure", "pairs of an expression and its limit", sound, pair)
        self.limit = Limit(variable, listed, competes, snapshot(variable) if listed else [])

    def split(self, total: Component, parts: Iterable[Component]) -> None:
        """Say which named expressions add up to `total`."""
        self.total, self.parts = total, list(parts)
        for each in (total, *self.parts):
            _expect("split", "named Expressions", hasattr(each, "name"), each)

    def note(self, text: str, when: Expr | None = None) -> None:
        """Add `text` to every result, or to those in which the relation `when` holds."""
        _expect("note", "a text first, and then a relation", isinstance(text, str), text)
        self.notes.append((text, when))

    def void(self, when: Expr, text: str) -> None:
        """Say where the formulas do not hold. An answer there is `feasible`, with `text`."""
        _expect("void", "a relation first, and then a text", isinstance(text, str), text)
        self.voids.append((text, when))

    def require(self, relation: Expr, text: str) -> None:
        """Refuse parameter values that break `relation`, also ones set after `build()`."""
        _expect("require", "a relation first, and then a text", isinstance(text, str), text)
        self.requirements.append((text, relation))

    def hide(self, *components: Component) -> None:
        """Keep helper components out of results. A hidden constraint is never blamed."""
        for each in components:
            _expect("hide", "components of the model", _is(each), each)
        self.hidden.extend(components)

    def branch_on(self, *groups: Component) -> None:
        """In a MILP, each of these variables is expected to be whole once those before it are.

        HiGHS then branches on as few as it can, and checks that the rest come out whole.
        """
        self.branching = list(groups)

    def simulator(self, play: Callable[[Mapping[str, Any], Any], None]) -> None:
        """Give the process behind the equations: `play(values, cycles)` books its events."""
        _expect("simulator", "a function", callable(play), play)
        self.play = play

    def shorten(self, indexed: Component, length: Expr) -> None:
        """Report only the first `length` members of an indexed component."""
        _expect("shorten", "an indexed component first", _is(indexed), indexed)
        self.lengths.append((indexed, length))


def _is(given: object, kind: str = "") -> bool:
    """Whether it is a Pyomo component, of that `kind` if one is named."""
    ctype = getattr(given, "ctype", None)
    return ctype is not None and kind in ("", ctype.__name__)


def _expect(method: str, wanted: str, holds: bool, given: object) -> None:
    if not holds:
        raise ModelError(f"about.{method} needs {wanted}, not {quote(str(given))}")


def stated_bounds(variable: Component) -> tuple[Expr | None, Expr | None]:
    """A variable's bounds as they were set. `lower` and `upper` blend them with the domain's."""
    return variable._lb, variable._ub


def snapshot(component: Component) -> Snapshot:
    """Of the named expressions beside `component`, but for those that a model adds as it goes."""
    from pyomo.environ import Expression

    named = component.parent_block().component_objects(Expression)
    return [(m, m.expr) for each in named if each.index_set().isfinite() for m in each.values()]


def record_as_built(model: Model, about: Annotations) -> None:
    from pyomo.environ import Constraint, Objective

    if about.searches:
        rows = model.component_data_objects((Objective, Constraint))
        about.as_built = [(None, row.expr) for row in rows]
        about.as_built += snapshot(about.searches[0].variable)


def annotations_of(model: Model) -> Annotations:
    """The model's annotations, which start empty."""
    about: Annotations | None = getattr(model, _ATTRIBUTE, None)
    if about is None:
        about = Annotations()
        setattr(model, _ATTRIBUTE, about)
    return about
