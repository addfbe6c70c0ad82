"""The drawn instances are reproducible, and are what their kind says."""

import numpy as np
import pyomo.environ as pyo
import pytest

import maintopt as mo
from maintopt.solvers.algebra.reading import read
from maintopt.solvers.interface import Job
from maintopt.studies.compare.generator import drawn
from maintopt.studies.compare.parameters import changes_of_unit, sampled_parameters
from maintopt.studies.model_source import source_of
from tests.built_in_models import one_unit

KINDS = ["easy", "scaled", "tight", "flat", "no-optimum", "infeasible", "wide"]


def inputs(model, count, seed):
    return [entry.inputs for entry in drawn(source_of(model), count, seed)]


def test_a_seed_draws_the_same_instances_however_many():
    model = mo.BlockReplacement.example()
    assert inputs(model, 9, 3)[:7] == inputs(model, 7, 3)
    assert inputs(model, 2, 3) != inputs(model, 2, 4)


def test_each_kind_is_what_it_says():
    rows = inputs(mo.AgeReplacement.example(), 14, seed=2)
    assert [row["kind"] for row in rows] == 2 * KINDS
    for row in rows:
        kind, where = row.pop("kind"), row.pop("where")
        (answer,) = mo.sweep(
            mo.AgeReplacement(**row), {"shape": [row["shape"]]}, where=where or ()
        ).to_dicts()
        free = mo.solve(mo.AgeReplacement(**row))
        if kind == "scaled":
            assert max(abs(np.log10([row["scale"] / 1000, row["pm_cost"]]))) > 5
            assert 3 < free["cost_rate"] * row["scale"] / row["pm_cost"] * 1.5 < 10
        elif kind == "tight":
            assert answer["cost_rate"] > free["cost_rate"]
        elif kind == "flat":
            assert free.status == "optimal"
            assert free["saving"] < 1e-2 or row["pm_cost"] < 1e-2
        elif kind == "no-optimum":
            assert free.status in ("run_to_failure", "feasible")
        elif kind == "infeasible":
            assert answer["status"] == "infeasible"


def test_the_units_of_time_and_money_are_found_from_the_equations():
    translation, parameters = read(mo.SparesInterval.example().build())
    names = list(translation.problem.parameters)
    varied = sampled_parameters(translation.problem, parameters, names)

    def job_at(values):
        given = parameters.copy()
        given[[names.index(parameter.name) for parameter in varied], 0] = values
        return Job(translation.problem, given)

    found = changes_of_unit(varied, job_at)
    time = {"scale": 1, "repair_time": 1, "pm_time": 1, "horizon": 1, "downtime_cost": -1}
    money = {parameter.name: 1 for parameter in varied if parameter.name.endswith("_cost")}
    for unit, is_one in ((time, True), (money, True), ({"scale": 1}, False)):
        exponents = np.array([unit.get(parameter.name, 0) for parameter in varied])
        nearest = found.T @ np.linalg.lstsq(found.T, exponents)[0]
        assert np.allclose(nearest, exponents, atol=1e-4) == is_one


@pytest.mark.parametrize("name", one_unit())
def test_the_default_is_verified_on_every_model(name):
    formulation = one_unit()[name]
    small = {"max_periods": 2} if "max_periods" in formulation.model_fields else {}
    small |= {"imperfect_probability": (0.3, 0)} if name == "fallible-pm" else {}
    comparison = mo.compare(formulation.example(**small), solvers=["ipopt"], instances=7, seed=5)
    assert [run for run in comparison.runs if not run.verified] == []


def test_a_plain_model_is_varied_by_its_params():
    m = pyo.ConcreteModel()
    m.setup, m.holding = (pyo.Param(initialize=value, mutable=True) for value in (50, 2))
    m.lot = pyo.Var(bounds=(1e-3, None))
    m.cost = pyo.Objective(expr=m.setup / m.lot + m.holding * m.lot)
    comparison = mo.compare(m, solvers=["ipopt"], instances=7)
    for row, run in zip(comparison.instances, comparison.runs, strict=True):
        if row["kind"] in ("easy", "wide"):
            assert run.objective == pytest.approx(2 * (row["setup"] * row["holding"]) ** 0.5)
    assert len({row["setup"] for row in comparison.instances}) == 7
    m.cost.set_value(m.lot)
    with pytest.raises(mo.InputError, match="no mutable Param"):
        mo.compare(m, solvers=["ipopt"], instances=1)


class Lot(mo.Formulation):
    """It writes its values into the equations, so no Param can change them."""

    setup: float = mo.parameter("K", "cost of an order", example=50, gt=0)
    holding: float = mo.parameter("h", "cost of holding a part", example=2, gt=0)

    def formulate(self, m, about):
        m.lot = pyo.Var(bounds=(1e-3, None))
        m.cost = pyo.Expression(expr=self.setup / m.lot + self.holding * m.lot)
        m.objective = pyo.Objective(expr=m.cost)


def test_a_users_formulation_is_built_anew_for_each_instance():
    comparison = mo.compare(Lot.example(), solvers=["ipopt"], instances=3)
    assert [row["kind"] for row in comparison.instances] == KINDS[:3]
    for row, run in zip(comparison.instances[:2], comparison.runs, strict=False):
        assert run.objective == pytest.approx(2 * (row["setup"] * row["holding"]) ** 0.5)
    assert abs(np.log10(comparison.runs[1].objective / 20)) > 5
