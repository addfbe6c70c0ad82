"""The law of a lifetime by its name: a built-in one, or a user's, from its cumulative hazard."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pyomo.environ as pyo

from maintopt.errors import InputError
from maintopt.estimation.distributions import LAWS, Array, Law
from maintopt.formulations.lifetimes.base import Distribution
from maintopt.formulations.lifetimes.selection import find_lifetime
from maintopt.formulations.lifetimes.series import Series
from maintopt.formulations.lifetimes.tables import HazardCurve

# In the logarithm of the age: the step of a derivative, and how far from the scale an age may be.
_STEP, _FARTHEST = 2e-5, 250
_HALVINGS = 44


class OwnLaw(Law):
    """A user's lifetime. `others` are the model's further parameters, which it may read."""

    def __init__(self, kind: type[Distribution], others: Mapping[str, Any]) -> None:
        self.has_shape = kind.shapes is not None
        numbers = {name: v for name, v in others.items() if type(v) in (int, float)}
        self._values = numbers | {"shape": 1.0, "scale": 1.0}
        m = pyo.ConcreteModel()
        for name, value in self._values.items():
            m.add_component(name, pyo.Param(initialize=value, mutable=True))
        try:
            self._curve = HazardCurve(kind(m, lambda expr: expr))
        except AttributeError as error:
            if error.obj is not m:
                raise
            raise InputError(
                f"the {kind.name} lifetime reads {error.name}, and only shape and scale are fitted"
            ) from None

    def cumulative_hazard(self, age: Array, shape: Array, scale: Array) -> Array:
        ages = np.broadcast_arrays(np.asarray(age, dtype=float), shape, scale)[0]
        return self._curve(ages, self._values | {"shape": shape, "scale": scale})

    def age_at(self, hazard: Array, shape: Array, scale: Array) -> Array:
        logs, reach = np.zeros(np.broadcast(hazard, shape, scale).shape), float(_FARTHEST)
        for _ in range(_HALVINGS):
            reach /= 2
            # A formula that overflows into NaN has passed every hazard.
            short = self.cumulative_hazard(scale * np.exp(logs), shape, scale) < hazard
            logs = logs + np.where(short, reach, -reach)
        return scale * np.exp(logs)

    def log_density(self, age: Array, shape: Array, scale: Array) -> Array:
        before, after = (
            self.cumulative_hazard(age * np.exp(step), shape, scale) for step in (-_STEP, _STEP)
        )
        log_rate = np.log((after - before) / (2 * _STEP * age))
        return log_rate - self.cumulative_hazard(age, shape, scale)


class SeriesLaw(OwnLaw):
    """Failure modes in series, whose scales are in units of `scale`."""

    has_shape = False

    def __init__(self, kind: type[Series], others: Mapping[str, Any]) -> None:
        self._modes = [
            (LAWS[mode.name], others.get(f"shape_{n}", shape), others.get(f"scale_{n}", scale))
            for n, (mode, shape, scale) in enumerate(kind.modes, start=1)
        ]

    def cumulative_hazard(self, age: Array, shape: Array, scale: Array) -> Array:
        with np.errstate(over="ignore", divide="ignore"):
            return sum(law.cumulative_hazard(age, k, s * scale) for law, k, s in self._modes)


def law_named(lifetime: object, others: Mapping[str, Any] | None = None) -> Law:
    kind = find_lifetime(lifetime)
    if issubclass(kind, Series):
        return SeriesLaw(kind, others or {})
    return LAWS.get(kind.name) or OwnLaw(kind, others or {})
