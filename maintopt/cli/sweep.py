"""`maintopt sweep`."""

import math
import sys
import time
from contextlib import ExitStack
from typing import Annotated

import typer

from maintopt.cli.options import (
    DecimalMark,
    Encoding,
    OptionalTable,
    Output,
    Sheet,
    SolverLog,
    SolverOptions,
    options_by_solver,
    takes_model,
)
from maintopt.cli.plots import Plot, SweepPlot
from maintopt.cli.request import Request
from maintopt.errors import InputError

Vary = Annotated[
    list[str] | None,
    typer.Option(metavar="NAME=VALUES", help="START:STOP:STEP or A,B,C. Repeatable."),
]
Workers = Annotated[int, typer.Option(metavar="N", help="Solve in this many local processes.")]
Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Solve on a Dask cluster.")]
Resume = Annotated[bool, typer.Option("--resume", help="Go on from an interrupted run.")]


@takes_model
def sweep(
    request: Request,
    table: OptionalTable = None,
    vary: Vary = None,
    output: Output = None,
    plot: Plot = None,
    workers: Workers = 1,
    scheduler: Scheduler = None,
    resume: Resume = False,
    option: SolverOptions = None,
    solver_log: SolverLog = False,
    decimal: DecimalMark = None,
    encoding: Encoding = None,
    sheet: Sheet = None,
) -> None:
    """Solve the model for every row of a table, or every combination of ranges.

    For example: maintopt sweep block-replacement --example --vary pm_cost=0.05:0.5:0.05
    """
    from maintopt.data.output import check_output
    from maintopt.data.ranges import crossed, parse_ranges
    from maintopt.data.tables import open_table
    from maintopt.reporting.console import Terminal, print_json
    from maintopt.reporting.progress import progress
    from maintopt.reporting.sweep_summary import show_summary, summary_document
    from maintopt.solvers.batch import Settings
    from maintopt.solvers.result import json_ready
    from maintopt.studies.sweep.api import check_varied
    from maintopt.studies.sweep.engine import Sweep
    from maintopt.studies.sweep.resuming import sweep_to_file
    from maintopt.studies.sweep.workers import open_pool

    started, terminal, source = time.perf_counter(), Terminal(stderr=True), request.source
    if resume and output is None:
        raise InputError("--resume needs the -o FILE of the run to go on from")
    ranges = parse_ranges(vary or ())
    check_varied(source, ranges)
    picture = SweepPlot(plot, ranges, table)
    document: dict[str, object] = {}
    with ExitStack() as stack:
        given = None
        if table is not None:
            how = {"decimal": decimal, "encoding": encoding, "sheet": sheet}
            given = stack.enter_context(open_table(table, expected=source.names, **how))
        rows = crossed(given, ranges)
        check_output(output, [table], rows=rows.row_estimate)
        solver = request.solver or "array"
        options = options_by_solver(option, [solver]).get(solver, {})
        settings = Settings(solver, request.time_limit or math.inf, options, solver_log)
        run = Sweep(source, rows, settings)
        picture.watch(run)
        for note in run.notes:
            terminal.paragraph(note)
        pool = stack.enter_context(open_pool(workers, scheduler))
        # Rows that are printed to the same terminal are progress enough.
        shown = bool(output) or request.json or not sys.stdout.isatty()
        advance = stack.enter_context(progress("Solving", rows.row_estimate, shown=shown))
        if request.json and output is None:
            frames = run.frames(pool)
            document["rows"] = [json_ready(row) for frame in frames for row in frame.to_dicts()]
        else:
            sweep_to_file(
                run, pool, output, resume=resume, tell=terminal.paragraph, advance=advance
            )
    seconds = time.perf_counter() - started
    show_summary(terminal, run, seconds)
    picture.draw()
    if request.json:
        print_json({**document, "summary": summary_document(run, seconds)})
    if run.tally.statuses["invalid"] or run.tally.statuses["failed"]:
        raise typer.Exit(1)
