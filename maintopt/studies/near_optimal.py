"""How far the interval may move before the objective is more than a little worse."""

import math
from dataclasses import dataclass, replace

import numpy as np

from maintopt.solvers.algebra.evaluation import evaluate
from maintopt.solvers.algebra.operations import Flags, Floats
from maintopt.solvers.algebra.problem import free_decisions, integer_decisions
from maintopt.solvers.algebra.scaling import BOX_EXPANSION
from maintopt.solvers.result import Result, origin_of
from maintopt.studies.choices import Choices
from maintopt.studies.slices import Slice, main_decision

SHARES = (0.01, 0.05)
MODEL_ENDS = "the model's range"
_OTHER_CHOICES = 4
_STEPS, _CUTS, _REFINEMENTS = 600, 100, 4


@dataclass(frozen=True)
class Band:
    """A near-optimal range: `decision` from `low` to `high` stays `within` this share of the best.

    The other decisions stand still, the integers at `choice`. `low_limit` and `high_limit` name
    what ends the band before the objective does.
    """

    within: float
    decision: str
    choice: dict[str, int]
    low: float
    high: float
    low_limit: str | None
    high_limit: str | None


def near_optimal(result: Result, choices: Choices | None = None) -> list[Band]:
    """The bands around the answer, and around the best policies of the next best `choices`."""
    origin = origin_of(result)
    problem, decision = origin.problem, main_decision(origin.problem)
    if result.objective.value is None or result.status == "feasible":
        return []
    if decision is None or decision not in free_decisions(problem):
        return []
    best = problem.sense * result.objective.value
    lines = [Slice(problem, origin.parameters, origin.point, decision)]
    if choices:
        outcome = choices.solved.solutions
        ranked = np.argsort(outcome.objective, kind="stable")
        others = [
            at
            for at in ranked
            if choices.solved.answered[at] and choices.values[at] != result[choices.name]
        ]
        lines += [replace(lines[0], point=outcome.points[:, [at]]) for at in others]
    bands = (_band(line, best, share) for share in SHARES for line in lines[: 1 + _OTHER_CHOICES])
    return [band for band in bands if band]


def _band(line: Slice, best: float, share: float) -> Band | None:
    worst, start = best + share * abs(best), line.position
    endless = math.isinf(start)
    if endless:
        # Running to failure is approached from below, unless the formula ends first.
        start = line.expected[1] * BOX_EXPANSION
    if not (math.isfinite(start) and _allowed(line, np.array([start]), worst)[0]):
        return None
    low, low_limit = _end(line, start, -1, worst)
    high, high_limit = (math.inf, None) if endless else _end(line, start, 1, worst)
    if high - low <= 1e-7 * abs(start) and not endless:
        return None
    integers = [q for q in integer_decisions(line.problem) if not q.members]
    chosen = evaluate(line.problem, [q.nodes[0] for q in integers], line.parameters, line.point)
    choice = {q.name: round(value) for q, value in zip(integers, chosen[:, 0], strict=True)}
    return Band(share, line.label, choice, low, high, low_limit, high_limit)


def _allowed(line: Slice, positions: Floats, worst: float) -> Flags:
    objective, broken = line.assess(positions)
    allowed: Flags = (objective <= worst) & ~broken.any(axis=0)
    return allowed


def _end(line: Slice, start: float, direction: int, worst: float) -> tuple[float, str | None]:
    """The last allowed position on the way out from `start`, and the constraint that stops it."""
    steps = np.linspace(0, 1, _STEPS) ** 2
    if line.search_range:
        low, high = line.expected
        far = max(high, start) * BOX_EXPANSION if direction > 0 else min(low, start) / BOX_EXPANSION
        path = start * (far / start) ** steps
    else:
        path = start + direction * (abs(start) or 1.0) * ((1 + BOX_EXPANSION) ** steps - 1)
    for _ in range(1 + _REFINEMENTS):
        allowed = _allowed(line, path, worst)
        if allowed.all():
            return (0.0 if line.search_range and direction < 0 else direction * math.inf), None
        first = max(1, int(allowed.argmin()))
        inside, outside = path[first - 1 : first + 1]
        path = np.linspace(inside, outside, _CUTS)
    if outside > line.end:
        return line.end, MODEL_ENDS
    broken = np.flatnonzero(line.assess(np.array([outside]))[1])
    names = [line.problem.constraints[line.problem.rows[at].constraint].name for at in broken]
    # Eight digits leave out the tolerance by which a constraint may be broken.
    return float(f"{inside:.8g}"), next(iter(names), None)
