"""The mean time from a failure to the next periodic test: T·Σ R(kT) less the mean life.

The first terms are added up, and the rest is the lifetime's own integral with Euler and
Maclaurin's corrections. So a few dozen terms serve however many tests a life has.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pyomo.environ as pyo
from numpy.typing import NDArray

from maintopt.annotations import Annotations, Expr, Model, Series
from maintopt.formulations.algebra import sharer
from maintopt.formulations.lifetimes.selection import lifetime_of
from maintopt.formulations.lifetimes.shifted import Shifted
from maintopt.toolkit.approximation import TOLERANCE
from maintopt.toolkit.expressions import TINY, evaluate, is_operation, positive_part, post_order
from maintopt.toolkit.summation import cut, euler_maclaurin

# Few lengths, so that a sweep falls into few groups of rows with the same expressions.
_LENGTHS = np.array([23, 39, 71, 135, 263, 519, 1031])
# The corrections need a reliability that falls over several terms, wherever the sum stops.
_TERMS_A_SLOPE = 7


def time_to_detection(m: Model, about: Annotations, lifetime: str) -> None:
    """Write it into `m.downtime`, for tests every `m.interval`, with a length that follows."""
    m.term, m.downtime_error = pyo.Expression(pyo.Any), pyo.Expression()
    about.hide(m.term, m.downtime_error)
    slope = lifetime_of(m, lifetime, about).wear_out_slope()
    params = [item for item in post_order([slope]) if not is_operation(item)]
    terms = _Terms(lifetime, slope, [(param, param.getname()) for param in params])
    length = int(terms.needed({name: param.value for param, name in terms.params}))
    about.series = Series(length, terms.needed, terms.write)
    terms.write(m, length)
    about.void(
        m.downtime_error >= TOLERANCE * m.downtime,
        "The sum over the tests is not accurate to 1e-8: the lifetime bends too sharply.",
    )


@dataclass(eq=False)
class _Terms:
    lifetime: str
    slope: Expr
    params: list[tuple[Expr, str]]

    def needed(self, values: Mapping[str, NDArray[np.float64]]) -> NDArray[np.int64]:
        names = {id(param): name for param, name in self.params}
        with np.errstate(all="ignore"):
            (slope,) = evaluate([self.slope], lambda param: values[names[id(param)]])
        return np.asarray(_LENGTHS[np.searchsorted(cut(_LENGTHS[:-1]), _TERMS_A_SLOPE * slope)])

    def write(self, m: Model, length: int) -> None:
        m.term.clear()
        share, interval = sharer(m.term), m.interval
        whole = lifetime_of(m, self.lifetime, share=share)
        life, first = whole.life, 0
        if isinstance(life, Shifted):
            # The sum starts at the first test after the failure-free time.
            life, wait = life.life, interval * (pyo.floor(m.location / interval) + 1) - m.location
            first = share(positive_part(wait) + TINY * m.scale)
        ages = [first, *(first + k * interval for k in range(1, length))]
        survive = [1 if isinstance(age, int) else share(life.reliability(age)) for age in ages]
        head, error = euler_maclaurin(survive)
        (uptime,) = life.restricted_means([ages[cut(length)]])
        downtime = first + interval * head - share(uptime)
        m.downtime.set_value(whole.equivalent(downtime, interval, lambda age: age - whole.mean()))
        m.downtime_error.set_value(interval * error)
