"""No edit of a model gets a wrong answer, by a dense evaluation of the Pyomo model."""

import pyomo.environ as pyo
import pytest

import maintopt as mo
from tests.edits.dense import Dense
from tests.edits.trials import MODELS, trials


@pytest.mark.parametrize("name", MODELS)
def test_no_answer_is_wrong(name):
    seeds = 2 if name in ("renewal", "sequential-pm") else 5
    judged = [trial for seed in range(seeds) for trial in trials(name, seed, rows=4, solves=1)]
    assert len(judged) >= 8
    assert [trial for trial in judged if trial.fault] == []


@pytest.mark.parametrize(
    ("status", "interval", "objective"),
    [
        ("run_to_failure", float("inf"), 0.005635),
        ("run_to_failure", float("inf"), 0.008635),
        ("optimal", 493.047, 0.00346204),
        ("optimal", 510.0, None),
        ("infeasible", None, None),
    ],
)
def test_the_judge_sees_wrong_answers(status, interval, objective):
    formulation = mo.AgeReplacement.example()
    m = formulation.build()
    m.cost_rate.expr += 0.003
    right = {"status": "optimal", "objective": 0.00646204, "intervals": [493.047], "whole": None}
    assert Dense(m, formulation, right).fault() == ""
    if status == "optimal" and objective is None:
        m.interval.set_value(interval)
        objective = pyo.value(m.objective)
    wrong = right | {"status": status, "objective": objective, "intervals": [interval]}
    assert Dense(m, formulation, wrong).fault()


@pytest.mark.parametrize(
    ("name", "seed"),
    [
        ("minimal-repair", 1034),
        ("fallible-pm", 1052),
        ("markov-inspection", 1091),
        ("timed-repair", 1124),
    ],
)
def test_draws_with_hidden_minima_rounding_or_a_very_late_feasible_set(name, seed):
    assert [trial for trial in trials(name, seed, rows=50, solves=1) if trial.fault] == []
