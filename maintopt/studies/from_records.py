"""Records as the source of a model's lifetime, and of what its PMs do to the age."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from maintopt.errors import InputError
from maintopt.estimation.assumptions import Assumptions
from maintopt.estimation.fitting import fit_reading
from maintopt.estimation.histories import Effect, Histories
from maintopt.estimation.layout import Layout
from maintopt.estimation.reading import Reading, read_records
from maintopt.estimation.result import Fit
from maintopt.formulations.base import Formulation


def fit_for(
    formulation: type[Formulation], stated: Mapping[str, object], records: str, layout: Layout
) -> Fit:
    """A fit that `formulation` can take, under the kinds of repair and of PM that it assumes.

    It respects a `stated` lifetime, location and `age_retained`.
    """
    declared = formulation._declared
    if not {"shape", "scale"} <= set(declared):
        raise InputError(f"--records gives a lifetime, and {formulation.name} does not take one")
    wanted = stated.get("lifetime") if "lifetime" in declared else "weibull"
    given = replace(Assumptions.of(layout, wanted), model=formulation)
    if given.pm is None and (known := _stated(formulation, stated, "age_retained")) is not None:
        given = replace(given, pm=Effect(formulation.pm_kind, min(known, 1)))
    reading = read_records(records, layout)
    if reading.modes is not None and "lifetime" not in declared:
        raise InputError(f"{formulation.name} takes only a Weibull life, and no series of modes")
    if location := _stated(formulation, stated, "location"):
        reading = _after(location, reading)
    fit = fit_reading(reading, given)
    return replace(fit, notes=fit.notes + _notes_on_pms(formulation, stated, fit))


def supplied_values(
    formulation: type[Formulation], stated: Mapping[str, object], fit: Fit
) -> dict[str, object]:
    values = {"shape": 1.0, **fit.values}
    if "age_retained" in values and "hazard_growth" not in stated:
        values["hazard_growth"] = 1.0
    return {name: value for name, value in values.items() if name in formulation._declared}


def _notes_on_pms(
    formulation: type[Formulation], stated: Mapping[str, object], fit: Fit
) -> list[str]:
    fitted = "age_retained" in fit.intervals
    if "age_retained" not in formulation._declared:
        unused = f"{formulation.name} has its own rule for a PM, and leaves age_retained unused."
        return [unused] * fitted
    if "age_retained" not in fit.values:
        cause = "The records show no kijima-2 PMs, so age_retained does not come from them."
        return [cause] * ("age_retained" not in stated)
    if "hazard_growth" not in formulation._declared:
        return []
    rest = "so hazard_growth is 1"
    if (growth := _stated(formulation, stated, "hazard_growth")) not in (None, 1):
        rest = f"and a hazard_growth of {growth:g} comes on top of that"
    return [f"In the fit a PM changes only the age, {rest}."]


def _stated(
    formulation: type[Formulation], stated: Mapping[str, object], name: str
) -> float | None:
    try:
        value = float(formulation._declared[name].read(stated[name]))
    except (KeyError, TypeError, ValueError):
        return None  # The formulation names what is wrong with a bad one.
    return value if 0 <= value < np.inf else None


def _after(location: float, reading: Reading) -> Reading:
    """The same records, with ages counted from the end of the failure-free time."""
    records = reading.records
    if isinstance(records, Histories):
        raise InputError(f"{reading.name} holds repair histories, which cannot take a location")
    if (early := records.failed & (records.count > 0) & (records.time <= location)).any():
        raise InputError(
            f"{reading.name}: a unit failed at the age of {records.time[early].min():g}, but "
            f"location says that none can up to {location:g}"
        )
    time, entry, after = (
        np.maximum(ages - location, 0) for ages in (records.time, records.entry, records.after)
    )
    notes = [*reading.notes, f"Ages are counted from the location, {location:g}."]
    return replace(
        reading, records=replace(records, time=time, entry=entry, after=after), notes=notes
    )
