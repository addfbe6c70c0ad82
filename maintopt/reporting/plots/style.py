"""What every plot shares: its look, and how it reaches a file."""

from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

from maintopt.data.output import atomic, check_output

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis
    from matplotlib.figure import Figure
    from numpy.typing import ArrayLike

# The rows, the columns, and the position from 1, or the first and last of several.
Place = tuple[int, int, int | tuple[int, int]]

PLOT_SUFFIXES = (".png", ".svg", ".pdf")
# Okabe and Ito's colours, without the yellow that fades on white.
PALETTE = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
MUTED = "#666666"
# How Matplotlib's own labels begin.
_UNNAMED = ("", "None", "_child", "_noleg")
_DASHES = ("-", "--", "-.", ":")
# A date would make the same plot a different file each time.
_UNDATED: dict[str, dict[str, Any]] = {".svg": {"Date": None}, ".pdf": {"CreationDate": None}}


def new_figure(width: float = 7.0, height: float = 4.2) -> "Figure":
    """A figure, in inches, that pyplot knows nothing of: it needs no display and no closing."""
    from maintopt.reporting.plots.figure import Plot

    return Plot(figsize=(width, height), dpi=150, layout="constrained")


def labelled_axes(
    figure: "Figure", x: str, y: str, title: str = "", place: Place = (1, 1, 1)
) -> "Axes":
    axes = figure.add_subplot(*place)
    # A user's names may hold a dollar sign.
    axes.set_xlabel(x, parse_math=False)
    axes.set_ylabel(y, parse_math=False)
    axes.set_title(title, loc="left", parse_math=False)
    axes.set_prop_cycle(color=PALETTE)
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(color="#E5E5E5", linewidth=0.6)
    axes.set_axisbelow(True)
    return axes


def line_style(index: int) -> dict[str, Any]:
    """The look of the `index`-th line. Lines differ in their dashes too, for print in grey."""
    return {"color": PALETTE[index % len(PALETTE)], "linestyle": _DASHES[index % len(_DASHES)]}


def legend(axes: "Axes", **placement: Any) -> None:
    """A legend whose labels stay plain text."""
    drawn = [*axes.lines, *axes.patches, *axes.collections]
    named = [each for each in drawn if str(each.get_label())[:6] not in _UNNAMED]
    if named:
        look = {"fontsize": "small", "framealpha": 0.9, "edgecolor": "none", **placement}
        for text in axes.legend(handles=named, **look).get_texts():
            text.set_parse_math(False)


def mark_unanswered(axes: "Axes", places: "ArrayLike", label: str) -> None:
    """Crosses between the x axis and its labels: inside the frame they would read as values."""
    import numpy as np
    from matplotlib.transforms import offset_copy

    figure = cast("Figure", axes.figure)
    under = offset_copy(axes.get_xaxis_transform(), figure, y=-8.5, units="points")
    x = np.asarray(places)
    look: dict[str, Any] = {"color": MUTED, "markersize": 5, "clip_on": False, "in_layout": False}
    axes.plot(x, 0 * x, "x", transform=under, label=label, scalex=False, scaley=False, **look)
    axes.tick_params(axis="x", which="major", pad=11)
    axes.tick_params(axis="x", which="minor", pad=12.5)


def readable_ticks(*scales: "Axis") -> None:
    """Ticks in the user's own units, with no offset or factor in a corner."""
    for scale in scales:
        scale.set_major_formatter(_tick)
        if scale.get_scale() == "log":
            low, high = sorted(scale.get_view_interval())
            scale.set_minor_formatter(_two_or_five if high < 200 * low else "")


def _tick(value: float, _: object = None) -> str:
    return f"{value:z,.10g}"


def _two_or_five(value: float, _: object) -> str:
    return _tick(value) if f"{value:e}"[0] in "25" else ""


def shorten(text: str, width: int = 32) -> str:
    """A user's text on one line, cut so that it leaves room for the plot."""
    line = "".join(c for c in " ".join(text.split()) if c.isprintable())
    return line if len(line) <= width else line[: width - 1] + "…"


def check_plot(path: str | Path | None, inputs: Iterable[str | Path | None] = ()) -> None:
    """Refuse, before any work, a path that cannot take a plot."""
    check_output(path, inputs, suffixes=PLOT_SUFFIXES)


def save(figure: "Figure", path: str | Path) -> None:
    """Write a PNG, SVG or PDF, by suffix. The file appears whole or not at all."""
    check_plot(path)
    suffix = Path(path).suffix.lower()
    with atomic(path) as temporary:
        figure.savefig(temporary, format=suffix[1:], metadata=_UNDATED.get(suffix))
