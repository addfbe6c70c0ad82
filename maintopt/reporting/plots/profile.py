"""Dolan and Moré's performance profile of a comparison."""

from typing import TYPE_CHECKING

import numpy as np

from maintopt.errors import InputError
from maintopt.reporting.plots.style import labelled_axes, line_style, new_figure
from maintopt.studies.compare.result import Comparison

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def draw_profile(comparison: Comparison) -> "Figure":
    """Each line starts at the share that its solver wins, and ends at the share that it solves."""
    from matplotlib.ticker import PercentFormatter, StrMethodFormatter

    ratios = comparison.performance_ratios()
    every = np.concatenate(list(ratios.values()))
    if not np.isfinite(every).any():
        raise InputError("no run was verified, so there is no profile to draw")
    end, count = 2 * max(every[np.isfinite(every)].max(), 5), len(every) // len(ratios)
    figure = new_figure(width=8.0)
    axes = labelled_axes(
        figure,
        "time, as a multiple of the fastest verified solver's",
        "instances verified within that time",
        f"Performance profile over {count:,} instance{'s' if count > 1 else ''}",
    )
    for index, (solver, own) in enumerate(ratios.items()):
        steps = np.sort(own[np.isfinite(own)])
        x = np.concatenate([[1], steps, [end]])
        shares = np.searchsorted(steps, x, side="right") / count
        axes.step(x, shares, where="post", label=solver.replace("$", r"\$"), **line_style(index))
    axes.set(xscale="log", xlim=(1, end), ylim=(-0.02, 1.02))
    axes.xaxis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))
    axes.yaxis.set_major_formatter(PercentFormatter(1.0))
    figure.legend(loc="outside right center", frameon=False)
    return figure
