"""Every lifetime in every model: no interval on a dense grid may beat the answer."""

import pickle

import numpy as np
import pytest

import maintopt as mo
from maintopt.formulations.lifetimes import LIFETIMES
from maintopt.solvers import array
from maintopt.solvers.algebra.reading import read
from maintopt.solvers.batch_result import BatchResult
from maintopt.studies.parametric_model import ParametricModel
from tests.built_in_models import one_unit
from tests.formulations.lives import Life
from tests.formulations.oracles import ORACLES, evaluator

SHAPES = {
    "weibull": (0.5, 30),
    "exponential": (1, 1),
    "gamma": (0.5, 60),
    "lognormal": (0.05, 1.5),
    "log-logistic": (0.8, 30),
    "gompertz": (1e-8, 10),
}
# What each model is built with, the cost that is drawn, and its range.
SETTINGS = {
    mo.AgeReplacement: ({}, "pm_cost", (0.02, 6)),
    mo.MinimalRepair: ({}, "pm_cost", (0.02, 50)),
    mo.FalliblePM: ({"imperfect_probability": [0.3, 0]}, "pm_cost", (20, 5000)),
    mo.SparesInterval: ({"min_reliability": 0, "pm_time": 0.01}, "failure_cost", (1e3, 1e6)),
    mo.ImperfectPM: ({"max_periods": 2, "min_availability": 0}, "repair_cost", (1e4, 1e7)),
}
ROWS = 6


def answers(model, fixed, table):
    """The array solver alone, which a sweep would hold against IPOPT at some length."""
    first = {name: column[0] for name, column in table.items()}
    parametric = ParametricModel(model.example(**fixed, **first).build())
    ((problem, _),) = parametric.by_series_length(parameters := parametric.columns(table, ROWS))
    outcome, unsettled = array.solve_rows(problem, parameters)
    assert not unsettled.any()
    return BatchResult(problem, parameters, outcome)


@pytest.mark.parametrize("located", [False, True], ids=["", "located"])
@pytest.mark.parametrize("lifetime", SHAPES)
@pytest.mark.parametrize("model", SETTINGS, ids=lambda model: model.name)
def test_no_interval_is_cheaper(model, lifetime, located):
    fixed, cost_name, costs = SETTINGS[model]
    fixed, random = {**fixed, "lifetime": lifetime}, np.random.default_rng(len(lifetime))
    ranges = {"shape": SHAPES[lifetime], cost_name: costs}
    ranges |= {"location": np.array([0.01, 10]) * model.example().scale} if located else {}
    table = {name: np.exp(random.uniform(*np.log(ends), ROWS)) for name, ends in ranges.items()}
    found = answers(model, fixed, table)
    for row in range(ROWS):
        f = model.example(**fixed, **{name: column[row] for name, column in table.items()})
        life = Life(f)
        grid = np.r_[life.age_at(np.geomspace(1e-6, 30, 150)), life.location * (1 - 1e-12)]
        grid = np.r_[grid, grid / 2, np.geomspace(1e-3, 1e12, 100) * f.scale]

        def cost(intervals, periods, f=f):
            extra = {"terms": 2} if model is mo.FalliblePM else {}
            with np.errstate(all="ignore"):
                values = ORACLES[model](f, intervals, periods, **extra)
                allowed = (values.get("availability", 1) >= 0) & (intervals > 0)
            return np.where(allowed & (values["cost_rate"] >= 0), values["cost_rate"], np.inf)

        answer = {name: rows[0, row] for name, rows in found.values.items()}
        lowest = min(cost(grid, n).min() for n in ([1, 2] if model is mo.ImperfectPM else [1]))
        assert answer["cost_rate"] <= lowest * (1 + 1e-8)
        if found.status(row) == "optimal":
            reached = cost(answer["interval"], int(answer.get("periods", 1)))
            assert answer["cost_rate"] == pytest.approx(reached, rel=1e-8)
        else:
            assert found.status(row) == "run_to_failure"
            limit = answer["run_to_failure_cost"]
            assert limit == pytest.approx(
                cost(1e40 * f.scale, 1), rel=1e-6, abs=1e-3 * lowest + 1e-9
            )


