"""The base of every model: validated parameters that build a plain Pyomo model."""

import re
from collections.abc import Callable, Mapping
from functools import wraps
from typing import Any, ClassVar, Self

import pyomo.environ as pyo
from pydantic import BaseModel, ConfigDict, ValidationError, ValidationInfo, field_validator
from pydantic_core import ErrorDetails
from pyomo.core.expr import RelationalExpression

from maintopt.annotations import Annotations, BuiltBy, Model, annotations_of, record_as_built
from maintopt.data.columns import respelled
from maintopt.errors import InputError, ModelError, quote, unknown
from maintopt.formulations.decisions import Ranges, build_deciding
from maintopt.formulations.parameters import Declaration, ParameterInfo, parameter

__all__ = ["Formulation", "ParameterInfo", "parameter"]

_MOST_PROBLEMS = 20


class Formulation(BaseModel):
    """A model's parameters. A subclass declares them with `parameter` and writes `formulate`."""

    model_config = ConfigDict(
        frozen=True, extra="forbid", allow_inf_nan=False, protected_namespaces=()
    )

    name: ClassVar[str] = ""
    title: ClassVar[str] = ""
    source: ClassVar[str] = ""
    caveats: ClassVar[tuple[str, ...]] = ()
    variants: ClassVar[dict[str, str]] = {"published": "the defining equations"}
    # What a repair and a PM do to the age, in the words of `fit`. Histories are fitted with these.
    repair_kind: ClassVar[str] = ""
    pm_kind: ClassVar[str] = "perfect"
    _declared: ClassVar[dict[str, Declaration]] = {}

    variant: str = ""

    def __init__(self, /, **values: Any) -> None:
        if values.get("variant") is None:
            values["variant"] = next(iter(self.variants))
        try:
            super().__init__(**values)
        except ValidationError as error:
            raise InputError(self._explain(error.errors(), values)) from None

    @classmethod
    def example(cls, /, **overrides: Any) -> Self:
        """The model's worked example, with any values replaced."""
        examples = {name: d.info.example for name, d in cls._declared.items() if d.has_example}
        return cls(**{**examples, **overrides})

    @classmethod
    def describe_parameters(cls) -> list[ParameterInfo]:
        """Every parameter, in the order of declaration. `variant` is not one."""
        return [declared.info for declared in cls._declared.values()]

    @classmethod
    def needless(cls, given: Mapping[str, object]) -> set[str]:
        """The parameters that may be left out, or empty in a table, beside the values `given`."""
        return set()

    def build(self, decide: Ranges | None = None) -> Model:
        """A new `ConcreteModel`, free to be edited before it is solved.

        Args:
            decide: The lowest and highest value of each parameter that is to be a decision. It
                becomes a `Var` of the same name.
        """
        if decide:
            return self._build_deciding(decide)
        m = pyo.ConcreteModel(name=self.name)
        self.populate(m, annotations_of(m))
        return m

    def populate(self, m: Model, about: Annotations) -> None:
        """Write the parameters and the equations into `m`, an empty model or block."""
        self._label(about)
        for name, declared in self._declared.items():
            value = getattr(self, name)
            if declared.structural or type(value) not in (int, float):
                continue
            if hasattr(m, name):
                raise ModelError(
                    f"a parameter cannot be called '{name}': Pyomo uses that name", name
                )
            # The domain is wide so that a bad value set later meets our message, not Pyomo's.
            param = pyo.Param(
                initialize=value, mutable=True, within=pyo.Reals, doc=declared.info.meaning
            )
            m.add_component(name, param)
            whole = [pyo.floor(param) == param] if declared.whole else []
            for relation in declared.relations(param) + whole:
                about.require(relation, declared.rule())
        self.formulate(m, about)
        record_as_built(m, about)
        _note_loose_relations(m, about)
        _forget_rules(m)
        check_requirements(about)

    def formulate(self, m: Model, about: Annotations) -> None:
        """Add the decisions, the equations and the objective to `m`, which has the `Param`s."""
        raise ModelError(f"{type(self).__name__} must define formulate(m, about) or build()")

    def _build_deciding(self, decide: Ranges) -> Model:
        def build(values: dict[str, float]) -> Model:
            return type(self)(**{**dict(self), **values}).build()

        model = build_deciding(build, self._declared, decide)
        annotations_of(model).built_by = BuiltBy(self, decide)
        check_requirements(annotations_of(model))
        return model

    def _label(self, about: Annotations) -> None:
        about.model, about.variant, about.built_by = self.name, self.variant, BuiltBy(self, {})
        values = self.model_dump(mode="json", exclude={"variant"}, warnings=False)
        about.parameters = {
            name: values[name] for name in self._declared if name in values
        } | values

    @classmethod
    def __pydantic_init_subclass__(cls, **kwargs: Any) -> None:
        super().__pydantic_init_subclass__(**kwargs)
        _check_members(cls)
        fields = cls.model_fields.items()
        cls._declared = {name: Declaration(name, f) for name, f in fields if name != "variant"}
        if "name" not in vars(cls):
            cls.name = hyphenated(cls.__name__)
        if "build" in vars(cls):
            cls.build = _labelled(vars(cls)["build"])  # type: ignore[method-assign]

    @field_validator("*", mode="wrap")
    @classmethod
    def _validate(cls, given: Any, check: Callable[[Any], Any], info: ValidationInfo) -> Any:
        if info.field_name == "variant":
            variant = respelled(given, cls.variants) if isinstance(given, str) else None
            if variant not in cls.variants:
                raise unknown("variant", str(given), cls.variants)
            return variant
        declared = cls._declared[str(info.field_name)]
        try:
            value = check(declared.read(given))
        except ValueError:
            if not declared.bounds:
                raise
        else:
            if not declared.bounds or declared.admits(value):
                return value
        raise InputError(f"{declared.rule()}, not {quote(given)}")

    @classmethod
    def _explain(cls, errors: list[ErrorDetails], given: dict[str, Any]) -> str:
        problems: dict[str, str] = {}
        missing = []
        for error in errors:
            name = str(error["loc"][0]) if error["loc"] else ""
            cause = error.get("ctx", {}).get("error")
            reason = str(cause or error["msg"])
            if error["type"] == "missing":
                missing.append(name)
            elif len(problems) >= _MOST_PROBLEMS:
                continue
            elif error["type"] == "extra_forbidden":
                problems[name] = str(unknown("parameter", name, cls._declared))
            elif isinstance(cause, InputError) or not name:
                problems[name] = reason
            else:
                problems.setdefault(name, f"{name} cannot be {quote(given.get(name))}: {reason}")
        lines = list(problems.values())
        if missing:
            plural = "s" if len(missing) > 1 else ""
            lines.append(f"missing parameter{plural} of {cls.name}: {', '.join(missing)}")
        return "\n".join(lines)


