"""Fits lifetimes under one likelihood, and selects one by AICc."""

import math
from dataclasses import replace

from maintopt.errors import InputError
from maintopt.estimation import weibayes
from maintopt.estimation.assumptions import Assumptions
from maintopt.estimation.cautions import cautions, doubt_of_wear_out
from maintopt.estimation.distributions import KnownShape, Law
from maintopt.estimation.layout import flag
from maintopt.estimation.likelihood import CONFIDENCE, Likelihood, LivesLikelihood
from maintopt.estimation.records import Records
from maintopt.estimation.result import Candidate, Fit
from maintopt.formulations.lifetimes.selection import find_lifetime
from maintopt.solvers.algebra.operations import Floats

# Records cannot tell apart lifetimes whose AICc is within the first of these. One that is further
# above the best than the second has no support.
_ALIKE, _STAND_IN = 2, 10


def fit_lives(records: Records, given: Assumptions, *, of_mode: bool = False) -> Fit:
    # A unit that was never seen to run tells nothing.
    telling = (records.count > 0) & (records.failed | (records.time > records.entry))
    notes = []
    if idle := round(records.count[~telling].sum()):
        notes.append(f"Units left out, since they were not seen to run at all: {idle:,}.")
    records = records[telling].merged()
    bayes = weibayes.applies(law := next(iter(given.laws.values())), records)
    if records.failures or not bayes:
        check_failures(records.time[records.failed], records.failures, given)
    if not (records.time > records.entry).any():
        raise InputError("entry equals time in every record, so no unit was seen to run")
    fit = select(LivesLikelihood(records), given, of_mode=of_mode)
    if bayes:
        bound = weibayes.lower_bound(law, records, CONFIDENCE)
        notes.append(f"With 95 % confidence the scale is at least {bound:.6g} (Weibayes).")
    notes += fit.notes
    return replace(fit, units=records.units, suspensions=records.suspensions, notes=notes)


def check_failures(ages: Floats, failures: int, given: Assumptions) -> None:
    if not failures:
        raise InputError(
            "there is no failure in the records, so no lifetime can be fitted. If some units did "
            "fail, check the event column: 1 or F is a failure there, and 0 in 'censored'. If none "
            f"did, lives with a known Weibull shape bound the scale: {flag('shape', 'VALUE')}."
        )
    if any(law.has_shape for law in given.laws.values()) and ages.min() == ages.max():
        cause = f"all failure times are equal, at {ages[0]:g}"
        if failures == 1:
            cause = "there is only a single failure in the records"
        raise InputError(
            f"{cause}. A shape takes failures at two different ages at least. Give a known one "
            f"with {flag('shape', 'VALUE')}, or fit the exponential lifetime, which has none."
        )


def select(
    likelihood: Likelihood, given: Assumptions, *, of_mode: bool = False, repair: str = ""
) -> Fit:
    """The lifetime named, or else the best that the models take. The caller counts the units.

    Histories keep the field's usual Weibull where the records cannot tell it from the best, and
    modes while it has any support. Its special case, the exponential, has no age to retain.
    Only a history has a kind of `repair`.
    """
    laws = dict(given.laws)
    if len(laws) > 1 and (of_mode or likelihood.retained):
        del laws["exponential"]
        if of_mode:
            del laws["gamma"]  # In a series, its integrals take a model a minute to build.
    ranking = [
        candidate(name, law, likelihood) for name, law in laws.items() if likelihood.maximum(law)
    ]
    if not ranking:
        raise InputError(
            f"no most likely {given.lifetime or 'Weibull or other'} life was found: the likelihood "
            "keeps rising, or stays level, as a parameter runs off. Choose another lifetime, or "
            "name none to rank them."
        )
    ranking.sort(key=by_aicc)
    notes, warnings = list[str](), list[str]()
    if lacking := [name for name, law in laws.items() if not likelihood.maximum(law)]:
        notes.append(
            f"Not ranked, since no maximum of the likelihood was found: {', '.join(lacking)}."
        )
    usable = [each for each in ranking if _is_usable(each, given)]
    close = [each for each in usable if not each.aicc > ranking[0].aicc + _STAND_IN]
    early = any(each.lifetime == "weibull" and _fades(each) for each in ranking)
    if given.model and early and usable and not close:
        close = usable[:1]
        warnings.append(
            "No lifetime that the model takes fits these early failures well. Preventive work does "
            "not pay under any of them, but the costs are rough."
        )
    best = (close or ranking)[0]
    if ranking[0] not in usable:
        instead = f", so {best.lifetime} stands in" if close else ". Name another lifetime"
        notes.append(f"The {ranking[0].lifetime} fit has a shape that no model takes{instead}.")
    if of_mode or repair:
        best = _usual(best, close, _STAND_IN if of_mode else _ALIKE, notes)
    # On its own, a power-law process whose failures die out is a finding and no accident.
    minimal = given.model_repair == "minimal" or (
        repair == "minimal" and best.lifetime != "weibull"
    )
    if minimal and len(ranking) > 1 and not of_mode:
        best = _lasting(best, close, notes, warnings)
        usable = [each for each in usable if _fades(best) or not _fades(each)]
    law, at = laws[best.lifetime], ranking.index(best)
    intervals = likelihood.intervals(law)
    ranking[at] = best = replace(best, intervals={n: intervals[n] for n in best.intervals})
    doubt = doubt_of_wear_out(likelihood, law)
    return Fit(
        **vars(best),
        ranking=ranking,
        units=0,
        failures=likelihood.failures,
        suspensions=0,
        wear_out=doubt is None,
        warnings=[*filter(None, [doubt]), *warnings, *cautions(likelihood, law, best)],
        notes=notes,
        _likelihood=likelihood,
        _laws={each.lifetime: laws[each.lifetime] for each in (best, *usable)},
    )