@pytest.mark.parametrize(("pm_cost", "status"), [(1.9, "optimal"), (2, "run_to_failure")])
def test_a_local_optimum_counts_only_if_it_beats_running_to_failure(pm_cost, status):
    f = mo.AgeReplacement.example(lifetime="lognormal", shape=0.6, pm_cost=pm_cost)
    costs = ORACLES[mo.AgeReplacement](f, np.geomspace(100, 1e5, 500))["cost_rate"]
    (dip,) = np.flatnonzero((costs[1:-1] < costs[:-2]) & (costs[1:-1] < costs[2:]))[:1] + 1
    result = mo.solve(f)
    assert result.status == status
    assert result["cost_rate"] == pytest.approx(min(costs[dip], 5 / Life(f).mean()), rel=1e-4)


def test_a_fading_hazard_under_minimal_repair_is_explained_and_a_bound_finds_the_dip():
    f = mo.MinimalRepair.example(lifetime="log-logistic", shape=6)
    free = mo.solve(f)
    assert (free.status, free["cost_rate"]) == ("run_to_failure", 0)
    assert "falls to zero" in free.notes[0]
    (bounded,) = mo.sweep(f, vary={"pm_cost": [1]}, where="interval <= 3000").to_dicts()
    costs = ORACLES[mo.MinimalRepair](f, np.linspace(100, 3000, 20_000))["cost_rate"]
    assert (bounded["status"], bounded["interval"] < 1000) == ("optimal", True)
    assert bounded["cost_rate"] == pytest.approx(costs.min(), rel=1e-7)


@pytest.mark.parametrize("shape", [0.5, 1])
@pytest.mark.parametrize("model", [mo.AgeReplacement, mo.BlockReplacement])
def test_a_unit_that_does_not_wear_is_replaced_as_its_safe_time_ends(model, shape):
    given = model.example(shape=shape, scale=100, location=50, pm_cost=1, failure_cost=5.1)
    result = mo.solve(given)
    assert (result.status, result["interval"]) == ("optimal", pytest.approx(50, rel=1e-9))
    assert result["cost_rate"] == pytest.approx(1 / 50, rel=1e-9)


@pytest.mark.parametrize("lifetime", LIFETIMES)
def test_each_model_writes_an_nl_file_and_pickles(lifetime, tmp_path):
    small = {"max_periods": 3, "imperfect_probability": 0.01, "discount_rate": None}
    for model in one_unit().values():
        if "lifetime" in model.model_fields:
            values = {name: value for name, value in small.items() if name in model.model_fields}
            m = model.example(lifetime=lifetime, shape=1.5, location=1, **values).build()
            m.write(str(tmp_path / "model.nl"))
            twin = pickle.loads(pickle.dumps(m))
            assert evaluator()(twin.objective) == evaluator()(m.objective) > 0
            assert read(twin)[1].tolist() == read(m)[1].tolist()


def test_a_table_mixes_lifetimes_and_leaves_needless_cells_empty():
    table = {
        "lifetime": ["weibull", "exponential", "exponential", "gamma", "lognormal", "gamma"],
        "shape": [2.5, None, None, 3, 9, None],
        "location": [None, None, 900, 0, None, None],
    }
    plan = mo.sweep(mo.AgeReplacement.example(), table)
    assert plan["status"].to_list() == [
        *("optimal", "run_to_failure", "optimal", "optimal", "invalid", "invalid")
    ]
    gamma = mo.solve(mo.AgeReplacement.example(lifetime="gamma", shape=3))["interval"]
    assert plan["interval"][:4].to_list() == pytest.approx([493.047, np.inf, 900, gamma], rel=1e-5)
    assert "at most 5 for a lognormal life" in plan["message"][4]
    assert plan["message"][5] == "row 6, column 'shape': the cell is empty"


def test_only_an_exponential_life_does_without_a_shape():
    given = {"scale": 10, "pm_cost": 1, "repair_cost": 2}
    assert mo.solve(mo.MinimalRepair(lifetime="exponential", **given)).notes == []
    ignored = mo.solve(mo.MinimalRepair(lifetime="exponential", shape=3, **given))
    assert (ignored["cost_rate"], len(ignored.notes)) == (pytest.approx(0.2), 1)
    with pytest.raises(mo.InputError, match="missing parameter of minimal-repair: shape"):
        mo.MinimalRepair(lifetime="gamma", **given)


def test_a_scale_at_which_ages_would_overflow_is_refused():
    plan = mo.sweep(mo.AgeReplacement.example(), {"scale": [1e-200, 1e-60, 1e60, 1e200]})
    assert plan["status"].to_list() == ["invalid", "optimal", "optimal", "invalid"]
    assert (plan["interval"] / plan["scale"])[1:3].to_list() == pytest.approx([0.493047] * 2)
