"""`maintopt reproduce`."""

from typing import Annotated

import typer

from maintopt.cli.options import Json


def reproduce(
    model: Annotated[
        str | None, typer.Argument(metavar="[MODEL]", help="Only this model's paper.")
    ] = None,
    json: Json = False,
) -> None:
    """Recompute the numbers that the papers print."""
    from maintopt.reporting.console import Terminal, print_json
    from maintopt.reporting.reproduction import show_reproduction
    from maintopt.studies import reproduce as study

    reproduction = study.reproduce(model)
    if json:
        print_json(reproduction.to_dict())
    else:
        show_reproduction(Terminal(), reproduction)
    if not reproduction.passed:
        raise typer.Exit(1)
