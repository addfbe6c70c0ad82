"""A comparison of solvers, as a person reads it."""

from collections import Counter

from maintopt.reporting.console import Terminal
from maintopt.reporting.numbers import number, percent
from maintopt.studies.compare.result import Comparison
from maintopt.studies.compare.verifier import Run

_MOST_LISTED = 12
_AS_HOPED = ("optimal", "run_to_failure", "infeasible")


def show_comparison(terminal: Terminal, comparison: Comparison) -> None:
    settings, environment = comparison.settings, comparison.environment
    if len(comparison.instances) == 1:
        _show_runs(terminal, comparison.runs)
    else:
        _show_summary(terminal, comparison)
    terminal.line()
    terminal.paragraph(
        f"Verified: feasible to {number(settings['violation_tolerance'])}, and within "
        f"{100 * settings['gap_tolerance']:g} % of the best answer known. Each run had "
        f"{settings['time_limit']:g} s, on {environment['processor']}.",
        style="dim",
    )
    for note in comparison.notes:
        terminal.paragraph(note, lead="Note: ")


def _show_runs(terminal: Terminal, runs: list[Run]) -> None:
    count = sum(run.verified for run in runs)
    terminal.paragraph(f"{count} of {len(runs)} solvers verified", style="bold")
    terminal.line()
    rows = [["", "claimed", "found", "objective", "off best", "bound", "build s", "solve s"]]
    for run in runs:
        times = [f"{run.build_seconds:.3f}", f"{run.seconds:.3f}"] if run.seconds else ["-", "-"]
        figures = [number(run.objective), _gap(run.gap_to_best), number(run.bound)]
        rows.append([run.solver, run.claimed or "-", run.status, *figures, *times])
    terminal.table(rows, "<<<>>>>>", header=True)
    if said := [run for run in runs if run.message and run.status not in _AS_HOPED]:
        terminal.line()
        terminal.table([[run.solver, run.message] for run in said], "<~")


def _show_summary(terminal: Terminal, comparison: Comparison) -> None:
    terminal.paragraph(f"{len(comparison.instances):,} instances", style="bold")
    terminal.line()
    rows = [["", "verified", "false claims", "mean s", "not verified"]]
    for each in comparison.summary:
        own = (run for run in comparison.runs if run.solver == each.solver)
        missed = Counter(run.status for run in own if not run.verified and run.status != "invalid")
        shares = (
            percent(s, decimals=0 if each.instances <= 100 else 1)
            for s in (each.share_verified, each.share_false_claims)
        )
        mean = f"{each.shifted_geomean_seconds:.3f}" if each.instances else "-"
        reasons = ", ".join(f"{count} {status}" for status, count in missed.most_common())
        rows.append([each.solver, *shares, mean, reasons])
    terminal.table(rows, "<>>>~", header=True)
    terminal.paragraph(
        f"The mean is geometric, shifted by {comparison.settings['shift_seconds']:g} s. A run that "
        "is not verified is charged the time limit.",
        lead="  ",
        style="dim",
    )
    false = [run for run in comparison.runs if run.false_claim]
    _list(terminal, "False claims", [[_label(comparison, r), r.solver, _lapse(r)] for r in false])
    refused = {
        r.solver: r.message for r in comparison.runs if r.status in ("missing", "unsupported")
    }
    _list(terminal, "Not run", [["", solver, message] for solver, message in refused.items()])
    invalid = {r.instance: r.message for r in comparison.runs if r.status == "invalid"}
    _list(terminal, "Invalid rows", [["", "", message] for message in invalid.values()])


def _list(terminal: Terminal, title: str, rows: list[list[str]]) -> None:
    if rows:
        terminal.heading(title)
        terminal.table(rows[:_MOST_LISTED], "<<~")
    if len(rows) > _MOST_LISTED:
        terminal.paragraph(f"and {len(rows) - _MOST_LISTED:,} more: -o FILE has all.", lead="  ")


def _label(comparison: Comparison, run: Run) -> str:
    kind = comparison.instances[run.instance - 1].get("kind")
    return f"instance {run.instance}" + (f" ({kind})" if kind else "")


def _lapse(run: Run) -> str:
    if run.status == "suboptimal":
        return f"It says optimal, and is {_gap(abs(run.gap_to_best or 0))} off the best."
    return run.message.partition(". ")[0].removesuffix(".") + "."


def _gap(share: float | None) -> str:
    if share is None:
        return "-"
    if abs(share) < 1e-9:
        return "0"
    return f"{number(float(f'{100 * share:.1e}'))} %"
