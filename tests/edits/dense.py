"""Judges an answer by the Pyomo model's values on a dense grid, with none of the solvers' code."""

import itertools

import numpy as np
import pyomo.core.expr as nodes
import pyomo.environ as pyo

from tests.formulations.lives import Life

# An answer is wrong if its objective is off, or is beaten, by more than this share.
TOLERANCE = 1e-6
# Intervals in median lives: a wide grid, a close one, and a few that stand for infinity.
_GRID = np.unique(np.r_[np.geomspace(1e-5, 1e6, 331), np.geomspace(0.02, 30, 400)])
_FAR = 10.0 ** np.array([7, 8, 9, 10, 15, 30, 45, 60])
_NEARBY = 1 + np.array([-1e-2, -1e-3, -1e-4, 1e-4, 1e-3, 1e-2])
_SPECIAL = {nodes.Expr_ifExpression: np.where, nodes.MaxExpression: np.maximum}
_SPECIAL[nodes.MinExpression] = np.minimum


def evaluator(values):
    """Pyomo's `value`, for variables that hold the arrays in `values`, by id."""
    known = dict(values)

    def value(node):
        if isinstance(node, int | float):
            return np.float64(node)
        if id(node) not in known:
            known[id(node)] = apply(node) if node.is_expression_type() else np.float64(node.value)
        return known[id(node)]

    def apply(node):
        arguments = [value(argument) for argument in node.args]
        if isinstance(node, nodes.UnaryFunctionExpression):
            return getattr(np, node.getname())(*arguments)
        if isinstance(node, nodes.DivisionExpression):
            # A quotient whose divisor has overflowed is not 0.
            return np.where(
                np.isinf(arguments[1]) & (np.ndim(arguments[1]) > 0), np.nan, np.divide(*arguments)
            )
        special = next((f for kind, f in _SPECIAL.items() if isinstance(node, kind)), None)
        return special(*arguments) if special else node._apply_operation(arguments)

    return value


