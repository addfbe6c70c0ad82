"""The papers' result figures, drawn from our models with the published points on them."""

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

from maintopt.data.output import unwritable
from maintopt.errors import InputError, quote, unknown
from maintopt.reporting.plots.style import (
    MUTED,
    PALETTE,
    PLOT_SUFFIXES,
    check_plot,
    labelled_axes,
    legend,
    line_style,
    new_figure,
    readable_ticks,
)
from maintopt.studies.paper_figures import FIGURES, Panel

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_OURS: dict[str, Any] = {"marker": "*", "markersize": 9, "linestyle": "none", "zorder": 4}
_THEIRS: dict[str, Any] = {"marker": "o", "markerfacecolor": "none", "linestyle": "none"}


def draw_paper_figure(name: str) -> "Figure":
    """The figure called `name`, such as `guo-2`."""
    if name not in FIGURES:
        raise unknown("figure of a paper", name, FIGURES)
    paper = FIGURES[name]
    panels = paper.compute(paper.model)
    figure = new_figure(7.6, 2.6 + 1.9 * len(panels))
    figure.suptitle(paper.title, x=0.01, ha="left")
    for position, panel in enumerate(panels, start=1):
        _draw(labelled_axes(figure, panel.x, panel.y, "", (len(panels), 1, position)), panel)
    if paper.note:
        figure.supxlabel(paper.note, x=0.01, ha="left", fontsize="small", color=MUTED)
    return figure


def planned_files(folder: Path, kind: str, model: str | None) -> Iterator[tuple[str, Path]]:
    """Each figure of a model's paper, or of all, with a file that can take it."""
    if (suffix := f".{kind.lower().removeprefix('.')}") not in PLOT_SUFFIXES:
        raise unknown("plot format", kind, (each[1:] for each in PLOT_SUFFIXES))
    if folder.suffix.lower() in PLOT_SUFFIXES and not folder.is_dir():
        raise InputError(
            f"--plot {quote(str(folder))}: there are several figures, so name a folder. "
            "--plot-format chooses PNG, SVG or PDF."
        )
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise unwritable(f"the folder {folder}", error) from None
    for name, figure in FIGURES.items():
        if model in (None, figure.model):
            check_plot(path := folder / f"{name}{suffix}")
            yield name, path


def _draw(axes: "Axes", panel: Panel) -> None:
    from matplotlib import colormaps

    count = len(panel.traces)
    for index, trace in enumerate(panel.traces):
        look = line_style(index)
        if count > len(PALETTE):
            look = {"color": colormaps["viridis"](0.85 * index / (count - 1))}
        axes.plot(trace.x, trace.y, label=trace.label, linewidth=1.3, **look)
        size = 12 if len(trace.printed) < 5 else 4
        for points, marker in ((trace.optimum, _OURS), (trace.printed, _THEIRS | {"ms": size})):
            if points:
                axes.plot(*zip(*points, strict=True), color=look["color"], **marker)
    if any(trace.optimum for trace in panel.traces):
        axes.plot([], [], color="black", label="our optimum", **_OURS)
    if any(trace.printed for trace in panel.traces):
        axes.plot([], [], color="black", label="in the paper", **_THEIRS)
    for which, value, label in panel.marks:
        across = axes.axvline if which == "x" else axes.axhline
        across(value, color=MUTED, linestyle=":", linewidth=1, label=label)
    if panel.logarithmic:
        axes.set_xscale("log")
    if panel.y_range:
        axes.set_ylim(panel.y_range)
    readable_ticks(axes.xaxis, axes.yaxis)
    legend(axes, **({"loc": "upper left", "bbox_to_anchor": (1, 1)} if count > 2 else {}))
