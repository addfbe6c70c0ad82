"""The plot of one solve: the objective along the interval, and for each integer choice."""

import math
import textwrap
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from maintopt.reporting.answer import headline
from maintopt.reporting.numbers import number, percent
from maintopt.reporting.plots.style import (
    MUTED,
    PALETTE,
    Place,
    labelled_axes,
    legend,
    line_style,
    mark_unanswered,
    new_figure,
    readable_ticks,
    shorten,
)
from maintopt.reporting.plots.timeline import draw_timeline
from maintopt.solvers.algebra.operations import Floats
from maintopt.solvers.result import Result, origin_of
from maintopt.solvers.solutions import FEASIBLE, OPTIMAL, RUN_TO_FAILURE
from maintopt.studies.choices import Choices
from maintopt.studies.cost_profile import CostProfile, Curve, cost_profile

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_BLUE, _RED, _GREEN = PALETTE[:3]
_SHADE = "#F4F4F4"
_HATCHES = ("//", "\\\\", "..", "xx")


def draw_result(result: Result) -> "Figure":
    if result.plan:
        return draw_timeline(result, result.plan)
    return draw_cost_profile(cost_profile(result))


def draw_cost_profile(
    around: CostProfile, only: Literal["curve", "choices"] | None = None
) -> "Figure":
    """A column for the continuous decision and one for the integer, as far as there are any.

    `only` gives one column without the heading, for a page.
    """
    curve = around.curve if only != "choices" else None
    choices = around.choices if only != "curve" else None
    columns = (curve is not None) + (choices is not None)
    rows = 2 if around.curve and (around.curve.parts or around.choices) else 1
    figure = new_figure(10.5 if columns == 2 else 5.4 if only else 6.4, 2.4 + 2.1 * rows)
    if not only:
        figure.suptitle(shorten(headline(around.result), 70), x=0.01, ha="left", parse_math=False)
    if curve:
        last = 1 if curve.parts else 1 + (rows - 1) * columns
        _objective(figure, around, curve, (rows, columns, (1, last)))
        if curve.parts:
            _parts(figure, around, curve, (rows, columns, 1 + columns))
    if choices:
        _choices(figure, around, choices, rows, columns)
    for axes in figure.axes:
        readable_ticks(axes.xaxis, axes.yaxis)
    return figure


def _objective(figure: "Figure", around: CostProfile, curve: Curve, place: Place) -> None:
    result, name = around.result, around.result.objective.name
    held = ", ".join(f"{key} = {value}" for key, value in curve.choice.items())
    if again := ", ".join(curve.line.solved_again):
        held = " and ".join(filter(None, (held, f"{again} solved again at each point")))
    title = f"With {shorten(held, 55)}" if held else ""
    axes = _along(figure, around, curve, name, title, place)
    axes.plot(curve.positions, curve.objective, color=_BLUE, linewidth=2, label=shorten(name))
    low, high = _limits(curve, result)
    if (free := curve.without_pm) is not None:
        label = f"running to failure: {number(free)}"
        if low - (high - low) <= free <= high + (high - low):
            low, high = min(low, free), max(high, free)
        else:
            label += " (off the scale)"
        axes.axhline(free, color=MUTED, linestyle="--", linewidth=1.2, label=label)
    first, last = curve.positions[[0, -1]]
    for band in (band for band in around.bands[:1] if band.choice == curve.choice):
        ends = f"{number(band.low)} to {number(band.high)}"
        if band.high == math.inf:
            ends = f"from {number(band.low)}"
        label = f"within {percent(band.within, decimals=0)}: {ends}"
        left, right = np.clip([band.low, band.high], first, last)
        axes.axvspan(left, right, color=_GREEN, alpha=0.14, linewidth=0, label=label)
    _shade(axes, curve, labelled=True)
    if result.objective.value is not None and first <= curve.line.position <= last:
        kind = "optimum" if result.status == "optimal" else "best found"
        kind = "held" if curve.line.is_held else kind
        label = f"{kind}: {number(result.objective.value)} at {number(curve.line.position)}"
        axes.plot(curve.line.position, result.objective.value, "o", color=_RED, label=label)
    # The legend goes where a valley or a hill leaves room.
    room = (high - low) or abs(high) or 1.0
    below, above = (0.06, 0.3) if result.objective.sense == "minimize" else (0.3, 0.06)
    axes.set_ylim(low - below * room, high + above * room)
    legend(axes)


def _limits(curve: Curve, result: Result) -> tuple[float, float]:
    """From the best of the curve to where it is twice as bad as the answer."""
    sense = curve.line.problem.sense
    minimised = sense * curve.objective[np.isfinite(curve.objective)]
    if not len(minimised):
        return 0.0, 1.0
    best = float(minimised.min())
    answer = best if result.objective.value is None else sense * result.objective.value
    cut, worst = answer + 0.8 * abs(answer), max(answer, float(minimised.max()))
    if cut > max(best, answer):
        worst = min(worst, cut)
    low, high = sorted((sense * min(best, answer), sense * worst))
    return low, high


