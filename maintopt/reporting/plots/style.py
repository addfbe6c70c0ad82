"""What every plot shares: its look, and how it reaches a file."""

from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from maintopt.data.output import atomic, check_output

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

PLOT_SUFFIXES = (".png", ".svg", ".pdf")
# Okabe and Ito's colours, without the yellow that fades on white.
PALETTE = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
MUTED = "#666666"
_DASHES = ("-", "--", "-.", ":")
# A date would make the same plot a different file each time.
_UNDATED: dict[str, dict[str, Any]] = {".svg": {"Date": None}, ".pdf": {"CreationDate": None}}


def new_figure(width: float = 7.0, height: float = 4.2) -> "Figure":
    """A figure, in inches, that pyplot knows nothing of: it needs no display and no closing."""
    from matplotlib.figure import Figure

    return Figure(figsize=(width, height), dpi=150, layout="constrained")


def labelled_axes(
    figure: "Figure", x: str, y: str, title: str = "", place: tuple[int, int, int] = (1, 1, 1)
) -> "Axes":
    """New axes at `place`, which is the rows, the columns and the position from 1."""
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


def check_plot(path: str | Path | None, inputs: Iterable[str | Path | None] = ()) -> None:
    """Refuse, before any work, a path that cannot take a plot."""
    check_output(path, inputs, suffixes=PLOT_SUFFIXES)


def save(figure: "Figure", path: str | Path) -> None:
    """Write a PNG, SVG or PDF, by suffix. The file appears whole or not at all."""
    check_plot(path)
    suffix = Path(path).suffix.lower()
    with atomic(path) as temporary:
        figure.savefig(temporary, format=suffix[1:], metadata=_UNDATED.get(suffix))
