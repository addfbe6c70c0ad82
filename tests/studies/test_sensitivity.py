import json
import math

import numpy as np
import pyomo.environ as pyo
import pytest
from scipy.optimize import brentq, minimize_scalar

import maintopt as mo
from tests.built_in_models import one_unit
from tests.draws import draw, each_row
from tests.formulations import oracles
from tests.simple_models import CopiedFilter, Filter, crews, field

approx = pytest.approx


@pytest.fixture(scope="module")
def guo():
    return mo.sensitivity(mo.ImperfectPM.example())


def guo_cost(formulation, periods):
    def cost(interval):
        return oracles.imperfect_pm(formulation, interval, periods)["cost_rate"]

    return minimize_scalar(cost, bounds=(1, 60), options={"xatol": 1e-10}).fun


@pytest.mark.parametrize("seed", range(4))
def test_minimal_repair_has_the_elasticities_of_its_closed_form(seed):
    random = np.random.default_rng(seed)
    shape, (scale, pm_cost, repair_cost) = random.uniform(1.3, 8), 10 ** random.uniform(-3, 6, 3)
    given = {"shape": shape, "scale": scale, "pm_cost": pm_cost, "repair_cost": repair_cost}
    effects = mo.sensitivity(mo.MinimalRepair(**given)).parameters
    log_hazard = math.log(pm_cost / (repair_cost * (shape - 1)))
    by_shape = -log_hazard / shape - 1 / (shape - 1)
    expected = {
        "scale": (-1, 1),
        "pm_cost": (1 - 1 / shape, 1 / shape),
        "repair_cost": (1 / shape, -1 / shape),
        "shape": (-by_shape - 1 / (shape - 1), by_shape),
    }
    for name, (cost, interval) in expected.items():
        rates = {"cost_rate": cost, "interval": interval}
        assert effects[name].elasticities == approx(rates, abs=3e-4), name


@pytest.mark.parametrize("name", ["imperfect-pm", "markov-inspection", "spares-interval"])
def test_a_change_of_currency_changes_the_cost_alone(name):
    m, table = draw(name, 2, seed=5)
    checked = 0
    for _ in each_row(m, table):
        study = mo.sensitivity(m)
        if study.result.status == "optimal":
            prices = [e.elasticities for key, e in study.parameters.items() if "cost" in key]
            assert sum(rates[study.result.objective.name] for rates in prices) == approx(
                1, abs=1e-3
            )
            assert sum(rates["interval"] for rates in prices) == approx(0, abs=5e-3)
            checked += 1
    assert checked


@pytest.mark.parametrize(
    "model", [Filter.example(), Filter.example().build(), CopiedFilter.example()]
)
def test_a_users_model_has_its_square_roots(model):
    study = mo.sensitivity(model, percent=36)
    cost = study.parameters["pm_cost"]
    assert cost.elasticities == approx({"cost_rate": 0.5, "interval": 0.5}, abs=1e-4)
    assert (cost.low.value, cost.low.objective, cost.low.decisions["interval"]) == approx(
        (128, 8, 32)
    )
    for band, share in zip(study.near_optimal, (0.01, 0.05), strict=True):
        half = math.sqrt((1 + share) ** 2 - 1)
        ends = (40 * (1 + share - half), 40 * (1 + share + half))
        assert (band.within, band.low, band.high) == approx((share, *ends), rel=1e-6)


@pytest.mark.parametrize("name", one_unit())
def test_a_built_model_is_varied_as_its_formulation_is(name):
    kind = one_unit()[name]
    few = dict.fromkeys(kind.model_fields.keys() & {"max_periods", "max_failures"}, 2)
    formulation = kind.example(variant=list(kind.variants)[-1], **few)
    whole, built = (
        mo.sensitivity(m, percent=5).parameters for m in (formulation, formulation.build())
    )
    assert built.keys() == whole.keys() - few.keys()
    for key, effect in built.items():
        assert effect.elasticities == approx(whole[key].elasticities, abs=2e-4)
        assert effect.high.objective == approx(whole[key].high.objective)


def test_a_users_constraint_and_its_parameter_count_and_the_model_is_untouched():
    m = Filter.example().build()
    m.longest = pyo.Param(initialize=20, mutable=True)
    m.permit = pyo.Constraint(expr=m.interval <= m.longest)
    study = mo.sensitivity(m)
    assert study.parameters["longest"].elasticities == approx(
        {"cost_rate": -0.6, "interval": 1}, abs=1e-4
    )
    assert study.parameters["pm_cost"].elasticities == approx(
        {"cost_rate": 0.8, "interval": 0}, abs=1e-4
    )
    assert [(band.high, band.high_limit) for band in study.near_optimal] == [(20, "permit")] * 2
    assert (m.interval.value, m.longest.value) == (None, 20)


def test_a_kink_has_no_elasticity_of_the_interval():
    rates = mo.sensitivity(Filter.example(), where="interval <= 40").parameters["pm_cost"]
    assert rates.elasticities["cost_rate"] == approx(0.5, abs=1e-3)
    assert rates.elasticities["interval"] is None


def test_a_tight_floor_has_the_elasticity_of_its_shadow_price():
    study = mo.sensitivity(mo.ImperfectPM.example(min_availability=0.999, max_periods=6).build())
    price = study.result.constraints["availability_floor"].shadow_price
    rate = study.parameters["min_availability"].elasticities["cost_rate"]
    assert rate == approx(price * 0.999 / study.result["cost_rate"], rel=1e-3)


