"""Elasticities, by differences of re-optimised answers."""

import math
from statistics import fmean

from maintopt.studies.sensitivity.neighbours import Neighbours, Point

# Shares of a parameter's value. A shorter step is tried only where a longer one meets a bend.
_STEPS = (1e-3, 1e-4, 1e-5, 1e-6, 1e-7)
# The slopes on two adjoining steps count as one if they differ by no more than this.
_RELATIVE, _ABSOLUTE = 0.01, 0.004


def elasticities(
    neighbours: Neighbours, base: Point, objective: str, names: list[str]
) -> dict[str, dict[str, float | None]]:
    """By parameter, the per cent change of each output per per cent change of the parameter.

    It is None where there is no such rate: at a kink or a jump, or for an output of 0 or infinity.
    """
    outputs = _outputs(base, objective)
    found: dict[str, dict[str, float | None]] = {name: dict.fromkeys(outputs) for name in names}
    wanted = [key for key, value in outputs.items() if value and math.isfinite(value)]
    for step in _STEPS:
        pending = [name for name in names if any(found[name][key] is None for key in wanted)]
        offsets = {name: _offsets(neighbours, name, step) for name in pending}
        changes = [(n, neighbours.values[n] * (1 + o * step)) for n in pending for o in offsets[n]]
        points = iter(neighbours.solve(changes))
        for name in pending:
            pair = [next(points), next(points)]
            if not all(point.is_like(base) for point in pair):
                continue
            for key in (key for key in wanted if found[name][key] is None):
                near, far = (_outputs(point, objective)[key] / outputs[key] - 1 for point in pair)
                found[name][key] = _slope(near / step, far / step, offsets[name])
    return found


def _offsets(neighbours: Neighbours, name: str, step: float) -> tuple[int, int]:
    """A step to each side, or two to one side where the parameter may not go to the other."""
    for side in (1, -1):
        if neighbours.refusal(name, neighbours.values[name] * (1 + side * step)):
            return -side, -2 * side
    return 1, -1


def _slope(near: float, far: float, offsets: tuple[int, int]) -> float | None:
    """The slope at 0 of the parabola through the changes at two offsets, if it is nearly a line."""
    if offsets[1] == -offsets[0]:
        first, second, slope = near, -far, (near - far) / 2
    else:
        first, second = near * offsets[0], (far - near) * offsets[0]
        slope = (3 * first - second) / 2
    if not abs(first - second) <= _RELATIVE * abs(slope) + _ABSOLUTE:
        return None
    # Further digits would be the solver's noise.
    return round(slope, 4) + 0.0 if abs(slope) >= 0.1 else round(slope, 5) + 0.0


def _outputs(point: Point, objective: str) -> dict[str, float]:
    """The objective and the continuous decisions. A list of decisions counts by its mean."""
    outputs = {objective: point.objective or 0.0}
    for name, value in point.decisions.items():
        members = value if isinstance(value, list) else [value]
        if members and all(isinstance(member, float) for member in members):
            outputs[name] = fmean(members)
    return outputs