class Dense:
    """The model's objective and constraints at the grid, and then at and near the `answer`."""

    def __init__(self, m, formulation, answer):
        self.m, self.formulation, self.answer = m, formulation, answer
        self.intervals = list((m.intervals if hasattr(m, "intervals") else m.interval).values())
        self.whole = m.component("periods" if hasattr(m, "periods") else "major_threshold")
        self.location = pyo.value(m.location) if hasattr(m, "location") else 0
        self.life = Life(formulation) if hasattr(m, "scale") else None
        unit = self.life.law.median() + self.location if self.life else m.stage_time.value
        # Further out, Pyomo's arithmetic loses the chain's 1 - exp(-x) to rounding.
        self.far = _FAR if self.life else _FAR[:2]
        line = unit * np.r_[_GRID if len(self.intervals) == 1 else _GRID[::12], self.far]
        axes = [[each.value] if each.fixed else line for each in self.intervals]
        cases = [1] if self.whole is None else range(self.whole.lb, self.whole.ub + 1)
        cases = [self.whole.value] if self.whole is not None and self.whole.fixed else cases
        grid = np.array(list(itertools.product(cases, *axes)), dtype=float).T
        self.points, self.count = np.hstack([grid, self._around(unit)]), grid.shape[1]
        with np.errstate(all="ignore"):
            self._evaluate()

    def _around(self, unit):
        """The answer and its neighbours, or its way to infinity."""
        if self.answer["objective"] is None:
            return np.empty((1 + len(self.intervals), 0))
        given = np.resize(np.array(self.answer["intervals"], dtype=float), len(self.intervals))
        if np.isinf(given).any():
            moved = np.outer(np.ones(len(given)), unit * np.r_[10.0 ** np.arange(1, 7), self.far])
        else:
            free = np.array([[not each.fixed] for each in self.intervals])
            moved = given[:, None] * np.where(free, np.r_[1, _NEARBY], 1)
        return np.vstack([np.full(moved.shape[1], self.answer["whole"] or 1), moved])

    def _evaluate(self):
        m, points = self.m, self.points
        values = {id(each): row for each, row in zip(self.intervals, points[1:], strict=True)}
        values[id(self.whole)] = points[0]
        values |= {id(run): 1.0 * (points[0] >= i) for i, run in getattr(m, "runs", {}).items()}
        value, ones = evaluator(values), np.ones(points.shape[1])
        self.objective = value(m.objective.expr) * ones
        self.allowed, self.clear = np.isfinite(self.objective), np.isfinite(self.objective)
        self.crossings = None
        for rule in m.component_data_objects(pyo.Constraint, active=True):
            left, right = (value(side) * ones for side in rule.expr.args)
            slack, size = right - left, np.abs(left) + np.abs(right)
            if rule.name == "unreachable":
                # Rounding meets a bound at the end of a range. Only a failure-free time truly does.
                safe = points[1] <= self.location * (1 + 1e-12)
                self.allowed &= safe & (slack >= 0)
                self.clear &= (slack >= 0) & (points[1] * self.answer["reach"] <= self.location)
            elif rule.equality:
                self.allowed &= np.abs(slack) <= 1e-7 * size
                if rule.name == "equality":
                    self.crossings = np.where(np.abs(slack) > 1e-9 * size, np.sign(slack), 0)
            elif rule.name != "always":
                hidden = rule.parent_component().name.startswith("runs")
                self.allowed &= slack >= -1e-7 * size
                self.clear &= hidden | ((slack > 1e-9 * size) & (size > 1e-280))

    def lowest(self, within):
        """An objective that some feasible point certainly reaches."""
        clear = self.clear & within
        if self.crossings is None:
            return np.where(clear, self.objective, np.inf).min()
        # An equality holds somewhere between two neighbours at which it errs in opposite ways.
        sign, objective, clear = (a[: self.count] for a in (self.crossings, self.objective, clear))
        rising = np.diff(self.points[1, : self.count]) > 0
        between = (sign[1:] * sign[:-1] < 0) & clear[1:] & clear[:-1] & rising
        worse = np.maximum(objective[1:], objective[:-1])
        return np.where(between, worse + 1e-3 * np.abs(worse), np.inf).min(initial=np.inf)

    def fault(self):
        """What is wrong with the answer, or an empty string."""
        status, claimed = self.answer["status"], self.answer["objective"]
        valid = self.points[1] <= self._end_of_validity()
        lowest = self.lowest(valid)
        if status == "infeasible":
            return "" if lowest == np.inf else "it is feasible"
        if status not in ("optimal", "run_to_failure", "feasible"):
            return f"the status is {status}"
        own, allowed = self.objective[self.count :], self.allowed[self.count :]
        if not np.isinf(self.answer["intervals"]).any():
            if not allowed[0]:
                return "the point is infeasible"
            # At an end of the search, Pyomo's own arithmetic has lost some of its digits.
            tolerance = TOLERANCE if status == "optimal" else 1e-3
            if not np.isclose(own[0], claimed, rtol=tolerance, atol=0):
                return f"the point costs {own[0]}"
            if status == "optimal" and not valid[self.count]:
                return "the formula does not hold at the point"
        elif not valid.all():
            # Past its cap the paper's formula only falls, so its minimum has to lie before it.
            ends = valid & (self.points[1] > 0.97 * self._end_of_validity())
            last = np.where(ends, self.objective, np.inf).min()
            interior = lowest < last * (1 - 1e-3) and self.clear[ends].any()
            return "there is a minimum" if interior else ""
        elif reason := self._not_approached(own, allowed, claimed):
            return reason
        if status != "feasible" and lowest < claimed - TOLERANCE * abs(claimed):
            return f"{lowest} is better"
        return ""

    def _not_approached(self, objective, allowed, claimed):
        defined = np.flatnonzero(np.isfinite(objective))
        if not allowed[defined[-1]]:
            return "long intervals are infeasible"
        distance = np.abs(objective[defined] - claimed)
        reached = distance[-1] <= TOLERANCE * abs(claimed)
        closing = len(distance) > 1 and distance[-1] <= 0.99 * distance[-2]
        return "" if reached or closing else "the limit is not approached"

    def _end_of_validity(self):
        """The published block formula holds up to the peak of the density."""
        if (self.formulation.name, self.formulation.variant) != ("block-replacement", "published"):
            return np.inf
        ages = self.life.law.ppf(np.linspace(1e-6, 1 - 1e-3, 4001))
        peak = np.argmax(self.life.law.pdf(ages))
        fallback = 1e-6 * self.location or self.life.law.ppf(1 - np.exp(-1))
        return self.location + (ages[min(peak + 1, 4000)] if peak else fallback)
