"""The uncertainty that a fit leaves in a policy, as a person reads it."""

import math

from maintopt.reporting.console import Terminal
from maintopt.reporting.numbers import number, percent
from maintopt.solvers.result import Result
from maintopt.studies.uncertainty import Bootstrap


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
    mixed = "each mode with its own lifetime" if any("(" in name for name, _ in shares) else mixed
    source = f"From {bootstrap.resamples:,} resamples of the {bootstrap.resampled}"
    terminal.paragraph(f"{source}, with seed {bootstrap.seed}: {mixed}.", lead="  ", style="dim")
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
