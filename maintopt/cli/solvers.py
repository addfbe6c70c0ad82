"""`maintopt solvers`."""

from maintopt.cli.options import Json


def solvers(json: Json = False) -> None:
    """List the solvers: which are installed, what each can do, and how to get the rest."""
    from maintopt.reporting.catalogue import describe_solvers, show_solvers
    from maintopt.reporting.console import Terminal, print_json

    described = describe_solvers()
    if json:
        print_json({"solvers": described})
    else:
        show_solvers(Terminal(), described)
