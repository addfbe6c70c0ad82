"""Models as a new user wrote them without the toolkit."""

from pathlib import Path

import pytest

import maintopt as mo
from maintopt.formulations.registry import find


def example(name):
    return find(str(Path(__file__).parent / "by_hand" / name)).example()


def test_a_model_that_declares_no_lifetime_takes_every_one():
    given = example("delay_time.py:DelayTime")
    assert mo.solve(given)["interval"] == pytest.approx(5.669959, rel=1e-6)
    table = {"lifetime": ["weibull", "lognormal"], "location": [None, 3]}
    ours, built_in = (mo.sweep(each, table) for each in (given, mo.DelayTime.example()))
    assert ours["cost_rate"].to_list() == pytest.approx(built_in["cost_rate"].to_list())
    names = [info.name for info in given.describe_parameters()]
    assert (names[:3], names[-2:]) == (["shape", "scale", "defect_rate"], ["lifetime", "location"])


@pytest.mark.parametrize(
    ("name", "optimum"),
    [
        ("hidden_failure.py:ProofTest", "interval = 0.3647, with cost_rate = 6.48362"),
        ("nakagawa.py:Nakagawa", "n = 2, interval = 1637.66, with cost_rate = 0.00642148"),
    ],
)
def test_a_point_that_wins_where_a_formula_fails_is_not_optimal(name, optimum):
    result = mo.solve(example(name))
    assert result.status == "feasible"
    assert "far outside" in result.notes[-2]
    assert optimum in result.notes[-1]
