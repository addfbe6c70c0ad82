"""What the papers' result figures show, computed again from our models.

The figures are known from their captions and the text, so the ranges and some of the parameter
values that tell the curves apart are our choice.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Literal

import numpy as np
import pyomo.environ as pyo

from maintopt.annotations import Model
from maintopt.data.papers import published, published_by_key
from maintopt.formulations.registry import built_in
from maintopt.solvers.algebra.operations import Floats
from maintopt.solvers.batch import Settings
from maintopt.solvers.result import origin_of
from maintopt.solvers.solve import solve
from maintopt.studies.choices import best_for_each
from maintopt.studies.reproduce import example_model

Pairs = Sequence[tuple[float, float]]
_POINTS = 240


@dataclass(frozen=True)
class Trace:
    """Our curve, our optimum on it, and the points that the paper prints for it."""

    label: str
    x: Floats
    y: Floats
    optimum: Pairs = ()
    printed: Pairs = ()


@dataclass(frozen=True)
class Panel:
    """One pair of axes. `marks` are labelled lines across it, at a value of x or y."""

    x: str
    y: str
    traces: list[Trace]
    y_range: tuple[float, float] | None = None
    logarithmic: bool = False
    marks: list[tuple[Literal["x", "y"], float, str]] = field(default_factory=list)


@dataclass(frozen=True)
class PaperFigure:
    """One figure of a paper."""

    model: str
    title: str
    compute: Callable[[str], list[Panel]]
    note: str = ""


# A figure's title, what computes it from the model's name, and its note.
Described = tuple[str, Callable[[str], list[Panel]], str]


def _along(m: Model, quantity: str, intervals: Floats) -> Floats:
    """The model's own expression, also where its constraints or its search would not go."""
    values = []
    for interval in intervals.tolist():
        m.interval.set_value(interval, skip_validation=True)
        values.append(pyo.value(m.component(quantity)))
    return np.array(values)


def _optimum(m: Model, quantity: str) -> Pairs:
    result = solve(m)
    return [(result["interval"], result[quantity])] if result.status == "optimal" else []


def _pairs(rows: Iterable[dict[str, float]], x: str, y: str, **where: float) -> Pairs:
    return [(row[x], row[y]) for row in rows if all(row[key] == where[key] for key in where)]


_GUO_AXES = {
    "interval": "interval h (months)",
    "periods": "periods N",
    "cost_rate": "cost_rate (yuan a month)",
    "availability": "availability",
}


def _guo_by_periods(x: str, y: str, name: str) -> list[Panel]:
    result = solve(example_model(name))
    choices = best_for_each(origin_of(result), Settings())
    assert choices is not None
    ours = choices.solved.values
    printed = _pairs(published("guo-table-1"), x, y)
    trace = Trace("best for each N", ours[x][0], ours[y][0], [(result[x], result[y])], printed)
    return [Panel(_GUO_AXES[x], _GUO_AXES[y], [trace])]


def _guo_age_reduction(name: str) -> list[Panel]:
    ages = np.array([pyo.value(age) for age in example_model(name).age.values()])
    printed = _pairs(published("guo-age-reduction"), "pm", "age_reduction")
    trace = Trace("eq. 2", np.arange(1.0, len(ages)), 1 - np.diff(ages), printed=printed)
    return [Panel("number of the PM, i", "age reduction factor δ", [trace])]


def _tosun(quantity: str, name: str) -> list[Panel]:
    printed = published_by_key("tosun-optima")[quantity]
    rate, costs = printed["inspection_rate"], quantity == "cost_rate"
    rates = np.geomspace(1e-4, 4e-3 if costs else 3e-2, _POINTS)
    traces: list[Trace] = []
    for variant in built_in()[name].variants:
        m = example_model(name, variant=variant)
        m.objective.set_value(m.component(quantity))
        m.objective.sense = pyo.minimize if costs else pyo.maximize
        best = [(1 / interval, value) for interval, value in _optimum(m, quantity)]
        points = [] if costs or traces else [(rate, printed[quantity])]
        values = _along(m, quantity, 1 / rates)
        traces.append(Trace(f"variant {variant}", rates, values, best, points))
    x, label = "inspection rate λ_in (per minute)", "the paper's optimal rate"
    return [Panel(x, quantity, traces, logarithmic=True, marks=[("x", rate, label)])]


_BERREHAL_AXES = ("interval T (hours)", "cost_rate C")
_SHAPES = (2.5, 3, 3.5, 4, 4.5, 7)


def _slope(m: Model, intervals: Floats) -> Floats:
    above, below = (_along(m, "cost_rate", intervals * (1 + step)) for step in (1e-5, -1e-5))
    slope: Floats = (above - below) / (2e-5 * intervals)
    return slope


def _berrehal_condition(name: str) -> list[Panel]:
    m, hazards = example_model(name), np.linspace(1e-3, 3, _POINTS)
    shape, scale, ratio = m.shape.value, m.scale.value, m.pm_cost.value / m.failure_cost.value
    best = [((interval / scale) ** shape, ratio) for interval, _ in _optimum(m, "cost_rate")]
    intervals = scale * hazards ** (1 / shape)
    y = intervals**2 * _slope(m, intervals) / m.failure_cost.value + ratio  # eq. 19
    trace = Trace(f"β = {shape:g}", hazards, y, best)
    return [Panel("μ = (T/η)^β", "y(μ)", [trace], marks=[("y", ratio, f"C_r = {ratio:g}")])]


