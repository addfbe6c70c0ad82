"""Fits repair histories, and ranks the kinds of repair by AICc."""

import math
from dataclasses import replace
from functools import cache, partial

from maintopt.errors import InputError
from maintopt.estimation.assumptions import Assumptions
from maintopt.estimation.distributions import LAWS, Law
from maintopt.estimation.histories import FAILURE, KINDS, MINIMAL, PERFECT, PM, Effect, Histories
from maintopt.estimation.history_likelihood import HistoryLikelihood
from maintopt.estimation.layout import flag
from maintopt.estimation.result import Candidate, Fit
from maintopt.estimation.selection import by_aicc, candidate, check_failures, select
from maintopt.estimation.trend import trend_tests

# Where the simpler kind is true, another leads it by this much in about one fit of a hundred.
_CLEARLY = 4
_WORK = {FAILURE: "repair", PM: "pm"}


def fit_histories(
    histories: Histories,
    given: Assumptions,
    kinds: tuple[str, ...] = KINDS,
    *,
    of_mode: bool = False,
) -> Fit:
    """Under the repair that is given or that the model assumes, or else the best of `kinds`."""
    check_failures(histories.time[histories.failed], histories.failures, given)
    if not histories.gap.any():
        raise InputError("no asset was watched for any length of time")
    under = cache(partial(HistoryLikelihood, histories))
    notes: list[str] = []
    repair, pm = _effects(histories, given, notes)
    shown = histories.shows_effect_of(PM)

    def named(each: Candidate, repair: Effect, pm: Effect) -> Candidate:
        known = {"age_retained": pm.retained} if shown and pm.retained is not None else {}
        labels = {"repair": repair.kind, "pm": pm.kind if shown else None}
        return replace(each, parameters=each.parameters | known, **labels)  # type: ignore[arg-type]

    def ranked(name: str, law: Law, pairs: list[tuple[Effect, Effect]]) -> list[Candidate]:
        fits = [pair for pair in dict.fromkeys(pairs) if under(*pair).maximum(law)]
        return sorted((named(candidate(name, law, under(*p)), *p) for p in fits), key=by_aicc)

    def selected(repair: Effect) -> Fit:
        return select(under(repair, pm), given, of_mode=of_mode, repair=repair.kind)

    name = given.lifetime or "weibull"
    repairs, rivals = [], [(Effect(kind), pm) for kind in kinds]
    if name == "exponential" or not histories.shows_effect_of(FAILURE):
        rivals = []
    if repair is None:
        repairs = ranked(name, given.laws[name], rivals)
        fit = selected(repair := _leader(repairs, under(MINIMAL, pm), given))
        if repairs and fit.lifetime not in (name, "exponential"):
            # A hazard of another form may have been taken for an effect of the repairs.
            repairs = ranked(fit.lifetime, LAWS[fit.lifetime], rivals)
            if repair != (leader := _leader(repairs, under(MINIMAL, pm), given)):
                fit = selected(repair := leader)
    else:
        fit = selected(repair)
        if given.model and not of_mode:
            others = [Effect(kind) for kind in kinds if shown and not pm.is_fitted]
            name = name if fit.lifetime == "exponential" else fit.lifetime
            repairs = ranked(name, given.laws[name], rivals + [(repair, each) for each in others])
    fit = replace(fit, ranking=[named(each, repair, pm) for each in fit.ranking])
    chosen = next(each for each in fit.ranking if each.lifetime == fit.lifetime)
    repairs = [chosen if _key(each) == _key(chosen) else each for each in repairs]

    plain = under(MINIMAL, PERFECT if pm == PERFECT else MINIMAL)
    power, constant = (plain.maximum(LAWS[name]) for name in ("weibull", "exponential"))
    gain = power.log_likelihood - constant.log_likelihood if power and constant else math.nan
    return replace(
        fit,
        **vars(chosen),
        units=histories.assets,
        assets=histories.assets,
        suspensions=histories.suspensions,
        pms=histories.pms,
        repairs=repairs,
        trend=trend_tests(histories, pm == PERFECT, gain),
        warnings=against_the_model(chosen, fit.ranking[0], repairs, given) + fit.warnings,
        notes=notes + fit.notes,
    )


def _key(each: Candidate) -> tuple[object, ...]:
    return each.lifetime, each.repair, each.pm, *each.intervals


def _effects(
    histories: Histories, given: Assumptions, notes: list[str]
) -> tuple[Effect | None, Effect]:
    """Those of a repair, if it is not to be ranked, and of a PM."""
    for event, effect in ((FAILURE, given.repair), (PM, given.pm)):
        if effect and effect.is_fitted and not histories.shows_effect_of(event):
            advice = f" Name the values that mean one with {flag('planned', 'WORD')}." * (
                event == PM
            )
            raise InputError(
                f"{flag(_WORK[event], effect.kind)} cannot be fitted, since no asset was watched "
                f"after a {'PM' if event == PM else 'failure'}.{advice}"
            )
    repair = given.repair or (Effect(given.model_repair) if given.model_repair else None)
    pm = given.pm or Effect(given.model.pm_kind if given.model else "perfect")
    if not histories.shows_effect_of(PM):
        pm = PERFECT
    elif not (given.pm or given.model):
        notes.append(f"Each PM is taken to renew its asset. To fit that: {flag('pm', 'kijima-2')}.")
    if repair and repair != PERFECT and histories.since[histories.first].any():
        notes.append("At its entry, an asset is taken to be as worn as its age says.")
    return repair, pm


def _leader(repairs: list[Candidate], minimal: HistoryLikelihood, given: Assumptions) -> Effect:
    """The best kind. With a constant rate of failures they are all alike."""
    if not repairs:
        return MINIMAL
    constant = LAWS["exponential"]
    if given.lifetime is None and not minimal.retained and minimal.maximum(constant):
        constant_fit = replace(candidate("exponential", constant, minimal), repair="minimal")
        repairs = sorted([constant_fit, *repairs], key=by_aicc)
    return Effect(str(repairs[0].repair))


def against_the_model(
    chosen: Candidate, best: Candidate, repairs: list[Candidate], given: Assumptions
) -> list[str]:
    """Warnings where the fit, the model and the records differ on what the work does."""
    if (model := given.model) is None:
        return []
    said = []
    if not model.repair_kind and not given.repair:
        said.append(
            f"{model.name} declares no repair_kind, so the fit is for {chosen.repair} repair, "
            "which suits the records best. The answer holds only if the model assumes that."
        )
    pairs = (("repair", chosen.repair, model.repair_kind), ("PM", chosen.pm, model.pm_kind))
    for work, fitted, assumed in pairs:
        if fitted and assumed and fitted != assumed:
            said.append(f"The fit is for {fitted} {work}, but {model.name} assumes {assumed}.")
    if repairs and (lead := best.aicc - repairs[0].aicc) > _CLEARLY and math.isfinite(lead):
        rival = repairs[0]
        work, kinds, name = "repair", (rival.repair, chosen.repair), "repair_age_retained"
        if rival.repair == chosen.repair:
            work, kinds, name = "PM", (rival.pm, chosen.pm), "age_retained"
        q = f" (q = {rival.parameters[name]:.3g})" if name in rival.parameters else ""
        said.append(
            f"The records clearly prefer {kinds[0]} {work}{q} to the {kinds[1]} {work} that is "
            f"assumed here: its AICc is {lead:,.1f} lower. The policy may be off."
        )
    return said
