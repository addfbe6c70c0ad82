import math

import pandas as pd
import polars as pl
import pyomo.environ as pyo
import pytest

import maintopt as mo

BLOCK = mo.BlockReplacement.example()


def test_a_pandas_frame_comes_back_with_its_index_and_columns():
    assets = pd.DataFrame(
        {"tag": ["007", None], "Shape": [2.5, 7], "PM cost": [0.5, 0.5], "status": ["a", "b"]},
        index=["pump", "fan"],
    )
    plan = mo.sweep(BLOCK.build(), assets)
    assert list(plan.columns[:6]) == [
        "tag",
        "Shape",
        "PM cost",
        "input_status",
        "status",
        "interval",
    ]
    assert plan.columns[-1] == "message"
    assert plan.loc["pump", ["tag", "status", "interval"]].tolist() == [
        "007",
        "run_to_failure",
        math.inf,
    ]
    assert plan.loc["fan", "interval"] == pytest.approx(1422.553)
    assert list(assets.columns) == ["tag", "Shape", "PM cost", "status"]


def test_ranges_cross_a_table():
    plan = mo.sweep(BLOCK, pd.DataFrame({"shape": [2.5, 7]}), vary={"pm_cost": [0.25, 0.5]})
    assert plan[["shape", "pm_cost"]].values.tolist() == [
        [2.5, 0.25],
        [2.5, 0.5],
        [7, 0.25],
        [7, 0.5],
    ]
    assert plan["interval"].iloc[[0, 3]].tolist() == pytest.approx([1107.366, 1422.553])


@pytest.mark.parametrize("kind", [pl.DataFrame, pd.DataFrame])
def test_an_empty_table_gives_the_columns(kind):
    plan = mo.sweep(BLOCK, kind({"shape": [2.0]})[:0])
    assert (len(plan), list(plan.columns[:3])) == (0, ["shape", "status", "interval"])


def test_bad_rows_cost_the_others_nothing():
    plan = mo.sweep(BLOCK, pl.DataFrame({"shape": [-1, None, math.inf, 2.5]}, strict=False))
    assert plan["status"].to_list() == ["invalid"] * 3 + ["optimal"]
    assert plan["message"][0].startswith("row 1, column 'shape': shape must be")
    assert "empty" in plan["message"][1]
    assert plan["interval"].to_list() == [None, None, None, pytest.approx(1107.366)]


def test_the_users_model_is_left_alone():
    m = mo.FalliblePM.example().build()
    before = pyo.value(m.cost_rate)
    plan = mo.sweep(m, {"imperfect_probability": [0.3, 0.9, 0.3], "learning_rate": [0.9, 1, 1]})
    assert plan["interval"].gather([0, 2]).to_list() == pytest.approx([189.9521, 187.2577])
    slow = mo.solve(mo.FalliblePM.example(imperfect_probability=0.9, learning_rate=1))
    assert plan["cost_rate"][1] == pytest.approx(slow["cost_rate"], rel=1e-9)
    assert pyo.value(m.cost_rate) == before


def test_columns_that_change_the_structure():
    table = {"max_periods": [5, 12, 12, 2.5], "variant": ["published"] * 2 + ["virtual-age"] * 2}
    plan = mo.sweep(mo.ImperfectPM.example(), table, where="interval <= 20")
    assert plan["periods"].to_list() == [5, 7, 10, None]
    assert plan["cost_rate"][:3].to_list() == pytest.approx([17398.4185, 16575.4528, 13260.4912])
    assert "max_periods allows" in plan["message"][0]
    with pytest.raises(mo.InputError, match="Give the formulation"):
        mo.sweep(mo.ImperfectPM.example().build(), table)


def test_a_column_may_hold_or_free_a_decision():
    table = {"major_threshold": ["3", "none", "7", "9", "4"], "stages": [7, 7, 7, 7, 7.5]}
    plan = mo.sweep(mo.MarkovInspection.example(), table)
    assert plan["major_threshold"].to_list() == [3, 4, 7, None, None]
    assert plan["cost_rate"][:3].to_list() == pytest.approx([19.981084, 19.924296, 20.1])


def test_a_value_that_a_formulation_copies_is_not_taken_from_the_first_row():
    class Careless(mo.Formulation):
        fee: float = mo.parameter("", "fee", gt=0)
        wear: float = mo.parameter("", "wear", gt=0)

        def formulate(self, m, about):
            m.interval = pyo.Var(bounds=(0.01, 100))
            m.objective = pyo.Objective(expr=self.fee / m.interval + m.wear * m.interval)

    plan = mo.sweep(Careless, {"fee": [1, 4, 9, 9], "wear": [1, 1, 1, 9]})
    assert plan["interval"].to_list() == pytest.approx([1, 2, 3, 1])


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        ({"shpe": [2], "scale": [9]}, {}, "Did you mean 'shape'"),
        ({"colour": [2]}, {}, "no column is a parameter"),
        ({"shape": [2]}, {"vary": {"shape": [3]}}, "also the column"),
        (None, {"vary": {"scal": [3]}}, "Did you mean 'scale'"),
        (None, {"vary": {"scale": 3}}, "expected a list"),
        (None, {}, "nothing to sweep"),
        ([1, 2], {}, "expected a pandas or Polars"),
        ({"shape": [2]}, {"workers": 0}, "workers must be"),
        ({"shape": [2]}, {"where": "intervall <= 3"}, "Did you mean 'interval'"),
    ],
)
def test_what_is_wrong_with_the_whole_call_raises(table, options, message):
    with pytest.raises(mo.InputError, match=message):
        mo.sweep(BLOCK, table, **options)
