"""`maintopt.report`, of models edited in Python."""

import html
import pickle
import re

import pyomo.environ as pyo
import pytest
from pyomo.gdp import Disjunction

import maintopt as mo
from maintopt.formulations.changes import changes_to
from maintopt.formulations.registry import built_in
from tests.simple_models import Filter, field


def text_of(path):
    return html.unescape(re.sub("<[^>]+>", " ", path.read_text(encoding="utf-8")))


def test_the_page_answers_the_model_as_edited_and_lists_the_edits(tmp_path):
    m = Filter.example().build()
    m.pm_cost = 450
    m.window = Disjunction(expr=[m.interval <= 25, m.interval >= 80], doc="<b>season</b>")
    m.cost_rate.expr += 1
    result = mo.report(m, page := tmp_path / "r.html", against="pm_rate", where="pm_rate <= 1")
    assert (result["interval"], result["cost_rate"]) == pytest.approx((80, 16.625))
    assert m.interval.value is None
    said = text_of(page)
    assert "Set the time between changes to 80 and the <b>season</b> to 2" in said
    assert "<b>" not in page.read_text(encoding="utf-8")
    assert "added the disjunction window: [interval <= 25] or [80 <= interval]" in said
    assert "changed the quantity cost_rate: pm_part + clog_part + 1" in said
    assert "added the constraint where_1: pm_rate <= 1" in said
    assert "given: cost of a change" in said
    assert "cost_rate against pm_rate" in said
    assert "To make this report again" not in said


def test_a_decided_parameter_is_shown_as_such_and_is_simulated(tmp_path):
    m = mo.AgeReplacement.example().build(decide={"scale": (500, 4000)})
    mo.report(m, page := tmp_path / "r.html", minimize="total: cost_rate + 1e-6 * scale")
    said = text_of(page)
    for words in ("decided: scale of the lifetime", "with scale chosen to suit it", "Barlow"):
        assert words in said
    assert "of cost_rate over running to failure" in said
    assert "The model agrees with the process" in said
    assert "the decision scale" not in said


def test_a_plain_or_unpickled_model_has_a_page_too(tmp_path):
    mo.report(field(), page := tmp_path / "r.html")
    assert "Any x from 9 to 11 stays within 1 % of the best" in text_of(page)
    m = pickle.loads(pickle.dumps(Filter.example().build()))
    assert mo.report(m, str(page), where="cost_rate <= 9").status == "infeasible"
    assert "where_1 cannot be met" in text_of(page)


@pytest.mark.parametrize("path", ["r.txt", "none/r.html", None])
def test_a_bad_path_is_refused(path, tmp_path):
    with pytest.raises(mo.InputError):
        mo.report(field(), path and tmp_path / path)
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize("name", built_in())
def test_an_unedited_model_has_no_changes(name):
    formulation = built_in()[name].example()
    assert changes_to(formulation.build().clone(), formulation.build()) == []


def test_each_kind_of_edit_is_named():
    formulation = mo.ImperfectPM.example(max_periods=3)
    m = formulation.build()
    m.periods.fix(2)
    m.availability_floor.deactivate()
    m.objective.set_value(m.availability)
    m.objective.sense = pyo.maximize
    m.weeks = pyo.Var(domain=pyo.Integers, bounds=(1, 9))
    m.many = pyo.Constraint(range(6), rule=lambda m, i: m.weeks >= i)
    assert changes_to(m, formulation.build()) == [
        "changed the decision periods: fixed at 2",
        "changed the objective objective: maximize availability",
        "deactivated the constraint availability_floor",
        "added the decision weeks: a whole number from 1 to 9",
        "added the constraint many: 0 <= weeks; 1 <= weeks; 2 <= weeks; 3 <= weeks; and 2 more",
    ]
