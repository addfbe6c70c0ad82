"""A fit, or one for each class of assets, as a person reads it."""

import math

from maintopt.reporting.console import Terminal
from maintopt.reporting.numbers import number
from maintopt.studies.fitting.classes import ClassFit
from maintopt.studies.fitting.result import Candidate, Fit


def show_fit(terminal: Terminal, fit: Fit) -> None:
    terminal.paragraph(f"{fit.lifetime} lifetime, from {_counts(fit)}", style="bold")
    terminal.line()
    rows = [
        [name, number(value), " to ".join(map(number, fit.intervals[name]))]
        for name, value in fit.parameters.items()
    ]
    terminal.table([["", "estimate", "95 % interval"], *rows], "<><", header=True)
    if len(fit.ranking) > 1:
        terminal.heading("Ranking")
        header = ["", "shape", "scale", "log-likelihood", "AICc", "above best"]
        rows = [_ranked(candidate, fit.ranking[0]) for candidate in fit.ranking]
        terminal.table([header, *rows], "<>>>>>", header=True)
        legend = "The records cannot tell apart lifetimes within about 2 of each other."
        terminal.paragraph(legend, lead="  ", style="dim")
    terminal.heading("To use it")
    terminal.line(
        "  " + " ".join(f"--set {name}={_setting(value)}" for name, value in fit.values.items())
    )
    if fit.notes:
        terminal.line()
    for note in fit.notes:
        terminal.paragraph(note, lead="Note: ")


def show_warned_fit(terminal: Terminal, fit: Fit) -> None:
    """With the warnings too, where there is no standard error to send them to."""
    show_fit(terminal, fit)
    show_warnings(terminal, fit)


def show_warnings(terminal: Terminal, fit: Fit) -> None:
    for warning in fit.warnings:
        terminal.paragraph(warning, lead="Warning: ")


def show_source(terminal: Terminal, fit: Fit) -> None:
    """The lifetime that a model was given, in a line."""
    values = ", ".join(f"{name} {number(value)}" for name, value in fit.parameters.items())
    chosen = f", the best of {len(fit.ranking)} by AICc" if len(fit.ranking) > 1 else ""
    terminal.paragraph(f"Fitted to {_counts(fit)}: {fit.lifetime} with {values}{chosen}.")
    for note in fit.notes:
        terminal.paragraph(note, lead="Note: ")
    show_warnings(terminal, fit)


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


def _counts(fit: Fit) -> str:
    failures = f"{fit.failures:,} failure{'s' if fit.failures > 1 else ''}"
    return f"{failures} among {fit.units:,} unit{'s' if fit.units > 1 else ''}"


def _ranked(candidate: Candidate, best: Candidate) -> list[str]:
    scores = (candidate.log_likelihood, candidate.aicc, candidate.aicc - best.aicc)
    return [
        candidate.lifetime,
        *(number(candidate.parameters.get(name)) for name in ("shape", "scale")),
        *(f"{score:,.2f}" if math.isfinite(score) else "-" for score in scores),
    ]


def _setting(value: object) -> str:
    return f"{value:.7g}" if isinstance(value, float) else str(value)
