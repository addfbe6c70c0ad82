"""IPOPT on the whole plant, with every asset's integers held."""

import time
from dataclasses import replace

import numpy as np

from maintopt.solvers import ipopt
from maintopt.solvers.algebra.evaluation import FEASIBILITY, assess
from maintopt.solvers.algebra.operations import Floats, Ints
from maintopt.solvers.outcome import FEASIBLE, OPTIMAL
from maintopt.solvers.search.lanes import Lanes, lanes_at
from maintopt.solvers.separable.plant import Part, Plan, Plant
from maintopt.solvers.separable.stacking import Stack, Stacked

_OPTIONS = {
    **ipopt.OPTIONS,
    "constr_viol_tol": 1e-10,
    "max_iter": 100,
    "mu_init": 1e-6,
    "bound_mult_init_method": "mu-based",
    **dict.fromkeys(("bound_push", "bound_frac", "slack_bound_push", "slack_bound_frac"), 1e-6),
    # The ordering for matrices with a few dense rows.
    "mumps_pivot_order": 6,
}
# How far an interval may move, in its logarithm. A flat tail has no slope to lead back.
_REACH = 5.0
_AT_AN_END = 1e-6
_LEAST_SECONDS = 0.1


def polished(plant: Plant, guess: Plan, deadline: float) -> tuple[Plan, Floats] | None:
    """The best plan near `guess` that meets the limits, and the price of each row there.

    A price is NaN where no continuous decision moves its row, or IPOPT did not converge.
    """
    count, prices = len(plant.low), np.full(len(plant.low), np.nan)
    movers = [pair for part in plant.parts if (pair := _movers(part, guess))]
    if not movers:
        return None if plant.broken(guess).any() else (guess.copy(), prices)
    # Rows are in units of an average asset's share, so that each asset's slopes are near 1.
    scale = len(plant) / plant.measured_at(guess).sizes
    held = plant.usage(guess)
    stacks, boxes, floors, ceilings = [], [], [plant.low], [plant.high]
    for part, lanes in movers:
        held[:, part.assets] = 0
        at = lanes.coordinates(guess.of(part).points)
        stacks.append(_stack(plant, part, lanes, at, scale, sum(map(len, floors))))
        boxes.append(_box(lanes, at) / stacks[-1].stretch)
        floors.append(np.repeat(np.where(lanes.kernel.curved, 0.0, -np.inf), len(lanes)))
        ceilings.append(np.zeros(len(floors[-1])))
    rest = plant.by_row(held)
    # A row that holds an infinite term is met or broken whatever the others do.
    floors[0] = np.where(np.isfinite(rest), plant.low - np.nan_to_num(rest), -np.inf) * scale
    ceilings[0] = np.where(np.isfinite(rest), plant.high - np.nan_to_num(rest), np.inf) * scale
    start, low, high = np.hstack([box.transpose(0, 2, 1).reshape(3, -1) for box in boxes])
    nlp = Stacked(stacks, sum(map(len, floors)), start)
    sides = [np.concatenate(bounds)[nlp.moving] for bounds in (floors, ceilings)]
    deadline = max(deadline, time.monotonic() + _LEAST_SECONDS)
    found = ipopt.solve_nlp(nlp, start, [low, high, *sides], _OPTIONS, deadline)
    if found.claim == "optimal":
        moving = nlp.moving[:count]
        prices[moving] = found.multipliers[: moving.sum()] * scale[moving] / scale[0]
    ends = np.split(found.point, np.cumsum([stack.stretch.size for stack in stacks[:-1]]))
    for snap in (True, False):
        plan, sound = guess.copy(), True
        for (part, lanes), stack, y in zip(movers, stacks, ends, strict=True):
            sound &= _move(plan, part, lanes, y.reshape(len(lanes), -1).T * stack.stretch, snap)
        if sound and not plant.broken(plan).any():
            return plan, prices
    return None


def _movers(part: Part, guess: Plan) -> tuple[Part, Lanes] | None:
    """The part's assets that have something continuous to decide, and their lanes."""
    own = guess.of(part)
    if not len(finite := np.flatnonzero(~own.at_limit)):
        return None
    lanes = lanes_at(part.problem, part.parameters[:, finite], own.points[:, finite])
    lanes = lanes.take(np.flatnonzero((lanes.low < lanes.high).any(axis=0)))
    chosen = finite[lanes.instance]
    some = Part(part.assets[chosen], part.problem, part.parameters[:, chosen])
    return (some, replace(lanes, instance=np.arange(len(lanes)))) if len(lanes) else None


def _stack(
    plant: Plant, part: Part, lanes: Lanes, at: Floats, scale: Floats, first_row: int
) -> Stack:
    kernel, terms = lanes.kernel, len(part.problem.tracked)
    sizes = np.abs(kernel.program(*kernel.sizes).table([*lanes.statics, *at], at.shape[1:]))
    shared: Ints = plant.rows[:terms, part.assets]
    rows = np.vstack([shared, first_row + np.arange(sizes.size).reshape(sizes.shape)])
    own = 1 / np.where((sizes > 1e-290) & (sizes < 1e290), sizes, 1.0)
    weights = np.vstack([plant.weights[:terms, part.assets] * scale[shared], own])
    typical = np.maximum(np.abs(at), (lanes.core_high - lanes.core_low) / 20 + 1e-300)
    return Stack(lanes, np.where(lanes.spanned, 1.0, typical), rows, weights)


def _box(lanes: Lanes, at: Floats) -> Floats:
    reach = np.where(lanes.spanned, _REACH, np.inf)
    return np.array([at, np.maximum(lanes.low, at - reach), np.minimum(lanes.high, at + reach)])


def _move(plan: Plan, part: Part, lanes: Lanes, at: Floats, snap: bool) -> bool:
    """Put the part's assets at these coordinates. False if that breaks a constraint of theirs."""
    near = _AT_AN_END * np.where(lanes.spanned, 1.0, lanes.core_high - lanes.core_low)
    at_low, at_high = at - lanes.low < near, lanes.high - at < near
    if snap:
        at = np.where(at_low, lanes.low, np.where(at_high, lanes.high, at))
    own = plan.of(part)
    own.points = lanes.points(at, part.parameters)
    for position, axis in enumerate(lanes.kernel.axes):
        code = axis.variable + 1
        own.edge[np.abs(own.edge) == code] = 0
        own.edge[(at_low & lanes.open_low)[position]] = -code
        own.edge[(at_high & lanes.open_high)[position]] = code
    own.status = np.where(own.edge != 0, FEASIBLE, OPTIMAL)
    plan.adopt(part, own)
    objective, breach = assess(part.problem, part.parameters, own.points)
    return bool(((breach <= 10 * FEASIBILITY) & np.isfinite(objective)).all())
