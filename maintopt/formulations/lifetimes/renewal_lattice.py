"""The renewal equation over the first few lives, solved on lattices by fast convolution."""

from collections.abc import Callable
from typing import Any

import numpy as np

from maintopt.formulations.lifetimes.tables import Floats

# The share of M by which two lattices may differ.
_AIM = 1e-8
_LATTICES = tuple(256 * 3**power for power in range(7))
_ZOOM = 8

Curve = Callable[[Floats], Floats]


def spline(x: Floats, y: Floats) -> Any:
    from scipy.interpolate import make_interp_spline

    return make_interp_spline(x, y, k=5, check_finite=False)


def repeats_on_lattices(area_under_f: Curve, first: float, last: float) -> tuple[Curve, float]:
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
    return spline(middles[kept], better[kept]), error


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
