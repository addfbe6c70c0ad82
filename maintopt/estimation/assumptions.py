"""What a fit is told beforehand: by its options, and by the model that will use it."""

import math
from dataclasses import dataclass
from functools import cached_property

from maintopt.data.columns import respelled
from maintopt.errors import InputError, quote, unknown
from maintopt.estimation.custom import law_named
from maintopt.estimation.distributions import LAWS, KnownShape, Law
from maintopt.estimation.histories import KINDS, Effect
from maintopt.estimation.layout import Layout, flag
from maintopt.formulations.base import Formulation
from maintopt.formulations.lifetimes.selection import find_lifetime, named_lifetime
from maintopt.formulations.lifetimes.series import Series

_ROMAN = {"kijima-i": "kijima-1", "kijima-ii": "kijima-2"}


@dataclass(frozen=True)
class Assumptions:
    """The parts of a statistical model that are given. What is None is left to the records."""

    lifetime: str | None = None
    shape: float | None = None
    repair: Effect | None = None
    pm: Effect | None = None
    model: type[Formulation] | None = None

    @classmethod
    def of(cls, layout: Layout, lifetime: object = None) -> "Assumptions":
        name = None if lifetime is None else named_lifetime(lifetime)
        if name is not None and issubclass(find_lifetime(name), Series):
            raise InputError(f"a series is fitted mode by mode: give {flag('mode', 'COLUMN')}")
        shape = None if layout.shape is None else _shape(layout.shape, name := name or "weibull")
        return cls(name, shape, _effect("repair", layout.repair), _effect("PM", layout.pm))

    @cached_property
    def laws(self) -> dict[str, Law]:
        """The lifetimes to rank."""
        if self.lifetime is None:
            return LAWS
        law = law_named(self.lifetime)
        return {self.lifetime: law if self.shape is None else KnownShape(law, self.shape)}

    @property
    def model_repair(self) -> str:
        """The kind of repair that the model assumes, if there is one and it says."""
        return self.model.repair_kind if self.model else ""


def _shape(text: str, lifetime: str) -> float:
    try:
        shape = float(text)
    except ValueError:
        shape = math.nan
    if (shapes := find_lifetime(lifetime).shapes) is None:
        raise InputError(f"a shape is given, but the {lifetime} lifetime has none")
    least = max(shapes[0], 0.01 * (shapes[0] == 0))
    if not least <= shape <= shapes[1]:
        raise InputError(
            f"the shape of a {lifetime} life must be a number from {least:g} to {shapes[1]:g}, "
            f"not {quote(text)}"
        )
    return shape


def _effect(of: str, text: str | None) -> Effect | None:
    if text is None:
        return None
    kind = respelled(text, [*KINDS, *_ROMAN])
    if kind not in (*KINDS, *_ROMAN):
        raise unknown(f"kind of {of}", text, KINDS)
    return Effect(_ROMAN.get(kind, kind))