def _parts(figure: "Figure", around: CostProfile, curve: Curve, place: Place) -> None:
    axes = _along(figure, around, curve, f"parts of {curve.total}", "", place)
    for index, (name, values) in enumerate(curve.parts.items()):
        axes.plot(curve.positions, values, label=shorten(name), **line_style(index + 1))
    _shade(axes, curve, labelled=False)
    total = around.result.values.get(curve.total)
    if curve.positions[0] <= curve.line.position <= curve.positions[-1]:
        axes.axvline(curve.line.position, color=MUTED, linewidth=0.8)
    low, high = axes.get_ylim()
    in_view = curve.line.position >= curve.positions[0]
    if in_view and total and total > 0 and np.nanmin(list(curve.parts.values())) >= 0:
        high = min(1.25 * high, 1.7 * total)
        axes.set_ylim(max(low, -0.03 * high), high)
    legend(axes, ncols=2)


def _along(
    figure: "Figure",
    around: CostProfile,
    curve: Curve,
    y: str,
    title: str,
    place: Place,
) -> "Axes":
    x = _explained(around.result, curve.line.decision.name, curve.line.label)
    axes = labelled_axes(figure, x, shorten(y), title, place)
    axes.set_xscale("log" if curve.logarithmic else "linear")
    axes.set_xlim(*curve.positions[[0, -1]])
    return axes


def _shade(axes: "Axes", curve: Curve, labelled: bool) -> None:
    for index, (name, where) in enumerate(curve.broken.items()):
        named = labelled and index < len(_HATCHES)
        axes.fill_between(
            curve.positions,
            0,
            1,
            where=where.tolist(),
            transform=axes.get_xaxis_transform(),
            facecolor=_SHADE,
            edgecolor="#CCCCCC",
            zorder=0,
            linewidth=0,
            hatch=_HATCHES[index % len(_HATCHES)],
            label=f"breaks {shorten(name)}" if named else "",
        )


def _choices(
    figure: "Figure", around: CostProfile, choices: Choices, rows: int, columns: int
) -> None:
    result, solved = around.result, choices.solved
    both = rows == 2 and (solved.solutions.status == OPTIMAL).any()
    place = (rows, columns, (columns, columns if both else rows * columns))
    x, title = _explained(result, choices.name, choices.name), f"Best policy by {choices.name}"
    axes = labelled_axes(figure, x, shorten(result.objective.name), shorten(title, 50), place)
    _points(axes, result, choices, solved.objective)
    for status, marker, label in (
        (RUN_TO_FAILURE, "s", "runs to failure"),
        (FEASIBLE, "D", "not shown to be optimal"),
    ):
        if (chosen := solved.solutions.status == status).any():
            look: dict[str, Any] = {"color": _BLUE, "markerfacecolor": "white", "label": label}
            axes.plot(choices.values[chosen], solved.objective[chosen], marker, **look)
    if not solved.answered.all():
        none = choices.values[~solved.answered]
        mark_unanswered(axes, none, "no policy")
        search_bounds, shaded = (
            (choices.values[:, None] + [-0.5, 0.5]).ravel(),
            ~solved.answered.repeat(2),
        )
        band: dict[str, Any] = {"color": _SHADE, "linewidth": 0, "zorder": 0}
        foot = axes.get_xaxis_transform()
        axes.fill_between(search_bounds, 0, 1, where=shaded.tolist(), transform=foot, **band)
    legend(axes)
    if around.curve and both:
        line, limits = around.curve.line, axes.get_xlim()
        members = solved.values[line.decision.name]
        with np.errstate(invalid="ignore"):
            means = np.nansum(members, axis=0) / np.isfinite(members).sum(axis=0).clip(1)
        axes = labelled_axes(
            figure, x, shorten(f"best {line.label}"), "", (2, columns, 2 * columns)
        )
        _points(axes, result, choices, np.where(solved.solutions.status == OPTIMAL, means, np.nan))
        axes.set_xlim(limits)


def _points(axes: "Axes", result: Result, choices: Choices, values: Floats) -> None:
    from matplotlib.ticker import MaxNLocator

    axes.plot(choices.values, values, ".-", color=_BLUE, linewidth=0.8)
    chosen = choices.values == result[choices.name]
    label = f"{shorten(choices.name)} = {result[choices.name]}"
    axes.plot(choices.values[chosen], values[chosen], "o", color=_RED, label=label, zorder=3)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    axes.set_xlim(choices.values[0] - 0.7, choices.values[-1] + 0.7)


def _explained(result: Result, name: str, label: str) -> str:
    meaning = origin_of(result).meanings.get(name)
    text = f"{label} ({meaning})" if meaning else label
    return textwrap.fill(shorten(text, 110), 56)
