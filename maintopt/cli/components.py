"""`--components`: the table of a model with many components, for any command with a MODEL."""

from collections.abc import Collection, Mapping
from typing import TYPE_CHECKING, Annotated

import typer

from maintopt.errors import InputError, unknown

if TYPE_CHECKING:
    from maintopt.formulations.base import Formulation

Components = Annotated[
    str | None,
    typer.Option("--components", metavar="FILE", help="The table of grouped-pm or pm-calendar."),
]
ComponentsWith = Annotated[
    list[str] | None,
    typer.Option(
        "--components-with",
        metavar="OPTION=VALUE",
        help="How to read it: decimal, encoding or sheet. Repeatable.",
    ),
]
_OPTIONS = ("decimal", "encoding", "sheet")


def read_components_option(
    formulation: "type[Formulation]",
    file: str | None,
    options: Mapping[str, str],
    set_names: Collection[str],
) -> dict[str, object]:
    """The parameter that the option gives. It is read once, since it may be standard input."""
    if file is None:
        if options:
            raise InputError("--components-with needs --components FILE")
        return {}
    from maintopt.formulations.components import read_components

    if "components" not in formulation.model_fields:
        raise InputError(
            f"{formulation.name} takes no --components: grouped-pm and pm-calendar do. For many "
            "separate units, see 'maintopt sweep' and 'maintopt fleet'."
        )
    if "components" in set_names:
        raise InputError("--components gives the table, and so does --set. Leave one of them out.")
    reading = {name.strip("-").lower(): value for name, value in options.items()}
    for name in reading.keys() - _OPTIONS:
        raise unknown("option of --components-with", name, _OPTIONS)
    try:
        return {"components": read_components(file, **reading)}
    except InputError as error:
        if not (named := [name for name in _OPTIONS if f"--{name}" in str(error)]):
            raise
        hint = f"With --components, give that option as --components-with {named[0]}=VALUE."
        raise InputError(f"{error}\n{hint}") from None
