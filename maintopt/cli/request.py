"""What the command line asks to have solved."""

import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from maintopt.errors import InputError

if TYPE_CHECKING:
    from maintopt.annotations import Model
    from maintopt.estimation.result import Fit
    from maintopt.formulations.base import Formulation
    from maintopt.formulations.edits import Edits
    from maintopt.studies.model_source import Subject


@dataclass(frozen=True)
class Problem:
    """MODEL and the shared options.

    `values` are merged but not validated, since a table's columns may supply the rest.
    `solver` is None unless the user named one: the default differs between commands.
    `explicit` names the values that did not come from the example.
    `fit` is what `--records` gave, and is already among the values. `example` is `--example`.
    """

    model: str
    formulation: "type[Formulation]"
    values: dict[str, object]
    edits: "Edits"
    solver: str | None
    time_limit: float | None
    json: bool
    explicit: frozenset[str] = frozenset()
    fit: "Fit | None" = None
    example: bool = False

    def subject(self) -> "Subject":
        """The same, for a study that builds the model with many values."""
        from maintopt.studies.model_source import Subject

        given = (self.formulation, self.values, self.explicit)
        return Subject(self._construct, self.edits, *given, fitted=self.fit is not None)

    def build(self, **overrides: object) -> "Model":
        """Validate the values, build the model and add the user's edits."""
        return self.edits.apply(self._construct(self.values | overrides))

    def _construct(self, values: dict[str, Any]) -> "Model":
        with users_code(self.model):
            return self._validated(values).build()

    def _validated(self, values: dict[str, Any]) -> "Formulation":
        try:
            return self.formulation(**values)
        except InputError as error:
            if all(p.name in values for p in self.formulation.describe_parameters() if p.required):
                raise
            hint = "Give values with --set NAME=VALUE or --params FILE, or start from --example."
            raise InputError(f"{error}\n{hint}") from None


@contextmanager
def users_code(model: str) -> Iterator[None]:
    """Surround whatever may run a user's model file.

    What it prints goes to stderr, and what it raises is bad input, placed by file and line.
    """
    try:
        with redirect_stdout(sys.stderr):
            yield
    except InputError:
        raise
    except (Exception, SystemExit) as error:
        file = model.rpartition(":")[0]
        if not file:
            raise
        path = Path(file).expanduser().resolve()
        frames = traceback.extract_tb(error.__traceback__)
        lines = [frame.lineno for frame in frames if Path(frame.filename).resolve() == path]
        place = f"{file}, line {lines[-1]}" if lines else file
        raise InputError(f"{place}: {type(error).__name__}: {error}") from None
