"""The renewal function M(t): the failures expected by t if each one brings a new unit.

M = F·(1 + g), where g counts the failures after the first. Few lifetimes have a formula for g, so
the model holds it in a table: as polynomials in log t that join up, and after the first few lives
as its asymptote t/mean, with a correction in the same form and damped waves.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
import pyomo.environ as pyo
from numpy.typing import NDArray

from maintopt.annotations import Annotations, Component, Expr, Model, Series
from maintopt.formulations.algebra import choose, larger, smaller
from maintopt.formulations.lifetimes import renewal_table as layout
from maintopt.formulations.lifetimes.asymptotic import WithAsymptotes
from maintopt.formulations.lifetimes.renewal_tail import MOST_WAVES
from maintopt.formulations.lifetimes.shifted import Shifted
from maintopt.formulations.lifetimes.tables import HazardCurve, tabulate
from maintopt.toolkit.expressions import positive_part
from maintopt.toolkit.special import polynomial

_INACCURATE = (
    "At this interval the renewal function of this lifetime is not known to six digits, so the "
    "cost is approximate."
)
_WAVE_COUNT, _LENGTHS = f"renewal_table[{layout.WAVE_COUNT}]", np.array([0, 2, 8, MOST_WAVES])


@dataclass(frozen=True)
class Renewal:
    """`failures` is M. Its last step that counts is at `horizon`, after this many `lives`."""

    failures: Expr
    horizon: Expr
    lives: Expr


def renewal_function(m: Model, about: Annotations, life: WithAsymptotes, age: Expr) -> Renewal:
    law, median, mean = life.life, life.inverse_cumulative_hazard(0.7), life.mean()
    unshifted, location = (law.life, law.location) if isinstance(law, Shifted) else (law, 0)
    last = larger(3 * median, smaller(life.inverse_cumulative_hazard(16), 24 * median))
    # After a long failure-free time, M is a flight of steps too sharp for the polynomials.
    last = choose(location > 2 * unshifted.inverse_cumulative_hazard(2), 2 * location, last)
    # g is below 2·F(t/2), so it does not count before twice a very early age.
    early = (
        location,
        unshifted.inverse_cumulative_hazard(1e-12),
        2 * life.inverse_cumulative_hazard(2e-10),
        last,
    )
    ages = (
        *early,
        unshifted.inverse_cumulative_hazard(0.7),
        unshifted.inverse_cumulative_hazard(20),
        unshifted.inverse_cumulative_hazard(64),
        mean,
    )
    solver = layout.RenewalTable(HazardCurve(unshifted), unshifted.weibull_slope(), ages)
    reads = [solver.hazard.expression, solver.weibull_slope, *ages]
    table = tabulate(m, about, "renewal_table", solver, reads, scale_free=unshifted.scale_free)
    about.require(
        table[layout.ERROR] <= layout.TOLERANCE,
        "the renewal function cannot be computed to 1e-6 for this lifetime and location",
    )
    x = life.share(pyo.log(age / last))
    m.renewal_age = pyo.Expression(expr=positive_part(age / last - 1))
    m.renewal_waves = pyo.Expression()
    about.hide(m.renewal_age, m.renewal_waves)
    needed = _waves_needed({_WAVE_COUNT: table[layout.WAVE_COUNT].value})
    about.series = Series(int(needed), _waves_needed, _write_waves)
    _write_waves(m, int(needed))

    growth = _pieces(life, table, layout.LATE, layout.LATE_PIECES, x)
    growth += table[layout.FINAL_SLOPE] * positive_part(x - table[layout.LATE + layout.LATE_PIECES])
    late = m.renewal_age * (last / mean) + table[layout.SLOW_PART] * (pyo.exp(growth) - 1)
    repeats = _pieces(life, table, layout.EARLY, layout.PIECES, x) + late + m.renewal_waves
    failures = life.share(life.failure_probability(age) * (1 + repeats))
    about.void(pyo.inequality(1e-9, x, table[layout.ROUGH_UNTIL]), _INACCURATE)
    about.void(x >= table[layout.ROUGH_FROM], _INACCURATE)
    horizon = last * table[layout.HORIZON]
    lives = choose(table[layout.WAVE_COUNT] > 0, horizon / mean, 0)
    return Renewal(life.equivalent(failures, age, lambda t: t / mean), horizon, lives)


def _pieces(life: WithAsymptotes, table: Component, start: int, count: int, x: Expr) -> Expr:
    """A piecewise polynomial that is 0 before its first knot, and level after its last."""
    total = 0
    for piece, (low, high) in enumerate(pairwise(table[start + at] for at in range(count + 1))):
        # From 0 before the piece to 1 after it. Each polynomial starts at 0, so they add up.
        covered = life.share((abs(x - low) - abs(x - high)) / (2 * (high - low)) + 0.5)
        first = start + count + 1 + piece * layout.DEGREE
        total += life.share(
            polynomial([0, *(table[first + n] for n in range(layout.DEGREE))], covered)
        )
    return total


def _waves_needed(values: Mapping[str, Any]) -> NDArray[np.int64]:
    return np.asarray(_LENGTHS[np.searchsorted(_LENGTHS, values[_WAVE_COUNT])], dtype=np.int64)


def _write_waves(m: Model, count: int) -> None:
    age, waves = m.renewal_age, []
    for wave in range(count):
        size, decay, rate, phase = (m.renewal_table[layout.WAVES + 4 * wave + n] for n in range(4))
        waves.append(size * (pyo.exp(decay * age) * pyo.cos(rate * age + phase) - pyo.cos(phase)))
    m.renewal_waves.set_value(sum(waves))
