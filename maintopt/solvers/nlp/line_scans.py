"""Looks along each axis through a batch's local optima, for signs of a better basin."""

from collections.abc import Iterator

import numpy as np

from maintopt.solvers.algebra.operations import Flags, Floats
from maintopt.solvers.search.grid_points import MARGIN
from maintopt.solvers.search.subproblems import Subproblems, feasible_objective

# Grid points evaluated at a time: few enough for the arrays to stay in the cache.
CELLS = 100_000
_SAMPLES, _LINE_POINTS, _ROUGH_POINTS = 16, 40, 192


def _lines(
    nlps: Subproblems, at: Floats, axis: int, points: int, margin: float = 0
) -> Iterator[tuple[slice, list[Floats], Floats, Flags]]:
    """In blocks, along `axis` through each point: the inputs, the objective and the residuals, and
    where each of those is concave.
    """
    kernel, shares = nlps.kernel, np.linspace(0, 1, points)[:, None]
    bounded = nlps.log_scaled[axis] & ~(nlps.open_low | nlps.open_high)[axis]
    for part in (slice(n, n + CELLS // points) for n in range(0, len(nlps), CELLS // points)):
        low = np.maximum(nlps.initial_low[axis, part] - margin, nlps.low[axis, part])
        high = np.minimum(nlps.initial_high[axis, part] + margin, nlps.high[axis, part])
        inputs, line = [*nlps.coefficients[:, part], *at[:, part]], low + shares * (high - low)
        inputs[len(nlps.coefficients) + axis] = line
        curves = kernel.program(kernel.objective, *kernel.residuals).table(inputs, line.shape)
        steps = np.diff(np.where(bounded[part], np.exp(line), line), axis=0)
        noise = 1e-11 * np.abs(curves[:, 2:]) / steps[1:]
        yield part, inputs, curves, np.diff(np.diff(curves, axis=1) / steps, axis=1) < -noise


def _ripples(concave: Flags) -> Flags:
    """A ripple can be a basin along a valley or a constraint, which no line of a grid follows."""
    return np.asarray((concave[:, 1:] != concave[:, :-1]).sum(axis=1).max(axis=0) > 2)


def is_beaten(nlps: Subproblems, at: Floats, value: Floats, density: int) -> Flags:
    """Whether a closer grid along either axis holds a better point, or a ripple that may."""
    kernel, beaten = nlps.kernel, np.zeros(len(nlps), dtype=bool)
    bounded = ~(nlps.open_low | nlps.open_high)
    for axis in range(2):
        for part, inputs, curves, concave in _lines(nlps, at, axis, density * _LINE_POINTS):
            line = (
                feasible_objective(kernel, inputs, curves[0].shape)
                if curves[1:].size
                else curves[0]
            )
            beaten[part] |= np.fmin.reduce(line) < value[part] - 1e-10 * np.abs(value[part])
            beaten[part] |= _ripples(concave)
            if density == 1:
                beaten[part] |= bounded[axis, part] & concave[0].any(axis=0)
    return beaten


def is_rugged(nlps: Subproblems, at: Floats) -> Flags:
    """Whether a close look along a rough axis shows a ripple or a second dip."""
    rugged = np.zeros(len(nlps), dtype=bool)
    for axis in np.flatnonzero([axis.rough for axis in nlps.kernel.axes]).tolist():
        margin = MARGIN * nlps.log_scaled[axis, 0]
        for part, _, curves, concave in _lines(nlps, at, axis, _ROUGH_POINTS, margin):
            rugged[part] |= _ripples(concave) | _falls_again(curves[0])
    return rugged


def _falls_again(values: Floats) -> Flags:
    slopes, noise = np.diff(values, axis=0), 1e-12 * np.abs(values[1:])
    return np.asarray((np.logical_or.accumulate(slopes > noise) & (slopes < -noise)).any(axis=0))


def has_a_second_dip(nlps: Subproblems, at: Floats) -> Flags:
    """Whether the objective falls again on the way out from the point, along some axis."""
    dips, shares = np.zeros(len(nlps), dtype=bool), np.linspace(0, 1, _SAMPLES)[:, None]
    program = nlps.kernel.program(nlps.kernel.objective)
    for axis in range(len(at)):
        inputs = [*nlps.coefficients, *at]
        line = nlps.initial_low[axis] + shares * (nlps.initial_high - nlps.initial_low)[axis]
        inputs[len(nlps.coefficients) + axis] = line
        dips |= _falls_again(program.table(inputs, line.shape)[0])
    return dips
