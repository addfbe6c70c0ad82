"""A plan as a timeline: a row for each component, and a mark at each of its replacements."""

from typing import TYPE_CHECKING

from maintopt.plans import Plan
from maintopt.reporting.answer import headline
from maintopt.reporting.numbers import number
from maintopt.reporting.plots.style import (
    MUTED,
    PALETTE,
    labelled_axes,
    new_figure,
    readable_ticks,
    shorten,
)
from maintopt.solvers.result import Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_NAMED = 60


def draw_timeline(result: Result, plan: Plan, *, headed: bool = True) -> "Figure":
    """Too many components to name are sorted by how often they are replaced."""
    lanes, unit = list(plan.replacements.items()), plan.period or 1
    named = len(lanes) <= _MOST_NAMED
    if not named:
        lanes.sort(key=lambda lane: (-len(lane[1]), list(lane[1])))
    figure = new_figure(7.0, 1.7 + (0.19 * max(len(lanes), 6) if named else 4.5))
    title = f"{headline(result)}, {result.objective.name} {number(result.objective.value)}"
    across = f"time, with a stop every {number(unit)}" if plan.period else "end of period"
    down = "" if named else f"{len(lanes):,} components, by number of replacements"
    axes = labelled_axes(figure, across, down, title if headed else "")
    axes.grid(visible=False)
    top, bottom = -0.7, len(lanes) - 0.3
    for period in plan.closed:
        label = "closed" if period == plan.closed[0] else None
        axes.axvspan(period - 0.5, period + 0.5, color="#E8E8E8", linewidth=0, label=label)
    if plan.stops:
        times = [unit * stop for stop in plan.stops]
        axes.vlines(times, top, bottom, color=PALETTE[4], linewidth=0.8, label="stop")
    if named:
        axes.hlines(range(len(lanes)), 0, unit * plan.periods, color=MUTED, linewidth=0.5)
        axes.set_yticks(
            range(len(lanes)), [shorten(str(i), 24) for i, _ in lanes], parse_math=False
        )
    marks = [(unit * t, row) for row, (_, periods) in enumerate(lanes) for t in periods]
    size = min(5.5, 400 / plan.periods, 330 / len(lanes))
    axes.plot(
        *(zip(*marks, strict=True) if marks else ([], [])),
        "o" if named else "_",
        color=PALETTE[0],
        markersize=max(size, 2) if named else 5,
        markeredgewidth=1 if named else max(0.7 * size, 0.4),
        clip_on=False,
        label="replacement",
    )
    axes.set(xlim=(0, unit * plan.periods), ylim=(bottom, top))
    if not plan.period:
        axes.locator_params(axis="x", integer=True)
    readable_ticks(axes.xaxis)
    figure.legend(loc="outside lower right", ncols=3, fontsize="small", frameon=False)
    return figure
