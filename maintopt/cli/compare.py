"""`maintopt compare`."""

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
    options_by_solver,
    takes_model,
)
from maintopt.cli.plots import Plot, draw
from maintopt.cli.request import Request
from maintopt.errors import InputError

Solvers = Annotated[
    str | None, typer.Option(metavar="A,B,...", help="Which to compare. By default, all.")
]
Count = Annotated[
    int | None, typer.Option(metavar="N", help="Draw this many easy and hard instances.")
]
Seed = Annotated[int | None, typer.Option(metavar="S", help="The same seed draws the same ones.")]
Options = Annotated[
    list[str] | None,
    typer.Option("--option", metavar="SOLVER.NAME=VALUE", help="A solver's own. Repeatable."),
]


@takes_model
def compare(
    request: Request,
    table: OptionalTable = None,
    solvers: Solvers = None,
    instances: Count = None,
    seed: Seed = None,
    output: Output = None,
    plot: Plot = None,
    option: Options = None,
    solver_log: SolverLog = False,
    decimal: DecimalMark = None,
    encoding: Encoding = None,
    sheet: Sheet = None,
) -> None:
    """Run several solvers on the same model, and check what each claims.

    For example: maintopt compare imperfect-pm --example --solvers ipopt,slsqp,bonmin
    """
    from maintopt.data.output import check_output, write_table
    from maintopt.data.tables import open_table
    from maintopt.reporting.comparison import show_comparison
    from maintopt.reporting.console import Terminal, print_json
    from maintopt.reporting.plots.style import check_plot
    from maintopt.reporting.progress import progress
    from maintopt.studies.compare.api import chosen_entries
    from maintopt.studies.compare.result import compared
    from maintopt.studies.compare.runner import benchmark_of

    if solvers is not None and request.solver is not None:
        raise InputError("give --solvers or --solver, not both")
    if seed is not None and instances is None:
        raise InputError("--seed needs --instances N, the number of instances to draw")
    check_output(output, [table])
    check_plot(plot, [table])
    named, source = request.solver if solvers is None else solvers, request.source
    benchmark = benchmark_of(named, request.time_limit, log=solver_log)
    benchmark.give(options_by_solver(option, [solver.name for solver in benchmark.solvers]))
    with ExitStack() as stack:
        rows = None
        if table is not None:
            how = {"decimal": decimal, "encoding": encoding, "sheet": sheet}
            rows = stack.enter_context(open_table(table, expected=source.names, **how))
        entries, notes = chosen_entries(source, rows, instances, seed or 0)
        benchmark.notes += notes
        count = rows.row_estimate if rows else instances or 1
        advance = stack.enter_context(progress("Comparing", count, shown=not solver_log))
        comparison = compared(benchmark, entries, advance)
    if output is not None:
        write_table([comparison.to_frame()], output)
    if request.json:
        print_json(comparison.to_dict())
    else:
        show_comparison(Terminal(), comparison)
    answered = {run.instance for run in comparison.runs if run.verified}
    draw(comparison, plot, answered=bool(answered))
    single = table is None and instances is None
    infeasible = single and any(run.status == "infeasible" for run in comparison.runs)
    if infeasible or len(answered) < len(comparison.instances):
        raise typer.Exit(1)
