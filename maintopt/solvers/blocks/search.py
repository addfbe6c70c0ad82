"""Spatial branch and bound over the continuous variables, with each block minimised alone."""

import heapq
import itertools
import math
import time
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from maintopt.solvers.algebra.operations import Flags, Floats, Ints
from maintopt.solvers.blocks.bounding import BlockInstance, Boxes
from maintopt.solvers.blocks.lagrangian import ROUNDING, Runs, lagrangian_dual
from maintopt.solvers.tolerances import NEGLIGIBLE, OPTIMALITY_GAP

# The pairs of a box and an assignment that are evaluated at a time: enough to be worth NumPy's
# overhead, and few enough to heed a time limit.
_FEW_PAIRS, _MANY_PAIRS = 3000, 200_000
# An objective that is level over decades needs very many boxes. Once the pairs evaluated pass the
# usual number, the gap is widened tenfold for each quarter of that, until the search gives up.
_USUAL_PAIRS, _USUAL_BOXES, _PATIENCE = 1_000_000, 200, 12
_NARROWEST = 4e-16


@dataclass
class Incumbent:
    """The best point found, with an assignment for each block. No point is better than `bound`."""

    objective: float
    continuous: Floats
    assignments: Ints
    bound: float = math.inf
    # What a gap is a share of: the objective, or its terms where these cancel.
    unit: float = 0.0
    timed_out: bool = False


class _Nodes(NamedTuple):
    """Boxes, each paired with the assignments that may be best somewhere in it, in order.

    A node with a `pivot` among its pairs is to be branched on that, and not on its box.
    """

    boxes: Boxes
    box: Ints
    assignment: Ints
    pivot: Flags

    def take(self, chosen: Flags, pairs: Flags | bool = True) -> "_Nodes":
        kept = chosen[self.box] & pairs
        renumbered = (np.cumsum(chosen) - 1)[self.box[kept]]
        return _Nodes(self.boxes.take(chosen), renumbered, self.assignment[kept], self.pivot[kept])

    def branched(self, block: Ints) -> "_Nodes":
        """Two children of each: with and without its pivot, or the halves of its widest side."""
        low, centre, high = self.boxes
        split = np.full(low.shape[1], -1)
        split[self.box[self.pivot]] = block[self.assignment[self.pivot]]
        cut = (
            (np.arange(len(low))[:, None] == _widths(self.boxes).argmax(axis=0)) & (split < 0)
            if len(low)
            else False
        )
        lows, highs = [low, np.where(cut, centre, low)], [np.where(cut, centre, high), high]
        kept = np.r_[self.pivot | (block[self.assignment] != split[self.box]), ~self.pivot]
        box, assignment = np.r_[self.box, self.box + low.shape[1]], np.tile(self.assignment, 2)
        boxes = _boxes(np.hstack(lows), np.hstack(highs))
        return _Nodes(boxes, box[kept], assignment[kept], np.zeros(kept.sum(), dtype=bool))


def branch_and_bound(instance: BlockInstance, deadline: float) -> Incumbent:
    """Best first, on many boxes at a time."""
    best = Incumbent(math.inf, instance.low, np.zeros(0, np.intp))
    if not (regions := instance.regions()):
        return best
    count, (low, high) = len(instance.block), np.reshape(regions, (len(regions), -1, 2)).T
    # No centre ever lies at an end, so the ends are boxes of their own.
    wide = (low < high).any(axis=0)
    ends = [low[:, wide], high[:, wide]]
    low, high = np.hstack([low, *ends]), np.hstack([high, *ends])
    box, assignment = np.divmod(np.arange(low.shape[1] * count), count)
    nodes = _Nodes(_boxes(low, high), box, assignment, np.zeros(len(box), dtype=bool))
    bound = _bound_with_shared_rows if instance.structure.shared else _bound
    waiting: list[tuple[float, int, _Nodes]] = []
    order, effort, usual = itertools.count(), 0.0, _USUAL_PAIRS + _USUAL_BOXES * count
    while True:
        effort += max(len(nodes.box), _FEW_PAIRS) / usual
        gap = min(NEGLIGIBLE * 1e4 ** max(effort - 1, 0), OPTIMALITY_GAP / 2)
        with np.errstate(all="ignore"):
            floor, useful = bound(instance, nodes, best, gap)
        cutoff = best.objective - gap * best.unit
        alive = floor < cutoff
        best.bound = min(best.bound, best.objective, float(floor[~alive].min(initial=math.inf)))
        for least, batch in _batches(nodes.take(alive, useful), floor[alive]):
            heapq.heappush(waiting, (least, next(order), batch))
        if not waiting:
            return best
        best.timed_out = waiting[0][0] < cutoff and time.monotonic() > deadline
        if waiting[0][0] >= cutoff or best.timed_out or effort > _PATIENCE:
            best.bound = min(best.bound, waiting[0][0])
            return best
        nodes = heapq.heappop(waiting)[2].branched(instance.block)
        for _ in range(0 if instance.structure.shared else 4):
            nodes = nodes.branched(instance.block) if 2 * len(nodes.box) <= _FEW_PAIRS else nodes


def _runs(instance: BlockInstance, nodes: _Nodes) -> Runs:
    run = nodes.box * instance.blocks + instance.block[nodes.assignment]
    return Runs(nodes.box, run, np.flatnonzero(np.diff(run, prepend=-1)), instance.blocks)


