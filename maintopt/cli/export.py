"""`maintopt export`."""

from pathlib import Path
from typing import Annotated

import typer

from maintopt.cli.options import takes_model
from maintopt.cli.request import Request
from maintopt.errors import InputError

Target = Annotated[
    Path, typer.Option("--output", "-o", metavar="FILE", help="A .nl, .gms, .mps or .lp file.")
]


@takes_model
def export(request: Request, output: Target) -> None:
    """Write the model, with your constraints, for solvers elsewhere.

    For example: maintopt export imperfect-pm --example --where 'periods <= 5' -o guo.nl
    """
    from dataclasses import asdict

    from maintopt.reporting.console import Terminal, print_json
    from maintopt.solvers.export import export_model
    from maintopt.solvers.result import json_ready

    if request.solver is not None or request.time_limit is not None:
        raise InputError("export solves nothing, so it takes no --solver or --time-limit")
    exported = export_model(request.source.build(), output)
    if request.json:
        print_json(json_ready(asdict(exported)))
        return
    terminal = Terminal()
    terminal.paragraph(f"Wrote {', '.join(exported.files)}.")
    for note in exported.notes:
        terminal.paragraph(note, lead="Note: ")
