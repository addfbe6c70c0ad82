"""The result of a fit."""

import math
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np
import polars as pl

from maintopt.display import Displayed
from maintopt.errors import InputError, checked_count, checked_seed
from maintopt.estimation.distributions import Law
from maintopt.estimation.likelihood import CONFIDENCE, Likelihood
from maintopt.estimation.records import Records
from maintopt.estimation.trend import Trend
from maintopt.formulations.lifetimes.series import series_name
from maintopt.solvers.result import json_ready

MOST_RESAMPLES = 1_000_000
# A less likely lifetime would hardly move a 95 % range, and each costs a model's build.
_LEAST_ODDS = 0.05


@dataclass(frozen=True)
class Candidate:
    """One lifetime at its most likely parameters, each with a 95 % confidence interval.

    For a history, `repair` and `pm` say what such work does to the age, if there was any.
    """

    lifetime: str
    parameters: dict[str, float]
    intervals: dict[str, tuple[float, float]]
    log_likelihood: float
    aicc: float
    repair: str | None = field(default=None, kw_only=True)
    pm: str | None = field(default=None, kw_only=True)

    @property
    def values(self) -> dict[str, Any]:
        """The lifetime and its parameters, as keywords for a formulation.

        `age_retained` is among them if the PMs are Kijima II, as in `sequential-pm`.
        """
        names = ("shape", "scale", *["age_retained"] * (self.pm == "kijima-2"))
        known = {name: self.parameters[name] for name in names if name in self.parameters}
        return {"lifetime": self.lifetime, **known}


@dataclass(frozen=True, kw_only=True)
class Fit(Candidate, Displayed):
    """The lifetime chosen for some records. `ranking` has all that were fitted, best first.

    `warnings` bear on whether to use the fit at all. `notes` say how the records were read, and
    `columns` gives the header that was read for each role. A fit of histories has `assets`, a
    `trend`, and in `repairs` the kinds that were ranked. A fit of failure `modes` is their series.
    """

    ranking: list[Candidate]
    units: int
    failures: int
    suspensions: int
    wear_out: bool
    warnings: list[str]
    notes: list[str]
    time_unit: str | None = None
    columns: dict[str, str] = field(default_factory=dict)
    unused_columns: list[str] = field(default_factory=list)
    failed_values: list[str] = field(default_factory=list)
    assets: int | None = None
    pms: int | None = None
    repairs: list[Candidate] = field(default_factory=list)
    trend: Trend | None = None
    modes: dict[str, "Fit"] = field(default_factory=dict)
    _likelihood: Likelihood = field(repr=False, compare=False)
    # Those of the ranking that a model could be given.
    _laws: dict[str, Law] = field(repr=False, compare=False)

    @property
    def _records(self) -> Records:
        return self._likelihood.records(self._laws[self.lifetime])

    def resample(self, resamples: int = 1000, seed: int = 0) -> pl.DataFrame:
        """A bootstrap of `lifetime`, `shape`, `scale` and any fitted q, as a table for `sweep`.

        Lives are resampled by unit, and histories by asset. The ranked lifetimes share the rows by
        their Akaike weights, so that doubt about which is right counts too. A resample whose
        likelihood has no maximum is left out.
        """
        table = self._resampled(resamples, seed)
        if not self.modes:
            return table
        kinds = [mode.lifetime for mode in self.modes.values()]
        rows = (zip(kinds, row[::2], row[1::2], strict=True) for row in table.iter_rows())
        return pl.DataFrame({"lifetime": list(map(series_name, rows)), "shape": 1.0, "scale": 1.0})

    def _resampled(self, resamples: int, seed: int) -> pl.DataFrame:
        """For a series, the columns are the modes' parameters, as a built model names them."""
        count = checked_count("resamples", resamples, 1, MOST_RESAMPLES)
        random = np.random.default_rng(checked_seed(seed))
        if self.modes:
            table = self._drawn(self.lifetime, count, random)
        else:
            weights = self._weights()
            counts = np.diff(np.rint(count * np.cumsum([0, *weights.values()]))).astype(int)
            shares = zip(weights, counts.tolist(), strict=True)
            table = pl.concat([self._drawn(name, rows, random) for name, rows in shares if rows])
        if (table := table.drop_nans()).is_empty():
            raise InputError("no resample of the records has a most likely lifetime: draw more")
        return table

    def _drawn(self, lifetime: str, rows: int, random: np.random.Generator) -> pl.DataFrame:
        if self.modes:
            drawn = [mode._drawn(mode.lifetime, rows, random) for mode in self.modes.values()]
            numbered = enumerate(drawn, start=1)
            return pl.DataFrame(
                {f"{name}_{n}": each[name] for n, each in numbered for name in ("shape", "scale")}
            )
        law = self._laws[lifetime]
        points = self._likelihood.resample(law, rows, random)
        return pl.DataFrame({"lifetime": lifetime, **self._likelihood.parameters(law, points)})

    def _weights(self) -> dict[str, float]:
        odds = {self.lifetime: 1.0}
        for each in self.ranking:
            if each.lifetime in self._laws and each.lifetime not in odds:
                gap = self.aicc - each.aicc
                odds[each.lifetime] = math.exp(gap / 2) if math.isfinite(gap) else 0
        odds = {name: value for name, value in odds.items() if value >= _LEAST_ODDS}
        return {name: value / sum(odds.values()) for name, value in odds.items()}

    def to_dict(self) -> dict[str, Any]:
        """The fit as JSON takes it: whatever is not finite becomes None."""
        public = {name: value for name, value in vars(self).items() if not name.startswith("_")}
        public |= {name: list(map(asdict, public[name])) for name in ("ranking", "repairs")}
        public["modes"] = {name: mode.to_dict() for name, mode in self.modes.items()}
        public["trend"] = self.trend and asdict(self.trend)
        document: dict[str, Any] = json_ready(public)
        return document | {"confidence": CONFIDENCE}
