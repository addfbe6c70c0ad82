"""Draws a model, a lifetime and a few edits, solves it, and has each answer judged."""

from dataclasses import dataclass

import numpy as np
import pyomo.environ as pyo

import maintopt as mo
from maintopt.solvers.algebra.reading import read
from tests.edits.dense import Dense, evaluator
from tests.formulations.lives import Life

MODELS = {
    "age-replacement": (mo.AgeReplacement, {}),
    "downtime": (mo.AgeReplacement, {"pm_time": 2, "repair_time": 20}),
    "block-replacement": (mo.BlockReplacement, {}),
    "renewal": (mo.BlockReplacement, {"variant": "renewal"}),
    "minimal-repair": (mo.MinimalRepair, {}),
    "timed-repair": (mo.MinimalRepair, {"pm_time": 2, "repair_time": 20}),
    "spares-interval": (mo.SparesInterval, {"min_reliability": 1e-3}),
    "fallible-pm": (mo.FalliblePM, {"imperfect_probability": (0.3, 0.2, 0)}),
    "imperfect-pm": (mo.ImperfectPM, {"max_periods": 3}),
    "markov-inspection": (mo.MarkovInspection, {"major_threshold": None, "stages": 4}),
    "sequential-pm": (mo.SequentialPM, {"max_periods": 2}),
}
_SHAPES = {
    **{"weibull": (0.6, 10), "exponential": (1, 1), "gamma": (0.6, 30)},
    **{"lognormal": (0.15, 1.5), "log-logistic": (0.8, 10), "gompertz": (1e-3, 3)},
}
_RATES = ("pm_rate", "failure_rate", "cost_rate")
_SHARES = ("reliability", "availability")


@dataclass(frozen=True)
class Trial:
    description: str
    status: str
    fault: str


def _between(random, low, high):
    return float(np.exp(random.uniform(np.log(low), np.log(high))))


class Editor:
    """Edits `m`. Each number that an edit brings in is a `Param`, sized by a typical policy."""

    def __init__(self, m, formulation, random):
        self.m, self.random, self.numbers = m, random, {}
        self.interval = m.intervals[1] if hasattr(m, "intervals") else m.interval
        self.whole = m.component("periods" if hasattr(m, "periods") else "major_threshold")
        life = Life(formulation) if hasattr(m, "scale") else None
        self.typical = life.law.median() + life.location if life else 3 * m.stage_time.value
        self.names = [name for name in (*_RATES, *_SHARES) if hasattr(m, name)]

    def value(self, expression, lives):
        at = np.float64(self.typical * lives)
        intervals = getattr(self.m, "intervals", self.interval).values()
        with np.errstate(all="ignore"):
            return float(evaluator({id(each): at for each in intervals})(expression))

    def usual(self, expression):
        value = self.value(expression, _between(self.random, 0.2, 3))
        return value if 1e-30 < abs(value) < 1e30 else 1.0

    def number(self, value):
        name = f"number_{len(self.numbers)}"
        self.numbers[name] = value
        self.m.add_component(name, pyo.Param(initialize=value, mutable=True, within=pyo.Reals))
        return self.m.component(name)

    def quantity(self, names=None):
        return self.m.component(str(self.random.choice(names or self.names)))

    def constrain(self, name, relation):
        if not hasattr(self.m, name):
            self.m.add_component(name, pyo.Constraint(expr=relation))

    def add_to_expression(self):
        target = self.quantity([*_RATES, *(n for n in ("cycle_length",) if hasattr(self.m, n))])
        size = self.usual(target) * _between(self.random, 1e-3, 3)
        power = int(self.random.choice([0, 0, -1, 1]))
        target.expr += self.number(size) * (self.interval / self.typical) ** power
        return f"{target.name} += T^{power}"

    def scale_expression(self):
        parts = [e.name for e in self.m.component_objects(pyo.Expression) if "_part" in e.name]
        target = self.quantity([*_RATES, *parts])
        target.expr *= self.number(_between(self.random, 0.2, 5))
        return f"{target.name} scaled"

    def add_to_objective(self):
        term, cost = self.quantity(), self.usual(self.m.objective.expr)
        sign = -1 if term.name in _SHARES else 1
        weight = sign * abs(cost / self.usual(term)) * _between(self.random, 1e-6, 1)
        self.m.objective.expr += self.number(weight) * term
        return f"objective += {term.name}"

    def ratio(self):
        one, other = map(
            self.m.component, self.random.choice(self.names, 2, replace=False).tolist()
        )
        factor = self.number(self.usual(one / other))
        self.constrain("ratio", one <= factor * other)
        return f"{one.name} <= k * {other.name}"

    def difference(self):
        one, other = self.m.pm_rate, self.m.failure_rate
        one, other = (one, other) if self.random.random() < 0.5 else (other, one)
        self.constrain("difference", one - other <= self.number(self.usual(one - other)))
        return f"{one.name} - {other.name} <= k"

    def bound_at_an_end(self):
        quantity = self.quantity([name for name in self.names if name != "cost_rate"])
        at_one = quantity.name in _SHARES and self.random.random() < 0.7
        if self.random.random() < 0.4:
            self.constrain("always", quantity <= 1 if at_one else quantity >= 0)
            return f"{quantity.name} within its range"
        never_down = quantity.name == "availability" and self.value(quantity, 3) == 1
        name = "always" if at_one and never_down else "unreachable"
        self.constrain(name, quantity >= 1 if at_one else quantity <= 0)
        return f"{quantity.name} at {int(at_one)}"

    def fix(self):
        if self.whole is not None and self.random.random() < 0.6:
            self.whole.fix(int(self.random.integers(1, self.whole.ub + 1)))
            return f"{self.whole.name} fixed"
        self.interval.fix(self.typical * _between(self.random, 0.05, 30))
        return "interval fixed"

    def equality(self):
        if self.interval.fixed or hasattr(self.m, "intervals"):
            return "nothing"
        quantity = self.quantity(["pm_rate", "failure_rate", "interval"])
        self.constrain("equality", quantity == self.number(self.usual(quantity)))
        return f"{quantity.name} == k"

    EDITS = (
        *(add_to_expression, scale_expression, add_to_objective),
        *(ratio, difference, bound_at_an_end, fix, equality),
    )


