"""Integrals of a lifetime from zero to a variable age, as sums with fixed nodes.

The life is cut into panels at given cumulative hazards, so that each panel looks alike whatever
the shape. Every edge is held to the age, which leaves the later panels with no width.
"""

from collections.abc import Callable, Sequence
from functools import cache
from itertools import pairwise

import numpy as np
import pyomo.environ as pyo

from maintopt.annotations import Expr
from maintopt.formulations.algebra import TINY, NameSubexpression, larger, smaller, smaller_positive

# Values of rate · age: discounting has an edge at each of the first, and leaves 4e-18 at the last.
_DISCOUNTS_AT_EDGES, _LAST_DISCOUNT = (1e-4, 0.1, 4), 40
_GAUSS_NODES = 16
_STEP, _DISCOUNTED_STEP = 1 / 9, 1 / 13

Rule = list[tuple[Expr, Expr]]


def integral(
    integrand: Callable[[Expr], Expr],
    edges: Sequence[Expr],
    age: Expr | None,
    share: NameSubexpression,
) -> Expr:
    """From zero to `age`, which None makes infinite. Nothing counts beyond the last edge."""
    nodes = _nodes(_held(edges, age, share), _STEP, share)
    return sum(weight * integrand(node) for node, weight in nodes)


def discounted_rule(
    edges: Sequence[Expr], age: Expr | None, rate: Expr, share: NameSubexpression
) -> tuple[Rule, Expr]:
    """Nodes and weights that also follow exp(-rate·t), and the age at which they end."""
    per_discount = 1 / larger(rate, TINY / edges[0])
    for discount in _DISCOUNTS_AT_EDGES:
        # The first panel stays whole: only its rule can follow the rise of a steep life.
        new = discount * per_discount
        inner = [larger(before, smaller(new, after)) for before, after in pairwise(edges)]
        edges = [edges[0], *map(share, inner), edges[-1]]
    edges = _held([share(smaller(e, _LAST_DISCOUNT * per_discount)) for e in edges], age, share)
    return _nodes(edges, _DISCOUNTED_STEP, share), edges[-1]


def annuity(time: Expr, rate: Expr) -> Expr:
    """(1 - exp(-rate·time))/rate, in a form that holds down to a rate of zero."""
    held = rate + TINY
    half = pyo.tanh(held * time / 2)
    return 2 * half / (1 + half) / held


def _held(edges: Sequence[Expr], age: Expr | None, share: NameSubexpression) -> Sequence[Expr]:
    if age is None:
        return edges
    age = share(age)
    return [share(smaller_positive(age, edge)) for edge in edges]


def _nodes(edges: Sequence[Expr], step: float, share: NameSubexpression) -> Rule:
    rule = [(place * edges[0], weight * edges[0]) for place, weight in _tanh_sinh(step)]
    for start, end in pairwise(edges):
        # In the logarithm of the age, where a heavy tail is smooth.
        width = share(pyo.log(end / start))
        for place, weight in gauss(_GAUSS_NODES):
            node = share(start * pyo.exp(place * width))
            rule.append((node, weight * width * node))
    return rule


@cache
def gauss(count: int) -> Rule:
    """Gauss and Legendre's places and weights on 0 to 1."""
    places, weights = np.polynomial.legendre.leggauss(count)
    return list(zip(((places + 1) / 2).tolist(), (weights / 2).tolist(), strict=True))


@cache
def _tanh_sinh(step: float) -> Rule:
    """Takahasi and Mori's rule on 0 to 1. Its nodes crowd at both ends, where a life changes."""
    steps = step * np.arange(-int(2.9 / step), int(2.9 / step) + 1)
    odds = np.exp(np.pi * np.sinh(steps))
    weights = np.cosh(steps) * odds / (1 + odds) ** 2
    return list(zip((odds / (1 + odds)).tolist(), (weights / weights.sum()).tolist(), strict=True))
