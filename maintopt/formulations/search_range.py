"""The rules that take an interval's search range and grid from the lifetime and the costs.

For a power law of slope b, the cumulative hazard at an optimum is near the ratio of a planned cost
to a failure's, over b - 1. The range is the ages at hazards well below and above that.
"""

import pyomo.environ as pyo

from maintopt.annotations import Annotations, Component, Expr
from maintopt.formulations.algebra import choose, clipped_ratio, larger, search_interval, smaller
from maintopt.formulations.lifetimes import WithAsymptotes
from maintopt.formulations.lifetimes.renewal import Renewal
from maintopt.toolkit.expressions import positive_part, smaller_positive

# A search takes no more points than this from a model.
_POINTS_A_RIPPLE, _MOST_POINTS = 3, 2000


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


def search_defect_inspections(
    interval: Component, about: Annotations, delay: WithAsymptotes, costs: tuple[Expr, Expr]
) -> None:
    """`costs` are those of an inspection, and of the failures per unit time without any."""
    slope, ratio = delay.weibull_slope(), clipped_ratio(costs[0], costs[1] * delay.bracket_age(1))
    # At an optimum the partial mean of the delay is near that ratio, in units of the delay.
    best = smaller(ratio * (1 + 1 / slope), 1) ** (slope / (slope + 1))
    low, high = delay.bracket_age(best / (4 * larger(slope, 1))), delay.bracket_age(25)
    search_interval(interval, about, low, high, points=delay.points(8), corners=delay.corners())


def search_to_a_failure_count(
    interval: Component,
    about: Annotations,
    life: WithAsymptotes,
    costs: tuple[Expr, Expr],
    most: int,
) -> None:
    """For a cycle that ends at failure number `most` at the latest."""
    fewest = smaller(clipped_ratio(*costs), 1) / (2 * larger(life.weibull_slope(), 1))
    low, high = life.bracket_age(fewest), life.bracket_age(25 + 2 * most)
    search_interval(interval, about, low, high, points=life.points(16), corners=life.corners())


def search_proof_tests(
    interval: Component,
    about: Annotations,
    life: WithAsymptotes,
    costs: tuple[Expr, Expr],
    unavailability: Expr,
) -> None:
    """`costs` are those of a test, and of a unit of time failed.

    A failure waits half an interval, which gives the cheapest interval and the longest allowed.
    """
    mean = larger(life.mean(), 0)
    cheapest = (2 * clipped_ratio(costs[0], costs[1] * mean)) ** 0.5
    low = mean * smaller(smaller(cheapest, 2 * unavailability), 1) / 3
    high = larger(life.bracket_age(25), 4 * mean)
    # The cost ripples with the number of tests that fit into a steep life, or a failure-free time.
    location, span = life.m.component("location"), pyo.log(high / low)
    ripples = smaller(1.5 * life.wear_out_slope(), mean / low)
    if location is not None:
        ripples = larger(ripples, location / low)
    points = life.points(smaller(larger(ripples * _POINTS_A_RIPPLE, 1.5) * span, _MOST_POINTS))
    search_interval(interval, about, low, high, points=points, corners=life.corners())
    if location is not None:
        unseen = positive_part(_POINTS_A_RIPPLE * span * location / interval - _MOST_POINTS)
        depth = life.failure_probability(location + interval)
        about.void(
            smaller_positive(unseen, 1) * depth >= 1e-8,
            "The cost has a local minimum for each number of tests that fit into the failure-free "
            "time, and these lie too close to be searched. Another may be slightly cheaper.",
        )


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
