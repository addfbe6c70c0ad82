"""A sensitivity study in words and tables."""

import math
from collections.abc import Mapping

from maintopt.reporting.answer import headline, show_answer
from maintopt.reporting.console import Terminal
from maintopt.reporting.indexed import is_large
from maintopt.reporting.numbers import number, percent
from maintopt.solvers.result import Result
from maintopt.studies.near_optimal import Band
from maintopt.studies.sensitivity.api import Effect, Sensitivity
from maintopt.studies.sensitivity.changes import Change
from maintopt.studies.sensitivity.one_at_a_time import Point


def show_sensitivity(terminal: Terminal, study: Sensitivity) -> None:
    result = study.result
    if result.objective.value is None:
        show_answer(terminal, result)
        return
    terminal.paragraph(headline(result), style="bold")
    terminal.paragraph(policy_line(result))
    show_bands(terminal, study)
    show_effects(terminal, study)
    if study.notes or result.notes:
        terminal.line()
    for note in (*study.notes, *result.notes):
        terminal.paragraph(note, lead="Note: ")


def policy_line(result: Result) -> str:
    values = {name: result[name] for name in result.decisions if name != result.objective.name}
    single = {name: value for name, value in values.items() if not isinstance(value, list)}
    policy = f", with {assignments(single)}" if single else ""
    return f"{result.objective.name} is {number(result.objective.value)}{policy}."


def assignments(values: Mapping[str, object]) -> str:
    return ", ".join(f"{name} = {decided(value)}" for name, value in values.items())


def decided(value: object) -> str:
    return "never" if value == math.inf else number(value)


def show_bands(terminal: Terminal, study: Sensitivity) -> None:
    bands = study.near_optimal
    if not bands:
        return
    terminal.heading(f"Near the best {study.result.objective.name}")
    rows = [["within", "with" if bands[0].choice else "", f"{bands[0].decision} from", "to", ""]]
    for band in bands:
        low, high = band_ends(band)
        limits = dict.fromkeys(filter(None, (band.low_limit, band.high_limit)))
        held = f"limited by {' and '.join(limits)}" if limits else ""
        rows.append([percent(band.within, decimals=0), assignments(band.choice), low, high, held])
    terminal.table(rows, "><>>~", header=True)
    if again := ", ".join(bands[0].solved_again):
        terminal.paragraph(
            f"Solved again at each {bands[0].decision}: {again}.", lead="  ", style="dim"
        )


def band_ends(band: Band) -> tuple[str, str]:
    return number(band.low), decided(band.high)


def show_effects(terminal: Terminal, study: Sensitivity) -> None:
    effects, objective = study.parameters, study.result.objective
    if not effects:
        return
    outputs = list(dict.fromkeys(key for effect in effects.values() for key in effect.elasticities))
    if outputs:
        terminal.heading("Elasticities")
        lists = [key for key in outputs if isinstance(study.result.values.get(key), list)]
        rows = [["", "value", *(f"mean of {key}" if key in lists else key for key in outputs)]]
        for name, effect in effects.items():
            rates = (effect.elasticities.get(key) for key in outputs)
            rows.append([name, number(effect.value), *map(_rate, rates)])
        terminal.table(rows, "<>" + ">" * len(outputs), header=True)
        legend = "The change in per cent when the parameter rises by 1 %, re-optimised."
        if any("-" in row[2:] for row in rows):
            legend += " A dash means that there is no such rate, as for a whole number."
        terminal.paragraph(legend, lead="  ", style="dim")

    terminal.heading(f"{objective.name} at the ends of each range, re-optimised")
    rows = [["", "low", "change", "high", "change"]]
    for name, effect in effects.items():
        rows.append([name, *_end(effect.low, objective.value), *_end(effect.high, objective.value)])
    terminal.table(rows, "<>>>>", header=True)
    if said := [[name, describe_changes(each)] for name, each in effects.items() if each.changes]:
        terminal.heading("Where the policy changes in kind")
        terminal.table(said, "<~")


def describe_changes(effect: Effect) -> str:
    """Each change as it is met on the way out from the parameter's value."""
    return "; ".join(_described(change, effect.value) for change in effect.changes)


def regime(point: Point, other: Point) -> str:
    """What sets `point` apart from `other`."""
    status = point.status.replace("_", " ") if point.status != other.status else ""
    changed = {
        name: value for name, value in point.choice.items() if other.choice.get(name) != value
    }
    large = [name for name, value in changed.items() if is_large(value) or _are_switches(value)]
    small = assignments({name: value for name, value in changed.items() if name not in large})
    others = f"other values of {' and '.join(large)}" if large else ""
    return ", ".join(filter(None, (status, small, others)))


def _are_switches(value: object) -> bool:
    """A long run of zeros and ones says nothing without its indices."""
    return isinstance(value, list) and len(value) > 4 and set(value) == {0, 1}


def _described(change: Change, value: float) -> str:
    below, above = change.below, change.above
    rising = above.value > value
    new, old = (above, below) if rising else (below, above)
    gap = above.value - below.value
    close = gap <= 1e-5 * abs(above.value)
    # A change may lie at a round number itself, as with a whole number or a floor of 1.
    if (close and new.value == float(f"{new.value:.3g}")) or (gap == 1 and new.value % 1 == 0):
        place = f"{'from' if rising else 'up to'} {number(new.value)}"
    elif close:
        place = f"{'above' if rising else 'below'} {number(old.value)}"
    else:
        place = f"at {number(new.value)}"
    return f"{regime(new, old)} {place}"


def _rate(rate: float | None) -> str:
    if not rate:
        return number(rate)
    return f"{rate:+,.3f}" if abs(rate) >= 1e-3 else f"{rate:+.0e}".replace("e-0", "e-")


def _end(point: Point, best: float | None) -> list[str]:
    if point.objective is None:
        return [number(point.value), point.status]
    if not best:
        return [number(point.value), number(point.objective)]
    share = (point.objective - best) / abs(best)
    return [
        number(point.value),
        percent(share, decimals=2, signed=True) if abs(share) > 1e-9 else "0",
    ]
