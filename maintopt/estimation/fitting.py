"""Fits what was read, as a whole or class by class, and tabulates fits for `sweep`."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from maintopt.data.columns import column_key
from maintopt.errors import InputError
from maintopt.estimation.assumptions import Assumptions
from maintopt.estimation.histories import RETAINED, Histories
from maintopt.estimation.modes import fit_modes
from maintopt.estimation.reading import Reading
from maintopt.estimation.records import Records
from maintopt.estimation.repairs import fit_histories
from maintopt.estimation.result import Fit
from maintopt.estimation.selection import fit_lives

# No name here is a parameter or a result of a model, but for the first three.
_SCHEMA = {
    "lifetime": pl.String,
    **dict.fromkeys(("shape", "scale"), pl.Float64),
    **dict.fromkeys(("shape_low", "shape_high", "scale_low", "scale_high"), pl.Float64),
    **dict.fromkeys(("units", "failed_units"), pl.Int64),
    "wear_out": pl.Boolean,
    "fit_note": pl.String,
}
# These follow where some row has one.
_FOR_HISTORIES = {
    **dict.fromkeys(("repair", "pm"), pl.String),
    **{name + end: pl.Float64 for name in RETAINED for end in ("", "_low", "_high")},
}


def fit_reading(reading: Reading, given: Assumptions) -> Fit:
    try:
        if reading.modes is None:
            fit = _fit(reading.records, given)
        else:
            fit = fit_modes(reading.records, reading.modes, given)
    except InputError as error:
        raise InputError(f"{reading.name}: {error}") from None
    return replace(
        fit,
        time_unit=reading.unit,
        columns=reading.columns,
        unused_columns=reading.unused_columns,
        failed_values=reading.failed_values,
        warnings=reading.warnings + fit.warnings,
        notes=reading.notes + fit.notes,
        modes={name: replace(mode, time_unit=reading.unit) for name, mode in fit.modes.items()},
    )


def _fit(records: Records | Histories, given: Assumptions) -> Fit:
    if isinstance(records, Histories):
        return fit_histories(records, given)
    return fit_lives(records, given)


@dataclass(frozen=True)
class ClassFit:
    """The fit of one class or mode. Where it has none, `refusal` says why."""

    name: object
    units: int
    failures: int
    fit: Fit | None
    refusal: str = ""

    @classmethod
    def of(cls, name: object, fit: Fit) -> "ClassFit":
        return cls(name, fit.units, fit.failures, fit)


def fit_classes(reading: Reading, given: Assumptions) -> Iterator[ClassFit]:
    """In the order in which the classes first appear. One that cannot be fitted spoils no other."""
    assert reading.classes is not None
    members = reading.classes.alias("name").to_frame().with_row_index("rows")
    for name, rows in members.group_by("name", maintain_order=True).agg("rows").iter_rows():
        records = reading.records[np.array(rows)]
        try:
            fit = _fit(records, given)
        except InputError as error:
            yield ClassFit(name, records.units, records.failures, None, str(error))
        else:
            yield ClassFit.of(name, replace(fit, time_unit=reading.unit))


def as_frame(fits: list[ClassFit], classes: pl.Series | None = None) -> pl.DataFrame:
    """A row for each class, named in a first column like `classes` if that is given."""
    rows = [_row(each) for each in fits]
    further = {k: v for k, v in _FOR_HISTORIES.items() if any(r.get(k) is not None for r in rows)}
    table = pl.DataFrame(rows, schema=_SCHEMA | further)
    if classes is None:
        return table
    taken = column_key(classes.name) in map(column_key, table.columns)
    header = f"class_{classes.name}" if taken else classes.name
    return table.insert_column(0, pl.Series(header, [each.name for each in fits], classes.dtype))


def _row(each: ClassFit) -> dict[str, object]:
    row = dict.fromkeys(_SCHEMA) | {"units": each.units, "failed_units": each.failures}
    if (fit := each.fit) is None:
        return row | {"fit_note": f"Not fitted: {each.refusal}"}
    for name, ends in fit.intervals.items():
        row[f"{name}_low"], row[f"{name}_high"] = ends
    said = " ".join(fit.warnings + fit.notes) or None
    # A sweep refuses an empty cell, and 1 is the shape of an exponential life.
    row |= {"lifetime": fit.lifetime, "shape": 1.0, **fit.parameters}
    return row | {"wear_out": fit.wear_out, "fit_note": said, "repair": fit.repair, "pm": fit.pm}
