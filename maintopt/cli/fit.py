"""`maintopt fit`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from maintopt.cli.options import TABLE_HELP, DecimalMark, Encoding, Json, Output, Sheet
from maintopt.cli.plots import draw
from maintopt.cli.request import users_code
from maintopt.errors import InputError

if TYPE_CHECKING:
    from maintopt.estimation.assumptions import Assumptions
    from maintopt.estimation.reading import Reading

# Every other parameter of the command is an option for the records, by the same name.
_OWN = ("records", "lifetime", "output", "plot", "json")


def _option(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text)


def fit(
    records: Annotated[str, typer.Argument(metavar="RECORDS", help=TABLE_HELP)],
    lifetime: Annotated[str | None, _option("NAME", "Fit this one, and rank none.")] = None,
    by: Annotated[str | None, _option("COLUMN", "Fit each class, into a table for sweep.")] = None,
    output: Output = None,
    plot: Annotated[
        Path | None, _option("FILE", "The fit on the records: .png, .svg, .pdf.")
    ] = None,
    time: Annotated[str | None, _option("COLUMN", "The age at failure, or when last seen.")] = None,
    event: Annotated[str | None, _option("COLUMN", "1 or F if failed, 0 or S if not.")] = None,
    censored: Annotated[str | None, _option("COLUMN", "1 if not failed, 0 if failed.")] = None,
    entry: Annotated[str | None, _option("COLUMN", "The age when first seen.")] = None,
    count: Annotated[str | None, _option("COLUMN", "The number of units in a row.")] = None,
    after: Annotated[str | None, _option("COLUMN", "When last seen working, or 0.")] = None,
    mode: Annotated[str | None, _option("COLUMN", "Fit each failure mode, and the series.")] = None,
    shape: Annotated[str | None, _option("VALUE", "A known shape (Weibayes).")] = None,
    suspension_times: Annotated[
        str | None, _option("COLUMN", "Ages of units that have not failed, beside --time.")
    ] = None,
    suspension_count: Annotated[
        str | None, _option("COLUMN", "The units that had not failed, beside --count.")
    ] = None,
    asset: Annotated[str | None, _option("COLUMN", "Rows are events of these assets.")] = None,
    date: Annotated[str | None, _option("COLUMN", "In a history, dates in place of ages.")] = None,
    failed: Annotated[str | None, _option("WORD,...", "The events that are failures.")] = None,
    planned: Annotated[str | None, _option("WORD,...", "The events that are PMs.")] = None,
    replaced: Annotated[str | None, _option("WORD,...", "Those that are planned renewals.")] = None,
    ignored: Annotated[str | None, _option("WORD,...", "Those that change nothing.")] = None,
    repair: Annotated[
        str | None, _option("KIND", "minimal, perfect, kijima-1 or kijima-2. Otherwise ranked.")
    ] = None,
    pm: Annotated[str | None, _option("KIND", "The same for a PM. Otherwise perfect.")] = None,
    installed: Annotated[str | None, _option("COLUMN", "The date of installation.")] = None,
    removed: Annotated[str | None, _option("COLUMN", "The date of removal, if any.")] = None,
    as_of: Annotated[str | None, _option("DATE", "The date on which the records end.")] = None,
    unit: Annotated[
        str | None, _option("NAME", "Of ages from dates: hours, days, weeks, months or years.")
    ] = None,
    date_order: Annotated[str | None, _option("ORDER", "dmy or mdy, for 01/02/2024.")] = None,
    decimal: DecimalMark = None,
    encoding: Encoding = None,
    sheet: Sheet = None,
    json: Json = False,
) -> None:
    """Fit a lifetime to lives, or to the repair histories of assets.

    Columns called time, event, censored, entry, after, count, installed and removed need no
    option, nor do date and asset in a log of work orders.

    For example: maintopt fit examples/failures.csv --plot fit.png
    """
    options = {name: value for name, value in locals().items() if name not in _OWN}

    from maintopt.data.output import check_output
    from maintopt.estimation.assumptions import Assumptions
    from maintopt.estimation.layout import Layout
    from maintopt.estimation.reading import read_records
    from maintopt.formulations.registry import lifetime_in_file
    from maintopt.reporting.plots.style import check_plot

    if by is not None and plot is not None:
        raise InputError("--plot draws one fit, so it cannot go with --by")
    check_output(output, [records])
    check_plot(plot, [records])
    layout = Layout.of(options)
    with users_code(lifetime or ""):
        given = Assumptions.of(layout, lifetime and lifetime_in_file(lifetime))
        in_file = ":" in (lifetime or "") and bool(given.laws)
    reading = read_records(records, layout)
    if in_file:
        reading.notes.append(f"A model needs this lifetime's file too: --set lifetime={lifetime}")
    if by is None:
        _fit_all(reading, given, output, plot, json)
    else:
        _fit_each(reading, given, output, json)


def _fit_all(
    reading: "Reading", given: "Assumptions", output: Path | None, plot: Path | None, json: bool
) -> None:
    from maintopt.data.output import write_table
    from maintopt.estimation.fitting import ClassFit, as_frame, fit_reading
    from maintopt.reporting.console import Terminal, print_json
    from maintopt.reporting.fit import show_fit, show_warnings
    from maintopt.solvers.result import json_ready

    found = fit_reading(reading, given)
    rows = [ClassFit.of(*pair) for pair in found.modes.items()] or [ClassFit.of(None, found)]
    table = as_frame(rows, reading.modes)
    if output is not None:
        write_table([table], output)
    draw(found, plot)
    if json:
        print_json(
            found.to_dict() | ({"rows": json_ready(table.to_dicts())} if found.modes else {})
        )
    else:
        show_fit(Terminal(), found)
    show_warnings(Terminal(stderr=True), found)


def _fit_each(reading: "Reading", given: "Assumptions", output: Path | None, json: bool) -> None:
    from maintopt.data.output import write_table
    from maintopt.estimation.fitting import as_frame, fit_classes
    from maintopt.reporting.console import Terminal, print_json
    from maintopt.reporting.fit import show_classes, show_reading
    from maintopt.reporting.progress import progress
    from maintopt.solvers.result import json_ready

    terminal, fits = Terminal(stderr=True), []
    show_reading(terminal, reading)
    classes = 0 if reading.classes is None else reading.classes.n_unique()
    with progress("Fitting", classes) as advance:
        for each in fit_classes(reading, given):
            fits.append(each)
            advance(1)
    table = as_frame(fits, reading.classes)
    if output is not None or not json:
        write_table([table], output)
    if json:
        said = {"notes": reading.notes, "warnings": reading.warnings, "columns": reading.columns}
        print_json({"rows": json_ready(table.to_dicts()), **said})
    show_classes(terminal, fits)
    if any(each.fit is None for each in fits):
        raise typer.Exit(1)
