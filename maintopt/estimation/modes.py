"""Competing risks: a fit for each failure mode, and their series as the lifetime of the unit."""

from dataclasses import replace

import numpy as np
import polars as pl

from maintopt.errors import InputError, quote
from maintopt.estimation.assumptions import Assumptions
from maintopt.estimation.cautions import FEW_FAILURES
from maintopt.estimation.custom import law_named
from maintopt.estimation.distributions import LAWS
from maintopt.estimation.histories import Effect, Histories
from maintopt.estimation.layout import flag
from maintopt.estimation.records import Records
from maintopt.estimation.repairs import against_the_model, fit_histories
from maintopt.estimation.result import Candidate, Fit
from maintopt.estimation.selection import aicc, check_failures, fit_lives
from maintopt.formulations.lifetimes.series import MOST_MODES, series_name
from maintopt.solvers.algebra.operations import Flags

# Under these the modes share no parameter, so that each can be fitted on its own.
_SEPARABLE = ("minimal", "perfect")
_ONE_AGE = "Failures at a single age give no shape, so the rate is taken as constant."


def fit_modes(records: Records | Histories, modes: pl.Series, given: Assumptions) -> Fit:
    if given.lifetime is not None and given.lifetime not in LAWS:
        raise InputError(f"{flag('mode')} takes only the built-in lifetimes")
    counted = records.failed & (isinstance(records, Histories) or records.count > 0)
    names = modes.filter(counted).unique(maintain_order=True).to_list()
    if len(names) > MOST_MODES:
        raise InputError(
            f"column {quote(modes.name)} has {len(names):,} failure modes, and the most is "
            f"{MOST_MODES}. Group the rare ones."
        )
    if not names:
        check_failures(np.empty(0), 0, given)
    whole = _whole(records, given)
    notes, warnings = list(whole.notes), []
    if isinstance(records, Histories):
        warnings = against_the_model(whole, whole, whole.repairs, given)
        given = replace(given, repair=Effect(str(whole.repair)))
    elif records.in_interval.any():
        notes.append("For the other modes, a failure in an interval is a suspension at its middle.")
    fits = {
        name: _fit_mode(name, records, (modes == name).fill_null(False).to_numpy(), given)
        for name in names
    }
    values = [{"shape": 1.0, **fit.values} for fit in fits.values()]
    lifetime = series_name((each["lifetime"], each["shape"], each["scale"]) for each in values)
    total = sum(fit.log_likelihood for fit in fits.values())
    score = aicc(
        total, sum(len(f.intervals) for f in fits.values()), whole._likelihood.observations
    )
    series = Candidate(lifetime, {"scale": 1.0}, {}, total, score, repair=whole.repair, pm=whole.pm)
    wear_out = any(fit.wear_out for fit in fits.values())
    warnings += [] if wear_out else ["The records do not show wear-out in any mode."]
    if few := [quote(name) for name, fit in fits.items() if fit.failures < FEW_FAILURES]:
        warnings.append(
            f"With fewer than {FEW_FAILURES} failures, these are rough: {', '.join(few)}."
        )
    for name, fit in fits.items():
        notes += [f"Mode {quote(name)}: {text}" for text in fit.notes if _ONE_AGE in text]
    return replace(
        whole,
        **vars(series),
        ranking=[series],
        repairs=[],
        modes=fits,
        wear_out=wear_out,
        warnings=warnings,
        notes=notes,
        _laws={lifetime: law_named(lifetime)},
    )


def _whole(records: Records | Histories, given: Assumptions) -> Fit:
    """A fit of all modes as one. It counts the records, and settles the kind of repair."""
    if isinstance(records, Records):
        return fit_lives(records, Assumptions("exponential"))
    one_age = np.ptp(records.time[records.failed]) == 0
    pooled = replace(given, lifetime="exponential" if one_age else "weibull", shape=None)
    whole = fit_histories(records, pooled, _SEPARABLE)
    if whole._likelihood.retained:
        raise InputError(
            f"{flag('mode')} fits no q, since the modes would share it. Give {flag('repair')} and "
            f"{flag('pm')} as minimal or perfect, or a model a known age_retained."
        )
    return whole


def _fit_mode(name: str, records: Records | Histories, failed: Flags, given: Assumptions) -> Fit:
    notes = []
    ages = records.time[failed & (isinstance(records, Histories) or records.count > 0)]
    if given.shape is None and given.lifetime != "exponential" and np.ptp(ages) == 0:
        given, notes = replace(given, lifetime="exponential"), [_ONE_AGE]
    try:
        if isinstance(records, Histories):
            fit = fit_histories(replace(records, failed=failed), given, of_mode=True)
        else:
            time = np.where(failed, records.time, (records.after + records.time) / 2)
            after = np.where(failed, records.after, time)
            lives = replace(records, time=time, failed=failed, after=after)
            fit = fit_lives(lives, given, of_mode=True)
    except InputError as error:
        raise InputError(f"mode {quote(name)}: {error}") from None
    return replace(fit, notes=notes + fit.notes)
