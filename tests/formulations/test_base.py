import math

import numpy as np
import pyomo.environ as pyo
import pytest

import maintopt as mo
from maintopt.annotations import annotations_of


def test_text_from_the_command_line_is_read():
    guo = mo.ImperfectPM.example(shape=" 2.5", max_periods="1e2", scale=np.float32(8))
    assert (guo.shape, guo.max_periods, guo.scale) == (2.5, 100, 8)
    assert mo.MarkovInspection.example(major_threshold="None").major_threshold is None
    for given in ("0.3,0.2", "[0.3, 0.2]", [0.3, 0.2], np.array([0.3, 0.2])):
        assert mo.FalliblePM.example(imperfect_probability=given).imperfect_probability == (
            0.3,
            0.2,
        )


@pytest.mark.parametrize(
    "given", [-1, 0, math.nan, math.inf, "nan", "1e999", 10**400, True, "", "2,5", None, [2], {}]
)
def test_a_bad_number_is_refused_by_name(given):
    with pytest.raises(mo.InputError, match=r"^scale must be a finite number above 0, not "):
        mo.BlockReplacement.example(scale=given)


@pytest.mark.parametrize(
    ("model", "changes", "message"),
    [
        (mo.ImperfectPM, {"shpe": 2}, "Did you mean 'shape'"),
        (mo.ImperfectPM, {"self": 2}, "unknown parameter 'self'"),
        (mo.ImperfectPM, {"variant": "virtual"}, "Did you mean 'virtual-age'"),
        (mo.ImperfectPM, {"lifetime": "weibul"}, "Did you mean 'weibull'"),
        (mo.ImperfectPM, {"max_periods": 2.5}, "max_periods must be a whole number"),
        (mo.ImperfectPM, {"max_periods": 10**9}, "max_periods .* at most 1000"),
        (mo.ImperfectPM, {"max_periods": 1000, "shape": 100}, "lower max_periods"),
        (mo.ImperfectPM, {"scale": 1e308}, "other units"),
        (mo.MarkovInspection, {"stages": 10_001}, "stages .* at most 10000"),
        (mo.MarkovInspection, {"major_threshold": 8}, "from 1 to stages"),
        (mo.FalliblePM, {"shape": 0.04}, "shape .* at least 0.05"),
        (mo.FalliblePM, {"imperfect_probability": []}, "imperfect_probability must be"),
        (mo.FalliblePM, {"imperfect_probability": [0.5, True]}, "imperfect_probability must be"),
        (mo.FalliblePM, {"imperfect_probability": "0.5,2"}, "imperfect_probability must be"),
        (mo.FalliblePM, {"imperfect_probability": [0.5] * 5000}, "2000 values at most"),
        (mo.FalliblePM, {"imperfect_probability": [0.5, 1]}, "too near 1"),
        (mo.FalliblePM, {"imperfect_probability": 1, "learning_rate": 1}, "too near 1"),
        (mo.SparesInterval, {"max_reliability": 0.2}, "must not exceed max_reliability"),
    ],
)
def test_bad_input_names_its_cause(model, changes, message):
    with pytest.raises(mo.InputError, match=message):
        model.example(**changes).build()


def test_all_missing_parameters_are_named_at_once():
    with pytest.raises(mo.InputError, match=r"missing parameters .*: scale, pm_cost, failure_cost"):
        mo.BlockReplacement(shape=2)


def test_a_list_of_chances_needs_no_learning_rate():
    values = mo.FalliblePM.example().model_dump(exclude={"learning_rate"})
    assert mo.FalliblePM(**values | {"imperfect_probability": "0.3,0.2"}).learning_rate == 1
    with pytest.raises(mo.InputError, match=r"missing parameter .*learning_rate"):
        mo.FalliblePM(**values)


def test_a_formulation_is_frozen():
    with pytest.raises(ValueError, match="frozen"):
        mo.BlockReplacement.example().shape = 3


def test_parameters_are_described():
    described = {info.name: info for info in mo.ImperfectPM.describe_parameters()}
    cost, most = described["repair_cost"], described["max_periods"]
    assert (cost.symbol, cost.example, cost.required) == ("c_mr", 5000, True)
    assert (most.default, most.required) == (30, False)
    assert "variant" not in described


def test_only_numbers_that_leave_the_structure_alone_become_params():
    assert mo.ImperfectPM.example().build().component("max_periods") is None
    m = mo.MarkovInspection.example().build()
    assert m.stages.mutable
    assert m.major_threshold.fixed
    assert m.component("min_availability") is None
    assert not mo.MarkovInspection.example(major_threshold=None).build().major_threshold.fixed


def test_a_subclass_may_override_build_alone():
    class OilPMPlan(mo.Formulation):
        price: float = mo.parameter("p", "price of an oil change", example=4, gt=0)
        heated: bool = False
        grade: str = "none"

        def build(self):
            m = pyo.ConcreteModel()
            m.interval = pyo.Var(bounds=(0.1, 10))
            m.objective = pyo.Objective(expr=self.price / m.interval + m.interval)
            return m

    about = annotations_of(OilPMPlan.example(heated=True, grade="none").build())
    assert about.model == "oil-pm-plan"
    assert about.parameters == {"price": 4, "heated": True, "grade": "none"}


def test_a_subclass_may_extend_a_built_in_model():
    class SmallCrew(mo.ImperfectPM):
        visits: int = mo.parameter("", "most periods", example=5, ge=1)

        def formulate(self, m, about):
            super().formulate(m, about)
            m.crew = pyo.Constraint(expr=m.periods <= m.visits)

    m = SmallCrew.example().build()
    assert (annotations_of(m).model, m.crew.ub) == ("small-crew", 5)


def test_an_unfinished_subclass_is_told_what_it_lacks():
    class Empty(mo.Formulation):
        pass

    class Forgetful(mo.Formulation):
        def build(self):
            pyo.ConcreteModel()

    with pytest.raises(mo.InputError, match="must define formulate"):
        Empty().build()
    with pytest.raises(mo.InputError, match="must return a Pyomo ConcreteModel"):
        Forgetful().build()
