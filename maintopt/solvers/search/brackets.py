"""Minima and roots of many bracketed functions of one variable at once.

SciPy's `elementwise` module offers both, at several times the cost per element and without the
promise that a root is returned from the feasible side.
"""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

from maintopt.solvers.algebra.native.elementwise import elementwise
from maintopt.solvers.algebra.operations import Floats

# Takes positions, and data with a column for each, and gives values in which NaN is infinity.
Curve: TypeAlias = Callable[[Floats, Floats], Floats]

_GOLDEN = 0.3819660112501051
_EPSILON = float(np.finfo(float).eps)
_ROUNDING = 16 * _EPSILON
_MAX_STEPS = 200


@np.errstate(all="ignore")
def minima(
    curve: Curve, data: Floats, at: list[Floats], values: list[Floats], tolerance: Floats
) -> tuple[Floats, Floats]:
    """Brent's method from three points `at`, of which the middle one is lowest."""
    state = _begin(*at, *values, tolerance)
    found, f_found, index = at[1].copy(), values[1].copy(), np.arange(len(tolerance))
    for _ in range(_MAX_STEPS):
        finished = np.count_nonzero(state[0])
        if finished == len(index):
            break
        # Dropping the finished searches pays later where there are many data to move.
        if (4 if len(data) < 32 else 1.5) * finished > len(index) > 16:
            found[index], f_found[index] = state[2:4]
            keep = np.flatnonzero(state[0] == 0)
            state, tolerance = [array[keep] for array in state], tolerance[keep]
            index, data = index[keep], data.take(keep, axis=1)
        state = _advance(curve(state[1], data), *state, tolerance)
    found[index], f_found[index] = state[2:4]
    return found, f_found


@elementwise
def _begin(*given: Any) -> tuple[Any, ...]:
    low, best, high, f_low, f_best, f_high, tolerance = given
    second, third = np.where(f_low < f_high, low, high), np.where(f_low < f_high, high, low)
    others, last = (np.minimum(f_low, f_high), np.maximum(f_low, f_high)), 2 * (high - low)
    return _propose(best, f_best, low, high, second, third, *others, last, last, tolerance)


def _propose(*given: Any) -> tuple[Any, ...]:
    """Whether a search is done, its next trial point, and then its state."""
    best, f_best, low, high, second, third, f_second, f_third, last, before_last, tolerance = given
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
    wider = np.where(right > -left, right, left)
    step = np.where(parabolic, step, _GOLDEN * wider)
    before_last, last = np.where(parabolic, last, np.abs(wider)), np.abs(step)
    step = np.where(last < tolerance, np.where(wider < 0, -tolerance, tolerance), step)
    # A finished search stands still, so that its answer does not depend on the others.
    trial = np.where(done, best, best + step)
    return done, trial, best, f_best, low, high, second, third, f_second, f_third, last, before_last


@elementwise
def _advance(f_trial: Any, done: Any, trial: Any, *state: Any) -> tuple[Any, ...]:
    best, f_best, low, high, second, third, f_second, f_third, *rest = state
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
    return _propose(best, f_best, low, high, second, third, f_second, f_third, *rest)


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
