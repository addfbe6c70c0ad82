"""The probability plot: the records against the fitted lifetimes, on Weibull paper."""

import math
from typing import TYPE_CHECKING

import numpy as np

from maintopt.estimation.custom import law_named
from maintopt.estimation.records import observed_hazard, unwatched
from maintopt.estimation.result import Candidate, Fit
from maintopt.estimation.turnbull import turnbull_hazard
from maintopt.reporting.numbers import number
from maintopt.reporting.plots.mean_cumulative import described, draw_mean_cumulative
from maintopt.reporting.plots.style import labelled_axes, legend, line_style, new_figure, shorten
from maintopt.solvers.algebra.operations import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_POINTS, _RIVALS, _MODES, _RESAMPLES = 300, 2, 6, 400
_PER_CENT = (1, 2, 5, 10, 20, 30, 50, 70, 90, 99, 99.9, 99.999)


def draw_fit(fit: Fit) -> "Figure":
    """The chosen lifetime with a bootstrap band, and its modes or the next best for comparison."""
    if fit.assets is not None:
        return draw_mean_cumulative(fit)
    records = fit._records
    vague = records.in_interval.any()
    ages, hazards = (turnbull_hazard if vague else observed_hazard)(records)
    # Records say nothing of the ages before the first entry, so both start from there.
    since = float(records.entry.min())
    bridged = _across_gaps(fit, ages)
    hazards = hazards + bridged
    unit = f" ({fit.time_unit})" if fit.time_unit else ""
    of = f" of those that reach {number(since)}" if since else ""
    title = f"Probability plot: {fit.failures:,} of {fit.units:,} units failed"
    figure = new_figure(7, 4.8)
    axes = labelled_axes(figure, f"age{unit}", f"failed{of} (%, Weibull scale)", title)

    low, high = (ages[0], ages[-1]) if len(ages) else (records.time.min(), records.time.max())
    margin = (high / low) ** 0.06 if high > low else 2
    grid = np.geomspace(max(low / margin, since), high * margin, 200)
    band, colour = _band(fit, grid, since), line_style(0)["color"]
    axes.fill_between(grid, *band, color=colour, alpha=0.15, linewidth=0, label="95 % band")
    for index, (label, each) in enumerate(_lines(fit)):
        curve = _hazard(each.lifetime, grid, since, *_parameters(each))
        axes.plot(grid, curve, label=label, linewidth=1.1 if index else 1.8, **line_style(index))
    levels = _hazard(fit.lifetime, grid[1:], since, *_parameters(fit))
    if len(ages):
        levels, shown = hazards, _spread(hazards)
        label = "Turnbull's estimate" if vague else "failures"
        label += "; the fit bridges ages with no unit in view" * bool(bridged.any())
        axes.plot(ages[shown], hazards[shown], "o", color="black", markersize=3, label=label)
    _as_weibull_paper(axes, (grid[0], grid[-1]), (levels[0] / 2, levels[-1] * 2))
    legend(axes, loc="lower right")
    return figure


def _parameters(each: Candidate) -> tuple[float, float]:
    return each.parameters.get("shape", 1.0), each.parameters["scale"]


def _band(fit: Fit, ages: Floats, since: float) -> Floats:
    random, curves = np.random.default_rng(0), np.zeros((_RESAMPLES, len(ages)))
    for each in list(fit.modes.values()) or [fit]:
        drawn = each._drawn(each.lifetime, _RESAMPLES, random)
        shapes, scales = (drawn[name].to_numpy()[:, None] for name in ("shape", "scale"))
        curves += _hazard(each.lifetime, ages, since, shapes, scales)
    band: Floats = np.nanquantile(curves, [0.025, 0.975], axis=0)
    return band


def _hazard(lifetime: str, ages: Floats, since: float, shape: object, scale: object) -> Floats:
    with np.errstate(all="ignore"):
        chance: Floats = law_named(lifetime).log_chance(False, ages, since or None, shape, scale)
    return np.clip(-chance, 1e-300, 1e300)


def _across_gaps(fit: Fit, ages: Floats) -> Floats:
    """The fitted hazard, up to each of `ages`, of the stretches that no record covers."""
    starts, ends = unwatched(fit._records)
    missed = -law_named(fit.lifetime).log_chance(False, ends, starts, *_parameters(fit))
    return np.concatenate([[0], np.cumsum(missed)])[np.searchsorted(ends, ages, side="right")]


def _lines(fit: Fit) -> list[tuple[str, Candidate]]:
    if fit.modes:
        modes = list(fit.modes.items())[:_MODES]
        return [("in series", fit), *((f"{shorten(n)}, {described(m)}", m) for n, m in modes)]
    lines: list[tuple[str, Candidate]] = [(described(fit), fit)]
    for each in [each for each in fit.ranking if each.lifetime != fit.lifetime][:_RIVALS]:
        gap = each.aicc - fit.aicc
        lines.append((each.lifetime + f" (AICc {gap:+,.1f})" * math.isfinite(gap), each))
    return lines


def _spread(hazards: Floats) -> "slice | np.ndarray":
    """Of many points, as many as can be told apart."""
    if len(hazards) <= _MOST_POINTS:
        return slice(None)
    levels = np.geomspace(hazards[0], hazards[-1], _MOST_POINTS)
    return np.unique(np.searchsorted(hazards, levels).clip(max=len(hazards) - 1))


def _as_weibull_paper(
    axes: "Axes", ages: tuple[float, float], hazards: tuple[float, float]
) -> None:
    from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator

    axes.set(xscale="log", yscale="log", xlim=ages, ylim=hazards)
    decades = math.log10(ages[1] / ages[0])
    by_decade = LogLocator(subs=(1, 2, 5) if decades < 3.5 else (1,))
    axes.xaxis.set_major_locator(MaxNLocator(7, steps=(1, 2, 5, 10)) if decades < 1 else by_decade)
    axes.xaxis.set_major_formatter(FuncFormatter(lambda age, _: f"{age:,.7g}"))
    ticks: dict[float, str] = {}
    least_gap = (hazards[1] / hazards[0]) ** (1 / 22)
    small = [step * 10.0**power for power in range(-16, 0) for step in (1, 2, 5)]
    for share in (*(small if hazards[1] < 1e4 * hazards[0] else small[::3]), *_PER_CENT):
        hazard = -math.log1p(-share / 100)
        if max(hazards[0], max(ticks, default=0) * least_gap) <= hazard <= hazards[1]:
            ticks[hazard] = f"{share:g}"
    axes.set_yticks(list(ticks), list(ticks.values()))
    axes.xaxis.set_minor_locator(NullLocator())
    axes.yaxis.set_minor_locator(NullLocator())
