"""The parameters by which a user chooses a model's lifetime, and the lifetime that they give."""

from collections.abc import Mapping
from inspect import get_annotations, isabstract
from typing import Annotated, Any

import pyomo.environ as pyo
from pydantic import PlainSerializer, PlainValidator, model_validator

from maintopt.annotations import Annotations, Model, annotations_of
from maintopt.data.columns import respelled
from maintopt.errors import InputError, quote, unknown
from maintopt.formulations.algebra import sharer
from maintopt.formulations.base import Formulation, check_requirements, parameter
from maintopt.formulations.lifetimes.asymptotic import WithAsymptotes
from maintopt.formulations.lifetimes.base import MAX_SHAPE, Distribution
from maintopt.formulations.lifetimes.custom import DEFINED, Lifetime
from maintopt.formulations.lifetimes.gamma import Gamma
from maintopt.formulations.lifetimes.gompertz import Gompertz
from maintopt.formulations.lifetimes.log_logistic import LogLogistic
from maintopt.formulations.lifetimes.lognormal import Lognormal
from maintopt.formulations.lifetimes.series import Series, series_named
from maintopt.formulations.lifetimes.shifted import Shifted
from maintopt.formulations.lifetimes.weibull import Exponential, Weibull
from maintopt.toolkit.expressions import NameSubexpression

LIFETIMES: dict[str, type[Distribution]] = {
    law.name: law for law in (Weibull, Exponential, Gamma, Lognormal, LogLogistic, Gompertz)
}


class NamedLifetime(str):
    """The name of a user's lifetime, which holds on to its class when the name is used again."""

    law: type[Lifetime]


def find_lifetime(given: object) -> type[Distribution]:
    """The lifetime that a name or a user's class stands for."""
    if isinstance(given, NamedLifetime):
        return given.law
    if isinstance(given, str):
        if "(" in given and given not in DEFINED:
            return series_named(given, LIFETIMES)
        given = respelled(given, [*LIFETIMES, *DEFINED])
        if given not in LIFETIMES and given not in DEFINED:
            raise unknown("lifetime", given, LIFETIMES)
        return LIFETIMES.get(given) or DEFINED[given]
    if not (isinstance(given, type) and issubclass(given, Lifetime)):
        raise InputError(
            f"lifetime must be a name or a subclass of maintopt.Lifetime, not {quote(given)}"
        )
    if given.name in LIFETIMES:
        raise InputError(f"the lifetime {given.name} is built in: give yours another name")
    return given


def named_lifetime(given: object) -> str:
    law = find_lifetime(given)
    if issubclass(law, Series) or not issubclass(law, Lifetime):
        return law.name
    if isabstract(law):
        raise InputError(f"{law.__name__} must define cumulative_hazard(self, age)")
    name = NamedLifetime(law.name)
    name.law = law
    return name


LifetimeName = Annotated[str, PlainValidator(named_lifetime), PlainSerializer(str)]


def lifetime_parameter() -> Any:
    return parameter("F", f"the lifetime: {', '.join(LIFETIMES)}", default=Weibull.name)


def shape_parameter(symbol: str, example: float) -> Any:
    meaning = "shape of the lifetime; a Weibull above 1 wears out"
    return parameter(symbol, meaning, example=example, gt=0, le=MAX_SHAPE)


def scale_parameter(symbol: str, example: float) -> Any:
    return parameter(symbol, "scale of the lifetime, a time", example=example, gt=0)


def location_parameter() -> Any:
    return parameter("γ", "age before which the unit never fails", default=None, ge=0)


class LifetimeFormulation(Formulation):
    """A model that takes any lifetime: `life = self.lifetime_of(m, about)`.

    It has the parameters `shape`, `scale`, `lifetime` and `location`. Declare one again to give it
    another example.
    """

    shape: float = shape_parameter("β", example=2.5)
    scale: float = scale_parameter("η", example=1000)
    lifetime: LifetimeName = lifetime_parameter()
    location: float | None = location_parameter()

    def lifetime_of(self, m: Model, about: Annotations | None = None) -> WithAsymptotes:
        """The chosen lifetime, whose methods give Pyomo expressions in the `Param`s of `m`."""
        return lifetime_of(m, self.lifetime, about, integrated=None)

    @classmethod
    def __pydantic_init_subclass__(cls, **kwargs: Any) -> None:
        super().__pydantic_init_subclass__(**kwargs)
        # The optional two come last in every list of parameters, or where a subclass puts them.
        own = [
            name
            for kind in reversed(cls.__mro__)
            if issubclass(kind, Formulation) and kind.__module__ != __name__
            for name in get_annotations(kind)
        ]
        first = [name for name in ("shape", "scale") if name not in own]
        order = dict.fromkeys([*first, *own, *cls._declared])
        cls._declared = {name: cls._declared[name] for name in order if name in cls._declared}

    @classmethod
    def needless(cls, given: Mapping[str, object]) -> set[str]:
        try:
            law = find_lifetime(cls._declared["lifetime"].read(given.get("lifetime", Weibull.name)))
        except ValueError:
            return {"location"}  # The field's own check gives the message.
        return {"location"} if law.shapes else {"location", "shape"}

    @model_validator(mode="before")
    @classmethod
    def _fill_in_shape(cls, given: Any) -> Any:
        shape = given.get("shape")
        if "shape" in cls.needless(given) and str(shape).strip().lower() in ("none", "null"):
            return {**given, "shape": 1.0}
        return given


def lifetime_of(
    m: Model,
    lifetime: str,
    about: Annotations | None = None,
    *,
    integrated: bool | None = False,
    share: NameSubexpression | None = None,
) -> WithAsymptotes:
    """The lifetime called `lifetime`, over the `shape`, `scale` and `location` of `m`.

    A model that asks for restricted means says that the lifetime is `integrated`, or leaves that
    to be seen with None. A model that rewrites its terms gives its own `share`, so that it can drop
    the old ones.
    """
    first = m.component("lifetime_term") is None
    if first:
        m.lifetime_term = pyo.Expression(pyo.Any)
    life = find_lifetime(lifetime)(m, share or sharer(m.lifetime_term))
    about = about or annotations_of(m)
    if first:
        check_requirements(about)
        about.hide(m.lifetime_term)
        life.declare(about, bool(integrated))
        # Now, since a shape outside its range can overflow in whatever is built next.
        check_requirements(about)
    life = life if m.component("location") is None else Shifted(life)
    return WithAsymptotes(life, about, share is not None, undeclared=integrated is None)
