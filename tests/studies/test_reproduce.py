import json
import math
from collections import Counter
from dataclasses import replace

import pytest

from maintopt.cli import main
from maintopt.data.papers import published
from maintopt.errors import InputError
from maintopt.solvers.solve import solve
from maintopt.studies import reproduce as study


@pytest.fixture(scope="module")
def everything():
    return study.reproduce()


def test_every_published_number_is_compared_and_none_mismatches(everything):
    verdicts = [dict(Counter(row.verdict for row in table.rows)) for table in everything.tables]
    assert verdicts == [
        {"matches": 30 * 3},
        {"matches": 1, "explained": 3},
        {"matches": 10 * 2},
        {"matches": 21 * 9},
        {"matches": 21, "explained": 21},
    ]
    assert everything.passed
    rows = [row for table in everything.tables for row in table.rows]
    assert all(bool(row.reason) == (row.verdict == "explained") for row in rows)


@pytest.mark.parametrize(
    ("case", "quantity", "paper", "ours"),
    [
        ("periods=7", "interval", 13.3596, 13.40482),
        ("periods=5", "cost_rate", 17400, 17398.4185),
        ("least cost, printed-solution", "inspection_rate", 0.000878, 1 / 1138.75),
        ("least cost, published", "inspection_rate", 0.000878, 1 / 1207.415),
        ("greatest availability", "inspection_rate", 0.0109876, 1 / 1212.77),
        ("at the printed rate", "availability", 0.6449, 0.7166),
        ("shape=7 scale=2000 pm_cost=1", "cost_rate", 7.43e-4, 7.432405e-4),
        ("min_reliability=0.75", "interval", 78.66, 71.28576),
    ],
)
def test_our_numbers_are_the_reference_values(everything, case, quantity, paper, ours):
    rows = {(r.case, r.quantity): r for table in everything.tables for r in table.rows}
    assert rows[case, quantity].paper == paper
    assert rows[case, quantity].ours == pytest.approx(ours, rel=1e-4)


def test_the_command_gives_the_reason_where_a_paper_is_at_fault(capsys):
    assert main(["reproduce", "markov-inspection"]) == 0
    out = " ".join(capsys.readouterr().out.split())
    assert "0.6449 0.71663 +11.12 % explained [2]" in out
    assert "[2] We found no reading" in out


def test_a_number_that_should_match_and_does_not_exits_1(monkeypatch, capsys):
    row = published("berrehal-optima")[0]
    monkeypatch.setattr(study, "published", lambda _: [{**row, "interval": 1120.0}])
    assert main(["reproduce", "block-replacement"]) == 1
    assert "-1.13 %  MISMATCH" in capsys.readouterr().out


def test_a_failed_solve_exits_1(monkeypatch, capsys):
    monkeypatch.setattr(study, "solve", lambda m: replace(solve(m), status="failed", values={}))
    assert main(["reproduce", "block-replacement", "--json"]) == 1
    document = json.loads(capsys.readouterr().out)
    assert not document["passed"]
    assert document["tables"][0]["rows"][0]["ours"] is None


def test_a_known_fault_excuses_only_so_much():
    standard = study.Standard(relative=0.01, reason="a misprint", explains=0.1)
    verdicts = [standard.judge("", "", 100, ours).verdict for ours in (99.5, 95, 80, math.nan)]
    assert verdicts == ["matches", "explained", "mismatch", "mismatch"]


@pytest.mark.parametrize(
    ("name", "message"), [("fallible-pm", "no published numbers"), ("imperfect", "Did you mean")]
)
def test_a_model_without_numbers_is_refused(name, message):
    with pytest.raises(InputError, match=message):
        study.reproduce(name)
