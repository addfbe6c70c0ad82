"""Chebyshev interpolation of a table that is slow to fill, along the one input that varies."""

import math
from collections.abc import Iterator
from typing import Protocol, runtime_checkable

import numpy as np
from numpy.polynomial import chebyshev
from numpy.typing import NDArray

Floats = NDArray[np.float64]

# The panels lie on a fixed lattice in the logarithm, each halved until its checks pass.
_WIDTH, _NODES, _TOLERANCE = 0.25, 8, 2e-8
_CHECKS = (-1.0, 0.41, 1.0)
# A panel with fewer values than this is cheaper to fill directly.
FEWEST_VALUES = 2 * (_NODES + len(_CHECKS))


@runtime_checkable
class Smooth(Protocol):
    """A filler that can follow the form of another table, and judge an interpolated one."""

    def __call__(self, values: dict[str, float], like: Floats | None = None) -> Floats: ...

    def misfit(self, table: Floats, exact: Floats) -> float: ...


class Interpolant:
    """The tables at positive values of the input `name`, with the others `held`."""

    def __init__(self, fill: Smooth, held: dict[str, float], name: str) -> None:
        self._fill, self._held, self._name = fill, held, name
        self._panels: dict[tuple[float, float], Floats | None] = {}

    def __call__(self, given: Floats) -> Iterator[tuple[NDArray[np.intp], Floats]]:
        """For each panel worth interpolating, the positions of its values, and their tables."""
        logs = np.log(given)
        pending = [(float(low), _WIDTH) for low in np.unique(np.floor(logs / _WIDTH)) * _WIDTH]
        for panel in pending:
            low, width = panel
            inside = np.flatnonzero((low <= logs) & (logs < low + width))
            # Also if the panel is known, so that a chunk's tables do not depend on those before.
            if len(inside) < FEWEST_VALUES:
                continue
            if (fitted := self._fitted(panel)) is not None:
                basis = chebyshev.chebvander(2 * (logs[inside] - low) / width - 1, _NODES - 1)
                yield inside, basis @ fitted
            elif len(inside) >= 3 * FEWEST_VALUES and width > 1e-9:
                pending += [(low, width / 2), (low + width / 2, width / 2)]

    def _fitted(self, panel: tuple[float, float]) -> Floats | None:
        """The series. It is fitted to the difference from the middle, which keeps a count exact."""

        def table(place: float, like: Floats | None) -> Floats:
            value = math.exp(panel[0] + panel[1] * (place + 1) / 2)
            return self._fill(self._held | {self._name: value}, like)

        if panel not in self._panels:
            self._panels[panel], like, nodes = None, table(0, None), chebyshev.chebpts1(_NODES)
            ends = [table(place, like) for place in _CHECKS]
            if all(self._fill.misfit(end, end) == 0 for end in ends):
                series = chebyshev.chebfit(
                    nodes, [table(x, like) - like for x in nodes], _NODES - 1
                )
                series[0] += like
                guesses = chebyshev.chebvander(np.array(_CHECKS), _NODES - 1) @ series
                if max(map(self._fill.misfit, guesses, ends)) <= _TOLERANCE:
                    self._panels[panel] = series.astype(float)
        return self._panels[panel]