def _drawn(name, random):
    kind, values = MODELS[name]
    values, example = dict(values), kind.example()
    if hasattr(example, "lifetime"):
        values["lifetime"] = lifetime = str(random.choice([*_SHAPES, "weibull", "weibull"]))
        values["shape"] = _between(random, *_SHAPES[lifetime])
        if random.random() < 0.2:
            values["location"] = example.scale * _between(random, 0.05, 1)
    return kind.example(**values)


def trials(name, seed, rows, solves):
    """One edited model at `rows` sets of values: some by `solve`, and the rest in a `sweep`."""
    random = np.random.default_rng([seed, list(MODELS).index(name)])
    try:
        formulation = _drawn(name, random)
        m = formulation.build()
    except mo.InputError:
        return
    editor = Editor(m, formulation, random)
    chosen = sorted(random.choice(len(Editor.EDITS), random.integers(1, 4), replace=False))
    edits = [Editor.EDITS[index](editor) for index in chosen]
    costs = {key: value for key, value in dict(formulation).items() if key.endswith("_cost")}
    table = {key: v * np.exp(random.uniform(-1.5, 1.5, rows)) for key, v in costs.items()}
    table |= {key: v * np.exp(random.uniform(-0.3, 0.3, rows)) for key, v in editor.numbers.items()}
    m.value = pyo.Expression(expr=m.objective.expr)
    swept = mo.sweep(m, table).to_dicts() if rows > solves else []
    life = f"{getattr(formulation, 'lifetime', '')} {getattr(formulation, 'shape', '')}"
    for row in range(rows):
        for key, column in table.items():
            m.component(key).set_value(float(column[row]))
        if row < solves:
            result = mo.solve(m)
            found = {**result.values, "status": result.status, "value": result.objective.value}
        else:
            read(m)  # The model's own tables and series follow its parameters.
            found = swept[row]
        intervals = found.get("intervals") or [found.get("interval")]
        answer = {
            "status": found["status"],
            "objective": found["value"],
            "intervals": [*map(float, intervals.split(","))]
            if type(intervals) is str
            else intervals,
            "whole": found.get("periods") or found.get("major_threshold"),
            # How many intervals old a unit can get.
            "reach": 6 if name.endswith("-pm") else 1,
        }
        description = f"{name} seed {seed} row {row}: {life}, {'; '.join(edits)}: {answer}"
        yield Trial(description, found["status"], Dense(m, formulation, answer).fault())
