"""Lifetime distributions, written once as Pyomo expressions for every model that has one."""

from typing import Annotated, Any

from pydantic import AfterValidator

from maintopt.annotations import Model
from maintopt.errors import unknown
from maintopt.formulations.lifetimes.base import Lifetime
from maintopt.formulations.lifetimes.weibull import Weibull
from maintopt.formulations.parameters import parameter

__all__ = [
    "LIFETIMES",
    "Lifetime",
    "LifetimeName",
    "lifetime_of",
    "lifetime_parameter",
    "scale_parameter",
    "shape_parameter",
]

LIFETIMES: dict[str, type[Lifetime]] = {"weibull": Weibull}

# Powers of an age overflow soon after this, and real lives stay far below it.
MAX_SHAPE = 100


def _known(name: str) -> str:
    if name not in LIFETIMES:
        raise unknown("lifetime", name, LIFETIMES)
    return name


LifetimeName = Annotated[str, AfterValidator(_known)]


def lifetime_parameter() -> Any:
    return parameter("F", "the lifetime distribution", default="weibull")


def shape_parameter(symbol: str, example: float, least: float | None = None) -> Any:
    meaning = "shape of the lifetime; above 1 the unit wears out"
    above = 0 if least is None else None
    return parameter(symbol, meaning, example=example, gt=above, ge=least, le=MAX_SHAPE)


def scale_parameter(symbol: str, example: float) -> Any:
    return parameter(symbol, "scale of the lifetime, a time", example=example, gt=0)


def lifetime_of(m: Model, name: str) -> Lifetime:
    """The lifetime called `name`, over the `Param`s of `m`."""
    return LIFETIMES[name](m)
