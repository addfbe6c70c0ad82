"""Fills the table from which a model takes its renewal function."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from numpy.polynomial import polynomial as powers

from maintopt.annotations import Expr
from maintopt.formulations.lifetimes.renewal_lattice import Curve, repeats_on_lattices, spline
from maintopt.formulations.lifetimes.renewal_tail import MOST_WAVES, Life, slow_part, waves_of
from maintopt.formulations.lifetimes.tables import Floats, HazardCurve, Values, numeric

PIECES, LATE_PIECES, DEGREE = 24, 8, 10
# The share of M that its estimated error may reach.
TOLERANCE = 5e-7

# The rows. Ages are relative to the start of the tail, and all but HORIZON are logarithms. A run
# of pieces has its knots and then their coefficients. A wave has a size, decay, rate and phase.
ERROR, SLOW_PART, FINAL_SLOPE, ROUGH_UNTIL, ROUGH_FROM, HORIZON, WAVE_COUNT, EARLY = range(8)
LATE = EARLY + 1 + PIECES * (DEGREE + 1)
WAVES = LATE + 1 + LATE_PIECES * (DEGREE + 1)

_MOST_SAMPLES, _MOST_LIVES, _LIVES_IN_TAIL, _NEVER = 200_000, 300, 1e7, 1e3
# The search follows the slowest wave until it has decayed by this exponent.
_FADED_FOR_SEARCH = 13
# Where the tail is held against the lattices.
_OVERLAP = np.linspace(-0.06, 0, 4)


@dataclass
class RenewalTable:
    """`ages` are the location, an age too early to count, the first at which g counts, the start
    of the tail, the ages past the location at hazards of 0.7, 20 and 64, and the mean.
    """

    hazard: HazardCurve
    weibull_slope: Expr
    ages: tuple[Expr, ...]

    def __call__(self, values: Values, like: Floats | None = None) -> Floats:
        """With the pieces and waves of the table `like`, it is smooth in the values near that."""
        location, earliest, first, last, *rest = (float(numeric(a, values)) for a in self.ages)
        weibull_slope = abs(float(numeric(self.weibull_slope, values)))
        table: Floats = np.zeros(WAVES + 4 * MOST_WAVES)
        table[[ERROR, SLOW_PART, HORIZON]] = 1
        table[EARLY : EARLY + PIECES + 1] = np.arange(PIECES + 1)
        table[LATE : LATE + LATE_PIECES + 1] = np.arange(LATE_PIECES + 1)
        if not (
            0 < earliest < first < np.inf and 0 <= location < last < np.inf and weibull_slope > 0
        ):
            return table

        def hazard(exposed: Floats) -> Floats:
            return self.hazard(exposed * last, values)

        start, earliest, first = location / last, earliest / last, first / last
        early = _early(hazard, start, earliest, first, weibull_slope, like)
        if early is None:
            return table
        repeats, table[ERROR], pieces = early
        table[EARLY : EARLY + len(pieces)] = pieces
        median, long, longest, mean = (age / last for age in rest)
        end = _LIVES_IN_TAIL * (max(mean, 1) if mean < np.inf else 1)
        ends = np.array([max(earliest, 1e-11 * median), min(longest, 6 * end)])
        whole = table.copy()
        life = Life.sampled(hazard, start, ends, weibull_slope)
        _fill_tail(whole, hazard, repeats, life, mean, max(long, 1 - start), end, like)
        # Otherwise the asymptote alone stands in, and is rough from the start.
        return whole if np.isfinite(whole).all() else table

    def misfit(self, table: Floats, exact: Floats) -> float:
        """About the share of M by which an interpolated table differs from the `exact` one."""
        if not exact[ERROR] <= TOLERANCE or exact[ROUGH_UNTIL] or table[ROUGH_UNTIL]:
            return np.inf
        change = np.abs(table - exact)
        waves = change[WAVES:].reshape(-1, 4)
        waves[:, 1:] *= exact[WAVES::4, None]
        misfits = [change[[SLOW_PART, FINAL_SLOPE, ROUGH_FROM, WAVE_COUNT]], waves]
        basis = powers.polyvander(shares := np.linspace(0, 1, DEGREE), DEGREE)[:, 1:]
        for first, end, count in ((EARLY, LATE, PIECES), (LATE, WAVES, LATE_PIECES)):
            knots, coefficients = np.split((table - exact)[first:end], [count + 1])
            at = exact[first : first + count + 1, None]
            # M grows as the age, unless the slow part grows too.
            weights = np.exp(
                -np.maximum(at[:-1] + np.diff(at, axis=0) * shares, 0) * (not exact[FINAL_SLOPE])
            )
            misfits += [knots, weights * (coefficients.reshape(count, DEGREE) @ basis.T)]
        return float(np.abs(np.concatenate(misfits, axis=None)).max())


def _early(
    hazard: Curve,
    location: float,
    earliest: float,
    first: float,
    weibull_slope: float,
    like: Floats | None,
) -> tuple[Curve, float, Floats] | None:
    """g against the logarithm of the age, its error, and its pieces."""
    if first >= 1:
        return np.zeros_like, 0.0, np.empty(0)
    # The lattices run a little past the start of the tail.
    span, step = (np.log(earliest), np.log(1.1)), min(0.03, 0.04 / weibull_slope)
    logs = np.linspace(*span, int(np.clip((span[1] - span[0]) / step, 100, _MOST_SAMPLES)))
    if not np.isfinite(failed := -np.expm1(-hazard(np.exp(logs)))).all():
        return None
    area = spline(logs, failed * np.exp(logs)).antiderivative()

    def area_under_f(ages: Floats) -> Floats:
        return np.asarray(area(np.log(np.maximum(ages - location, earliest))))

    repeats, error = repeats_on_lattices(area_under_f, first, 1.0)
    start = np.log(first)
    pieces, misfit = _pieces(
        repeats, lambda _, g: 1 + g, start, 0, PIECES, None if like is None else like[EARLY:]
    )
    error += misfit + abs(repeats(np.array([start]))[0])
    return (repeats, error, pieces) if np.isfinite(pieces.sum() + error) else None


def _fill_tail(
    table: Floats,
    hazard: Curve,
    repeats: Curve,
    life: Life,
    mean: float,
    long: float,
    end: float,
    like: Floats | None,
) -> None:
    logs = [*_OVERLAP]
    while logs[-1] < np.log(end):
        logs.append(logs[-1] + np.clip(0.15 * (logs[-1] - 0.7), 0.04, 0.4))
    x, joint = np.array(logs), len(_OVERLAP) - 1
    ages, waves = np.exp(x), waves_of(life, long, None if like is None else int(like[WAVE_COUNT]))
    hazards = hazard(np.maximum(ages - life.location, 1e-300))
    slow, failed = slow_part(life, mean, waves, ages), -np.expm1(-hazards)
    swing = waves(ages)
    # M/F - t/mean - waves + 1, in a form in which the terms in t do not cancel.
    slow += (ages / mean + slow + swing - 1) * np.exp(-hazards) / failed
    near = slice(joint + 1)
    known = 2 + repeats(_OVERLAP) - ages[near] / mean
    error = np.abs(known - swing[near] - slow[near]).max() / (1 + repeats(_OVERLAP)[-1])
    decays = -waves.poles.real
    if error > 1e-3 and len(decays):
        # A Fourier series that stops short of a sharp step overshoots it, unless it is tapered.
        taper = np.exp(-5 * (np.arange(1, len(decays) + 1) / len(decays)) ** 2)
        waves, decays = replace(waves, amplitudes=waves.amplitudes * taper), decays[:1]
    gap = known[-1] - waves(np.ones(1))[0] - slow[joint]
    x, slow = x[joint:], slow[joint:] + gap * np.exp(-8 * x[joint:])
    if not (slow > 0).all():
        table[ERROR] = np.nan
        return
    growth = spline(x, np.log(slow / slow[0]))

    def weight(logs: Floats, values: Floats) -> Floats:
        return np.asarray(1 + np.exp(logs - values) / mean / slow[0])

    table[LATE:WAVES], misfit = _pieces(
        growth, weight, 0, x[-1], LATE_PIECES, None if like is None else like[LATE:]
    )
    slope = float(growth(x[-1]) - growth(x[-1] - 1))
    table[[SLOW_PART, FINAL_SLOPE]] = slow[0], min(slope, 1) if slope > 0.01 else 0
    if (error := max(error, misfit, abs(gap) / (2 + repeats(_OVERLAP)[-1]))) > TOLERANCE:
        fading = np.log(error / TOLERANCE) / decays[-1] if len(decays) else 3
        table[ROUGH_UNTIL] = max(np.log1p(fading), np.log(error / TOLERANCE) / 8)
    table[ROUGH_FROM] = x[-1] if slope * slow[-1] > 1e-7 * ages[-1] / mean else _NEVER
    if count := len(waves.poles):
        first = waves.amplitudes * np.exp(waves.poles)
        before = np.zeros(count) if like is None else like[WAVES + 3 :: 4][:count]
        phases = before + np.angle(first * np.exp(-1j * before))
        rows = np.abs(first), waves.poles.real, waves.poles.imag, phases
        table[WAVES : WAVES + 4 * count], table[WAVE_COUNT] = np.stack(rows, axis=1).ravel(), count
        table[HORIZON] = np.clip(_FADED_FOR_SEARCH / -waves.poles[0].real, 1, _MOST_LIVES * mean)


def _pieces(
    curve: Curve,
    scale: Callable[[Floats, Floats], Floats],
    start: float,
    end: float,
    count: int,
    knots: Floats | None,
) -> tuple[Floats, float]:
    """Halve the piece that fits worst, or else stretch the `knots`. Gives the worst misfit too."""
    # Every other point is interpolated, the ends among them, and the rest check the fit.
    shares = (1 - np.cos(np.linspace(0, np.pi, 2 * DEGREE + 1))) / 2
    basis = powers.polyvander(shares, DEGREE)[:, 1:]

    def fit(low: float, high: float) -> tuple[float, float, Floats]:
        values = curve(at := low + shares * (high - low))
        coefficients = np.linalg.solve(basis[2::2], values[2::2] - values[0])
        misfit = np.abs(values[0] + basis @ coefficients - values) / scale(at, values)
        return low, float(misfit.max()), coefficients

    ends = np.array([0.0, 1.0]) if knots is None else knots[: count + 1] - knots[0]
    pieces = [fit(*pair) for pair in pairwise(start + ends / ends[-1] * (end - start))]
    while len(pieces) < count:
        worst = int(np.argmax([misfit for _, misfit, _ in pieces]))
        low, high = pieces[worst][0], pieces[worst + 1][0] if worst + 1 < len(pieces) else end
        pieces[worst : worst + 1] = fit(low, (low + high) / 2), fit((low + high) / 2, high)
    lows, misfits, coefficients = zip(*pieces, strict=True)
    return np.r_[lows, end, *coefficients], max(misfits)
