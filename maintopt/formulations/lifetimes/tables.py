"""Numbers that no formula gives, held in `Param`s and worked out from the other parameters.

The model stays plain algebra. A solve or a sweep fills the tables again for its own values.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyomo.core.expr as nodes
import pyomo.environ as pyo
from numpy.typing import NDArray

from maintopt.annotations import Annotations, Component, Expr, Model, ParamTable
from maintopt.formulations.lifetimes.base import Distribution
from maintopt.formulations.lifetimes.interpolation import Interpolant, Smooth
from maintopt.toolkit.expressions import evaluate

Floats = NDArray[np.float64]
Values = Mapping[str, float]

_AGE = "the age"
_ROWS_REMEMBERED, _BLOCK = 256, 256


def numeric(expression: Expr, values: Mapping[str, Any]) -> Any:
    """Pyomo's `value` for arrays, with the `Param`s given by name."""
    with np.errstate(all="ignore"):
        return evaluate([expression], lambda leaf: values[leaf.getname()])[0]


class HazardCurve:
    """A lifetime's own expression for its cumulative hazard, evaluated at arrays of ages."""

    def __init__(self, life: Distribution) -> None:
        age = pyo.Param(initialize=1.0, mutable=True, name=_AGE)
        age.construct()
        self.expression = type(life)(life.m, lambda expr: expr).cumulative_hazard(age)

    def __call__(self, ages: Floats, values: Values) -> Floats:
        hazards = numeric(self.expression, {**values, _AGE: ages})
        return np.broadcast_to(hazards, ages.shape).astype(float)


@dataclass
class _Rows:
    """Fills one column for each distinct set of inputs. Each column ends with its inputs."""

    fill: Callable[[Values], Floats]
    inputs: list[str]
    scale_free: bool
    remembered: dict[tuple[float, ...], Floats] = field(default_factory=dict)
    interpolants: dict[object, Interpolant] = field(default_factory=dict)

    def __call__(self, parameters: Mapping[str, Floats]) -> Floats:
        given = np.array([parameters[name] for name in self.inputs])
        keys = given
        if self.scale_free:
            timed = np.isin(self.inputs, ["scale", "location"])[:, None]
            with np.errstate(all="ignore"):
                keys = np.where(timed, given / parameters["scale"], given)
        distinct, which = np.unique(keys, axis=1, return_inverse=True)
        with np.errstate(all="ignore"):
            parts = list(self._interpolated(distinct))
        known = np.zeros(distinct.shape[1], dtype=bool)
        for positions, _ in parts:
            known[positions] = True
        if len(rest := np.flatnonzero(~known)):
            parts.append(
                (rest, np.array([self._column(tuple(k)) for k in distinct.T[rest].tolist()]))
            )
        rows = np.argsort(np.concatenate([positions for positions, _ in parts]))[which.ravel()]
        tables = np.vstack([table for _, table in parts])
        columns = np.empty((tables.shape[1] + len(given), len(rows)))
        # In blocks, since a whole transpose would miss the cache at every number.
        for part in (slice(at, at + _BLOCK) for at in range(0, len(rows), _BLOCK)):
            columns[: -len(given), part] = tables[rows[part]].T
        columns[-len(given) :] = np.nan_to_num(given)
        return columns

    def _interpolated(self, keys: Floats) -> Iterable[tuple[NDArray[np.intp], Floats]]:
        varying = np.flatnonzero((keys != keys[:, :1]).any(axis=1))
        if len(varying) != 1 or not isinstance(self.fill, Smooth) or not (keys[varying] > 0).all():
            return ()
        name, held = (
            self.inputs[varying[0]],
            dict(zip(self.inputs, keys[:, 0].tolist(), strict=True)),
        )
        key = tuple(pair for pair in held.items() if pair[0] != name)
        if key not in self.interpolants:
            self.interpolants = {key: Interpolant(self.fill, dict(key), name)}
        return self.interpolants[key](keys[varying[0]])

    def _column(self, key: tuple[float, ...]) -> Floats:
        if key not in self.remembered:
            if len(self.remembered) >= _ROWS_REMEMBERED:
                self.remembered.clear()
            with np.errstate(all="ignore"):
                self.remembered[key] = self.fill(dict(zip(self.inputs, key, strict=True)))
        return self.remembered[key]


def tabulate(
    m: Model,
    about: Annotations,
    name: str,
    fill: Callable[[Values], Floats],
    reads: Sequence[Expr],
    *,
    scale_free: bool = False,
) -> Component:
    """Add the indexed `Param` called `name`, which `fill` gives from the `Param`s in `reads`.

    `fill` must pickle, and give finite numbers even for values that the model refuses. A
    `scale_free` table stays the same when `scale` and `location` change in proportion.
    """
    found = (param for each in reads for param in nodes.identify_mutable_parameters(each))
    inputs = {param.getname(): param for param in (m.scale, *found) if param.getname() != _AGE}
    rows = _Rows(fill, list(inputs), scale_free)
    column = rows({key: np.array([param.value], float) for key, param in inputs.items()})[:, 0]
    first = dict(enumerate(column.tolist()))
    table = pyo.Param(range(len(first)), initialize=first, mutable=True, within=pyo.Reals)
    m.add_component(name, table)
    about.tables.append(ParamTable(table, rows))
    for at, param in enumerate(inputs.values(), start=len(first) - len(inputs)):
        about.require(table[at] == param, f"{name} was worked out for other parameter values")
    return table