def _offer(best: Incumbent, nodes: _Nodes, choice: Ints, costs: Floats) -> Floats:
    """Each node's objective at its centre under the `choice`. The least may be a new incumbent."""
    totals: Floats = np.fmin(costs.sum(axis=1), np.inf)
    if totals[leader := int(totals.argmin())] < best.objective:
        best.objective, best.continuous = float(totals[leader]), nodes.boxes.centre[:, leader]
        best.assignments = nodes.assignment[choice[leader]]
        best.unit = max(abs(best.objective), 1e-3 * float(np.abs(costs[leader]).sum()))
    return totals


def _bound(
    instance: BlockInstance, nodes: _Nodes, best: Incumbent, _: float
) -> tuple[Floats, Flags]:
    """Each node's lower bound, and the pairs that are not dominated. It updates the incumbent."""
    known, runs = instance.bounds(*nodes[:3]), _runs(instance, nodes)
    choice = runs.where_least(known.value)
    totals = _offer(best, nodes, choice, known.value[choice])
    lows, highs = runs.least(known.low), runs.least(known.high)
    # A sum of minima of concave functions is concave, and so is least at a corner.
    floor = np.fmax(lows.sum(axis=1), runs.least(known.corners).sum(axis=2).min(axis=0))
    floor = np.where((lows == np.inf).any(axis=1), np.inf, np.fmax(floor, -np.inf))
    # Rounding must not leave a block with no assignment.
    limit = np.maximum(highs + 1e-13 * np.abs(highs), lows).ravel()[runs.run]
    # A box that is a single point has been evaluated exactly.
    floor = np.where(_widths(nodes.boxes).any(axis=0), floor, totals)
    return floor, (known.low < np.inf) & ~(known.low > limit)


def _bound_with_shared_rows(
    instance: BlockInstance, nodes: _Nodes, best: Incumbent, gap: float
) -> tuple[Floats, Flags]:
    """The same by Lagrangian relaxation. It also marks a pivot where a duality gap is to blame."""
    known, runs = instance.bounds(*nodes[:3]), _runs(instance, nodes)
    centre = lagrangian_dual(runs, known.value[None], known.shared[:, :1])
    terms = known.shared[:, 0][:, centre.choice]
    met = ((terms - ROUNDING * np.abs(terms)).sum(axis=2) <= 0).all(axis=0)
    costs = np.where(met[:, None], known.value[centre.choice], np.inf)
    totals = _offer(best, nodes, centre.choice, costs)
    cutoff, wide = best.objective - gap * best.unit, _widths(nodes.boxes).sum(axis=0) > 0
    whole = lagrangian_dual(runs, known.corners, known.shared[:, 1:])
    floor = np.where(wide, whole.bound, centre.bound)
    forced = np.where(wide[nodes.box], whole.forced, centre.forced)
    useful = forced < cutoff
    best.bound = min(best.bound, float(forced[~useful].min(initial=math.inf)))
    # Among the useful pairs beside each block's best, the pivot is the one that costs least.
    rivals = np.where(useful, forced, np.inf)
    rivals[runs.where_least(rivals)] = np.inf
    rival = runs.where_least(rivals)[np.arange(len(floor)), runs.least(rivals).argmin(axis=1)]
    room = np.minimum(cutoff - centre.bound, 1e-3 * np.abs(centre.bound))
    has_rival = rivals[rival] < np.inf
    nodes.pivot[rival[has_rival & (~wide | (centre.bound - floor < room))]] = True
    # A point with one choice left has been evaluated exactly, once that is its only choice.
    settled = ~wide & (np.bincount(nodes.box) == instance.blocks)
    return np.where(settled, totals, floor), useful


def _batches(nodes: _Nodes, floor: Floats) -> Iterator[tuple[float, _Nodes]]:
    """Boxes with like bounds together, each batch with the least of its bounds."""
    ranked, batch = np.argsort(floor, kind="stable"), np.zeros(len(floor), np.intp)
    sizes = np.bincount(nodes.box, minlength=len(floor))[ranked]
    batch[ranked] = (np.cumsum(sizes) - sizes) // (_MANY_PAIRS // 2)
    for each in np.unique(batch):
        yield float(floor[batch == each].min()), nodes.take(batch == each)


def _boxes(low: Floats, high: Floats) -> Boxes:
    """A side that spans orders of magnitude has its centre in the logarithm."""
    with np.errstate(invalid="ignore"):
        geometric = np.sign(high) * np.sqrt(np.abs(low)) * np.sqrt(np.abs(high))
    wide = ((low > 0) & (high > 2 * low)) | ((high < 0) & (low < 2 * high))
    centre = np.where(wide, geometric, low / 2 + high / 2)
    centre = np.where((low == 0) | (high == 0), centre / 8, centre)
    return Boxes(low, np.where((low < 0) & (high > 0), 0.0, centre), high)


def _widths(boxes: Boxes) -> Floats:
    """Relative to the size of the ends, and 0 where no number lies between them."""
    low, _, high = boxes
    with np.errstate(all="ignore"):
        share = (high - low) / np.maximum(np.abs(low), np.abs(high))
        # A side that ends at 0 never gets narrower by this measure, and must not take every turn.
        width = np.where(low * high > 0, np.abs(np.log(high / low)), np.minimum(high - low, 40))
    return np.where(share > _NARROWEST, width, 0.0)
