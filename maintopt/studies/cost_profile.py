"""The objective and its parts along one decision, around a result."""

import math
from dataclasses import dataclass, replace

import numpy as np

from maintopt.errors import InputError
from maintopt.solvers.algebra.evaluation import evaluate
from maintopt.solvers.algebra.operations import Flags, Floats
from maintopt.solvers.algebra.problem import Problem, integer_decisions, quantity_of
from maintopt.solvers.algebra.transforms import without
from maintopt.solvers.batch import Batch, Settings, solve_batch
from maintopt.solvers.result import Origin, Result, origin_of
from maintopt.studies.choices import Choices, best_for_each
from maintopt.studies.near_optimal import Band, near_optimal
from maintopt.studies.slices import Slice, main_decision

# Along the curve: where they are only evaluated or are solved together, and where each is a solve.
_POINTS, _POINTS_SINGLY = 600, 40

NOTHING_TO_PLOT = "there is nothing to plot: no single decision of the model is free"


@dataclass(frozen=True)
class Curve:
    """The objective along `line`, with the integers at `choice`. `broken` is by constraint."""

    line: Slice
    choice: dict[str, int]
    positions: Floats
    logarithmic: bool
    objective: Floats
    total: str
    parts: dict[str, Floats]
    broken: dict[str, Flags]
    without_pm: float | None


@dataclass(frozen=True)
class CostProfile:
    """What surrounds a result. A model may lack a continuous decision, or an integer one."""

    result: Result
    curve: Curve | None
    choices: Choices | None
    bands: list[Band]


def has_profile(problem: Problem) -> bool:
    single = any(not decision.members for decision in integer_decisions(problem))
    return single or main_decision(problem) is not None


def cost_profile(result: Result, settings: Settings | None = None) -> CostProfile:
    origin, settings = origin_of(result), settings or Settings()
    answered = result.objective.value is not None
    if not answered:
        origin = _unconstrained(origin, settings)
    choices = best_for_each(origin, settings) if answered else None
    decision = main_decision(origin.problem)
    if decision is None and choices is None:
        raise InputError(NOTHING_TO_PLOT)
    curve = None
    if decision:
        given = (origin.problem, origin.parameters, origin.point, decision)
        curve = _curve(
            Slice(*given, Settings(time_limit=settings.time_limit), not answered), result
        )
    return CostProfile(result, curve, choices, near_optimal(result, choices, settings))


def _unconstrained(origin: Origin, settings: Settings) -> Origin:
    """With no answer to centre on, the plot is of the policy that the constraints forbid."""
    free = without(origin.problem, lambda problem, s: not problem.constraints[s.constraint].hidden)
    solved = solve_batch(Batch(free, origin.parameters, settings))
    if not solved.answered[0]:
        raise InputError("there is nothing to plot: the model has no answer, even unconstrained")
    return replace(origin, point=solved.solutions.points)


def _curve(line: Slice, result: Result) -> Curve:
    positions, logarithmic = _view(line, result.status == "optimal")
    policies = line.at(positions)
    total, names = next(iter(result.parts.items()), ("", []))
    parts = policies.values(lambda problem: [quantity_of(problem, name).nodes[0] for name in names])
    return Curve(
        line,
        line.choice,
        positions,
        logarithmic,
        line.problem.sense * policies.objective,
        total,
        dict(zip(names, parts, strict=True)),
        # An equality is broken almost everywhere, which shading would only hide.
        policies.broken_by_name(equalities=result.objective.value is None),
        _without_pm(line),
    )


def _without_pm(line: Slice) -> float | None:
    limit = line.problem.limit
    if limit is None:
        return None
    if line.solved_again:
        value = solve_batch(Batch(limit, line.parameters, line.settings)).objective[0]
    else:
        value = limit.sense * evaluate(limit, [limit.objective], line.parameters, line.point)[0, 0]
    return float(value) if math.isfinite(value) else None


def _view(line: Slice, is_optimum: bool) -> tuple[Floats, bool]:
    """Positions that show the answer with the unconstrained best, and if they are logarithmic."""
    centre, (low, high) = line.position, line.expected
    count = _POINTS if line.is_quick else _POINTS_SINGLY
    if line.search_range is None and centre <= 0:
        return centre + (abs(centre) or 1.0) * np.linspace(-2, 2, count), False
    if line.search_range is None:
        low, high = centre / 4, centre * 4
    wide = np.geomspace(low / 10, min(high * 10, line.end), count)
    objective = line.at(wide).objective
    if np.isnan(objective).all():
        return wide, True
    at = int(np.nanargmin(objective))
    if centre == 0:
        worse = wide[(wide > wide[at]) & (objective > objective[at] + 0.2 * abs(objective[at]))]
        return np.linspace(0, min([*worse[:1], high]), count), False
    if is_optimum or low / 10 < centre < high * 10:
        lowest = float(np.clip(wide[at], centre / 30, centre * 30))
        ends = [centre, lowest] if wide[at] == lowest and 0 < at < count - 1 else [centre]
        first, last = min(ends) / 4, min(2.2 * max(ends), line.end)
    elif centre <= low / 10:
        first, last = low, high
    else:
        # No optimum nearby: show the stretch on which the objective comes down to its limit.
        with np.errstate(all="ignore"):
            residual = (objective - objective[at]) / abs(objective[at])
        falling = wide[(residual < 3) & (residual > 1e-3)]
        first, last = (falling[0], falling[-1]) if len(falling) > 1 else (low, high)
        last = min(last * 2, line.end)
        if math.isfinite(centre) and 1e-3 * first < centre < 1e3 * last:
            first, last = min(first, centre / 2), max(last, min(centre * 2, line.end))
    if last > 40 * first:
        return np.geomspace(first, last, count), True
    return np.linspace(first, last, count), False
