"""The result of a fit."""

from dataclasses import asdict, dataclass, field
from typing import Any

import polars as pl

from maintopt.display import Displayed
from maintopt.errors import InputError
from maintopt.solvers.result import json_ready
from maintopt.studies.fitting.likelihood import Maximum, parameters_at, resample
from maintopt.studies.fitting.records import Records
from maintopt.studies.laws import Law
from maintopt.studies.seeds import checked_count, checked_seed

CONFIDENCE = 0.95
MOST_RESAMPLES = 1_000_000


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
    _law: Law = field(repr=False, compare=False)
    _maximum: Maximum = field(repr=False, compare=False)

    def resample(self, resamples: int = 1000, seed: int = 0) -> pl.DataFrame:
        """A bootstrap of the parameters, as a table for `sweep`.

        A resample whose likelihood has no maximum is left out.
        """
        count = checked_count("resamples", resamples, 1, MOST_RESAMPLES)
        points = resample(self._law, self._records, self._maximum, count, checked_seed(seed))
        drawn = dict(zip(("shape", "scale"), parameters_at(self._law, points), strict=True))
        table = pl.DataFrame({name: drawn[name] for name in self.parameters}).drop_nans()
        if table.is_empty():
            raise InputError(f"no resample of the records has a most likely {self.lifetime} life")
        return table.select(pl.lit(self.lifetime).alias("lifetime"), pl.all())

    def to_dict(self) -> dict[str, Any]:
        """The fit as JSON takes it: whatever is not finite becomes None."""
        public = {name: value for name, value in vars(self).items() if not name.startswith("_")}
        ranking = [asdict(candidate) for candidate in self.ranking]
        document: dict[str, Any] = json_ready(public | {"ranking": ranking})
        return document | {"confidence": CONFIDENCE}
