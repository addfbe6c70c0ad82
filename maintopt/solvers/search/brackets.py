"""Minima and roots of many bracketed functions of one variable at once.

SciPy's `elementwise` module offers both, at several times the cost per element and without the
promise that a root is returned from the feasible side.
"""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from maintopt.solvers.algebra.operations import Floats

# Takes positions, and data with a column for each, and gives values in which NaN is infinity.
Curve: TypeAlias = Callable[[Floats, Floats], Floats]

_GOLDEN = 0.3819660112501051
_EPSILON = float(np.finfo(float).eps)
_ROUNDING = 16 * _EPSILON
_MAX_STEPS = 200


def minima(
    curve: Curve, data: Floats, at: list[Floats], values: list[Floats], tolerance: Floats
) -> tuple[Floats, Floats]:
    """Brent's method from three points `at`, of which the middle one is lowest."""
    low, best, high = at
    f_best, left_is_lower = values[1], values[0] < values[2]
    second, third = np.where(left_is_lower, low, high), np.where(left_is_lower, high, low)
    f_second, f_third = np.minimum(values[0], values[2]), np.maximum(values[0], values[2])
    last = before_last = 2 * (high - low)
    found, f_found, index = best.copy(), f_best.copy(), np.arange(len(best))
    with np.errstate(all="ignore"):
        for _ in range(_MAX_STEPS):
            near, far = best - second, best - third
            r, q = near * (f_best - f_third), far * (f_best - f_second)
            step = (near * r - far * q) / (2 * (q - r))
            left, right = low - best, high - best
            size = np.abs(step)
            parabolic = (size < 0.5 * before_last) & (step > left) & (step < right)
            close = np.abs(near * far) < 100 * tolerance * tolerance / _EPSILON**0.5
            done = (parabolic & close & (size < tolerance)) | (right - left < 4 * tolerance)
            # A long formula's rounding hides any further gain before the steps get that small.
            rounding = _ROUNDING * np.abs(f_best)
            done |= f_third - f_best <= rounding
            gain = step * step * np.abs((q - r) / (near * far * (second - third)))
            done |= parabolic & close & (gain < rounding / 8)
            finished = np.count_nonzero(done)
            if finished == len(index):
                break
            # Dropping the finished searches pays later where there are many data to move.
            if (4 if len(data) < 32 else 2) * finished > len(index) > 16:
                found[index], f_found[index] = best, f_best
                keep = np.flatnonzero(~done)
                state = (low, high, best, second, third, f_best, f_second, f_third, last, tolerance)
                low, high, best, second, third, f_best, f_second, f_third, last, tolerance = (
                    array[keep] for array in state
                )
                step, parabolic, left, right = step[keep], parabolic[keep], left[keep], right[keep]
                index, data, done = index[keep], data.take(keep, axis=1), done[keep]
            wider = np.where(right > -left, right, left)
            step = np.where(parabolic, step, _GOLDEN * wider)
            before_last, last = np.where(parabolic, last, np.abs(wider)), np.abs(step)
            step = np.where(last < tolerance, np.copysign(tolerance, wider), step)
            # A finished search stands still, so that its answer does not depend on the others.
            step *= ~done
            trial = best + step
            f_trial = curve(trial, data)

            better = f_trial < f_best
            loser, f_loser = np.where(better, best, trial), np.maximum(f_trial, f_best)
            best, f_best = np.where(better, trial, best), np.minimum(f_trial, f_best)
            low, high = np.where(loser < best, loser, low), np.where(loser > best, loser, high)
            # Finished searches end with a closed bracket.
            low, high = np.where(done, best, low), np.where(done, best, high)
            is_second, is_third = f_loser <= f_second, f_loser <= f_third
            third = np.where(is_second, second, np.where(is_third, loser, third))
            f_third = np.minimum(np.maximum(f_loser, f_second), f_third)
            second, f_second = np.where(is_second, loser, second), np.minimum(f_loser, f_second)
    found[index], f_found[index] = best, f_best
    return found, f_found


def roots(curve: Curve, data: Floats, at: list[Floats], values: list[Floats]) -> Floats:
    """Chandrupatla's method. Gives the end of the last bracket where the curve is not above 0."""
    (new, other), (f_new, f_other) = at, values
    found, index = np.empty(len(new)), np.arange(len(new))
    least = 1e-3 * _EPSILON * np.abs(other - new)
    # A curve that is 0 at an end may stay 0 for a while, and the last such point is wanted.
    flat = (f_new == 0) | (f_other == 0)
    with np.errstate(all="ignore"):
        share = np.fmin(np.fmax(f_new / (f_new - f_other), 0.05), 0.95)
        for _ in range(_MAX_STEPS):
            trial = new + share * (other - new)
            f_trial = curve(trial, data)
            same = (f_trial > 0) == (f_new > 0)
            old, f_old = np.where(same, new, other), np.where(same, f_new, f_other)
            other, f_other = np.where(same, other, new), np.where(same, f_other, f_new)
            new, f_new = trial, f_trial

            margin = (8 * _EPSILON * np.abs(new) + least) / np.abs(other - new)
            done = ~(margin < 0.5) | ((f_new == 0) & ~flat)
            xi, phi = (new - other) / (old - other), (f_new - f_other) / (f_old - f_other)
            share = f_new / (f_other - f_new) * f_old / (f_other - f_old) + (
                (old - new) / (other - new) * f_new / (f_old - f_new) * f_other / (f_old - f_other)
            )
            share = np.where((phi * phi < xi) & ((1 - phi) ** 2 < 1 - xi), share, 0.5)
            share = np.minimum(np.maximum(share, margin), 1 - margin)
            if done.any():
                found[index] = np.where(f_new > 0, other, new)
                keep = np.flatnonzero(~done)
                if not len(keep):
                    return found
                state = (new, other, f_new, f_other, share, least)
                new, other, f_new, f_other, share, least = (array[keep] for array in state)
                index, flat, data = index[keep], flat[keep], data.take(keep, axis=1)
    found[index] = np.where(f_new > 0, other, new)
    return found
