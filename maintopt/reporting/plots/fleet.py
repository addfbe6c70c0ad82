"""A fleet's plan: how far the shared limits move each asset, and what that costs."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import polars as pl

from maintopt.data.frames import as_table
from maintopt.errors import InputError, unknown
from maintopt.reporting.answer import headline
from maintopt.reporting.plots.style import (
    MUTED,
    PALETTE,
    labelled_axes,
    legend,
    new_figure,
    readable_ticks,
    shorten,
)
from maintopt.solvers.algebra.operations import Floats
from maintopt.studies.fleet.result import FleetResult

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_ASSETS = 40


def draw_fleet(result: FleetResult, *, x: str | None = None) -> "Figure":
    """`x` is the decision to draw: by default the continuous one that most assets have."""
    if result.plan is None:
        raise InputError(f"there is no plan to plot: {result.status}")
    plan = result.plan
    if not isinstance(plan, pl.DataFrame):
        table = as_table(plan if plan.index.name is None else _with_index(plan), ())
        plan = pl.concat(chunk.frame for chunk in table.chunks(len(plan)))
    # The input's columns come first, and may have any names.
    first = plan.columns.index("status")
    given, plan = plan[:, :first], plan[:, first:]
    decisions = [
        name
        for name in plan.columns
        if f"own_{name}" in plan.columns and plan[name].dtype.is_numeric()
    ]
    if x is not None and x not in decisions:
        raise unknown("decision", x, decisions)
    continuous = [name for name in decisions if f"{name}_change" in plan.columns]
    whole = [name for name in decisions if plan[name].dtype.is_integer()]
    x = x or min(continuous or whole, key=lambda name: plan[name].null_count(), default=None)
    extra = plan["extra_cost"].to_numpy()
    rows = np.argsort(-np.abs(extra), kind="stable")[:_MOST_ASSETS]

    figure = new_figure(9.0, 2.0 + 0.24 * len(rows))
    title = f"Fleet of {headline(replace(result, model=shorten(result.model, 40)))}"
    if len(plan) > len(rows):
        title += f"\nthe {len(rows)} most affected of {len(plan):,} rows"
    figure.suptitle(title, x=0.01, ha="left", parse_math=False)
    panels, names = [], _names(given, len(plan))
    if x is not None:
        panels.append(labelled_axes(figure, shorten(x), "", place=(1, 3, (1, 2))))
        own, planned = (plan[name].cast(pl.Float64).to_numpy()[rows] for name in (f"own_{x}", x))
        _draw_moves(panels[0], own, planned)
    loss = "extra" if result.objective.sense == "minimize" else "lost"
    label = f"{loss} {shorten(result.objective.name)} of one unit"
    panels.append(labelled_axes(figure, label, "", place=(1, 3, 3) if panels else (1, 1, 1)))
    panels[-1].barh(range(len(rows)), extra[rows], 0.6, color=PALETTE[1])
    panels[-1].locator_params(axis="x", nbins=3)
    for axes in panels:
        shown = [names[row] if axes is panels[0] else "" for row in rows]
        axes.set_yticks(range(len(rows)), shown, parse_math=False, fontsize="small")
        axes.set_ylim(len(rows) - 0.4, -0.6)
        readable_ticks(axes.xaxis)
    return figure


def _with_index(plan: Any) -> Any:
    return plan if plan.index.name in plan.columns else plan.reset_index()


def _names(given: pl.DataFrame, count: int) -> list[str]:
    """From the first column of text that tells the assets apart, or else the blocks' names."""
    for cells in given:
        if cells.dtype == pl.String and not cells.has_nulls() and cells.n_unique() == count:
            numeric = cells.str.replace(",", ".").cast(pl.Float64, strict=False).null_count() == 0
            # A file's numbers are text too, but a tag such as 007 is a name.
            if not numeric or cells.str.contains(r"^0\d").any():
                return [shorten(text, 24) for text in cells]
    return [f"asset[{row}]" for row in range(count)]


def _draw_moves(axes: "Axes", own: Floats, planned: Floats) -> None:
    """Running to failure has no place on the axis, so it is drawn beyond the longest value."""
    both, rows = np.concatenate([own, planned]), np.arange(len(own))
    finite = both[np.isfinite(both)]
    low, high = (finite.min(), finite.max()) if len(finite) else (1.0, 1.0)
    wide = high > 30 * low > 0
    if wide:
        axes.set_xscale("log")
    never = high * (high / low) ** 0.12 if wide else high + 0.12 * (high - low or abs(high) or 1)
    own, planned = (np.where(np.isinf(values), never, values) for values in (own, planned))
    axes.hlines(rows, own, planned, color=MUTED, linewidth=0.8)
    axes.plot(own, rows, "o", color=MUTED, markerfacecolor="white", ms=8, label="on its own")
    axes.plot(planned, rows, "o", color=PALETTE[0], ms=5, label="in the plan")
    if np.isinf(both).any():
        axes.axvline(never, color=PALETTE[2], linestyle="--", label="run to failure", zorder=1)
        if not wide:
            axes.set_xticks([tick for tick in axes.get_xticks() if low <= tick <= high])
    legend(axes, loc="lower left", bbox_to_anchor=(0, 1), ncols=3)
