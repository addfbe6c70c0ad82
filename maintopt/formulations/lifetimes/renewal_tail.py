"""The renewal function at great ages, from its Laplace transform.

1 + M(t) = t/mean + a slowly varying part + damped waves. The waves are the residues at the poles
of the transform, and the rest is inverted by Abate and Whitt's Euler method. Times here are in
units of the age at which the tail begins.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from maintopt.formulations.lifetimes.tables import Floats

Complexes = NDArray[np.complex128]

MOST_WAVES = 48
# A life more variable than this forgets its start within a few lives, and needs no waves.
_STEADY_VARIATION = 0.33
# A wave that has decayed by this exponent when the tail begins is left out.
_FADED = 17
# Euler's method: the error is exp(-2·shift), and the last terms are averaged.
_SHIFT, _TERMS, _AVERAGED = 9.5, 24, 11
_STEP = 0.0125
# Of the exponential series, for arguments up to 1.
_MOMENTS = 18


@dataclass(frozen=True)
class Life:
    """A life of `location` and then one of `ages`, with the chance in `weights`, or else longer."""

    location: float
    ages: Floats
    weights: Floats
    longer: float

    @classmethod
    def sampled(
        cls, hazard: Callable[[Floats], Floats], location: float, ends: Floats, weibull_slope: float
    ) -> "Life":
        """By the trapezoidal rule in the logarithm of the age, which converges exponentially."""
        step = min(_STEP, 0.1 / weibull_slope)
        logs = np.arange(np.log(ends[0]) - 3 * step, np.log(ends[1]) + 3 * step, step)
        hazards = np.minimum(hazard(np.exp(logs)), 700)
        cells = np.exp(-hazards[:-1]) * -np.expm1(-np.diff(hazards))
        # From each cell's mass to the density at its middle.
        weights = cells[2:-2] - np.diff(cells, 2)[1:-1] / 24 + 3 * np.diff(cells, 4) / 640
        return cls(location, np.exp(logs[2:-3] + step / 2), weights, float(np.exp(-hazards[-3])))

    @property
    def mean(self) -> float:
        return self.location + float(self.weights @ self.ages)


@dataclass(frozen=True)
class Waves:
    """Σ Re(amplitude · exp(pole · t))."""

    poles: Complexes
    amplitudes: Complexes

    def __call__(self, times: Floats) -> Floats:
        return np.asarray((np.exp(times[:, None] * self.poles) @ self.amplitudes).real)

    def transform(self, s: Complexes) -> Complexes:
        pairs = ((self.amplitudes, self.poles), (self.amplitudes.conj(), self.poles.conj()))
        return np.asarray(sum((a / (s[..., None] - pole)).sum(axis=-1) for a, pole in pairs) / 2)


def waves_of(life: Life, longest: float, count: int | None = None) -> Waves:
    """Newton's method follows the roots of E[exp(-s·life)] = 1 up the imaginary axis.

    It takes all that have not faded, or else the `count` given.
    """
    kept = life.ages <= longest
    times, weights = life.location + life.ages[kept], life.weights[kept]
    mean = float(weights @ times)
    variation = math.sqrt(abs(weights @ (times - mean) ** 2)) / mean
    poles = [0j]
    amplitudes: list[complex] = []
    steady = variation < _STEADY_VARIATION and life.longer < 1e-9
    most, faded = (MOST_WAVES * steady, _FADED) if count is None else (count, np.inf)
    while len(amplitudes) < most:
        rise = poles[-1] - poles[-2] if amplitudes else (2j * np.pi - 20 * variation**2) / mean
        s, change = poles[-1] + rise, np.inf
        for _ in range(30):
            terms = weights * np.exp(-s * times)
            slope = terms @ times / terms.sum()
            s += (change := np.log(terms.sum()) / slope)
            if not abs(change) > 1e-13 * abs(s):
                break
        next_in_turn = 0.5 < (s - poles[-1]).imag * mean / (2 * np.pi) < 1.6
        if not (abs(change) < 1e-9 * abs(s) and next_in_turn and -faded < s.real < 0):
            break
        poles.append(s)
        amplitudes.append(2 / (s * slope))
    return Waves(np.array(poles[1:], dtype=complex), np.array(amplitudes, dtype=complex))


def slow_part(life: Life, mean: float, waves: Waves, times: Floats) -> Floats:
    """1 + M(t) - t/mean - waves(t). The mean may be infinite."""
    # The term in t cancels to rounding only if its mean is that of the sample.
    mean = life.mean if abs(life.mean / mean - 1) < 1e-9 else mean
    count = _TERMS + _AVERAGED + 1
    s: Complexes = np.outer(_SHIFT + 1j * np.pi * np.arange(count), 1 / times).astype(complex)
    delay = -np.expm1(-s * life.location)
    transform = 1 / (s * (delay + (1 - delay) * _ended(life, s, times))) - 1 / (s * s) / mean
    terms = (transform - waves.transform(s)).real * (-1.0) ** np.arange(count)[:, None]
    sums = np.cumsum(terms, axis=0)[_TERMS:] - terms[0] / 2
    binomial = np.array([math.comb(_AVERAGED, k) for k in range(_AVERAGED + 1)]) / 2**_AVERAGED
    return np.asarray(math.exp(_SHIFT) / times * (binomial @ sums))


def _ended(life: Life, s: Complexes, times: Floats) -> Complexes:
    """E[1 - exp(-s·age)], to full relative accuracy where it is small.

    Most ages are far below 1/|s|, and count through their moments alone.
    """
    short = np.searchsorted(life.ages, 1 / np.abs(s[-1]))
    moments = np.zeros((_MOMENTS, len(life.ages) + 1))
    powers = np.cumprod(life.ages / np.arange(1, _MOMENTS + 1)[:, None], axis=0)
    np.cumsum(powers * life.weights, axis=1, out=moments[:, 1:])
    total = np.zeros_like(s)
    for moment in moments[::-1, short]:
        total = s * (moment - total)
    if len(soon := np.flatnonzero(short < len(life.ages))):
        time, age = np.nonzero(np.arange(len(life.ages)) >= short[soon, None])
        shares, firsts = life.ages[age] / times[soon[time]], np.searchsorted(time, range(len(soon)))
        # Each 1 - exp(-s·age) follows from the one before, and keeps its digits when it is small.
        ended, turn = -np.expm1(-_SHIFT * shares) + 0j, -np.expm1(-1j * np.pi * shares)
        ended, rest, turn = ended * life.weights[age], 1 - turn, turn * life.weights[age]
        for row in total:
            row[soon] += np.add.reduceat(ended, firsts)
            ended *= rest
            ended += turn
    return total + life.longer
