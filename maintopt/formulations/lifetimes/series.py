"""The lifetime of a unit with independent failure modes in series, whose hazards add up.

Its name says all: `weibull(1.4, 2800) + exponential(9000)`. So it can stand wherever a lifetime's
name does, in a table, a parameter file or a result.
"""

import math
import re
from collections.abc import Iterable, Mapping
from typing import ClassVar

import pyomo.environ as pyo

from maintopt.annotations import Annotations, Expr, Model
from maintopt.data.columns import respelled
from maintopt.errors import InputError, quote
from maintopt.formulations.lifetimes.base import Distribution
from maintopt.formulations.lifetimes.custom import DEFINED, Lifetime
from maintopt.toolkit.expressions import NameSubexpression

MOST_MODES = 20
# A lifetime with its shape and its scale.
Mode = tuple[type[Distribution], float, float]

_MODE = re.compile(r"\s*([^()+]+?)\s*\(([^()]*)\)\s*")


class Series(Lifetime):
    """Modes in series. The n-th has the `Param`s `shape_n` and `scale_n`, in units of `scale`."""

    modes: ClassVar[tuple[Mode, ...]] = ()
    shapes = None
    rough_asymptote = False
    # Twice as many panels, since one mode may take over steeply from another within any of them.
    hazards_at_edges: ClassVar = (1e-6, 1e-4, 1e-3, 0.01, 0.03, 0.1, 0.3, 0.6, 1, 3, 6, 20, 40, 64)

    def __init_subclass__(cls) -> None:
        """A series is found by reading its name, and needs no register."""

    def __init__(self, m: Model, share: NameSubexpression) -> None:
        super().__init__(m, share)
        self.parts = []
        for number, (kind, *values) in enumerate(self.modes, start=1):
            names = f"shape_{number}", f"scale_{number}"
            for name, value in zip(names, values, strict=True):
                if m.component(name) is None:
                    doc = f"{name[:5]} of failure mode {number}"
                    param = pyo.Param(initialize=value, mutable=True, within=pyo.Reals, doc=doc)
                    m.add_component(name, param)
            part = kind(m, share)
            part.shape, part.scale = m.component(names[0]), m.component(names[1]) * self.scale
            self.parts.append(part)

    def cumulative_hazard(self, age: Expr) -> Expr:
        return sum(part.cumulative_hazard(age) for part in self.parts)

    def hazard_asymptote(self, age: Expr) -> Expr:
        asymptotes = [(part, part.hazard_asymptote(age)) for part in self.parts]
        return sum(part.cumulative_hazard(age) if it is None else it for part, it in asymptotes)

    def final_hazard_rate(self) -> Expr:
        return sum(part.final_hazard_rate() for part in self.parts)

    def declare(self, about: Annotations, integrated: bool) -> None:
        for part in self.parts:
            if part.shapes is not None:
                part.declare(about, False)
        about.note(
            "The scale of each failure mode is multiplied by scale.", abs(self.scale - 1) > 0
        )
        super().declare(about, integrated)


del DEFINED[Series.name]


def series_name(modes: Iterable[tuple[str, float, float]]) -> str:
    """From each mode's lifetime, shape and scale."""
    return " + ".join(
        f"{name}({scale:.8g})" if name == "exponential" else f"{name}({shape:.8g}, {scale:.8g})"
        for name, shape, scale in modes
    )


def series_named(text: str, lifetimes: Mapping[str, type[Distribution]]) -> type[Series]:
    terms = re.split(r"(?<=\))\s*\+", text)
    modes = tuple(filter(None, (_mode(term, lifetimes) for term in terms[:MOST_MODES])))
    if len(modes) < len(terms):
        raise InputError(
            f"{quote(text)} is not a series of up to {MOST_MODES} lifetimes. Give each its "
            "shape and scale, as in 'weibull(1.4, 2800) + exponential(9000)'."
        )
    return type("Series", (Series,), {"name": text.strip(), "modes": modes})


def _mode(term: str, lifetimes: Mapping[str, type[Distribution]]) -> Mode | None:
    found = _MODE.fullmatch(term) if len(term) < 200 else None
    if found is None or (kind := lifetimes.get(respelled(found[1], lifetimes))) is None:
        return None
    try:
        shape, scale = [1.0] * (kind.shapes is None) + [float(n) for n in found[2].split(",")]
    except ValueError:
        return None
    return (kind, shape, scale) if 0 < shape < math.inf and 0 < scale < math.inf else None
