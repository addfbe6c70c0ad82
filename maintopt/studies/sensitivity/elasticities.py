"""Elasticities, by differences of re-optimised answers."""

import math
from statistics import fmean

from maintopt.studies.sensitivity.one_at_a_time import Neighbours, Point

# Shares of a parameter's value. A shorter step is tried only where a longer one meets a bend.
_STEPS = (1e-3, 1e-4, 1e-5, 1e-6, 1e-7)
# Below this step, a change that is slight is lost in the solver's tolerance.
_SHORTEST_SAFE_STEP = 1e-5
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
        sought = [(name, key) for name in names for key in wanted if found[name][key] is None]
        offsets = {name: _offsets(neighbours, name, step) for name, _ in sought}
        changes = [(n, neighbours.values[n] * (1 + o * step)) for n in offsets for o in offsets[n]]
        points = iter(neighbours.solve(changes, slight=True))
        pairs = {name: (next(points), next(points)) for name in offsets}
        for name, key in sought:
            if not all(point.is_like(base) for point in pairs[name]):
                continue
            near, far = (_outputs(p, objective)[key] / outputs[key] - 1 for p in pairs[name])
            slope, bend = _slope(near / step, far / step, offsets[name])
            # A curve straightens as the step shrinks, and a kink does not.
            straight = bend <= _RELATIVE * abs(slope) + _ABSOLUTE
            if straight and (step >= _SHORTEST_SAFE_STEP or abs(near) >= _SHORTEST_SAFE_STEP / 10):
                # Further digits would be noise, of which a flat optimum's place has the more.
                found[name][key] = round(slope, 6 if key == objective else 4) + 0.0
    return found


def _offsets(neighbours: Neighbours, name: str, step: float) -> tuple[int, int]:
    """A step to each side, or two to one side where the parameter may not go to the other."""
    for row in (1, -1):
        if neighbours.refusal(name, neighbours.values[name] * (1 + row * step)):
            return -row, -2 * row
    return 1, -1


def _slope(near: float, far: float, offsets: tuple[int, int]) -> tuple[float, float]:
    """The slope at 0 of the parabola through the changes at two offsets, and its bend."""
    if offsets[1] == -offsets[0]:
        return (near - far) / 2, abs(near + far)
    return (4 * near - far) / 2 * offsets[0], abs(far - 2 * near)


def _outputs(point: Point, objective: str) -> dict[str, float]:
    """The objective and the continuous decisions. A list of decisions counts by its mean."""
    outputs = {objective: point.objective or 0.0}
    for name, value in point.decisions.items():
        members = value if isinstance(value, list) else [value]
        if members and all(isinstance(member, float) for member in members):
            outputs[name] = fmean(members)
    return outputs
