"""The papers' numbers beside ours."""

from collections import Counter
from typing import get_args

from maintopt.reporting.console import Terminal
from maintopt.reporting.numbers import number, percent
from maintopt.studies.reproduce import PaperTable, Reproduction, Verdict


def show_reproduction(terminal: Terminal, reproduction: Reproduction) -> None:
    """Print every comparison, and last a count of the verdicts."""
    for table in reproduction.tables:
        _show_table(terminal, table)
        terminal.line()
    terminal.paragraph("Summary", style="bold")
    verdicts = get_args(Verdict)
    rows = [["", *verdicts]]
    for table in reproduction.tables:
        counts = Counter(row.verdict for row in table.rows)
        rows.append([table.source, *(str(counts[verdict]) for verdict in verdicts)])
    terminal.table(rows, "<>>>", header=True)
    terminal.line()
    if reproduction.passed:
        terminal.paragraph("Every number matches, or differs for a reason given above.")
    else:
        terminal.paragraph("Some numbers that should match do not: see MISMATCH above.")


def _show_table(terminal: Terminal, table: PaperTable) -> None:
    terminal.paragraph(f"{table.source} ({table.model})", style="bold")
    terminal.paragraph(table.note)
    terminal.line()
    reasons = list(dict.fromkeys(row.reason for row in table.rows if row.reason))
    rows = [["case", "quantity", "paper", "ours", "difference", "verdict"]]
    for row in table.rows:
        verdict = row.verdict.upper() if row.verdict == "mismatch" else row.verdict
        if row.reason:
            verdict += f" [{reasons.index(row.reason) + 1}]"
        difference = percent(row.difference, decimals=2, signed=True)
        # The paper's number keeps every digit that was printed.
        paper = f"{row.paper:,.10g}" if row.paper >= 1e-3 else number(row.paper)
        rows.append([row.case, row.quantity, paper, number(row.ours), difference, verdict])
    terminal.table(rows, "<<>>><", header=True)
    for position, reason in enumerate(reasons, start=1):
        terminal.paragraph(reason, lead=f"  [{position}] ")
