"""Fits lifetimes to records or to each class of them, and selects one by AICc."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl
from scipy import special

from maintopt.data.columns import column_key
from maintopt.errors import InputError
from maintopt.estimation.custom import law_named
from maintopt.estimation.distributions import LAWS, Law
from maintopt.estimation.mle import Maximum, maximise, parameters_at
from maintopt.estimation.reading import Reading
from maintopt.estimation.records import Records
from maintopt.estimation.result import CONFIDENCE, Candidate, Fit

_FEW_FAILURES = 10
# A lifetime whose AICc is further than this above the best has no support from the records.
_STAND_IN = 10
# No name here is a parameter or a result of a model, but for the first three.
_SCHEMA = {
    "lifetime": pl.String,
    **dict.fromkeys(("shape", "scale"), pl.Float64),
    **dict.fromkeys(("shape_low", "shape_high", "scale_low", "scale_high"), pl.Float64),
    **dict.fromkeys(("units", "failed_units"), pl.Int64),
    "wear_out": pl.Boolean,
    "fit_note": pl.String,
}


def fit_records(
    records: Records, lifetime: str | None, notes: Sequence[str] = (), unit: str | None = None
) -> Fit:
    """The lifetime named, or else the best by AICc of those that the models take."""
    laws = LAWS if lifetime is None else {lifetime: law_named(lifetime)}
    # A unit that was never seen to run tells nothing.
    telling = (records.count > 0) & (records.failed | (records.time > records.entry))
    notes = list(notes)
    if idle := round(records.count[~telling].sum()):
        notes.append(f"Units left out, since they were not seen to run at all: {idle:,}.")
    records = records[telling].merged()
    _check_enough(records, any(law.has_shape for law in laws.values()))
    needed = {name: LAWS[name] for name in ("weibull", "exponential")} | laws
    maxima = {name: maximise(law, records) for name, law in needed.items()}
    ranking = [
        _candidate(name, law, found, records)
        for name, law in laws.items()
        if (found := maxima[name])
    ]
    if not ranking:
        raise InputError(
            f"no most likely {lifetime} life was found: the likelihood keeps rising, or stays "
            "level, as a parameter runs off. Choose another lifetime, or name none to rank them."
        )
    # The sort is stable, and with too few units for any AICc the simplest lifetime leads.
    ranking.sort(key=lambda each: (each.aicc, len(each.parameters), -each.log_likelihood))
    if lacking := [name for name in laws if maxima[name] is None]:
        notes.append(
            f"Not ranked, since no maximum of the likelihood was found: {', '.join(lacking)}."
        )
    close = [each for each in ranking if not each.aicc > ranking[0].aicc + _STAND_IN]
    best = next((each for each in close if each.usable), ranking[0])
    if not ranking[0].usable:
        instead = f", so {best.lifetime} stands in" if best.usable else ". Name another lifetime"
        notes.append(f"The {ranking[0].lifetime} fit has a shape that no model takes{instead}.")
    chosen, doubt = maxima[best.lifetime], _doubt_of_wear_out(records, maxima)
    assert chosen is not None
    return Fit(
        **vars(best),
        ranking=ranking,
        units=records.units,
        failures=records.failures,
        wear_out=doubt is None,
        time_unit=unit,
        warnings=[*filter(None, [doubt]), *_cautions(records, laws[best.lifetime], chosen)],
        notes=notes,
        _records=records,
        _maxima={name: found for name, found in maxima.items() if found},
    )


def _check_enough(records: Records, needs_shape: bool) -> None:
    ages = records.time[records.failed]
    if not ages.size:
        raise InputError(
            "there is no failure in the records, so no lifetime can be fitted. If some units did "
            "fail, check the event column: 1 or F is a failure there, and 0 in 'censored'."
        )
    if not (records.time > records.entry).any():
        raise InputError("entry equals time in every record, so no unit was seen to run")
    if needs_shape and ages.min() == ages.max():
        cause = f"all failure times are equal, at {ages[0]:g}"
        if records.failures == 1:
            cause = "there is only a single failure in the records"
        raise InputError(
            f"{cause}. A shape takes failures at two different ages at least. Only the "
            "exponential lifetime, which has none, can be fitted to these."
        )


def _candidate(name: str, law: Law, found: Maximum, records: Records) -> Candidate:
    """Intervals come from the observed information, on the logarithm of each parameter."""

    def logarithms(points: np.ndarray) -> np.ndarray:
        return np.log(parameters_at(law, points))

    nudges = 1e-6 * np.eye(2)
    slopes = (logarithms(found.point + nudges) - logarithms(found.point - nudges)) / 2e-6
    errors = np.linalg.norm(slopes @ found.axes, axis=1) / math.sqrt(records.failures)
    reach, centre = special.ndtri((1 + CONFIDENCE) / 2) * errors, logarithms(found.point)
    with np.errstate(over="ignore"):
        values, lows, highs = np.exp([centre, centre - reach, centre + reach]).tolist()
    names = {"shape": 0, "scale": 1} if law.has_shape else {"scale": 1}
    fitted, spare = len(names), records.units - len(names) - 1
    correction = 2 * fitted * (fitted + 1) / spare if spare > 0 else math.inf
    return Candidate(
        lifetime=name,
        parameters={key: values[at] for key, at in names.items()},
        intervals={key: (lows[at], highs[at]) for key, at in names.items()},
        log_likelihood=found.log_likelihood,
        aicc=2 * fitted - 2 * found.log_likelihood + correction,
    )


def _cautions(records: Records, law: Law, found: Maximum) -> Iterator[str]:
    if records.failures < _FEW_FAILURES:
        yield f"With fewer than {_FEW_FAILURES} failures, the intervals and any ranking are rough."
    youngest = records.entry.min()
    if youngest > law.age_at(math.log(2), *parameters_at(law, found.point)):
        yield (
            f"No unit was seen before the age of {youngest:g}, by which most have failed according "
            "to the fit. What it says of younger units is an extrapolation."
        )


def _doubt_of_wear_out(records: Records, maxima: dict[str, Maximum | None]) -> str | None:
    """None if a likelihood-ratio test puts the Weibull shape above 1, and otherwise why not."""
    weibull, constant = maxima["weibull"], maxima["exponential"]
    verdict = "The records do not show wear-out"
    ages = records.time[records.failed]
    if weibull is None or constant is None or ages.min() == ages.max():
        return f"{verdict}: they do not settle how the failure rate changes with age."
    shape = math.exp(weibull.point[0])
    chance = special.chdtrc(1, max(2 * (weibull.log_likelihood - constant.log_likelihood), 0))
    if chance >= 1 - CONFIDENCE:
        return (
            f"{verdict}: a constant failure rate explains them too (Weibull shape {shape:.3g}, "
            f"p = {chance:.2f}). Preventive replacement may gain nothing."
        )
    if shape < 1:
        return (
            f"{verdict}: the failure rate falls with age (Weibull shape {shape:.3g}). Replacing "
            "a working unit would bring more failures."
        )
    return None


@dataclass(frozen=True)
class ClassFit:
    """`fit` is None where the class has none, and `refusal` then says why."""

    name: object
    units: int
    failures: int
    fit: Fit | None
    refusal: str = ""


def fit_classes(reading: Reading, lifetime: str | None) -> Iterator[ClassFit]:
    """In the order in which the classes first appear. One that cannot be fitted spoils no other."""
    assert reading.classes is not None
    members = reading.classes.alias("name").to_frame().with_row_index("rows")
    for name, rows in members.group_by("name", maintain_order=True).agg("rows").iter_rows():
        records = reading.records[np.array(rows)]
        try:
            fit = fit_records(records, lifetime, unit=reading.unit)
        except InputError as error:
            yield ClassFit(name, records.units, records.failures, None, str(error))
        else:
            yield ClassFit(name, fit.units, fit.failures, fit)


def as_frame(fits: list[ClassFit], classes: pl.Series | None = None) -> pl.DataFrame:
    """A row for each class, named in a first column like `classes` if that is given."""
    table = pl.DataFrame([_row(each) for each in fits], schema=_SCHEMA)
    if classes is None:
        return table
    taken = column_key(classes.name) in map(column_key, _SCHEMA)
    header = f"class_{classes.name}" if taken else classes.name
    return table.insert_column(0, pl.Series(header, [each.name for each in fits], classes.dtype))


def _row(each: ClassFit) -> dict[str, object]:
    row = dict.fromkeys(_SCHEMA) | {"units": each.units, "failed_units": each.failures}
    if each.fit is None:
        return row | {"fit_note": f"Not fitted: {each.refusal}"}
    for name, ends in each.fit.intervals.items():
        row[f"{name}_low"], row[f"{name}_high"] = ends
    said = " ".join(each.fit.warnings + each.fit.notes) or None
    # A sweep refuses an empty cell, and 1 is the shape of an exponential life.
    return row | {"shape": 1.0, **each.fit.values, "wear_out": each.fit.wear_out, "fit_note": said}
