"""Rounds a fractional master solution, by a small MILP over the columns seen so far."""

import ctypes
import os
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.sparse import coo_array

from maintopt.solvers.algebra.operations import Floats, Ints
from maintopt.solvers.separable.lagrangian import UNIT, Relaxation, scaled_usage
from maintopt.solvers.separable.problem import PrimalSolution

# The most fractional assets may mix their policies within a choice. The rest get one for each.
_MOST_FRACTIONAL, _MOST_MIXING = 600, 16
_MOST_NODES, _MOST_SECONDS = 300, 20.0
_PENALTY, _OUTLIER = 1e3, 1e3


def rounded(relaxation: Relaxation, gap: float) -> PrimalSolution | None:
    """A start that comes near the limits, by a MILP over the policies seen so far.

    A policy that costs its asset more than `gap` at the best prices cannot be in a better plan.
    """
    separable, base = relaxation.separable, relaxation.likeliest()
    plans = [base, *relaxation.plans]
    prices = relaxation.prices * separable.scales / separable.scales[0]
    origin = scaled_usage(separable, base)
    moves = np.array([scaled_usage(separable, plan) - origin for plan in plans])
    choices = np.array([separable.choices(plan) for plan in plans])
    regret = (moves * prices[separable.rows]).sum(axis=1)
    regret -= regret.min(axis=0)
    usable = np.abs(moves).max(axis=1) < _OUTLIER
    closest = np.where(usable & (choices != choices[0]), regret, np.inf).min(axis=0)
    fractional = np.argsort(closest, kind="stable")[:_MOST_FRACTIONAL]
    fractional = fractional[closest[fractional] < gap / separable.scales[0]]
    if not len(fractional):
        return None
    asset, source, option = _candidates(fractional, choices, np.where(usable, regret, np.inf))
    # The other assets move together, each within its own choice.
    follows = usable & (choices == choices[0])
    follows[:, fractional] = False
    together = [separable.by_row(move * kept) for move, kept in zip(moves, follows, strict=True)]
    effects = np.zeros((len(separable.low), len(asset)))
    np.add.at(effects, (separable.rows[:, asset], np.arange(len(asset))), moves[source, :, asset].T)
    totals = separable.by_row(origin)
    room = [
        (bound / separable.scales - totals)[1:] / UNIT for bound in (separable.low, separable.high)
    ]
    effects = np.hstack([effects, np.transpose(together)]) / UNIT
    shares = _choose(effects, asset, option, room, prices, relaxation.deadline)
    if shares is None:
        return None
    for one in fractional.tolist():
        best = source[np.where(asset == one, shares, -1).argmax()]
        base.update(np.array([one]), plans[best].take(np.array([one])))
    return base


def _candidates(fractional: Ints, choices: Floats, regret: Floats) -> tuple[Ints, Ints, Ints]:
    """Each candidate's asset, the plan that it is from, and a number for its integer choice."""
    found: list[tuple[int, int, int]] = []
    options = 0
    for rank, asset in enumerate(fractional.tolist()):
        order = np.argsort(regret[:, asset], kind="stable")
        order = order[np.isfinite(regret[order, asset])]
        _, first, option = np.unique(choices[order, asset], return_index=True, return_inverse=True)
        kept = range(len(order)) if rank < _MOST_MIXING else first.tolist()
        found += [(asset, order[at], options + option[at]) for at in kept]
        options += len(first)
    assets, sources, numbers = np.array(found).T
    return assets, sources, numbers


@contextmanager
def _without_output() -> Iterator[None]:
    """HiGHS prints a line of its own now and then, whatever its options say."""
    with open(os.devnull, "wb") as nowhere:
        kept = os.dup(1)
        os.dup2(nowhere.fileno(), 1)
        try:
            yield
        finally:
            with suppress(OSError, TypeError):
                ctypes.CDLL(None).fflush(None)
            os.dup2(kept, 1)
            os.close(kept)


@_without_output()
def _choose(
    effects: Floats, asset: Ints, option: Ints, room: list[Floats], prices: Floats, deadline: float
) -> Floats | None:
    """The candidates' shares. The columns of `effects` after theirs are the other assets' moves."""
    limits, moves, options = len(effects) - 1, effects.shape[1], int(option.max()) + 1
    count, each = moves + options + 2 * limits, np.arange(len(asset))
    # After the moves come a binary for each option, and each limit's overrun and underrun.
    uses = np.hstack([effects[1:], np.zeros((limits, options)), -np.eye(limits), np.eye(limits)])
    owner = np.unique([*asset, *[-1] * (moves - len(asset))], return_inverse=True)[1]
    whole = coo_array((np.ones(moves), (owner, np.arange(moves))), (owner.max() + 1, count))
    signs, binaries = np.repeat([1.0, -1.0], [len(asset), options]), np.arange(options)
    at = np.concatenate([option, binaries]), np.concatenate([each, moves + binaries])
    penalty = _PENALTY * (np.abs(prices[1:]) + 1)
    solved = milp(
        np.concatenate([effects[0], np.zeros(options), penalty, penalty]),
        constraints=[
            LinearConstraint(uses, *room),
            LinearConstraint(whole, 1, 1),
            LinearConstraint(coo_array((signs, at), (options, count)), 0, 0),
        ],
        integrality=np.repeat([0, 1, 0], [moves, options, 2 * limits]),
        bounds=Bounds(0, np.repeat([1, np.inf], [moves + options, 2 * limits])),
        options={
            "node_limit": _MOST_NODES,
            "mip_rel_gap": 1e-3,
            "time_limit": min(max(deadline - time.monotonic(), 0.1), _MOST_SECONDS),
        },
    )
    return None if solved.x is None else solved.x[: len(asset)]
