"""The option of every command that draws a plot."""

import sys
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from maintopt.errors import InputError

if TYPE_CHECKING:
    import polars as pl
    from matplotlib.figure import Figure

    from maintopt.studies.sweep.engine import Sweep

Plot = Annotated[
    Path | None, typer.Option("--plot", metavar="FILE", help="Draw to a .png, .svg or .pdf.")
]


def draw(thing: object, path: Path | None, *, answered: bool = True, **options: object) -> None:
    """Draw if asked to. Without an answer there may be nothing to draw, which is not bad input."""
    if path is None:
        return
    from maintopt.reporting.plots.api import plot

    try:
        figure = plot(thing, None, **options)
    except InputError as error:
        if answered:
            raise InputError(f"--plot {path}: {error}") from None
        print(f"{path} is not written: {error}", file=sys.stderr)
        return
    _write(figure, path)


def _write(figure: "Figure", path: Path) -> None:
    """Save a figure. What Python would show as a warning, such as a missing font, is a note."""
    from maintopt.reporting.plots.figure import MissingFontWarning
    from maintopt.reporting.plots.style import save

    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", MissingFontWarning)
        save(figure, path)
    for note in dict.fromkeys(str(warning.message) for warning in caught):
        print(f"Note: {note}", file=sys.stderr)


class SweepPlot:
    """Keeps the few columns that a plot needs, as a sweep's rows pass on to their file."""

    def __init__(self, path: Path | None, ranges: "dict[str, pl.Series]", table: object) -> None:
        from maintopt.reporting.plots.style import check_plot
        from maintopt.reporting.plots.sweeps import check_axes

        self._path, self._x, self._y = path, list(ranges), list[str]()
        self._frames: list[pl.DataFrame] = []
        if path is None:
            return
        if table is not None or len(ranges) not in (1, 2):
            raise InputError("--plot draws a sweep over one or two --vary ranges, with no TABLE")
        check_plot(path)
        check_axes(list(ranges.values()))

    def watch(self, sweep: "Sweep") -> None:
        from maintopt.reporting.plots.sweeps import main_columns

        if self._path is not None:
            self._x = [sweep.renamed.get(name, name) for name in self._x]
            self._y = main_columns(sweep.instances.prototype.problem)
            kept = [*self._x, "status", *self._y]
            sweep.watchers.append(lambda frame: self._frames.append(frame.select(kept)))

    def draw(self) -> None:
        import polars as pl

        if self._frames:
            draw(
                pl.concat(self._frames).unique(maintain_order=True),
                self._path,
                x=self._x,
                y=self._y,
            )
