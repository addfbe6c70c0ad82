"""How far the interval may move before the objective is more than a little worse."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from maintopt.solvers.algebra.operations import Flags, Floats
from maintopt.solvers.algebra.problem import free_decisions
from maintopt.solvers.algebra.scaling import BOX_EXPANSION
from maintopt.solvers.batch import Settings
from maintopt.solvers.result import Result, origin_of
from maintopt.studies.choices import Choices
from maintopt.studies.slices import Slice, main_decision

SHARES = (0.01, 0.05)
MODEL_ENDS = "the model's range"
_OTHER_CHOICES = 4
# Steps outwards, then the cuts of the step that leaves the band, round after round.
_EVALUATED, _SOLVED_TOGETHER, _SOLVED_SINGLY = (600, 100, 4), (120, 26, 6), (24, 3, 17)


@dataclass(frozen=True)
class Band:
    """A near-optimal range: `decision` from `low` to `high` stays `within` this share of the best.

    The integers stay at `choice`, and the decisions in `solved_again` follow. `low_limit` and
    `high_limit` name what ends the band before the objective does.
    """

    within: float
    decision: str
    choice: dict[str, int]
    low: float
    high: float
    low_limit: str | None
    high_limit: str | None
    solved_again: list[str] = field(default_factory=list)


def near_optimal(result: Result, choices: Choices | None, settings: Settings) -> list[Band]:
    """The bands around the answer, and around the best policies of the next best `choices`."""
    origin = origin_of(result)
    problem, decision = origin.problem, main_decision(origin.problem)
    if result.objective.value is None or result.status == "feasible":
        return []
    if decision is None or decision not in free_decisions(problem):
        return []
    best = problem.sense * result.objective.value
    lines = [
        Slice(
            problem,
            origin.parameters,
            origin.point,
            decision,
            Settings(time_limit=settings.time_limit),
        )
    ]
    if choices and lines[0].is_quick:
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
    limits = low_limit, high_limit
    return Band(share, line.label, line.choice, low, high, *limits, line.solved_again)


def _allowed(line: Slice, positions: Floats, worst: float) -> Flags:
    """Up to the first position that is not. Where each is a solve, the rest are not tried."""
    allowed = np.zeros(len(positions), dtype=bool)
    size = len(positions) if line.is_quick else 1
    for first in range(0, len(positions), size):
        policies = line.at(positions[first : first + size])
        allowed[first : first + size] = (policies.objective <= worst) & ~policies.broken.any(axis=0)
        if not allowed[first : first + size].all():
            break
    return allowed


def _end(line: Slice, start: float, direction: int, worst: float) -> tuple[float, str | None]:
    """The last allowed position on the way out from `start`, and the constraint that stops it."""
    together = _SOLVED_TOGETHER if line.solved_again else _EVALUATED
    count, cuts, rounds = together if line.is_quick else _SOLVED_SINGLY
    steps = np.linspace(0, 1, count)[1:] ** 2
    if line.search_range:
        low, high = line.expected
        if start == 0 and direction < 0:
            return 0.0, None
        far = max(high, start) * BOX_EXPANSION if direction > 0 else min(low, start) / BOX_EXPANSION
        near = start or low / BOX_EXPANSION
        path = near * (far / near) ** steps
    else:
        path = start + direction * (abs(start) or 1.0) * ((1 + BOX_EXPANSION) ** steps - 1)
    if (allowed := _allowed(line, path, worst)).all():
        return (0.0 if line.search_range and direction < 0 else direction * math.inf), None
    inside, outside = np.append(start, path)[allowed.argmin() :][:2]
    for _ in range(rounds):
        path = np.linspace(inside, outside, cuts)
        passed = np.append(_allowed(line, path[1:-1], worst), False).argmin()
        inside, outside = path[passed : passed + 2]
    if outside > line.end:
        return line.end, MODEL_ENDS
    beyond = line.at(np.array([outside]))
    if np.isnan(beyond.objective[0]):
        # A conflict cannot be narrowed down within the tolerance of its constraints.
        beyond = line.at(np.array([outside + direction * 1e-5 * abs(outside)]))
    # Eight digits leave out the tolerance by which a constraint may be broken.
    return float(f"{inside:.8g}"), next(iter(beyond.broken_by_name()), None)