def test_a_parameter_at_its_limit_is_differenced_to_one_side():
    effect = mo.sensitivity(mo.FalliblePM.example(learning_rate=1)).parameters["learning_rate"]
    # The interval's own move is of second order in the cost.
    one, less = (
        oracles.fallible_pm(mo.FalliblePM.example(learning_rate=r), 187.2577)["cost_rate"]
        for r in (1, 1 - 1e-6)
    )
    assert effect.elasticities["cost_rate"] == approx((1 - less / one) / 1e-6, abs=2e-4)
    assert (effect.low.value, effect.high.value) == (0.8, 1)


def test_the_ends_are_optimised_again(guo):
    for name in ("shape", "recovery_decay", "replacement_cost"):
        for end in (guo.parameters[name].low, guo.parameters[name].high):
            changed = mo.ImperfectPM.example(**{name: end.value})
            cost, periods = min((guo_cost(changed, n), n) for n in range(4, 12))
            assert (end.objective, end.choice) == (approx(cost, rel=1e-8), {"periods": periods})
    assert list(guo.parameters)[:3] == ["min_availability", "shape", "scale"]


def test_the_integer_changes_where_two_choices_cost_the_same(guo):
    def gap(decay):
        changed = mo.ImperfectPM.example(recovery_decay=decay)
        return guo_cost(changed, 7) - guo_cost(changed, 8)

    (change,) = guo.parameters["recovery_decay"].changes
    assert (change.below.choice, change.above.choice) == ({"periods": 8}, {"periods": 7})
    assert change.below.value <= brentq(gap, 0.004, 0.005) <= change.above.value
    assert change.below.value == approx(change.above.value, rel=1e-6)


def test_every_change_of_a_wide_range_is_found():
    changes = mo.sensitivity(crews(15), ranges={"work": (1, 70)}).parameters["work"].changes
    assert [c.above.value for c in changes] == approx([n * (n + 1) for n in range(1, 8)], rel=1e-5)


def test_the_status_changes_at_berrehals_condition_17():
    study = mo.sensitivity(mo.BlockReplacement.example(), ranges={"pm_cost": (0.3, 0.8)})
    (change,) = study.parameters["pm_cost"].changes
    assert (change.below.status, change.above.status) == ("optimal", "run_to_failure")
    assert change.above.value == approx(2.5 * math.exp(-1.5 / 2.5) - 1, rel=1e-5)
    assert study.near_optimal[1].high == approx(2000 * 0.6**0.4)


def test_a_floor_turns_infeasible_at_the_most_that_can_be_had():
    study = mo.sensitivity(mo.ImperfectPM.example(max_periods=3).build(), where="periods >= 2")
    last = study.parameters["min_availability"].changes[-1]
    assert (last.above.status, last.above.value) == ("infeasible", approx(0.999607, abs=1e-6))


def test_a_year_is_within_one_per_cent_only_with_eight_periods(guo):
    near = [band for band in guo.near_optimal if band.within == 0.01]
    assert [band.choice["periods"] for band in near if band.low < 12 < band.high] == [8]
    for band in guo.near_optimal:
        for end in (band.low, band.high):
            cost = oracles.imperfect_pm(mo.ImperfectPM.example(), end, band.choice["periods"])
            assert cost["cost_rate"] == approx(16575.4528 * (1 + band.within), rel=1e-7)


def test_running_to_failure_has_a_band_without_end():
    study = mo.sensitivity(mo.AgeReplacement.example(shape=1))
    # With a constant hazard the excess is pm_cost/failure_cost · R/(1 - R).
    assert [(b.low, b.high) for b in study.near_optimal] == [
        (approx(1000 * math.log(1 + 0.2 / share)), math.inf) for share in (0.01, 0.05)
    ]
    assert study.parameters["scale"].elasticities == {"cost_rate": approx(-1), "interval": None}
    assert "pm_time" in study.notes[0]
    assert (
        json.loads(json.dumps(study.to_dict(), allow_nan=False))["near_optimal"][0]["high"] is None
    )


def test_two_decisions_and_a_maximum():
    effect = mo.sensitivity(field()).parameters["fence"]
    assert effect.elasticities == approx({"area": 2, "x": 1, "y": 1}, abs=1e-3)
    assert (effect.low.objective, effect.high.objective) == approx((32, 72))


@pytest.mark.parametrize("built", [False, True])
def test_whole_numbers_stay_whole(built):
    formulation = mo.MarkovInspection.example()
    effects = mo.sensitivity(formulation.build() if built else formulation).parameters
    threshold, stages = effects["major_threshold"], effects["stages"]
    assert (stages.low.value, stages.high.value, stages.elasticities) == (6, 8, {})
    assert (threshold.low.value, threshold.low.objective) == (3, approx(19.981084))


def test_the_end_of_a_search_is_not_varied_as_if_it_were_an_optimum():
    study = mo.sensitivity(mo.BlockReplacement.example(pm_cost=0))
    assert (study.result.status, study.parameters, study.near_optimal) == ("feasible", {}, [])


def test_an_infeasible_model_has_only_its_result():
    study = mo.sensitivity(Filter.example(), where="cost_rate <= 9")
    assert (study.result.status, study.parameters, study.near_optimal) == ("infeasible", {}, [])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"percent": 0}, "percent must be above 0"),
        ({"percent": math.nan}, "percent must be above 0"),
        ({"ranges": [1, 2]}, "ranges must be like"),
        ({"ranges": {"pm_cots": (1, 2)}}, "Did you mean 'pm_cost'"),
        ({"ranges": {"pm_cost": 3}}, "two numbers"),
        ({"ranges": {"pm_cost": (3, 2)}}, "must rise"),
        ({"ranges": {"pm_cost": (0, 2)}}, "cannot end at 0: pm_cost must be"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(mo.InputError, match=message):
        mo.sensitivity(Filter.example(), **options)
