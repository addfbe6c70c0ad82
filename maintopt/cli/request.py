"""What the command line asks to have solved."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from maintopt.errors import InputError, ModelError
from maintopt.user_files import passes_through, placed

if TYPE_CHECKING:
    from maintopt.annotations import Model
    from maintopt.estimation.result import Fit
    from maintopt.formulations.base import Formulation
    from maintopt.studies.model_source import ModelSource


@dataclass(frozen=True)
class Request:
    """MODEL and the shared options, as given.

    The values of `source` are not validated yet, since a table's columns may supply the rest.
    `solver` is None unless the user named one: the default differs between commands. `fit` is
    what `--records` gave, and is already among the values.
    """

    model: str
    formulation: "type[Formulation]"
    source: "ModelSource"
    solver: str | None
    time_limit: float | None
    json: bool
    example: bool
    fit: "Fit | None" = None


def construct(model: str, formulation: "type[Formulation]", values: dict[str, Any]) -> "Model":
    with users_code(model):
        try:
            validated = formulation(**values)
        except InputError as error:
            if all(p.name in values for p in formulation.describe_parameters() if p.required):
                raise
            hint = "Give values with --set NAME=VALUE or --params FILE, or start from --example."
            if "components" in formulation.model_fields and "components" not in values:
                hint = f"Give the table with --components FILE. {hint}"
            raise InputError(f"{error}\n{hint}") from None
        return validated.build()


@contextmanager
def users_code(model: str) -> Iterator[None]:
    """Surround whatever may run a user's model file.

    What it prints goes to stderr, and what it raises is bad input, placed by file and line.
    """
    with mistakes_placed(model), redirect_stdout(sys.stderr):
        try:
            yield
        except InputError:
            raise
        except (Exception, SystemExit) as error:
            if not (file := passes_through(error) or model.rpartition(":")[0]):
                raise
            raise InputError(placed(error, file)) from None


@contextmanager
def mistakes_placed(model: str) -> Iterator[None]:
    """Surround a whole command, in any step of which a mistake in a user's file may show."""
    try:
        yield
    except Exception as error:
        file = passes_through(error)
        if isinstance(error, ModelError):
            file = file or model.rpartition(":")[0]
        elif isinstance(error, InputError):
            raise
        if not file:
            raise
        raise InputError(placed(error, file)) from None
