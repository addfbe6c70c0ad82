"""The tornado of a sensitivity study."""

from typing import TYPE_CHECKING, Any

from maintopt.errors import InputError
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
from maintopt.reporting.sensitivity import regime
from maintopt.studies.sensitivity.api import Effect, Sensitivity
from maintopt.studies.sensitivity.one_at_a_time import Point

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_BARS = 20
_THICKNESS = 0.38
_LOW, _HIGH = PALETTE[0], PALETTE[4]


def draw_tornado(study: Sensitivity, *, width: float = 8.0) -> "Figure":
    """Two bars a parameter, from the optimum to the best objective at each end of its range."""
    from matplotlib.patches import Patch

    objective = study.result.objective
    if objective.value is None or not study.parameters:
        why = "no parameter was varied" if study.result.values else study.result.status
        raise InputError(f"there is nothing to plot: {why}")
    effects = list(study.parameters.items())[:_MOST_BARS]
    figure = new_figure(width, 1.7 + 0.42 * len(effects))
    title = shorten(headline(study.result), 60)
    if len(study.parameters) > len(effects):
        title += f"\nthe {len(effects)} strongest of {len(study.parameters):,} parameters"
    figure.suptitle(title, x=0.01, ha="left", parse_math=False)
    axes = labelled_axes(figure, f"best {shorten(objective.name)}, re-optimised", "parameter")
    best = objective.value
    reached = [p.objective for _, e in effects for p in (e.low, e.high) if p.objective is not None]
    low, high = min([best, *reached]), max([best, *reached])
    room = (high - low) if high - low > 1e-9 * abs(best) else 0.01 * abs(best) or 1.0
    margin = room * 3.6 / width
    axes.set_xlim(low - margin, high + margin)
    worse = axes.get_xlim()[objective.sense == "minimize"]
    for row, (_, effect) in enumerate(effects):
        for point, side, colour in ((effect.low, -1, _LOW), (effect.high, 1, _HIGH)):
            _bar(
                axes, row + side * _THICKNESS / 2, best, worse, point, _label(effect, point), colour
            )
    axes.axvline(best, color="black", linewidth=0.8)
    axes.set_yticks(range(len(effects)), [shorten(name) for name, _ in effects], parse_math=False)
    axes.set_ylim(len(effects) - 0.4, -0.6)
    axes.grid(axis="y", visible=False)
    axes.locator_params(axis="x", nbins=6, steps=[1, 2, 5, 10])
    readable_ticks(axes.xaxis)
    keys = [Patch(color=_LOW, label="parameter low"), Patch(color=_HIGH, label="parameter high")]
    figure.legend(handles=keys, loc="outside lower right", ncols=2, fontsize="small", frameon=False)
    return figure


def _bar(
    axes: "Axes", row: float, best: float, worse: float, point: Point, label: str, colour: str
) -> None:
    text: dict[str, Any] = {"va": "center", "fontsize": "x-small", "parse_math": False}
    if point.objective is None:
        look: dict[str, Any] = {"facecolor": "none", "edgecolor": colour, "hatch": "////"}
        axes.barh(row, worse - best, _THICKNESS, best, **look)
        box = {"facecolor": "white", "edgecolor": "none", "pad": 0.5}
        axes.text((best + worse) / 2, row, label, ha="center", bbox=box, **text)
        return
    axes.barh(row, point.objective - best, _THICKNESS, best, color=colour)
    left = point.objective < best - 1e-9 * abs(best)
    axes.annotate(
        label,
        (point.objective, row),
        (-3 if left else 3, 0),
        textcoords="offset points",
        ha="right" if left else "left",
        color="black" if ":" in label else MUTED,
        **text,
    )


def _label(effect: Effect, end: Point) -> str:
    """The parameter's value, and the kind of policy where that is no longer the optimum's."""
    if end is effect.low:
        inner = [c.above for c in effect.changes if c.above.value <= effect.value][-1:]
    else:
        inner = [c.below for c in effect.changes if c.below.value >= effect.value][:1]
    other = regime(end, inner[0]) if inner else "" if end.objective is not None else end.status
    return f"{number(end.value)}: {shorten(other, 26)}" if other else number(end.value)
