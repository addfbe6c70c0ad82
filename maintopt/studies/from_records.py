"""Records as the source of a model's lifetime."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from maintopt.errors import InputError
from maintopt.estimation.api import fit_reading
from maintopt.estimation.layout import Layout
from maintopt.estimation.reading import Reading, read_records
from maintopt.estimation.result import Fit
from maintopt.formulations.base import Formulation
from maintopt.formulations.lifetimes.selection import named_lifetime


def fit_for(
    formulation: type[Formulation], stated: Mapping[str, object], records: str, layout: Layout
) -> Fit:
    """A fit that `formulation` can take, which respects a `stated` lifetime and location."""
    declared = formulation._declared
    if not {"shape", "scale"} <= set(declared):
        raise InputError(f"--records gives a lifetime, and {formulation.name} does not take one")
    location = _location(formulation, stated)
    wanted = stated.get("lifetime") if "lifetime" in declared else "weibull"
    lifetime = None if wanted is None else named_lifetime(wanted)
    reading = read_records(records, layout)
    return fit_reading(_after(location, reading) if location else reading, lifetime)


def supplied_values(formulation: type[Formulation], fit: Fit) -> dict[str, object]:
    values = {"shape": 1.0, **fit.values}
    return {name: value for name, value in values.items() if name in formulation._declared}


def _location(formulation: type[Formulation], stated: Mapping[str, object]) -> float:
    try:
        location = float(formulation._declared["location"].read(stated["location"]))
    except (KeyError, TypeError, ValueError):
        return 0  # The formulation names what is wrong with a bad one.
    return location if 0 < location < np.inf else 0


def _after(location: float, reading: Reading) -> Reading:
    """The same records, with ages counted from the end of the failure-free time."""
    records = reading.records
    if (early := records.failed & (records.count > 0) & (records.time <= location)).any():
        raise InputError(
            f"{reading.name}: a unit failed at the age of {records.time[early].min():g}, but "
            f"location says that none can up to {location:g}"
        )
    time, entry = (np.maximum(ages - location, 0) for ages in (records.time, records.entry))
    notes = [*reading.notes, f"Ages are counted from the location, {location:g}."]
    return replace(reading, records=replace(records, time=time, entry=entry), notes=notes)
