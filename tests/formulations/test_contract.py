"""What the rest of the package relies on in every built-in model of one unit."""

import json
import math
import pickle
from pathlib import Path

import pyomo.environ as pyo
import pytest
from pyomo.core.expr import identify_mutable_parameters

import maintopt as mo
from maintopt.annotations import Annotations, annotations_of
from tests.built_in_models import one_unit
from tests.formulations.oracles import evaluator

pytestmark = pytest.mark.parametrize("model", one_unit().values(), ids=list(one_unit()))


def mutable(model):
    m = model.example().build()
    return {param.local_name: param.value for param in m.component_objects(pyo.Param)}


def timing(m):
    """The model's one interval, or the first of several."""
    return next(iter(annotations_of(m).searches[0].variable.values()))


def test_names_and_docs(model):
    for variant in model.variants:
        m = model.example(variant=variant).build()
        about = annotations_of(m)
        assert type(m) is pyo.ConcreteModel
        assert (about.model, about.variant) == (model.name, variant)
        assert m.objective.expr.is_named_expression_type()
        for name in ("cost_rate", "pm_rate", "failure_rate", "run_to_failure_cost", "saving"):
            assert m.component(name).ctype is pyo.Expression
        assert all(part.name.endswith("_part") for part in about.parts)
        for component in m.component_objects((pyo.Var, pyo.Expression, pyo.Constraint)):
            assert component.doc or any(component is hidden for hidden in about.hidden)


def test_the_page_names_every_parameter_variant_and_quantity(model):
    page = (Path(__file__).parents[2] / f"docs/models/{model.name}.md").read_text("utf-8")
    m = model.example().build()
    hidden = {component.name for component in annotations_of(m).hidden}
    names = {c.name for c in m.component_objects((pyo.Var, pyo.Expression, pyo.Constraint))}
    names |= {info.name for info in model.describe_parameters()} | set(model.variants)
    assert not {name for name in names - hidden if f"`{name}`" not in page}


def test_recorded_parameters_rebuild_the_formulation(model):
    saved = json.dumps(annotations_of(model.example().build()).parameters, allow_nan=False)
    assert model(**json.loads(saved)) == model.example()


def test_writes_an_nl_file(model, tmp_path):
    model.example().build().write(str(tmp_path / "model.nl"))
    assert 0 < (tmp_path / "model.nl").stat().st_size < 500_000


@pytest.mark.parametrize("copy", [lambda m: m.clone(), lambda m: pickle.loads(pickle.dumps(m))])
def test_a_copy_stands_alone(model, copy):
    m = model.example().build()
    other = copy(m)
    about = annotations_of(other)
    assert evaluator()(other.objective) == evaluator()(m.objective)
    assert about.searches[0].variable.model() is other
    for _, relation in about.requirements:
        assert all(param.model() is other for param in identify_mutable_parameters(relation))


def test_builds_inside_a_block(model):
    fleet = pyo.ConcreteModel()
    fleet.unit = pyo.Block([1, 2])
    for block in fleet.unit.values():
        model.example().populate(block, Annotations())
    alone = model.example().build()
    assert evaluator()(fleet.unit[2].objective) == evaluator()(alone.objective)


def test_setting_a_param_is_the_same_as_building_with_it(model):
    changed = {name: 0.95 * value for name, value in mutable(model).items() if name != "stages"}
    m, rebuilt = model.example().build(), model.example(**changed).build()
    for name, value in changed.items():
        m.component(name).set_value(value)
    timing(m).set_value(timing(rebuilt).value)
    assert timing(m).bounds == pytest.approx(timing(rebuilt).bounds)
    assert evaluator()(m.objective) == pytest.approx(evaluator()(rebuilt.objective), rel=1e-8)


def test_a_bad_value_set_later_breaks_a_requirement_that_names_it(model):
    m = model.example().build()
    for name, value in mutable(model).items():
        m.component(name).set_value(-1)
        rules = [rule for rule in annotations_of(m).requirements if rule[0].startswith(name)]
        assert not all(pyo.value(relation) for _, relation in rules), name
        m.component(name).set_value(value)


def test_the_search_range_is_sound_for_extreme_values(model):
    names = list(mutable(model))
    cases = [{name: value} for name in names for value in (0, 1e-30, 1, 100, 1e30)]
    cases.append({name: 0 for name in names if name.endswith("_cost") and "replace" not in name})
    m = model.example().build()
    for case in cases:
        try:
            formulation = model.example(**case)
            if "shape" in case:  # Its range depends on the lifetime, which `build` checks.
                formulation.build()
        except mo.InputError:
            continue
        for name in names:
            m.component(name).set_value(getattr(formulation, name))
        assert 0 < timing(m).lb < timing(m).ub < math.inf, case


def test_the_search_range_follows_the_units(model):
    factors = {}
    for name in mutable(model):
        if name.endswith(("downtime_cost", "operating_cost")):
            factors[name] = 1e-9 / 3600
        elif name == "defect_rate":
            factors[name] = 1 / 3600
        elif "cost" in name:
            factors[name] = 1e-9
        elif "time" in name.split("_") or name in ("scale", "horizon"):
            factors[name] = 3600
    example = model.example()
    other = model.example(**{name: f * getattr(example, name) for name, f in factors.items()})
    low, high = timing(example.build()).bounds
    assert timing(other.build()).bounds == pytest.approx((3600 * low, 3600 * high))
