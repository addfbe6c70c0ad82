"""Global line search by a grid, then Brent's method on minima and Chandrupatla's on roots.

That point is an end, a local minimum of the objective or a root of a constraint. A grid brackets
them all, and each is then refined to full accuracy.
"""

from dataclasses import dataclass, field

import numpy as np

from maintopt.solvers.algebra.graph import Node
from maintopt.solvers.algebra.operations import Flags, Floats, Ints
from maintopt.solvers.search.brackets import Curve, minima, roots
from maintopt.solvers.search.grid_points import grid_points, point_count
from maintopt.solvers.search.subproblems import Subproblems, feasible_objective

# Grid cells evaluated at a time: few enough for the arrays to stay in the cache.
_CELLS = 64_000
# A dip shallower than this share of the value is rounding.
_NOISE = 1e-13


@dataclass
class _Brackets:
    """Runs of neighbouring grid points, with a curve's values there.

    The objective is nowhere in a run below its lower bound.
    """

    subproblems: list[Ints] = field(default_factory=list)
    at: list[Floats] = field(default_factory=list)
    values: list[Floats] = field(default_factory=list)
    lower_bounds: list[Floats] = field(default_factory=list)

    def add(
        self, first: int, marked: Flags, length: int, grid: Floats, curve: Floats, lows: Floats
    ) -> None:
        if len(cells := np.flatnonzero(marked)):
            width = grid.shape[1]
            run = cells + width * np.arange(length)[:, None]
            self.extend(first + cells % width, grid.take(run), curve.take(run))
            self.lower_bounds.append(lows.take(run).min(axis=0))

    def extend(self, nlps: Ints, at: Floats, values: Floats) -> None:
        if len(nlps):
            self.subproblems.append(nlps)
            self.at.append(at)
            self.values.append(values)

    def below(self, upper_bounds: Floats) -> "_Brackets":
        """Those in which the objective may be below their subproblem's cutoff."""
        hopeful = _Brackets()
        for nlps, at, values, lower_bounds in zip(*vars(self).values(), strict=True):
            kept = np.flatnonzero(lower_bounds <= upper_bounds[nlps])
            hopeful.extend(nlps[kept], at[:, kept], values[:, kept])
        return hopeful

    def joined(self) -> tuple[Ints, Floats, Floats]:
        """In the order of the subproblems, in which their data are quickest to fetch."""
        nlps = np.concatenate(self.subproblems)
        order = np.argsort(nlps, kind="stable")
        return (
            nlps[order],
            np.hstack(self.at).take(order, 1),
            np.hstack(self.values).take(order, 1),
        )


