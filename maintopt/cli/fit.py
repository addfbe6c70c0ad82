"""`maintopt fit`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from maintopt.cli.options import TABLE_HELP, DecimalMark, Encoding, Json, Output, Sheet
from maintopt.cli.plots import draw
from maintopt.cli.request import users_code
from maintopt.errors import InputError

if TYPE_CHECKING:
    from maintopt.estimation.reading import Reading


def _option(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text)


def fit(
    records: Annotated[str, typer.Argument(metavar="RECORDS", help=TABLE_HELP)],
    lifetime: Annotated[str | None, _option("NAME", "Fit this one, and rank none.")] = None,
    by: Annotated[str | None, _option("COLUMN", "Fit each class, into a table for sweep.")] = None,
    output: Output = None,
    plot: Annotated[Path | None, _option("FILE", "A probability plot: .png, .svg or .pdf.")] = None,
    time: Annotated[str | None, _option("COLUMN", "The age at failure, or when last seen.")] = None,
    event: Annotated[str | None, _option("COLUMN", "1 or F if failed, 0 or S if not.")] = None,
    censored: Annotated[str | None, _option("COLUMN", "1 if not failed, 0 if failed.")] = None,
    entry: Annotated[str | None, _option("COLUMN", "The age when first seen.")] = None,
    count: Annotated[str | None, _option("COLUMN", "The number of units in a row.")] = None,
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
    """Fit a lifetime to failure records.

    Columns called time, event, censored, entry, count, installed and removed need no option.

    For example: maintopt fit examples/failures.csv --plot fit.png
    """
    from maintopt.data.output import check_output
    from maintopt.estimation.custom import law_named
    from maintopt.estimation.layout import Layout
    from maintopt.estimation.reading import read_records
    from maintopt.formulations.lifetimes.selection import named_lifetime
    from maintopt.formulations.registry import lifetime_in_file
    from maintopt.reporting.plots.style import check_plot

    if by is not None and plot is not None:
        raise InputError("--plot draws one fit, so it cannot go with --by")
    check_output(output, [records])
    check_plot(plot, [records])
    named = {"time": time, "event": event, "censored": censored, "entry": entry, "count": count}
    named |= {"installed": installed, "removed": removed}
    columns = {role: name for role, name in named.items() if name is not None}
    layout = Layout(columns, by, as_of, unit, date_order, decimal, encoding, sheet)
    given = lifetime
    if given is not None:
        with users_code(given):
            lifetime = named_lifetime(lifetime_in_file(given))
            law_named(lifetime)
    reading = read_records(records, layout)
    if given != lifetime:
        reading.notes.append(f"A model needs this lifetime's file too: --set lifetime={given}")
    if by is None:
        _fit_all(reading, lifetime, output, plot, json)
    else:
        _fit_each(reading, lifetime, output, json)


def _fit_all(
    reading: "Reading", lifetime: str | None, output: Path | None, plot: Path | None, json: bool
) -> None:
    from maintopt.data.output import write_table
    from maintopt.estimation.api import fit_reading
    from maintopt.estimation.selection import ClassFit, as_frame
    from maintopt.reporting.console import Terminal, print_json
    from maintopt.reporting.fit import show_fit, show_warnings

    found = fit_reading(reading, lifetime)
    if output is not None:
        write_table([as_frame([ClassFit(None, found.units, found.failures, found)])], output)
    draw(found, plot)
    if json:
        print_json(found.to_dict())
    else:
        show_fit(Terminal(), found)
    show_warnings(Terminal(stderr=True), found)


def _fit_each(reading: "Reading", lifetime: str | None, output: Path | None, json: bool) -> None:
    from maintopt.data.output import write_table
    from maintopt.estimation.selection import as_frame, fit_classes
    from maintopt.reporting.console import Terminal, print_json
    from maintopt.reporting.fit import show_classes
    from maintopt.reporting.progress import progress
    from maintopt.solvers.result import json_ready

    terminal, fits = Terminal(stderr=True), []
    for note in reading.notes:
        terminal.paragraph(note, lead="Note: ")
    classes = 0 if reading.classes is None else reading.classes.n_unique()
    with progress("Fitting", classes) as advance:
        for each in fit_classes(reading, lifetime):
            fits.append(each)
            advance(1)
    table = as_frame(fits, reading.classes)
    if output is not None or not json:
        write_table([table], output)
    if json:
        print_json({"rows": json_ready(table.to_dicts()), "notes": reading.notes})
    show_classes(terminal, fits)
    if any(each.fit is None for each in fits):
        raise typer.Exit(1)
