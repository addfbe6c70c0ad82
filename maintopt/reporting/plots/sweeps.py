"""A sweep over one or two parameters, as curves or as heat maps."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import polars as pl

from maintopt.data.frames import is_pandas
from maintopt.errors import InputError, unknown
from maintopt.reporting.numbers import number
from maintopt.reporting.plots.style import (
    MUTED,
    labelled_axes,
    legend,
    line_style,
    mark_unanswered,
    new_figure,
    readable_ticks,
    shorten,
)
from maintopt.solvers.algebra.operations import Floats
from maintopt.solvers.algebra.problem import Problem, free_decisions

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

MOST_ROWS = 1_000_000
_MOST_PANELS = 4
_MOST_CURVES, _MOST_WORDS, _MOST_MARKED = 6, 30, 40
_USUAL_OBJECTIVES = ("total_cost", "cost_rate")
_NEVER, _NO_ANSWER = "#DDDDDD", "#FFFFFF"


def draw_sweep(
    table: Any, *, x: str | Sequence[str] | None = None, y: str | Sequence[str] | None = None
) -> "Figure":
    """A panel for each of `y`, against the one or two columns `x`."""
    frame = _polars(table)
    if "status" not in frame.columns or not len(frame):
        raise InputError("this table holds no results of a sweep: it needs rows and a 'status'")
    split = frame.columns.index("status")
    inputs, results = frame.columns[:split], frame.columns[split + 1 :]
    varied = _named(frame, x) or [name for name in inputs if frame[name].n_unique() > 1] or inputs
    if len(varied) not in (1, 2):
        raise InputError(
            f"a sweep is plotted against one or two columns, not {len(varied)}. "
            f"Name them, as in x={inputs[:1]}"
        )
    numeric = [name for name in results if frame[name].dtype.is_numeric()]
    usual = [name for name in _USUAL_OBJECTIVES if name in numeric][:1]
    whole = [name for name in numeric if frame[name].dtype.is_integer()]
    shown = _named(frame, y) or list(dict.fromkeys(usual + numeric[:1] + whole))[:_MOST_PANELS]
    for name in shown:
        if not frame[name].dtype.is_numeric():
            raise InputError(f"the column {name!r} cannot be drawn, since it is not a number")
    frame = frame.drop_nulls(varied)
    check_axes([frame[name] for name in varied])
    if frame.select(varied).is_duplicated().any():
        raise InputError(f"several rows share their {' and '.join(varied)}: keep one of each")
    # Words first, or else the parameter with fewer values, tell the curves apart.
    *others, along = sorted(
        varied, key=lambda n: (frame[n].dtype.is_numeric(), frame[n].n_unique())
    )
    maps = bool(others) and frame[others[0]].n_unique() > _MOST_CURVES
    figure = new_figure(6.6, 1.2 + (2.9 if maps else 2.1) * len(shown))
    for position, name in enumerate(shown, start=1):
        place = (len(shown), 1, position)
        if maps:
            axes = labelled_axes(figure, shorten(varied[0]), shorten(varied[1]), "", place)
            _heat_map(figure, axes, frame, varied, name)
        else:
            axes = labelled_axes(figure, shorten(along), shorten(name), "", place)
            _curves(axes, frame, along, others, name)
            if position == 1:
                legend(axes)
    return figure


def main_columns(problem: Problem) -> list[str]:
    """The objective and the single decisions, where the problem is at hand to name them."""
    single = [quantity.name for quantity in problem.quantities if not quantity.members]
    wanted = [problem.objective_name, *(quantity.name for quantity in free_decisions(problem))]
    return [name for name in dict.fromkeys(wanted) if name in single][:_MOST_PANELS]


def check_axes(columns: Sequence[pl.Series]) -> None:
    counts = [cells.n_unique() for cells in columns]
    if not all(counts) or np.prod(counts, dtype=float) > MOST_ROWS:
        raise InputError(f"a plot shows from 1 to {MOST_ROWS:,} combinations of values")
    for cells, count in zip(columns, counts, strict=True):
        if not cells.dtype.is_numeric() and count > _MOST_WORDS:
            raise InputError(f"an axis holds {_MOST_WORDS} values at most that are not numbers")


def _polars(table: Any) -> pl.DataFrame:
    if is_pandas(table):
        columns = (
            pl.Series(
                str(name), cells.astype(object).where(cells.notna(), None).tolist(), strict=False
            )
            for name, cells in table.items()
        )
        return pl.DataFrame(list(columns))
    frame: pl.DataFrame = table
    return frame


def _named(frame: pl.DataFrame, names: str | Sequence[str] | None) -> list[str]:
    listed = [names] if isinstance(names, str) else list(names or ())
    for name in listed:
        if name not in frame.columns:
            raise unknown("column", str(name), frame.columns)
    return listed


def _places(axes: "Axes", which: str, cells: pl.Series) -> Floats:
    """Where each cell lies on the x or y axis, which is given its scale and its ticks."""
    scale = axes.xaxis if which == "x" else axes.yaxis
    if not cells.dtype.is_numeric():
        words = cells.cast(pl.String)
        order = {word: at for at, word in enumerate(words.unique(maintain_order=True))}
        scale.set_ticks(range(len(order)), [shorten(word, 18) for word in order], parse_math=False)
        return np.array([order[word] for word in words], dtype=float)
    places: Floats = cells.cast(pl.Float64).to_numpy()
    steps = np.diff(np.unique(places))
    if len(steps) > 1 and 0 < 30 * places.min() < places.max() and steps[-1] > 10 * steps[0]:
        axes.set(**{f"{which}scale": "log"})
    elif cells.dtype.is_integer():
        axes.locator_params("x" if which == "x" else "y", integer=True)
    return places


def _curves(axes: "Axes", frame: pl.DataFrame, along: str, others: list[str], name: str) -> None:
    numeric = frame[along].dtype.is_numeric()
    places, status = _places(axes, "x", frame[along]), frame["status"].to_numpy()
    values = frame[name].cast(pl.Float64).to_numpy()
    values = np.where(np.isfinite(values), values, np.nan)
    keys = frame[others[0]] if others else pl.Series([0] * len(frame))
    steps = frame[name].dtype.is_integer()
    for index, key in enumerate(keys.unique(maintain_order=True)):
        rows = np.flatnonzero((keys == key).to_numpy())
        rows = rows[np.argsort(places[rows])]
        look: dict[str, Any] = line_style(index) | ({} if numeric else {"linestyle": "none"})
        label = shorten(f"{others[0]} = {number(key)}", 40) if others else ""
        axes.plot(
            places[rows],
            values[rows],
            marker="o" if len(rows) <= _MOST_MARKED else "",
            markersize=3 if numeric else 6,
            drawstyle="steps-mid" if steps else "default",
            label=label,
            **look,
        )
    for kind, marker in (("run_to_failure", "s"), ("feasible", "D")):
        if len(rows := np.flatnonzero(status == kind)):
            label = kind.replace("_", " ")
            axes.plot(places[rows], values[rows], marker, ms=4, mfc="w", color=MUTED, label=label)
    if len(rows := np.flatnonzero(np.isin(status, ("infeasible", "invalid", "failed")))):
        mark_unanswered(axes, np.unique(places[rows]), " or ".join(dict.fromkeys(status[rows])))
    # Every panel spans the whole sweep, whichever rows have a value in it.
    axes.update_datalim([(places.min(), 0), (places.max(), 0)], updatey=False)
    if steps:
        axes.locator_params("y", integer=True, min_n_ticks=1)
    elif _spans_decades(values):
        axes.set_yscale("log")
    readable_ticks(axes.yaxis, *[axes.xaxis] * numeric)


def _heat_map(
    figure: "Figure", axes: "Axes", frame: pl.DataFrame, varied: list[str], name: str
) -> None:
    from matplotlib.colors import ListedColormap
    from matplotlib.patches import Patch
    from matplotlib.ticker import MaxNLocator

    (xs, column), (ys, row) = (
        np.unique(_places(axes, which, frame[key]), return_inverse=True)
        for which, key in zip("xy", varied, strict=True)
    )
    edges = _edges(xs, axes.get_xscale()), _edges(ys, axes.get_yscale())
    values, never = np.full((2, len(ys), len(xs)), np.nan)
    values[row, column] = frame[name].cast(pl.Float64).to_numpy()
    never[np.isinf(values)] = 1
    axes.grid(visible=False)
    whole, known = frame[name].dtype.is_integer(), np.ma.masked_invalid(values)
    norm = "log" if _spans_decades(values) and not whole else "linear"
    mesh = axes.pcolormesh(*edges, known, cmap="viridis", norm=norm, rasterized=True)
    axes.pcolormesh(*edges, never, cmap=ListedColormap([_NEVER]), rasterized=True)
    bar = figure.colorbar(mesh, ax=axes)
    bar.set_label(shorten(name), parse_math=False)
    if whole:
        bar.locator = MaxNLocator(integer=True, min_n_ticks=1)
    kinds = (("run to failure", _NEVER, never == 1), ("no answer", _NO_ANSWER, np.isnan(values)))
    keys = [Patch(fc=colour, ec=MUTED, label=text) for text, colour, at in kinds if at.any()]
    if keys:
        above: dict[str, Any] = {"loc": "lower right", "bbox_to_anchor": (1, 1), "borderaxespad": 0}
        axes.legend(handles=keys, ncols=2, fontsize="small", frameon=False, **above)
    scales = zip((axes.xaxis, axes.yaxis), varied, strict=True)
    readable_ticks(bar.ax.yaxis, *(scale for scale, key in scales if frame[key].dtype.is_numeric()))


def _spans_decades(values: Floats) -> bool:
    """Whether a few large values would flatten all the others on a linear scale."""
    finite = values[np.isfinite(values)]
    return bool(len(finite) and finite.min() > 0 and finite.max() > 6 * np.median(finite))


def _edges(centres: Floats, scale: str) -> Floats:
    """The borders of the cells, halfway between neighbours on the axis's own scale."""
    at = np.log(centres) if scale == "log" else centres
    middles = (at[1:] + at[:-1]) / 2
    edges = np.concatenate([2 * at[:1] - middles[:1], middles, 2 * at[-1:] - middles[-1:]])
    return np.exp(edges) if scale == "log" else edges
