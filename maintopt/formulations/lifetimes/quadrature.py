"""Integrals of a lifetime from zero to a variable age, as sums with fixed nodes.

The life is cut into panels at given cumulative hazards, so that each panel looks alike whatever
the shape. Every edge is held to the age, which leaves the later panels with no width.
"""

from collections.abc import Callable, Sequence
from itertools import pairwise

import pyomo.environ as pyo

from maintopt.annotations import Expr
from maintopt.formulations.algebra import larger, smaller
from maintopt.toolkit.expressions import TINY, NameSubexpression, smaller_positive
from maintopt.toolkit.quadrature import Nodes, gauss, tanh_sinh

# Values of rate · age: discounting has an edge at each of the first, and leaves 4e-18 at the last.
_DISCOUNTS_AT_EDGES, _LAST_DISCOUNT = (1e-4, 0.1, 4), 40
_GAUSS_NODES = 16
_STEP, _DISCOUNTED_STEP = 1 / 9, 1 / 13


def integral(
    integrand: Callable[[Expr], Expr],
    edges: Sequence[Expr],
    age: Expr | None,
    share: NameSubexpression,
) -> Expr:
    """From zero to `age`, which None makes infinite. Nothing counts beyond the last edge."""
    return sum(weight * integrand(node) for node, weight in nodes_up_to(edges, age, share))


def nodes_up_to(edges: Sequence[Expr], age: Expr | None, share: NameSubexpression) -> Nodes:
    return _nodes(_held(edges, age, share), _STEP, share)


def discounted_rule(
    edges: Sequence[Expr], age: Expr | None, rate: Expr, share: NameSubexpression
) -> tuple[Nodes, Expr]:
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


def _nodes(edges: Sequence[Expr], step: float, share: NameSubexpression) -> Nodes:
    rule = [(place * edges[0], weight * edges[0]) for place, weight in tanh_sinh(step)]
    for start, end in pairwise(edges):
        # In the logarithm of the age, where a heavy tail is smooth.
        width = share(pyo.log(end / start))
        for place, weight in gauss(_GAUSS_NODES):
            node = share(start * pyo.exp(place * width))
            rule.append((node, weight * width * node))
    return rule
