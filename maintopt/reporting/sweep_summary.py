"""What a sweep says when it ends."""

from dataclasses import asdict
from typing import Any

from maintopt.reporting.console import Terminal
from maintopt.solvers.solutions import STATUSES
from maintopt.studies.sweep.engine import Sweep


def summary_document(sweep: Sweep, seconds: float) -> dict[str, Any]:
    tally = sweep.tally
    return {
        "solver": sweep.settings.solver,
        "row_count": tally.statuses.total(),
        "statuses": {status: tally.statuses[status] for status in STATUSES},
        "audit": asdict(tally.audit),
        "passed_to_ipopt": tally.passed_on,
        "resumed": tally.resumed,
        "notes": sweep.notes,
        "seconds": seconds,
    }


def show_summary(terminal: Terminal, sweep: Sweep, seconds: float) -> None:
    tally, audit = sweep.tally, sweep.tally.audit
    counts = ", ".join(f"{tally.statuses[s]:,} {s}" for s in STATUSES if tally.statuses[s])
    terminal.paragraph(f"{_rows(tally.statuses.total())} in {seconds:.1f} s: {counts}.")
    if tally.resumed:
        terminal.paragraph(f"{_rows(tally.resumed)} came from the checkpoint.")
    if tally.passed_on:
        terminal.paragraph(
            f"{_rows(tally.passed_on)} did not suit the array solver, and went to {sweep.method}."
        )
    if audit.rows:
        statuses = (
            f"{audit.other_status} with another status"
            if audit.other_status
            else "the same statuses"
        )
        terminal.paragraph(
            f"IPOPT solved {_rows(audit.rows)} again: worst disagreement "
            f"{audit.worst_disagreement:.1e}, {statuses}."
        )
    for warning in audit.warnings():
        terminal.paragraph(warning, style="bold")
    if tally.statuses["invalid"] or tally.statuses["failed"]:
        terminal.paragraph(
            "The column 'message' says what is wrong with each row that has no answer."
        )


def _rows(count: int) -> str:
    return f"{count:,} row{'' if count == 1 else 's'}"
