import io
import math
from dataclasses import replace

import pytest

from maintopt.reporting.answer import show_answer
from maintopt.reporting.console import Terminal
from maintopt.solvers.result import Check, ConstraintResult, Objective, Result

VALUES = {"interval": 250.0, "cost": 8.0, "pm": 2.0, "failures": 6.0}
RESULT = Result(
    "toy",
    "published",
    "optimal",
    "ipopt",
    Objective("cost", "minimize", 8.0),
    values={**VALUES, "saving": 0.2, "run_to_failure_cost": 10.0, "availability": 0.999607},
    decisions=["interval"],
    parts={"cost": ["pm", "failures"]},
    constraints={
        "floor": ConstraintResult(0.0, True, 471750.0),
        "cap": ConstraintResult(3.5, False, 0.0),
    },
    check=Check("agrees", 8.0001, method="grid"),
    notes=["Mind [bold]β[/] ≥ 1 :smile: in Kuruüzüm \x1b[2J"],
)


@pytest.fixture
def shown(monkeypatch):
    def show(encoding="utf-8", columns=100, **changes):
        stream = io.TextIOWrapper(io.BytesIO(), encoding)
        with monkeypatch.context() as patch:
            patch.setattr("sys.stdout", stream)
            patch.setenv("COLUMNS", str(columns))
            show_answer(Terminal(), replace(RESULT, **changes))
        stream.seek(0)
        return " ".join(stream.read().split())

    return show


@pytest.mark.parametrize("columns", [100, 12])
def test_every_part_of_the_answer_is_there_at_any_width(shown, columns):
    text = shown(columns=columns)
    for part in (
        "toy: optimal",
        "interval 250",
        "cost 8 pm 2 25.0 % failures 6 75.0 %",
        "Saves 20.0 % over running to failure (10).",
        "availability 0.999607",
        "floor binding 471,750 cap 3.5 0",
        "The grid check agrees",
    ):
        assert part in text


@pytest.mark.parametrize(
    ("encoding", "note"),
    [
        ("utf-8", r"[bold]β[/] ≥ 1 :smile: in Kuruüzüm \x1b[2J"),
        ("cp1252", r"[bold]beta[/] >= 1 :smile: in Kuruüzüm \x1b[2J"),
        ("ascii", r"[bold]beta[/] >= 1 :smile: in Kuruuzum \x1b[2J"),
    ],
)
def test_text_is_printed_as_text_in_every_encoding(shown, encoding, note):
    assert note in shown(encoding)


def test_a_loss_is_not_called_a_saving(shown):
    text = shown(values={**VALUES, "saving": -0.6, "run_to_failure_cost": 5.0})
    assert "Costs 60.0 % more than running to failure (5)." in text


def test_running_to_failure_has_no_interval_and_no_saving(shown):
    values = {**RESULT.values, "interval": math.inf, "saving": 0.0}
    text = shown(status="run_to_failure", values=values)
    assert "interval never" in text
    assert "sav" not in text.lower()


def test_a_decision_may_be_a_list_and_the_cost_zero(shown):
    values = {"interval": [878.463, 560.843], "cost": 0.0, "pm": 0.0, "failures": 0.0}
    assert "interval 878.46; 560.84 Cost cost 0 pm 0 failures 0" in shown(values=values)


def test_a_skipped_check_gives_its_reason(shown):
    assert "was skipped: too many cases." in shown(check=Check("skipped", None, "too many cases"))


def test_a_failure_gives_the_solvers_message(shown):
    text = shown(status="failed", values={}, notes=[], message="Restoration failed.")
    assert text == "toy: failed Restoration failed."
