"""A fit as a person reads it."""

import math
import shlex

from maintopt.errors import on_command_line, quote
from maintopt.estimation.cells import plural
from maintopt.estimation.fitting import ClassFit
from maintopt.estimation.histories import RETAINED, Histories
from maintopt.estimation.layout import flag
from maintopt.estimation.reading import Reading
from maintopt.estimation.result import Candidate, Fit
from maintopt.estimation.trend import Trend
from maintopt.reporting.console import Terminal
from maintopt.reporting.numbers import number

_MOST_NAMED = 8


def show_fit(terminal: Terminal, fit: Fit) -> None:
    terminal.paragraph(_read(fit))
    terminal.heading(f"{_title(fit)}, from {_counts(fit)}")
    terminal.line()
    if fit.modes:
        _show_modes(terminal, fit)
    else:
        rows = [
            [name, number(value), _interval(fit, name)] for name, value in fit.parameters.items()
        ]
        terminal.table([["", "estimate", "95 % interval"], *rows], "<><", header=True)
    if len(fit.repairs) > 1:
        terminal.heading(f"Kinds of repair, for a {fit.repairs[0].lifetime} life")
        _show_ranking(terminal, [str(each.repair) for each in fit.repairs], fit.repairs)
    if len(fit.ranking) > 1:
        terminal.heading("Ranking")
        _show_ranking(terminal, [each.lifetime for each in fit.ranking], fit.ranking)
    if len(fit.ranking) > 1 or len(fit.repairs) > 1:
        legend = "The records cannot tell apart fits within about 2 of each other."
        terminal.paragraph(legend, lead="  ", style="dim")
    if fit.trend:
        _show_trend(terminal, fit.trend)
    terminal.heading("To use it")
    _show_use(terminal, fit)
    if fit.notes:
        terminal.line()
    for note in fit.notes:
        terminal.paragraph(note, lead="Note: ")


def show_warned_fit(terminal: Terminal, fit: Fit) -> None:
    """With the warnings too, where there is no standard error to send them to."""
    show_fit(terminal, fit)
    show_warnings(terminal, fit)


def show_warnings(terminal: Terminal, fit: Fit | Reading) -> None:
    for warning in fit.warnings:
        terminal.paragraph(warning, lead="Warning: ")


def show_source(terminal: Terminal, fit: Fit) -> None:
    """What was read, and the lifetime that a model was given."""
    terminal.paragraph(_read(fit))
    modes = [f"{quote(name)} ({_values(mode)})" for name, mode in fit.modes.items()]
    found = " in series with ".join(modes) or _values(fit)
    if len(fit.ranking) > 1 and fit.ranking[0].lifetime == fit.lifetime:
        found += f", the best of {len(fit.ranking)} by AICc"
    terminal.paragraph(f"Fitted to {_counts(fit)}{_work(fit, ', under ')}: {found}.")
    for note in fit.notes:
        terminal.paragraph(note, lead="Note: ")
    show_warnings(terminal, fit)


def show_reading(terminal: Terminal, reading: Reading) -> None:
    """What was read, ahead of the fits of its classes."""
    records = reading.records
    pms = records.pms if isinstance(records, Histories) else None
    totals = _totals(records.units, records.failures, records.suspensions, pms)
    terminal.paragraph(f"{totals} {_columns(reading)}")
    for note in reading.notes:
        terminal.paragraph(note, lead="Note: ")
    show_warnings(terminal, reading)


def show_classes(terminal: Terminal, fits: list[ClassFit]) -> None:
    """What a reader of the table must not miss."""
    fitted = [each for each in fits if each.fit]
    terminal.paragraph(f"Classes fitted: {len(fitted):,} of {len(fits):,}.")
    refused = [each for each in fits if not each.fit]
    unworn = [each for each in fitted if each.fit and not each.fit.wear_out]
    for what, classes in (("No fit for", refused), ("The records do not show wear-out in", unworn)):
        if classes:
            names = ", ".join(str(each.name) for each in classes[:10])
            more = f" and {len(classes) - 10:,} more" if len(classes) > 10 else ""
            terminal.paragraph(f"{what} {names}{more}. See fit_note.", lead="Warning: ")


def _read(fit: Fit) -> str:
    return f"{_totals(fit.units, fit.failures, fit.suspensions, fit.pms)} {_columns(fit)}"


def _totals(units: int, failures: int, suspensions: int, pms: int | None) -> str:
    what = plural(units, "unit") if pms is None else f"the history of {plural(units, 'asset')}"
    events = plural(failures, "failure") + (f", {plural(pms, 'PM')}" if pms else "")
    return f"Read {what}: {events} and {plural(suspensions, 'suspension')}."


