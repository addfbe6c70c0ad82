"""The result of a fit."""

import math
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np
import polars as pl

from maintopt.display import Displayed
from maintopt.errors import InputError, checked_count, checked_seed
from maintopt.estimation.custom import law_named
from maintopt.estimation.mle import Maximum, parameters_at, resample
from maintopt.estimation.records import Records
from maintopt.formulations.lifetimes.selection import find_lifetime
from maintopt.solvers.result import json_ready

CONFIDENCE = 0.95
MOST_RESAMPLES = 1_000_000
# A less likely lifetime would hardly move a 95 % range, and each costs a model's build.
_LEAST_ODDS = 0.05


@dataclass(frozen=True)
class Candidate:
    """One lifetime at its most likely parameters, each with a 95 % confidence interval."""

    lifetime: str
    parameters: dict[str, float]
    intervals: dict[str, tuple[float, float]]
    log_likelihood: float
    aicc: float

    @property
    def values(self) -> dict[str, Any]:
        """The lifetime and its parameters, as keywords for a formulation."""
        return {"lifetime": self.lifetime, **self.parameters}

    @property
    def usable(self) -> bool:
        """Whether the models take this shape."""
        shapes = find_lifetime(self.lifetime).shapes
        return shapes is None or shapes[0] <= self.parameters["shape"] <= shapes[1]


@dataclass(frozen=True)
class Fit(Candidate, Displayed):
    """The lifetime chosen for some records. `ranking` has all that were fitted, best first.

    `warnings` bear on whether to use the fit at all. `notes` say how the records were read.
    """

    ranking: list[Candidate]
    units: int
    failures: int
    wear_out: bool
    time_unit: str | None
    warnings: list[str]
    notes: list[str]
    _records: Records = field(repr=False, compare=False)
    _maxima: dict[str, Maximum] = field(repr=False, compare=False)

    def resample(self, resamples: int = 1000, seed: int = 0) -> pl.DataFrame:
        """A bootstrap of `lifetime`, `shape` and `scale`, as a table for `sweep`.

        The ranked lifetimes share the rows by their Akaike weights, so that doubt about which is
        right counts too. A resample whose likelihood has no maximum is left out.
        """
        count = checked_count("resamples", resamples, 1, MOST_RESAMPLES)
        random = np.random.default_rng(checked_seed(seed))
        weights = self._weights()
        counts = np.diff(np.rint(count * np.cumsum([0, *weights.values()]))).astype(int).tolist()
        shares = zip(weights, counts, strict=True)
        table = pl.concat([self._drawn(name, rows, random) for name, rows in shares if rows])
        if table.is_empty():
            raise InputError("no resample of the records has a most likely lifetime: draw more")
        return table

    def _drawn(self, lifetime: str, rows: int, random: np.random.Generator) -> pl.DataFrame:
        law = law_named(lifetime)
        points = resample(law, self._records, self._maxima[lifetime], rows, random)
        shape, scale = parameters_at(law, points)
        return pl.DataFrame({"lifetime": lifetime, "shape": shape, "scale": scale}).drop_nans()

    def _weights(self) -> dict[str, float]:
        odds = {self.lifetime: 1.0}
        for each in self.ranking:
            if each.usable and each.lifetime != self.lifetime and math.isfinite(each.aicc):
                odds[each.lifetime] = math.exp((self.aicc - each.aicc) / 2)
        odds = {name: value for name, value in odds.items() if value >= _LEAST_ODDS}
        return {name: value / sum(odds.values()) for name, value in odds.items()}

    def to_dict(self) -> dict[str, Any]:
        """The fit as JSON takes it: whatever is not finite becomes None."""
        public = {name: value for name, value in vars(self).items() if not name.startswith("_")}
        ranking = [asdict(candidate) for candidate in self.ranking]
        document: dict[str, Any] = json_ready(public | {"ranking": ranking})
        return document | {"confidence": CONFIDENCE}
