"""The renewal function M(t): the failures expected by t if each one brings a new unit.

M = F·(1 + g), where g counts the failures after the first. Few lifetimes have a formula for g, so
it is solved for numerically, and the model holds it as polynomials in log t that join up.
"""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
import pyomo.environ as pyo
from numpy.polynomial import polynomial as powers

from maintopt.annotations import Annotations, Expr, Model
from maintopt.formulations.algebra import choose, larger, smaller
from maintopt.formulations.lifetimes.base import Distribution
from maintopt.formulations.lifetimes.shifted import Shifted
from maintopt.formulations.lifetimes.special import polynomial
from maintopt.formulations.lifetimes.tables import Floats, HazardCurve, Values, numeric, tabulate

_PIECES, _DEGREE = 24, 10
# The share of M that its estimated error may reach, and that at which a lattice is fine enough.
_TOLERANCE, _AIM = 5e-7, 1e-8
_LATTICES = tuple(256 * 3**power for power in range(7))
_ZOOM, _MOST_SAMPLES = 8, 200_000

Curve = Callable[[Floats], Floats]


def renewal_function(
    m: Model, about: Annotations, life: Distribution, age: Expr
) -> tuple[Expr, Expr]:
    """M(age), and the greatest age for which it holds."""
    median = life.age_at(0.7)
    last = larger(3 * median, smaller(life.age_at(16), 24 * median))
    unshifted, location = (life.life, life.location) if isinstance(life, Shifted) else (life, 0)
    # After a long failure-free time, M is a flight of sharp steps, and the first is the cheapest.
    last = choose(location > 2 * unshifted.age_at(2), 2 * location, last)
    # g is below 2·F(t/2), so it does not count before twice a very early age.
    ages = location, unshifted.age_at(1e-12), 2 * life.age_at(2e-10), last
    solver = _Solver(HazardCurve(unshifted), unshifted.steepness(), ages)
    reads = [solver.hazard.expression, solver.steepness, *ages]
    table = tabulate(m, about, "renewal_table", solver, reads, scale_free=unshifted.scale_free)
    about.require(
        table[0] <= _TOLERANCE,
        "the renewal function cannot be computed to 1e-6 for this lifetime and location",
    )
    x = life.share(pyo.log(age / last))
    knots = [table[1 + at] for at in range(_PIECES + 1)]
    repeats = []
    for piece, (start, end) in enumerate(pairwise(knots)):
        # From 0 before the piece to 1 after it. Each polynomial starts at 0, so they add up.
        covered = life.share((abs(x - start) - abs(x - end)) / (2 * (end - start)) + 0.5)
        first = 2 + _PIECES + piece * _DEGREE
        repeats.append(polynomial([0, *(table[first + n] for n in range(_DEGREE))], covered))
    return life.failure_probability(age) * (1 + sum(repeats)), last


@dataclass
class _Solver:
    """Gives the table: the error, the knots as log(t/last age), and each piece's coefficients."""

    hazard: HazardCurve
    steepness: Expr
    ages: tuple[Expr, ...]

    def __call__(self, values: Values) -> Floats:
        location, earliest, first, last = (float(numeric(age, values)) for age in self.ages)
        step = min(0.03, 0.04 / abs(numeric(self.steepness, values)))
        table: Floats = np.r_[1, np.arange(_PIECES + 1), np.zeros(_PIECES * _DEGREE)]
        if not (0 < earliest < first < np.inf and 0 <= location < last < np.inf and step > 0):
            return table
        if last <= first:
            return np.append(0.0, table[1:])

        def failed(exposed: Floats) -> Floats:
            return -np.expm1(-self.hazard(exposed, values))

        # The lattices run a little past the last age.
        span = np.log(earliest), np.log(1.1 * last)
        logs = np.linspace(*span, int(np.clip((span[1] - span[0]) / step, 100, _MOST_SAMPLES)))
        if not np.isfinite(sampled := failed(np.exp(logs))).all():
            return table
        area = _spline(logs, sampled * np.exp(logs)).antiderivative()

        def area_under_f(ages: Floats) -> Floats:
            return np.asarray(area(np.log(np.maximum(ages - location, earliest))))

        repeats, error = _repeats(area_under_f, first, last)
        knots, coefficients, misfit = _pieces(repeats, np.log(first / last))
        solved: Floats = np.r_[error + misfit, knots, *coefficients]
        return solved if np.isfinite(solved).all() else table