def _columns(read: Fit | Reading) -> str:
    used = []
    for role, column in read.columns.items():
        name = "class" if role == "by" else role.replace("_", " ")
        used.append(quote(column) + (f" as {name}" * (column != name)))
        if role in ("event", "censored") and 0 < len(read.failed_values) <= _MOST_NAMED:
            used[-1] += f" ({', '.join(read.failed_values)} = failed)"
    unused = [quote(column, 40) for column in read.unused_columns[:_MOST_NAMED]]
    if more := len(read.unused_columns) - len(unused):
        unused.append(f"{more:,} more")
    return f"Columns used: {', '.join(used)}." + f" Not used: {', '.join(unused)}." * bool(unused)


def _title(fit: Fit) -> str:
    if fit.modes:
        return f"{plural(len(fit.modes), 'failure mode')} in series{_work(fit, ' with ')}"
    process = " (the power-law process)" * ((fit.lifetime, fit.repair) == ("weibull", "minimal"))
    return f"{fit.lifetime} lifetime{_work(fit, ' with ', process)}"


def _work(fit: Fit, link: str, aside: str = "") -> str:
    if fit.repair is None:
        return ""
    return f"{link}{fit.repair} repair{aside}" + (f" and {fit.pm} PM" if fit.pm else "")


def _counts(fit: Fit) -> str:
    units = plural(fit.units, "unit" if fit.assets is None else "asset")
    return f"{plural(fit.failures, 'failure')} among {units}"


def _values(fit: Fit) -> str:
    values = ", ".join(f"{name} {number(value)}" for name, value in fit.parameters.items())
    return f"{fit.lifetime} with {values}"


def _interval(fit: Fit, name: str) -> str:
    if name not in fit.intervals:
        return "given"
    low, high = fit.intervals[name]
    return f"{number(low)} or more" if high == math.inf else f"{number(low)} to {number(high)}"


def _show_modes(terminal: Terminal, fit: Fit) -> None:
    rows = [["", "failures", "wear-out", "lifetime", "", "estimate", "95 % interval"]]
    for name, mode in fit.modes.items():
        start = [
            name,
            f"{mode.failures:,}",
            "shown" if mode.wear_out else "not shown",
            mode.lifetime,
        ]
        for key, value in mode.parameters.items():
            rows.append([*start, key, number(value), _interval(mode, key)])
            start = [""] * len(start)
    terminal.table(rows, "<><<<><", header=True)


def _show_ranking(terminal: Terminal, labels: list[str], ranking: list[Candidate]) -> None:
    headers = {"shape": "shape", "scale": "scale"}
    for name, header in zip(RETAINED, ("q of a repair", "q of a PM"), strict=True):
        headers |= {name: header} if any(name in each.parameters for each in ranking) else {}
    rows = [["", *headers.values(), "log-likelihood", "AICc", "above best"]]
    for label, each in zip(labels, ranking, strict=True):
        scores = (each.log_likelihood, each.aicc, each.aicc - ranking[0].aicc)
        rows.append([label, *(number(each.parameters.get(name)) for name in headers)])
        rows[-1] += [f"{score:,.2f}" if math.isfinite(score) else "-" for score in scores]
    terminal.table(rows, "<" + ">" * (len(rows[0]) - 1), header=True)


def _show_trend(terminal: Terminal, trend: Trend) -> None:
    terminal.heading("Trend, against a constant rate of failures")
    finding = "no clear trend"
    if trend.laplace_p < 0.05:
        finding = f"failures come {'ever faster' if trend.laplace > 0 else 'ever more slowly'}"
    tests = [
        ("Laplace", trend.laplace, trend.laplace_p, finding * math.isfinite(trend.laplace)),
        ("likelihood ratio", trend.likelihood_ratio, trend.likelihood_ratio_p, ""),
    ]
    rows = [[name, number(value), f"{chance:.2g}", said] for name, value, chance, said in tests]
    terminal.table([["", "statistic", "p", ""], *rows], "<>><", header=True)


def _show_use(terminal: Terminal, fit: Fit) -> None:
    if "repair_age_retained" in fit.parameters:
        terminal.paragraph(
            "No built-in model has imperfect repair. For one that assumes another kind, fit again "
            f"with {flag('repair', 'minimal')} or {flag('repair', 'perfect')}.",
            lead="  ",
        )
    elif on_command_line.get():
        settings = (shlex.quote(f"{name}={_setting(value)}") for name, value in fit.values.items())
        terminal.line("  " + " ".join(f"--set {text}" for text in settings))
    else:
        model = "MinimalRepair" if fit.repair == "minimal" else "AgeReplacement"
        model = "SequentialPM" if "age_retained" in fit.values else model
        terminal.line(f"  mo.{model}(**fit.values, ...)")


def _setting(value: object) -> str:
    return f"{value:.7g}" if isinstance(value, float) else str(value)
