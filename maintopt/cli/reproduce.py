"""`maintopt reproduce`."""

from pathlib import Path
from typing import Annotated

import typer

from maintopt.cli.options import Json


def reproduce(
    model: Annotated[
        str | None, typer.Argument(metavar="[MODEL]", help="Only this model's paper.")
    ] = None,
    plot: Annotated[
        Path | None,
        typer.Option("--plot", metavar="FOLDER", help="Draw the papers' figures into this folder."),
    ] = None,
    plot_format: Annotated[
        str, typer.Option("--plot-format", metavar="png|svg|pdf", help="The figures' format.")
    ] = "png",
    json: Json = False,
) -> None:
    """Recompute the numbers that the papers print."""
    from maintopt.reporting.console import Terminal, print_json
    from maintopt.reporting.reproduction import show_reproduction
    from maintopt.studies import reproduce as study

    reproduction = study.reproduce(model)
    if plot is not None:
        _draw_figures(plot, plot_format, model)
    if json:
        print_json(reproduction.to_dict())
    else:
        show_reproduction(Terminal(), reproduction)
    if not reproduction.passed:
        raise typer.Exit(1)


def _draw_figures(folder: Path, kind: str, model: str | None) -> None:
    from maintopt.reporting.console import Terminal
    from maintopt.reporting.plots.papers import draw_paper_figure, planned_files
    from maintopt.reporting.plots.style import save
    from maintopt.reporting.progress import progress

    files = dict(planned_files(folder, kind, model))
    with progress("Drawing", len(files)) as advance:
        for name, path in files.items():
            save(draw_paper_figure(name), path)
            advance(1)
    Terminal(stderr=True).paragraph(f"{len(files)} figures are in {folder}.")
