"""The plot of a Pareto front."""

import math
from itertools import groupby
from typing import TYPE_CHECKING, Any

from maintopt.errors import InputError
from maintopt.reporting.answer import headline
from maintopt.reporting.plots.style import (
    PALETTE,
    labelled_axes,
    legend,
    new_figure,
    readable_ticks,
    shorten,
)
from maintopt.reporting.sensitivity import assignments
from maintopt.studies.frontier import Frontier, FrontPoint

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MARKERS = "os^DvP"
_MOST_NAMED = 14


def draw_front(front: Frontier) -> "Figure":
    """The front, in pieces by integer choice, above its shadow price."""
    against, objective = front.against, shorten(front.result.objective.name)
    points = [point for point in front.points if math.isfinite(point.values[against])]
    if not points:
        raise InputError(
            f"there is nothing to plot: the front has no point with a finite {against}"
        )
    rows = 2 if any(point.shadow_price for point in points) else 1
    figure = new_figure(6.4, 2.4 + 1.8 * rows)
    x = f"{shorten(against)} ({front.prefer} is better)"
    top = labelled_axes(figure, x, objective, shorten(headline(front.result), 56), (rows, 1, 1))
    below = None
    if rows == 2:
        below = labelled_axes(figure, x, f"price: {objective}\nper unit", "", (2, 1, 2))
        below.sharex(top)
    kinds = list(dict.fromkeys(_kind(point, against) for point in points))
    named = set()
    # Points are joined only within a piece, since the front may jump between two.
    for kind, members in groupby(points, lambda point: _kind(point, against)):
        piece, index = list(members), kinds.index(kind)
        at = [point.values[against] for point in piece]
        look: dict[str, Any] = {
            "color": PALETTE[index % len(PALETTE)],
            "marker": _MARKERS[index % len(_MARKERS)],
            "markersize": 4.5,
            "linewidth": 0 if isinstance(at[0], int) else 1,
        }
        label = shorten(kind) if kind not in named and len(kinds) <= _MOST_NAMED else ""
        named.add(kind)
        top.plot(at, [point.objective for point in piece], label=label, **look)
        if below:
            prices = [math.nan if p.shadow_price is None else p.shadow_price for p in piece]
            below.plot(at, prices, **look)
    _scale(top, [point.objective for point in points])
    if below:
        _scale(below, [point.shadow_price for point in points if point.shadow_price])
    top.locator_params(axis="x", nbins=6, integer=isinstance(points[0].values[against], int))
    legend(top, ncols=1 + len(kinds) // 7)
    for axes in figure.axes:
        readable_ticks(axes.xaxis, axes.yaxis)
    return figure


def _kind(point: FrontPoint, against: str) -> str:
    if point.status == "run_to_failure":
        return "run to failure"
    whole = {k: v for k, v in point.values.items() if isinstance(v, int) and k != against}
    return ", ".join(filter(None, (assignments(whole), "feasible" * (point.status == "feasible"))))


def _scale(axes: "Axes", values: list[float]) -> None:
    """A front often ends in a wall, which would flatten the rest of it on a linear scale."""
    sizes = sorted(map(abs, values))
    if not sizes[-1] > 8 * sizes[len(sizes) // 2] > 0 or min(values) * max(values) <= 0:
        return
    if axes.dataLim.ymin > 0:
        axes.set_yscale("log")
        return
    first, last = (math.floor(math.log10(size)) for size in (sizes[0], sizes[-1]))
    first = max(first, last - 6)
    axes.set_yscale("symlog", linthresh=10.0**first)
    axes.set_yticks([0, *(math.copysign(10.0**k, values[0]) for k in range(first, last + 1))])
