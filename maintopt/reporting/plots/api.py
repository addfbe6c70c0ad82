"""`maintopt.plot`."""

from inspect import signature
from pathlib import Path
from typing import TYPE_CHECKING, Any

from maintopt.errors import InputError, unknown
from maintopt.reporting.dispatch import presenter
from maintopt.reporting.plots.style import check_plot, save

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# A new kind of plot is one line here, and a function from the thing and keywords to a figure.
DRAWERS: dict[str, str] = {
    "maintopt.Comparison": "plots.profile:draw_profile",
    "maintopt.Fit": "plots.probability:draw_fit",
    "maintopt.FleetResult": "plots.fleet:draw_fleet",
    "maintopt.Result": "plots.policy:draw_result",
    "maintopt.Sensitivity": "plots.tornado:draw_tornado",
    "maintopt.Frontier": "plots.frontier:draw_front",
    "builtins.str": "plots.papers:draw_paper_figure",
    "polars.DataFrame": "plots.sweeps:draw_sweep",
    "pandas.DataFrame": "plots.sweeps:draw_sweep",
}


def plot(thing: Any, path: str | Path | None = None, **options: Any) -> "Figure":
    """Draw what `solve`, `sweep` or another study returned.

    Args:
        thing: A result, a sweep's table, what another function of maintopt returned, or the name
            of a paper's figure, such as `"guo-2"`.
        path: A PNG, SVG or PDF file to write as well.
        **options: For a sweep's table, `x` and `y`: the columns that were varied, and those to
            draw. Each is a name or a list of names. For a fleet's result, `x`: the decision.

    Returns:
        A Matplotlib figure, which needs no display and is yours to edit.

    Raises:
        InputError: There is no plot for `thing`, or the file cannot be written.
    """
    draw = presenter(thing, DRAWERS)
    if draw is None:
        raise InputError(
            f"a {type(thing).__name__} cannot be plotted. Give what solve, sweep, sensitivity or "
            "another study returned, as in plot(solve(model))."
        )
    accepted = list(signature(draw).parameters)[1:]
    for name in options:
        if name not in accepted:
            raise unknown("option of this plot", name, ["path", *accepted])
    check_plot(path)
    figure: Figure = draw(thing, **options)
    if path is not None:
        save(figure, path)
    return figure
