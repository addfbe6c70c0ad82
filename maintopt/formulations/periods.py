"""A number of periods as a decision, for models that add up one term for each period."""

import pyomo.environ as pyo

from maintopt.annotations import Annotations, Model


def count_periods(m: Model, about: Annotations, most: int) -> None:
    """Add `periods`, and `runs[i]`, which is 1 where the cycle has an i-th period."""
    m.periods = pyo.Var(
        domain=pyo.Integers, bounds=(1, most), initialize=1, doc="periods to a replacement"
    )
    m.runs = pyo.Var(range(1, most + 1), domain=pyo.Binary, initialize=0)
    m.runs[1].set_value(1)
    m.runs_in_order = pyo.Constraint(range(1, most), rule=lambda m, i: m.runs[i] >= m.runs[i + 1])
    m.runs_counted = pyo.Constraint(expr=m.periods == sum(m.runs.values()))
    about.hide(m.runs, m.runs_in_order, m.runs_counted)
    about.note(
        f"The policy has as many periods as max_periods allows ({most}): more may cost less.",
        when=m.periods >= most,
    )
