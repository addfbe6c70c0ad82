"""The list of commands, and how the program ends."""

import io
import os
import sys
from collections.abc import Sequence
from typing import Annotated

import typer

from maintopt.cli import (
    compare,
    export,
    fit,
    fleet,
    frontier,
    models,
    report,
    reproduce,
    sensitivity,
    simulate,
    solve,
    solvers,
    sweep,
)
from maintopt.errors import InputError

BAD_INPUT = 2
INTERRUPTED = 130

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    # Plain help survives every encoding and width, and does not read brackets as markup.
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
app.command()(models.models)
app.command()(solve.solve)
app.command()(reproduce.reproduce)
app.command()(sweep.sweep)
app.command()(solvers.solvers)
app.command()(compare.compare)
app.command()(export.export)
app.command()(sensitivity.sensitivity)
app.command()(frontier.frontier)
app.command()(report.report)
app.command()(fit.fit)
app.command()(fleet.fleet)
app.command()(simulate.simulate)


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"maintopt {version('maintopt')}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool,
        typer.Option("--version", help="Show the version.", callback=_print_version, is_eager=True),
    ] = False,
) -> None:
    """Optimal preventive-maintenance policies by mathematical programming.

    To begin: maintopt solve imperfect-pm --example
    """


def main(arguments: Sequence[str] | None = None) -> int:
    """Run one command, and give its exit status."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        status = _run(arguments)
        sys.stdout.flush()
    except InputError as error:
        print(f"Error: {error}", file=sys.stderr)
        return BAD_INPUT
    except KeyboardInterrupt:
        return INTERRUPTED
    except OSError as error:
        if not isinstance(error, BrokenPipeError):
            print(f"Error: {error}", file=sys.stderr)
        _drop_unwritable_output()
        return 1
    return status


def _run(arguments: Sequence[str] | None) -> int:
    try:
        # On Windows, Typer would expand the * of a constraint into file names.
        app(arguments, prog_name="maintopt", windows_expand_args=False)
    except SystemExit as end:
        return int(end.code or 0)
    return 0


def _drop_unwritable_output() -> None:
    """Python would otherwise complain of a closed pipe or a full disk again as it shuts down."""
    try:
        sys.stdout.flush()
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
