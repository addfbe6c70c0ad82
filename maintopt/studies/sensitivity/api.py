"""`maintopt.sensitivity`."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from typing import Any

from maintopt.annotations import Model
from maintopt.display import Displayed
from maintopt.solvers.batch import Settings
from maintopt.solvers.result import Result, json_ready, origin_of
from maintopt.solvers.solve import solve
from maintopt.studies.choices import best_for_each
from maintopt.studies.model_source import ModelSource, source_of
from maintopt.studies.near_optimal import Band, near_optimal
from maintopt.studies.sensitivity.changes import Change, changes_along, walk
from maintopt.studies.sensitivity.elasticities import elasticities
from maintopt.studies.sensitivity.one_at_a_time import (
    Neighbours,
    Point,
    check_percent,
    given_ranges,
    usual_range,
)

_MOST_MEMBERS = 30


@dataclass(frozen=True)
class Effect:
    """What one parameter does to the answer. `low` and `high` are the ends of its range."""

    value: float
    elasticities: dict[str, float | None]
    low: Point
    high: Point
    changes: list[Change]


@dataclass(frozen=True)
class Sensitivity(Displayed):
    """The result of `sensitivity`. `parameters` run from the largest effect to the smallest."""

    result: Result
    parameters: dict[str, Effect] = field(default_factory=dict)
    near_optimal: list[Band] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def to_dict(self) -> dict[str, Any]:
        """The study as JSON takes it: whatever is not finite becomes None."""
        return {**json_ready(asdict(self)), "result": self.result.to_dict()}


def sensitivity(
    model: Any,
    *,
    percent: float = 20,
    ranges: Mapping[str, tuple[float, float]] | None = None,
    where: str | Sequence[str] = (),
    minimize: str | None = None,
    maximize: str | None = None,
    solver: str | None = None,
    time_limit: float | None = None,
) -> Sensitivity:
    """Find how the optimum moves with each parameter, and how far the interval may be off.

    Args:
        model: A Pyomo model with any edits, which is left as it is, or a formulation.
        percent: How far each parameter is moved, to each side.
        ranges: The lowest and highest value by parameter name, in place of `percent`.
        where: Constraints as text, such as `"periods <= 5"`.
        minimize: A quantity or an expression to minimise instead of the model's objective.
        maximize: One to maximise instead.
        solver: A solver for every point. By default the method follows the model's structure.
        time_limit: Seconds for each point that is solved on its own.

    Raises:
        InputError: The model, a range or an argument cannot be used.
    """
    source = source_of(model, where, minimize, maximize)
    built = source.build()
    check_sensitivity(source, built, percent, ranges)
    result = solve(built, solver, time_limit=time_limit)
    return study_sensitivity(
        source, built, result, Settings.of(solver, time_limit), percent, ranges
    )


def check_sensitivity(
    source: ModelSource, model: Model, percent: float, ranges: Mapping[str, Any] | None
) -> None:
    """Refuse what can be refused before the first solve, which may be a long one."""
    check_percent(percent)
    if ranges is not None and ranges != {}:
        given_ranges(Neighbours(source, model, None, Settings()), ranges)


def study_sensitivity(
    source: ModelSource,
    model: Model,
    result: Result,
    settings: Settings,
    percent: float = 20,
    ranges: Mapping[str, tuple[float, float]] | None = None,
) -> Sensitivity:
    """`result` is the answer to `model`, which `source` has built."""
    neighbours = Neighbours(source, model, result, settings)
    given, values = given_ranges(neighbours, ranges), neighbours.values
    if result.objective.value is None:
        return Sensitivity(result)
    if result.status == "feasible":
        # Such a point moves with the end of the search, or with the clock.
        return Sensitivity(result, notes=["Nothing is varied, since no optimum has been found."])
    choices = best_for_each(origin_of(result), settings) if neighbours.quick else None
    bands = near_optimal(result, choices, settings)
    members = [name for name in values if "[" in name and name not in given]
    if many := len(members) > _MOST_MEMBERS and not neighbours.quick:
        values = {name: values[name] for name in values if "[" not in name or name in given}
    spans = {name: given.get(name) or usual_range(neighbours, name, percent) for name in values}
    spans = {name: (low, high) for name, (low, high) in spans.items() if low < high}
    notes = _left_out(result, values, spans)
    if many:
        notes.append(
            f"Left out unless given a range, since each takes several solves: {len(members):,} "
            f"members of indexed parameters, such as {members[0]}."
        )
    if not spans:
        return Sensitivity(result, {}, bands, notes)
    # Differences are taken between one solver's answers, whose errors are alike.
    (base,) = neighbours.solve([next(iter(values.items()))], slight=True)
    smooth = [name for name in spans if values[name] and not neighbours.is_whole(name)]
    rates = elasticities(neighbours, base, result.objective.name, smooth)
    effects = {
        name: Effect(values[name], rates.get(name, {}), path[0], path[-1], changes_along(path))
        for name, path in walk(neighbours, base, spans).items()
    }
    best = result.objective.value
    ranked = dict(sorted(effects.items(), key=lambda pair: -_swing(pair[1], best)))
    if not neighbours.quick and any(effect.changes for effect in effects.values()):
        notes.append(
            "Each point is a solve of its own here, so few were tried: a change that is given 'at' "
            "a value lies somewhere short of it."
        )
    return Sensitivity(result, ranked, bands, notes + neighbours.audit.warnings("point"))


def _swing(effect: Effect, best: float) -> float:
    """A parameter that can leave no policy at all comes first."""
    low, high = effect.low.objective, effect.high.objective
    if low is None or high is None:
        return math.inf
    swing = max(low, high, best) - min(low, high, best)
    return swing if swing > 1e-9 * abs(best) else 0.0


def _left_out(result: Result, values: Mapping[str, float], varied: Mapping[str, Any]) -> list[str]:
    notes = []
    if zeros := [name for name in values if name not in varied and not values[name]]:
        notes.append(f"Left out for being 0, unless given a range: {', '.join(zeros)}.")
    numeric = [k for k, v in result.parameters.items() if type(v) in (int, float, list)]
    if others := [name for name in numeric if name not in varied and name not in zeros]:
        notes.append(f"Left out as unused, a list, or built into the model: {', '.join(others)}.")
    return notes
