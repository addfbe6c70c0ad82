"""A fit, and the uncertainty that it leaves in a policy, as a person reads them."""

import math

from maintopt.errors import on_command_line
from maintopt.estimation.result import Candidate, Fit
from maintopt.estimation.selection import ClassFit
from maintopt.reporting.console import Terminal
from maintopt.reporting.numbers import number, percent
from maintopt.solvers.result import Result
from maintopt.studies.uncertainty import Bootstrap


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
    flags = " ".join(f"--set {name}={_setting(value)}" for name, value in fit.values.items())
    terminal.line(f"  {flags if on_command_line.get() else 'mo.AgeReplacement(**fit.values, ...)'}")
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


def show_bootstrap(terminal: Terminal, bootstrap: Bootstrap, result: Result) -> None:
    terminal.heading("How sure this is")
    rows = [
        [name, _shown(result.values.get(name)), " to ".join(map(_shown, ends))]
        for name, ends in bootstrap.ranges.items()
    ]
    if rows:
        terminal.table([["", "here", "95 % range of the best"], *rows], "<><", header=True)
    for sentence in _findings(bootstrap, result):
        terminal.paragraph(sentence, lead="  ")
    shares = bootstrap.lifetimes.items()
    mixed = ", ".join(f"{percent(share, decimals=0)} {name}" for name, share in shares)
    source = f"From {bootstrap.resamples:,} resamples of the records, with seed {bootstrap.seed}"
    terminal.paragraph(f"{source}: {mixed}.", lead="  ", style="dim")
    for note in bootstrap.notes:
        terminal.paragraph(note, lead="Note: ")


def _findings(bootstrap: Bootstrap, result: Result) -> list[str]:
    findings = []
    if bootstrap.extra_cost is not None:
        loss = "extra" if result.objective.sense == "minimize" else "loss of"
        findings.append(
            f"Expected {loss} {result.objective.name} from not knowing the lifetime: "
            f"{number(bootstrap.extra_cost)} ({percent(bootstrap.extra_cost_share, decimals=2)})."
        )
    return findings + risks(bootstrap)


def risks(bootstrap: Bootstrap) -> list[str]:
    """How often the resamples speak against the policy."""
    findings = []
    if bootstrap.run_to_failure:
        share = percent(bootstrap.run_to_failure)
        findings.append(f"Running to failure is best in {share} of the resamples.")
    if bootstrap.breaks_constraints:
        findings.append(
            f"This policy breaks a constraint in {percent(bootstrap.breaks_constraints)} of the "
            "resamples, which the expected figure leaves out. Tighten the constraint for a margin."
        )
    return findings


def _shown(value: object) -> str:
    return "never" if value == math.inf else number(value)
