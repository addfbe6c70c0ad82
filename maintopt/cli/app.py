"""The list of commands, and how the program ends."""

import io
import os
import sys
from collections.abc import Callable, Sequence
from functools import wraps
from typing import Annotated, Any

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
from maintopt.cli.request import mistakes_placed
from maintopt.errors import InputError, ResourceError, on_command_line

FAILED = 1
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


def _add(command: Callable[..., None]) -> None:
    """Add a command, which has the file of its `-o` to itself for as long as it runs."""

    @wraps(command)
    def run(**options: Any) -> None:
        with mistakes_placed(options.get("model") or ""):
            if options.get("output") is None:
                return command(**options)
            from maintopt.data.output import locked

            with locked(options["output"]):
                return command(**options)

    app.command()(run)


_add(models.models)
_add(solve.solve)
_add(reproduce.reproduce)
_add(sweep.sweep)
_add(solvers.solvers)
_add(compare.compare)
_add(export.export)
_add(sensitivity.sensitivity)
_add(frontier.frontier)
_add(report.report)
_add(fit.fit)
_add(fleet.fleet)
_add(simulate.simulate)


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
        return FAILED if isinstance(error, ResourceError) else BAD_INPUT
    except MemoryError:
        print("Error: the memory is used up", file=sys.stderr)
        return FAILED
    except KeyboardInterrupt:
        return INTERRUPTED
    except OSError as error:
        if not isinstance(error, BrokenPipeError):
            print(f"Error: {error}", file=sys.stderr)
        _drop_unwritable_output()
        return FAILED
    return status


def _run(arguments: Sequence[str] | None) -> int:
    before = on_command_line.set(True)
    try:
        # On Windows, Typer would expand the * of a constraint into file names.
        app(arguments, prog_name="maintopt", windows_expand_args=False)
    except SystemExit as end:
        return int(end.code or 0)
    finally:
        on_command_line.reset(before)
    return 0


def _drop_unwritable_output() -> None:
    """Python would otherwise complain of a closed pipe or a full disk again as it shuts down."""
    try:
        sys.stdout.flush()
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