class LineSearch:
    """The search along `axis`, with the other axes held at `coordinates`.

    After it, `at_the_ends` is the lesser objective at the two ends, whether feasible or not.
    """

    def __init__(self, nlps: Subproblems, axis: int, coordinates: Floats) -> None:
        self._nlps, self._axis, self._kernel = nlps, axis, nlps.kernel
        others = np.delete(coordinates, axis, axis=0)
        self._data = np.vstack([nlps.coefficients, others]) if len(others) else nlps.coefficients
        self._position = len(nlps.coefficients) + axis
        self.at_the_ends = np.full(len(nlps), -np.inf)

    def search(self, density: int, *, winners: bool = False) -> tuple[Floats, Floats, Ints]:
        """Each subproblem's best coordinate, its objective there, and the number of basins seen.

        With `winners`, that holds only for the best subproblem of each instance, which saves time.
        """
        kernel, count = self._kernel, len(self._nlps)
        dips = _Brackets()
        crossings, hollows, humps = ([_Brackets() for _ in kernel.is_equality] for _ in range(3))
        best, f_best = np.empty(count), np.empty(count)
        program = kernel.program(kernel.objective, *kernel.residuals)
        block = max(1, _CELLS // point_count(self._nlps, self._axis, density))
        for first in range(0, count, block):
            part = slice(first, first + block)
            grid = grid_points(self._nlps.take(part), self._axis, density)
            curves = program(self._inputs(grid, self._data[:, part]))
            objective, *residuals = (_defined(curve, grid.shape) for curve in curves)
            self.at_the_ends[part] = np.minimum(objective[0], objective[-1])
            lows, dipping = objective.copy() if residuals else objective, _dips(objective)
            dips.add(first, dipping, 3, grid, objective, lows)
            if residuals:
                np.copyto(lows[1:-1], -np.inf, where=dipping)
            for row, residual in enumerate(residuals):
                broken = residual > 0
                crossings[row].add(first, broken[1:] != broken[:-1], 2, grid, residual, lows)
                # A band narrower than a cell shows only as a turn towards zero.
                hollows[row].add(first, _dips(residual) & broken[1:-1], 3, grid, residual, lows)
                humps[row].add(first, _dips(-residual) & ~broken[1:-1], 3, grid, residual, lows)
                objective = np.where(
                    residual != 0 if kernel.is_equality[row] else broken, np.inf, objective
                )
            best[part], f_best[part] = _lowest(
                grid, objective, kernel.axes[self._axis].in_objective
            )

        def keep(nlps: Ints, at: Floats, value: Floats) -> None:
            np.minimum.at(f_best, nlps, value)
            wins = np.flatnonzero((value == f_best[nlps]) & (value < np.inf))
            best[nlps[wins]] = at[wins]

        found: list[tuple[Ints, Floats]] = []
        basins = np.zeros(count, dtype=np.intp)
        if dips.subproblems:
            nlps, at, values = dips.joined()
            tips, f_tips = self._minima(kernel.objective, 1, nlps, at, values)
            if kernel.is_equality:
                f_tips = feasible_objective(
                    kernel, self._inputs(tips, self._data_of(nlps)), tips.shape
                )
            keep(nlps, tips, np.where(f_tips > -np.inf, f_tips, np.inf))
            basins = np.bincount(nlps, minlength=count)
        if winners and kernel.is_equality:
            upper_bounds = _cutoffs(self._nlps.instance, f_best)
            crossings, hollows, humps = (
                [each.below(upper_bounds) for each in kind] for kind in (crossings, hollows, humps)
            )
        for row, node in enumerate(kernel.residuals):
            for sign, turns in ((1, hollows[row]), (-1, humps[row])):
                if turns.subproblems:
                    found.append(self._turns(node, sign, turns, crossings[row]))
            if crossings[row].subproblems:
                nlps, at, values = crossings[row].joined()
                data = self._data_of(nlps)
                found.append((nlps, roots(self._curve(node, 1), data, [*at], [*values])))
        for nlps, at in found:
            inputs = self._inputs(at, self._data_of(nlps))
            keep(nlps, at, feasible_objective(kernel, inputs, at.shape))
        return best, f_best, basins

    def _data_of(self, nlps: Ints) -> Floats:
        """With a long series the data are bulky, and most often each subproblem has one bracket."""
        if np.array_equal(nlps, np.arange(len(self._nlps))):
            return self._data
        return self._data.take(nlps, axis=1)

    def _inputs(self, at: Floats, data: Floats) -> list[Floats]:
        inputs = list(data)
        inputs.insert(self._position, at)
        return inputs

    def _curve(self, node: Node, sign: int) -> Curve:
        program = self._kernel.program(node)

        def curve(at: Floats, data: Floats) -> Floats:
            values = program.table(self._inputs(at, data), at.shape)[0]
            return _defined(values if sign > 0 else -values, at.shape)

        return curve

    def _minima(
        self, node: Node, sign: int, nlps: Ints, at: Floats, values: Floats
    ) -> tuple[Floats, Floats]:
        if self._kernel.axes[self._axis].search_range:
            tolerance = 3e-8 * np.minimum(at[2] - at[0], 1)
        else:
            tolerance = 1e-8 * (at[2] - at[0])
        tolerance += 1e-15 * np.abs(at[1]) + 1e-300
        data = self._data_of(nlps)
        return minima(self._curve(node, sign), data, [*at], [*(sign * values)], tolerance)

    def _turns(
        self, node: Node, sign: int, turns: _Brackets, crossings: _Brackets
    ) -> tuple[Ints, Floats]:
        """Follow each turn to its tip. One that passes zero has a root on either side."""
        nlps, at, values = turns.joined()
        tip, f_tip = self._minima(node, sign, nlps, at, values)
        passed = (sign * f_tip > 0) != (values[1] > 0)
        for end in (0, 2):
            pair, f_pair = np.stack([at[end], tip]), np.stack([values[end], sign * f_tip])
            crossings.extend(nlps[passed], pair[:, passed], f_pair[:, passed])
        return nlps, tip


def _cutoffs(instance: Ints, objectives: Floats) -> Floats:
    """For each subproblem, a little more than the best objective of its instance."""
    lowest = np.full(instance.max() + 1, np.inf)
    np.minimum.at(lowest, instance, objectives)
    upper_bounds: Floats = (lowest + 1e-9 * np.abs(lowest))[instance]
    return upper_bounds


def _defined(values: Floats, shape: tuple[int, ...]) -> Floats:
    """`values` in full shape, with infinity for NaN."""
    full: Floats = np.fmin(values, np.inf, out=np.empty(shape))
    return full


def _dips(curve: Floats) -> Flags:
    """Marks the first of each three points whose middle one is lowest."""
    falling = curve[1:] < curve[:-1]
    marked = falling[:-1] & ~falling[1:]
    cells, width = np.flatnonzero(marked), curve.shape[1]
    if not len(cells):
        return marked
    left, middle, right = curve.take(cells + width * np.arange(3)[:, None])
    with np.errstate(invalid="ignore"):
        deep = np.maximum(left, right) - middle > _NOISE * np.abs(middle)
    marked.reshape(-1)[cells[~deep]] = False
    return marked


def _lowest(grid: Floats, values: Floats, sloped: bool) -> tuple[Floats, Floats]:
    """The lowest grid point. Of equals on a level objective, the one farthest from the ends."""
    if sloped:
        rows = values.argmin(axis=0)
    else:
        order = np.argsort(np.abs(np.arange(len(grid)) - len(grid) / 2), kind="stable")
        rows = order[values[order].argmin(axis=0)]
    cells = rows * grid.shape[1] + np.arange(grid.shape[1])
    lowest = values.take(cells)
    return grid.take(cells), np.where(lowest > -np.inf, lowest, np.inf)