def _berrehal_slope(name: str) -> list[Panel]:
    m, intervals = example_model(name), np.linspace(600, 4000, _POINTS)
    given = {key: m.component(key).value for key in ("shape", "scale", "pm_cost")}
    printed = _pairs(published("berrehal-optima"), "interval", "cost_rate", **given)
    best, label = _optimum(m, "cost_rate"), f"β = {given['shape']:g}"
    cost = Trace(label, intervals, _along(m, "cost_rate", intervals), best, printed)
    slope = Trace(label, intervals, _slope(m, intervals), [(at, 0.0) for at, _ in best])
    x = _BERREHAL_AXES[0]
    return [
        Panel(*_BERREHAL_AXES, [cost]),
        Panel(x, "its slope C_m", [slope], marks=[("y", 0, "")]),
    ]


def _berrehal_costs(
    pm_cost: float, shapes: Sequence[float], scales: Sequence[float], name: str
) -> list[Panel]:
    traces, intervals = [], np.linspace(200, 1.5 * max(scales), _POINTS)
    for given in ({"shape": b, "scale": eta, "pm_cost": pm_cost} for b in shapes for eta in scales):
        m = example_model(name, **given)
        printed = _pairs(published("berrehal-optima"), "interval", "cost_rate", **given)
        label = f"β = {given['shape']:g}" if len(shapes) > 1 else f"η = {given['scale']:,g}"
        best = _optimum(m, "cost_rate")
        traces.append(Trace(label, intervals, _along(m, "cost_rate", intervals), best, printed))
    lowest = min(trace.y.min() for trace in traces)
    highest = max(trace.y[intervals > min(scales) / 2].max() for trace in traces)
    return [Panel(*_BERREHAL_AXES, traces, (0.9 * lowest, 1.25 * highest))]


def _adebimpe(table: str, weights: Sequence[float], lost_in_pm: float, name: str) -> list[Panel]:
    rows, traces = published(table), []
    printed_at = [row["interval"] for row in rows]
    intervals = np.linspace(0.9 * min(printed_at), 1.03 * max(printed_at), _POINTS)
    for weight in weights:
        m = example_model(name, inventory_weight=weight, pm_downtime_weight=lost_in_pm)
        same = [row for row in rows if row.get("inventory_weight", 1) == weight]
        best, printed = _optimum(m, "total_cost"), _pairs(same, "interval", "total_cost")
        costs = _along(m, "total_cost", intervals)
        traces.append(Trace(f"I = {weight:g}", intervals, costs, best, printed))
    return [Panel("interval (hours)", "total_cost (naira)", traces)]


def _berrehal_ratio(ratio: float, note: str = "") -> Described:
    tail = "Eq. 6 falls again at long intervals only because it misses repeated failures."
    title = f"cost by shape, with η = 2,000 and C_r = {ratio:g}"
    return title, partial(_berrehal_costs, ratio, _SHAPES, [2000]), note or tail


_TENTHS = [weight / 10 for weight in range(1, 11)]
# By file name, model, authors and first figure's number.
_BY_PAPER: dict[tuple[str, str, str, int], list[Described]] = {
    ("guo", "imperfect-pm", "Guo et al.", 2): [
        ("cost against the interval", partial(_guo_by_periods, "interval", "cost_rate"), ""),
        ("cost against N", partial(_guo_by_periods, "periods", "cost_rate"), ""),
        ("age reduction", _guo_age_reduction, "The text's 86.19 % at i = 12 is not eq. 2's."),
        ("availability against N", partial(_guo_by_periods, "periods", "availability"), ""),
    ],
    ("tosun", "markov-inspection", "Tosun and Kuruüzüm", 2): [
        (
            "availability",
            partial(_tosun, "availability"),
            "We found no reading of the paper that gives its optimum.",
        ),
        (
            "cost",
            partial(_tosun, "cost_rate"),
            "The paper's optimum is that of its solved form, whose exponent is one too low.",
        ),
    ],
    ("berrehal", "block-replacement", "Berrehal and Benissaad", 2): [
        ("the condition for an optimum", _berrehal_condition, "The first crossing is the minimum."),
        ("the cost and its slope", _berrehal_slope, "η = 2,000 and C_r = 0.25."),
        *map(_berrehal_ratio, (0.25, 0.5, 0.75, 1)),
        _berrehal_ratio(1.25, "The paper says that there is no minimum. β = 7 has one."),
        (
            "cost by scale, with β = 5 and C_r = 0.5",
            partial(_berrehal_costs, 0.5, [5], [1500, 2000, 3000, 4000, 5000]),
            "The paper's two points were read off its graph.",
        ),
    ],
    ("adebimpe", "spares-interval", "Adebimpe et al.", 1): [
        (
            "cost by the weight of inventory",
            partial(_adebimpe, "adebimpe-table-2", _TENTHS, 0),
            "Table II adds the PM time in years to an interval in hours. We use hours for both.",
        ),
        (
            "cost with earnings lost in PM",
            partial(_adebimpe, "adebimpe-table-3", [1], 1),
            "Table III adds the PM time in years to an interval in hours. We use hours for both.",
        ),
    ],
}

FIGURES = {
    f"{key}-{number}": PaperFigure(model, f"{authors}, Fig. {number}: {title}", compute, note)
    for (key, model, authors, first), figures in _BY_PAPER.items()
    for number, (title, compute, note) in enumerate(figures, start=first)
}
