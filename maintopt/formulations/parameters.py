"""How a formulation declares a parameter, and how given values are read and refused."""

import operator
from collections.abc import Iterator
from dataclasses import dataclass
from numbers import Real
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

import numpy as np
from pydantic import Field
from pydantic.fields import FieldInfo
from pydantic_core import PydanticUndefined

from maintopt.data.columns import respelled
from maintopt.errors import ModelError, quote

_RELATIONS = {
    "gt": (operator.gt, "above"),
    "ge": (operator.ge, "at least"),
    "lt": (operator.lt, "below"),
    "le": (operator.le, "at most"),
}


@dataclass(frozen=True)
class ParameterInfo:
    """One parameter, as help texts and templates show it."""

    name: str
    symbol: str
    meaning: str
    example: Any
    required: bool
    default: Any


def parameter(
    symbol: str,
    meaning: str,
    *,
    example: Any = PydanticUndefined,
    default: Any = PydanticUndefined,
    gt: float | None = None,
    ge: float | None = None,
    lt: float | None = None,
    le: float | None = None,
    structural: bool = False,
) -> Any:
    """Declare a field of a formulation. Without a `default` it must be given.

    A number becomes a mutable `Param` of the same name, unless it is `structural`: one that
    decides which components the model has.
    """
    bounds: dict[str, Any] = {"gt": gt, "ge": ge, "lt": lt, "le": le}
    for key, bound in bounds.items():
        if bound is not None and not isinstance(bound, Real):
            raise ModelError(f"{key} of a parameter must be a number, not {quote(bound)}")
    return Field(
        default,
        description=meaning,
        examples=None if example is PydanticUndefined else [example],
        json_schema_extra={"symbol": symbol, "structural": structural, **bounds},
    )


class Declaration:
    """What one field accepts. It also reads fields that were declared without `parameter`."""

    def __init__(self, name: str, field: FieldInfo) -> None:
        extra: dict[str, Any] = {}
        if isinstance(field.json_schema_extra, dict):
            extra = field.json_schema_extra
        self.kinds = set(_kinds(field.annotation))
        self.words = list(_words(field.annotation))
        self.numeric = bool(self.kinds & {int, float})
        self.whole = int in self.kinds and float not in self.kinds
        self.listable = bool(self.kinds & {list, tuple})
        self.structural = bool(extra.get("structural"))
        self.bounds = {key: extra[key] for key in _RELATIONS if extra.get(key) is not None}
        required = field.is_required()
        default = None if required else field.get_default(call_default_factory=True)
        self.has_example = bool(field.examples)
        example = field.examples[0] if field.examples else default
        self.info = ParameterInfo(
            name, extra.get("symbol", ""), field.description or "", example, required, default
        )

    def read(self, given: Any) -> Any:
        """Turn command-line text and NumPy values into plain ones, for pydantic to check."""
        if isinstance(given, np.generic | np.ndarray):
            given = given.tolist()
        if isinstance(given, str):
            if given != given.strip():  # Stripping would also turn a subclass into plain text.
                given = given.strip()
            if NoneType in self.kinds and given.lower() in ("none", "null"):
                return None
            if (word := respelled(given, self.words)) in self.words:
                return word
            if self.listable and ("," in given or given.startswith("[") or not self.numeric):
                given = given.removeprefix("[").removesuffix("]").removesuffix(",").split(",")
            elif self.numeric and str not in self.kinds:
                return float(given)
        members = given if isinstance(given, list | tuple) else [given]
        if bool not in self.kinds and any(isinstance(one, bool | np.bool_) for one in members):
            raise ValueError("true and false are not numbers")
        return given

    def relations(self, value: Any) -> list[Any]:
        """The bounds on `value`: truth values for a number, expressions for a `Param`."""
        return [_RELATIONS[key][0](value, bound) for key, bound in self.bounds.items()]

    def admits(self, value: Any) -> bool:
        members = value if isinstance(value, list | tuple) else [value]
        return value is None or (bool(members) and all(all(self.relations(v)) for v in members))

    def rule(self) -> str:
        """The sentence that says what a numeric field takes."""
        limits = " and ".join(f"{_RELATIONS[k][1]} {bound:g}" for k, bound in self.bounds.items())
        kind = "a whole number" if self.whole else "a finite number"
        link = " of " if limits.startswith("at") else " "
        text = f"{self.info.name} must be {kind}{link}{limits}".rstrip()
        if self.listable:
            text += ", or a list of such numbers"
        return text + (", or none" if NoneType in self.kinds else "")


def _words(annotation: Any) -> Iterator[str]:
    """The choices of a `Literal` that are text."""
    origin, members = get_origin(annotation), get_args(annotation)
    if origin is Literal:
        yield from (member for member in members if isinstance(member, str))
    elif origin in (Annotated, Union, UnionType):
        for member in members:
            yield from _words(member)


def _kinds(annotation: Any) -> Iterator[Any]:
    origin = get_origin(annotation)
    if origin is Annotated:
        yield from _kinds(get_args(annotation)[0])
    elif origin in (Union, UnionType):
        for member in get_args(annotation):
            yield from _kinds(member)
    else:
        yield origin or annotation
