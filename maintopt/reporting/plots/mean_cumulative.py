"""The mean cumulative function of repair histories, against what their fit expects."""

from typing import TYPE_CHECKING

import numpy as np

from maintopt.estimation.cells import plural
from maintopt.estimation.history_likelihood import HistoryLikelihood
from maintopt.estimation.likelihood import Z
from maintopt.estimation.result import Fit
from maintopt.estimation.trend import expected_cumulative, mean_cumulative
from maintopt.reporting.plots.style import (
    labelled_axes,
    legend,
    line_style,
    new_figure,
    readable_ticks,
    shorten,
)
from maintopt.solvers.algebra.operations import Floats

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_POINTS, _MODES = 200, 6
_SHORT = {"repair_age_retained": "q of a repair", "age_retained": "q of a PM"}


def draw_mean_cumulative(fit: Fit) -> "Figure":
    assert isinstance(fit._likelihood, HistoryLikelihood)
    histories, (since, end) = fit._likelihood.histories, fit._likelihood.ages_seen
    ages = np.linspace(since, end, _POINTS)
    if len(histories) <= 2 * _POINTS:
        ages = np.unique(np.concatenate([ages, histories.time, histories.since]))
    means, errors = mean_cumulative(histories, ages)
    # On the logarithm, so that the band stays positive.
    factor = np.exp(Z * np.divide(errors, means, out=np.zeros(len(ages)), where=means > 0))
    unit = f" ({fit.time_unit})" if fit.time_unit else ""
    counts = f"{plural(fit.failures, 'failure')} of {plural(fit.units, 'asset')}"
    figure = new_figure(7, 4.8)
    title = f"Mean cumulative function: {counts}"
    axes = labelled_axes(figure, f"age{unit}", "failures per asset", title)
    look = {"color": "black", "alpha": 0.1, "linewidth": 0, "label": "95 % band of the records"}
    axes.fill_between(ages, means / factor, means * factor, step="post", **look)  # type: ignore[arg-type]
    steps = "steps-post" if len(histories) <= 2 * _POINTS else "default"
    axes.plot(ages, means, color="black", linewidth=1, drawstyle=steps, label="the records")
    modes = [(shorten(name), _expected(mode, ages)) for name, mode in fit.modes.items()]
    label = f"{fit.repair} repair, {'in series' if modes else described(fit)}"
    total = np.sum([curve for _, curve in modes], axis=0) if modes else _expected(fit, ages)
    for index, (name, curve) in enumerate([(label, total), *modes[:_MODES]]):
        axes.plot(ages, curve, label=name, linewidth=1.1 if index else 1.8, **line_style(index))
    axes.set(xlim=(since, end), ylim=(0, None))
    readable_ticks(axes.xaxis, axes.yaxis)
    legend(axes, loc="upper left")
    return figure


def described(fit: Fit) -> str:
    values = (f"{_SHORT.get(name, name)} {value:.4g}" for name, value in fit.parameters.items())
    return f"{fit.lifetime}: {', '.join(values)}"


def _expected(fit: Fit, ages: Floats) -> Floats:
    likelihood, law = fit._likelihood, fit._laws[fit.lifetime]
    assert isinstance(likelihood, HistoryLikelihood)
    starts = likelihood.ages(likelihood.shares(law)[None])[0]
    parameters = fit.parameters.get("shape", 1.0), fit.parameters["scale"]
    return expected_cumulative(likelihood.histories, starts, law, parameters, ages)
