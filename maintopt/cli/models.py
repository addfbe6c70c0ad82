"""`maintopt models`."""

from typing import Annotated

import typer

from maintopt.cli.options import MODEL_HELP, Json
from maintopt.cli.request import users_code
from maintopt.errors import InputError


def models(
    model: Annotated[str | None, typer.Argument(metavar="[MODEL]", help=MODEL_HELP)] = None,
    template: Annotated[
        bool, typer.Option("--template", help="Print a file for --params, to fill in.")
    ] = False,
    json: Json = False,
) -> None:
    """List the models, or one model's parameters and quantities."""
    if template and model is None:
        raise InputError("--template needs a model, as in: maintopt models imperfect-pm --template")

    from maintopt.formulations.registry import built_in, find
    from maintopt.reporting import catalogue
    from maintopt.reporting.console import Terminal, print_json

    if model is None:
        summaries = [catalogue.summary(formulation) for formulation in built_in().values()]
        if json:
            print_json({"models": summaries})
        else:
            catalogue.show_list(Terminal(), summaries)
        return
    with users_code(model):
        description = catalogue.describe(find(model))
    if json:
        print_json(catalogue.example_values(description) if template else description)
    elif template:
        catalogue.show_template(Terminal(), description)
    else:
        catalogue.show_model(Terminal(), description)