def _spline(x: Floats, y: Floats) -> Any:
    from scipy.interpolate import make_interp_spline

    return make_interp_spline(x, y, k=5, check_finite=False)


def _repeats(area_under_f: Curve, first: float, last: float) -> tuple[Curve, float]:
    """g as a function of log(t/last), and its error. Early ages get lattices of their own."""
    levels = int(np.log(last / first) / np.log(_ZOOM)) + 1
    solved = [_extrapolated(area_under_f, last / _ZOOM**n, first) for n in range(levels)]

    def repeats(logs: Floats) -> Floats:
        level = np.clip(-logs / np.log(_ZOOM), 0, levels - 1).astype(int)
        found = np.empty(len(logs))
        for n in np.unique(level):
            found[level == n] = solved[n][0](np.exp(logs[level == n]) * float(_ZOOM) ** n)
        return found

    return repeats, max(error for _, error in solved)


def _extrapolated(area_under_f: Curve, end: float, first: float) -> tuple[Curve, float]:
    """g against t/end, by Richardson's rule from ever finer lattices, and its error."""
    reach, start = 1.05, max(1 / _ZOOM, first / end)
    coarse = before = np.empty(0)
    for count in _LATTICES:
        fine = _on_lattice(area_under_f, reach * end, count)
        if len(coarse):
            # With three cells to one, every third midpoint is also one of the coarser lattice.
            better = (9 * fine[1::3] - coarse) / 8
            middles = (np.arange(len(better)) + 0.5) * (reach / len(better))
            if len(before):
                change = np.abs(better[1::3] - before) / (1 + better[1::3])
                error = float(change[middles[1::3] >= 0.98 * start].max()) / 4
                if error < _AIM:
                    break
            before = better
        coarse = fine
    kept = middles > 0.9 * start
    return _spline(middles[kept], better[kept]), error


def _on_lattice(area_under_f: Curve, end: float, count: int) -> Floats:
    """g at the middles of `count` cells, for the life on a lattice that has the same mean.

    Keeping the mean leaves an error of second order even where the density is infinite. The
    convolutions are summed in the frequency domain, damped so that they do not wrap round.
    """
    failed = np.diff(area_under_f(np.linspace(0, end, count + 1))) * (count / end)
    damping = 1e-3 ** (np.arange(count) / count)
    spectrum = np.fft.rfft(np.diff(failed, prepend=0) * damping, 4 * count)
    later = np.cumsum(np.fft.irfft(spectrum**2 / (1 - spectrum))[:count] / damping)
    # Where F is lost in the rounding of the sum, so is g.
    return np.where(failed > 1e-7 * failed[-1] ** 2, later / np.maximum(failed, 1e-300), 0)


def _pieces(repeats: Curve, start: float) -> tuple[Floats, list[Floats], float]:
    """Halve the piece that fits worst, until there are enough. Gives the worst misfit too."""
    # Every other point is interpolated, the ends among them, and the rest check the fit.
    shares = (1 - np.cos(np.linspace(0, np.pi, 2 * _DEGREE + 1))) / 2
    basis = powers.polyvander(shares, _DEGREE)[:, 1:]

    def fit(low: float, high: float) -> tuple[float, float, Floats]:
        values = repeats(low + shares * (high - low))
        coefficients = np.linalg.solve(basis[2::2], values[2::2] - values[0])
        misfit = np.abs(values[0] + basis @ coefficients - values) / (1 + values)
        return low, float(misfit.max()), coefficients

    pieces = [fit(start, 0)]
    while len(pieces) < _PIECES:
        worst = int(np.argmax([misfit for _, misfit, _ in pieces]))
        low, high = pieces[worst][0], pieces[worst + 1][0] if worst + 1 < len(pieces) else 0
        pieces[worst : worst + 1] = fit(low, (low + high) / 2), fit((low + high) / 2, high)
    lows, misfits, coefficients = zip(*pieces, strict=True)
    return np.r_[lows, 0], list(coefficients), max(misfits) + abs(repeats(np.array([start]))[0])
