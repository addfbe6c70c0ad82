"""A fit for each class of assets, as a table that a sweep takes."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import polars as pl

from maintopt.data.columns import column_key
from maintopt.errors import InputError
from maintopt.studies.fitting.choosing import fit_records
from maintopt.studies.fitting.reading import Reading
from maintopt.studies.fitting.result import Fit

# No name here is a parameter or a result of a model, but for the first three.
_SCHEMA = {
    "lifetime": pl.String,
    **dict.fromkeys(("shape", "scale"), pl.Float64),
    **dict.fromkeys(("shape_low", "shape_high", "scale_low", "scale_high"), pl.Float64),
    **dict.fromkeys(("units", "failed_units"), pl.Int64),
    "wear_out": pl.Boolean,
    "fit_note": pl.String,
}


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