def hyphenated(class_name: str) -> str:
    """`FilterChange` as `filter-change`."""
    return re.sub(r"(?<=[a-z0-9])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])", "-", class_name).lower()


def _labelled(build: Callable[[Formulation], Model]) -> Callable[..., Model]:
    """Give the model of a subclass's own `build` what the inherited one would have."""

    @wraps(build)
    def labelled_build(self: Formulation, decide: Ranges | None = None) -> Model:
        if decide:
            return self._build_deciding(decide)
        m = build(self)
        if not isinstance(m, pyo.Block):
            raise ModelError(
                f"{type(self).__name__}.build() must return a Pyomo ConcreteModel, not {quote(m)}",
                "build",
            )
        self._label(about := annotations_of(m))
        if not about.as_built:
            record_as_built(m, about)
        _forget_rules(m)
        check_requirements(annotations_of(m))
        return m

    return labelled_build


def _note_loose_relations(m: Model, about: Annotations) -> None:
    for name, member in vars(m).items():
        if isinstance(member, RelationalExpression):
            about.note(f"m.{name} constrains nothing: write it as pyo.Constraint(expr=...).")


def _check_members(kind: type[Formulation]) -> None:
    if isinstance(kind.caveats, str):  # One sentence in brackets, without its comma.
        kind.caveats = (kind.caveats,)
    if not isinstance(kind.variants, Mapping):
        kind.variants = dict.fromkeys(kind.variants, "")
    for name in ("title", "source"):
        if not isinstance(given := getattr(kind, name, "") or "", str):
            raise ModelError(f"{name} must be text, not {quote(given)}")


def _forget_rules(m: Model) -> None:
    """Pyomo keeps a rule after it has run, and a local function stops a model from pickling."""
    for component in m.component_objects((pyo.Expression, pyo.Constraint, pyo.Objective)):
        if component.is_constructed():
            component._rule = None


def check_requirements(about: Annotations) -> None:
    for text, relation in about.requirements:
        try:
            holds = pyo.value(relation)
        except ValueError as error:
            cause = f"the requirement {quote(text)} has no value for these parameters: {error}"
            raise ModelError(cause, "formulate") from None
        if not holds:
            raise InputError(text)