def by_aicc(each: Candidate) -> tuple[float, int, float]:
    """With too few units for any AICc, the simplest leads."""
    return each.aicc, len(each.intervals), -each.log_likelihood


def candidate(name: str, law: Law, likelihood: Likelihood) -> Candidate:
    found = likelihood.fitted(law)
    values = {key: float(value) for key, value in likelihood.parameters(law, found.point).items()}
    intervals = likelihood.quick_intervals(law)
    if not law.has_shape:
        intervals.pop("shape", None)
        if not isinstance(law, KnownShape):
            del values["shape"]
    score = aicc(found.log_likelihood, len(intervals), likelihood.observations)
    return Candidate(name, values, intervals, found.log_likelihood, score)


def aicc(log_likelihood: float, fitted: int, observations: int) -> float:
    spare = observations - fitted - 1
    correction = 2 * fitted * (fitted + 1) / spare if spare > 0 else math.inf
    return 2 * fitted - 2 * log_likelihood + correction


def _usual(best: Candidate, close: list[Candidate], margin: float, notes: list[str]) -> Candidate:
    """The Weibull, unless another two-parameter lifetime leads it by more than `margin`."""
    for each in close if best.lifetime not in ("weibull", "exponential") else ():
        if each.lifetime == "weibull" and not each.aicc > best.aicc + margin:
            notes.append(f"The lead of {best.lifetime} is too small to give up the usual Weibull.")
            return each
    return best


def _lasting(
    best: Candidate, close: list[Candidate], notes: list[str], warnings: list[str]
) -> Candidate:
    """Under minimal repair, a hazard that fades makes an old unit free to run for ever."""
    if not _fades(best):
        return best
    if not (lasting := [each for each in close if not _fades(each)]):
        warnings.append(
            f"The records clearly prefer a {best.lifetime} life whose hazard fades to 0. What a "
            "model says of ages beyond the records rests on that."
        )
        return best
    other = next(
        (each for each in lasting if each.lifetime in ("weibull", "exponential")), lasting[0]
    )
    gap = f" by {lead:.1f}" if math.isfinite(lead := other.aicc - best.aicc) else ""
    notes.append(
        f"The {best.lifetime} fit has a lower AICc{gap}, but its hazard fades to 0, so a repaired "
        f"unit would stop failing. That takes a lead of {_STAND_IN}: {other.lifetime} stands in."
    )
    return other


def _is_usable(each: Candidate, given: Assumptions) -> bool:
    kind = find_lifetime(each.lifetime)
    if kind.shapes is None:
        return True
    least = kind.least_integrated_shape if given.model_repair == "perfect" else 0
    return max(kind.shapes[0], least) <= each.parameters["shape"] <= kind.shapes[1]


def _fades(each: Candidate) -> bool:
    falling = each.lifetime == "weibull" and each.parameters["shape"] < 1
    return falling or each.lifetime in ("lognormal", "log-logistic")
