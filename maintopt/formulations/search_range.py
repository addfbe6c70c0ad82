"""The one rule that takes an interval's search range and grid from the lifetime and the costs.

For a power law of slope b, the cumulative hazard at an optimum is near the ratio of a planned cost
to a failure's, over b - 1. The range is the ages at hazards well below and above that.
"""

import pyomo.environ as pyo

from maintopt.annotations import Annotations, Component, Expr
from maintopt.formulations.algebra import choose, clipped_ratio, larger, search_interval, smaller
from maintopt.formulations.lifetimes import WithAsymptotes
from maintopt.formulations.lifetimes.renewal import Renewal


def search_range(
    interval: Component,
    about: Annotations,
    life: WithAsymptotes,
    costs: tuple[Expr, Expr],
    *,
    minimal_repair: bool = False,
    periods: Expr | None = None,
    renewal: Renewal | None = None,
    only_to_the_mode: str = "",
) -> None:
    """`costs` are those of a planned renewal and of a failure.

    A cycle has up to `periods` intervals. A model says if it uses the `renewal` function, and why
    it holds `only_to_the_mode` of the lifetime.
    """
    slope, ratio, corners = life.weibull_slope(), clipped_ratio(*costs), life.corners()
    wear = larger(slope - 1, 1e-3)
    if minimal_repair:
        # A floor on the reliability of one period often asks for fewer failures than the costs do.
        fewest = smaller(ratio, 1) / 500 if periods is None else ratio
        low, high = life.repair_span(fewest / (2 * larger(slope, 1)), larger(2 * ratio / wear, 5))
        points = life.points(10 if periods is None else 20)
    else:
        # The least saving that counts still shows at a hazard of 18, before the tail is level.
        low, high = life.bracket_age(smaller(ratio, 1) / (2 * slope)), life.bracket_age(25)
        # A steep life has a basin for each number of periods that fit into it.
        points = life.points(4 if periods is None else smaller(20 + 4 * slope, 192))
    if only_to_the_mode:
        high, points = choose(life.mode() > 0, life.mode(), life.bracket_age(1)), 8
        low = smaller(low, 0.9 * high)
    elif renewal:
        # M has a step for each life that fits into the interval, and the cost a basin for each.
        low, high = smaller(low, 0.9 * renewal.horizon), renewal.horizon
        points = larger(32, 1.5 * renewal.lives * pyo.log(high / low))
        corners += [high * 1.07**step for step in range(1, 11)]
    elif periods is not None:
        low = low / (2 * periods if minimal_repair else periods)
        corners += [] if minimal_repair else [c / count for c in corners for count in range(2, 9)]
    else:
        # A close bracket around the power law's optimum saves steps of refinement.
        best = ratio / wear if minimal_repair else _age_replacement_hazard(*costs, slope, wear)
        corners += [life.bracket_age(hazard) for hazard in (0.95 * best, best, 1.05 * best, 18)]
    hints = {"capped": bool(only_to_the_mode), "beyond": only_to_the_mode}
    search_interval(interval, about, low, high, points=points, corners=corners, **hints)


def search_time_scales(
    interval: Component, about: Annotations, shortest: Expr, longest: Expr
) -> None:
    """For a model with no lifetime. Its optimum moves out as the saving shrinks to nothing."""
    search_interval(interval, about, 1e-4 * shortest, 1e5 * longest, points=30)


def _age_replacement_hazard(planned: Expr, failure: Expr, slope: Expr, wear: Expr) -> Expr:
    """It starts as the cost odds over the slope less 1, and then grows faster."""
    first = clipped_ratio(planned, (failure - planned) * wear, high=25)
    grown = (1 + first * wear / (slope + 1)) ** (1 + 1 / wear)
    return smaller(larger(first, (1 + 1 / slope) * (grown - 1)), 12)
