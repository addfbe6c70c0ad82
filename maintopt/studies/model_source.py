"""What a study solves many times: one edited model, or a formulation that can be built anew."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from types import NoneType
from typing import Any

from maintopt.annotations import Model, annotations_of
from maintopt.errors import InputError, on_command_line, unknown
from maintopt.formulations.base import Formulation
from maintopt.formulations.decisions import Ranges, build_deciding
from maintopt.formulations.edits import Edits
from maintopt.solvers.algebra.reading import as_model, translate


@dataclass(frozen=True, eq=False)
class ModelSource:
    """A model factory with its edits. `construct` makes the unedited model from parameter values.

    `explicit` are the values that the user stated, as against those taken from the example. A
    `fitted` shape and scale come from records, and hold for one kind of lifetime only.
    """

    construct: Callable[[dict[str, Any]], Model]
    edits: Edits = field(default_factory=Edits)
    formulation: type[Formulation] | None = None
    values: Mapping[str, object] = field(default_factory=dict)
    explicit: frozenset[str] = frozenset()
    fitted: bool = False
    decide: Ranges = field(default_factory=dict)

    def build(self, overrides: Mapping[str, object] | None = None) -> Model:
        return self.edits.apply(self.unedited({**self.values, **(overrides or {})}))

    def unedited(self, values: dict[str, Any]) -> Model:
        """The model before `edits`, with the parameters in `decide` as decisions."""
        if not (self.decide and self.formulation):
            return self.construct(values)
        return build_deciding(
            lambda decided: self.construct(values | decided),
            self.formulation._declared,
            self.decide,
        )

    def _with_own_objective(self) -> Model:
        """Another objective may use a fleet's columns, which are matched against the names."""
        return replace(self, edits=Edits(self.edits.where)).build()

    @cached_property
    def names(self) -> list[str]:
        """What a table's columns can set."""
        if self.formulation:
            return [*(info.name for info in self.formulation.describe_parameters()), "variant"]
        problem = translate(self._with_own_objective()).problem
        return [name for name in problem.parameters if name not in problem.tabulated]

    @cached_property
    def fixed_at_build(self) -> list[str]:
        """The parameters that a model, once built, can no longer change."""
        if self.formulation:
            return []
        built_with = annotations_of(self._with_own_objective()).parameters
        return [name for name in [*built_with, "variant"] if built_with and name not in self.names]

    def is_whole(self, name: str) -> bool:
        declared = self.formulation._declared.get(name) if self.formulation else None
        return bool(declared and declared.whole)

    def takes_text(self, name: str, text: str) -> bool:
        """Whether a cell that is not a number may still be a value: a name, a list or `none`."""
        if self.formulation is None:
            return False
        declared = self.formulation._declared.get(name)
        if declared is None or not declared.numeric or declared.listable or str in declared.kinds:
            return True
        return NoneType in declared.kinds and text.lower() in ("none", "null")

    def needless(self, said: Mapping[str, object]) -> set[str]:
        """The columns that may be empty in a row whose other cells hold the words `said`."""
        return self.formulation.needless({**self.values, **said}) if self.formulation else set()

    def check_values(self, supplied: Sequence[str]) -> None:
        """Refuse what is wrong whatever the rows hold, given the names that they supply."""
        if self.formulation is None:
            return
        for name in self.values:
            if name not in self.names:
                raise unknown("parameter", name, self.names)
        for name in (name for name in supplied if name in self.decide):
            raise InputError(f"{name} is a decision, so it cannot be given row by row as well")
        if self.fitted and not {"shape", "scale"} <= set(supplied):
            for name in sorted({"lifetime", "location"}.intersection(supplied)):
                raise InputError(
                    f"{name} cannot change from row to row with --records: the fitted shape and "
                    f"scale hold for one {name} only. Give it with --set."
                )
        described = self.formulation.describe_parameters()
        given = {*self.values, *supplied, *self.decide}
        given |= self.formulation.needless(
            {k: v for k, v in self.values.items() if k not in supplied}
        )
        if missing := [info.name for info in described if info.required and info.name not in given]:
            how = "--set NAME=VALUE or --params FILE, or start from --example"
            how = how if on_command_line.get() else "the formulation, or start from its example()"
            raise InputError(
                f"missing parameter{'s' if len(missing) > 1 else ''} of {self.formulation.name}: "
                f"{', '.join(missing)}\nGive each a column, or a value with {how}."
            )


def source_of(
    source: object,
    where: str | Sequence[str] = (),
    minimize: str | None = None,
    maximize: str | None = None,
) -> ModelSource:
    """A model, a formulation or a formulation's class, with edits given as text."""
    edits = Edits((where,) if isinstance(where, str) else tuple(where), minimize, maximize)
    if isinstance(source, Formulation):
        kind, values = type(source), dict(source)
    elif isinstance(source, type) and issubclass(source, Formulation):
        kind, values = source, {}
    else:
        model = as_model(source)
        # A study resizes series and sets values, which must not touch the user's own model.
        return ModelSource(lambda _: model.clone(), edits)
    return ModelSource(lambda given: kind(**given).build(), edits, kind, values)
