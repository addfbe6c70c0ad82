"""Interval censoring, a known shape, and failure modes."""

import numpy as np
import pytest
from scipy import optimize, stats

import maintopt as mo
from maintopt.estimation.turnbull import turnbull_hazard
from tests.estimation.simulated import inspected

FAMILIES = {
    "weibull": stats.weibull_min,
    "exponential": lambda scale: stats.expon(scale=scale),
    "gamma": stats.gamma,
    "lognormal": stats.lognorm,
    "log-logistic": stats.fisk,
    "gompertz": stats.gompertz,
}
RUNNING = {"time": [600, 1100, 1500], "event": [0, 0, 0], "count": [12, 20, 8]}


@pytest.mark.parametrize("size", [60, 700])
@pytest.mark.parametrize("name", FAMILIES)
def test_an_interval_fit_is_the_maximum_of_scipys_likelihood(name, size):
    rows = inspected(size, seed=1)
    after, time, failed = np.maximum(rows["after"], rows["entry"]), rows["time"], rows["event"]

    def log_likelihood(*parameters):
        life = FAMILIES[name](*parameters[:-1], scale=parameters[-1])
        chances = np.where(after < time, life.sf(after) - life.sf(time), life.pdf(time))
        return np.log(np.where(failed, chances, life.sf(time)) / life.sf(rows["entry"])).sum()

    fit = mo.fit(rows, name)
    values = np.array(list(fit.parameters.values()))
    assert log_likelihood(*values) == pytest.approx(fit.log_likelihood, abs=1e-7)
    for nudge in 1e-4 * np.vstack([np.eye(len(values)), -np.eye(len(values))]):
        assert log_likelihood(*values * (1 + nudge)) < fit.log_likelihood


def test_left_and_interval_censoring_agree_with_scipy_in_each_spelling():
    data = stats.CensoredData(uncensored=[7], left=[4], right=[12], interval=[[2, 6], [5, 11]])
    shape, _, scale = stats.weibull_min.fit(data, floc=0)
    days = [f"2020-01-{day:02}" for day in (8, 5, 13, 7, 12)]
    for table in (
        {"after": [7, 0, 12, 2, 5], "time": [7, 4, 12, 6, 11], "event": list("FFSFF")},
        {"after": [None, 0, None, 2, 5], "time": [7, 4, 12, 6, 11], "event": list("FFSFF")},
        {"after": [7, 0, 12, 2, 5], "time": [7, 4, None, 6, 11]},
        {"after": [7, 0, 12, 2, 5], "time": [7, 4, np.inf, 6, 11]},
        {"installed": ["2020-01-01"] * 5, "removed": days, "event": list("FFSFF")}
        | {"after": [None, "0", None, "2020-01-03", "2020-01-06"]},
    ):
        expected = pytest.approx({"shape": shape, "scale": scale}, rel=1e-4)
        assert mo.fit(table, "weibull").parameters == expected


def test_the_bootstrap_of_intervals_spreads_as_the_information_says():
    fit = mo.fit(inspected(200, seed=2), "weibull")
    for name, (low, high) in fit.intervals.items():
        error = np.log(high / low) / 3.92
        assert np.log(fit.resample(400)[name].to_numpy()).std() == pytest.approx(error, rel=0.2)


def test_turnbull_s_estimate_is_the_isotonic_regression_for_one_look_at_each_unit():
    random = np.random.default_rng(3)
    looks = np.arange(1.0, 41)
    failed = 25 * random.weibull(2, 40) < looks
    table = {"after": np.where(failed, 0, looks), "time": looks, "event": failed}
    ages, hazards = turnbull_hazard(mo.fit(table, "weibull")._records)
    expected = optimize.isotonic_regression(failed).x[ages.astype(int) - 1]
    assert len(ages) >= 3
    assert -np.expm1(-hazards) == pytest.approx(expected, abs=1e-4)


def test_turnbull_s_estimate_allows_for_late_entry_and_is_what_the_plot_shows():
    axes = mo.plot(mo.fit(inspected(3000, seed=4), "weibull")).axes[0]
    ages, hazards = axes.lines[-1].get_data()
    assert axes.lines[-1].get_label() == "Turnbull's estimate"
    assert np.exp(-hazards) == pytest.approx(np.exp(-((ages / 100) ** 2)), abs=0.04)


def test_a_known_shape_gives_chi_square_bounds():
    fit = mo.fit({"time": [3, 5, 8], "event": [1, 1, 0], "entry": [0, 0, 2]}, shape=2)
    total = 9 + 25 + 64 - 4
    assert fit.parameters == pytest.approx({"shape": 2, "scale": np.sqrt(total / 2)})
    bounds = np.sqrt(2 * total / stats.chi2.ppf([0.975, 0.025], [6, 4]))
    assert fit.intervals == {"scale": pytest.approx(bounds)}
    assert f"at least {np.sqrt(2 * total / stats.chi2.ppf(0.95, 6)):.6g}" in fit.notes[0]


def test_a_known_shape_bounds_the_scale_with_no_failure_at_all():
    fit = mo.fit(RUNNING, shape=2.5)
    total = np.dot(RUNNING["count"], np.array(RUNNING["time"]) ** 2.5)
    assert fit.parameters["scale"] == pytest.approx(total**0.4)
    bound = (total / -np.log(0.05)) ** 0.4
    assert fit.intervals["scale"] == pytest.approx((bound, np.inf))
    assert "lower bound" in fit.warnings[0]
    assert fit.resample(4000)["scale"].quantile(0.05) == pytest.approx(bound, rel=0.03)
    assert mo.plot(fit).axes[0].get_title(loc="left").endswith("0 of 40 units failed")


@pytest.mark.parametrize("name", ["gamma", "lognormal"])
def test_other_lifetimes_take_a_known_shape(name):
    data = stats.CensoredData(uncensored=[40], right=[55, 70])
    scale = FAMILIES[name].fit(data, f0=1.5, floc=0)[2]
    fit = mo.fit({"time": [40, 55, 70], "event": [1, 0, 0]}, name, shape=1.5)
    assert fit.parameters == pytest.approx({"shape": 1.5, "scale": scale}, rel=1e-4)


def test_records_that_contradict_the_shape_say_so():
    times = stats.weibull_min(1.2).ppf(np.linspace(0.02, 0.98, 40))
    assert "speak against that shape" in mo.fit(times, shape=4).warnings[0]
    assert mo.fit(times, shape=1.2).warnings == []


def test_a_mode_column_alone_says_which_units_failed():
    causes = ["Seal", "bearing", "SEAL", "Bearing", "shaft", "none", "Suspended", None]
    table = {"time": [1, 2, 3, 4, 5, 6, 7, 8], "cause": causes}
    fit = mo.fit(table, "weibull", mode="cause")
    assert (fit.failures, fit.suspensions, list(fit.modes)) == (5, 3, ["Seal", "bearing", "shaft"])
    seals = mo.fit(table, "weibull", failed="seal")
    assert fit.modes["Seal"].parameters == seals.parameters
    assert fit.modes["shaft"].values == {"lifetime": "exponential", "scale": pytest.approx(36)}
    assert "Mode 'shaft'" in fit.notes[-1]
    drawn = fit.resample(3)["lifetime"]
    assert drawn.n_unique() == 3
    assert drawn.str.contains(r"^weibull\(.*\) \+ weibull\(.*\) \+ exponential\(").all()


@pytest.mark.parametrize(
    ("table", "options", "cause"),
    [
        ({"after": [1, 5, 0]}, {}, "row 2, column 'after': '5' is later than"),
        ({"after": [1, -1, 0]}, {}, "row 2, column 'after': '-1' is before"),
        ({"event": [1, 1, 0], "why": ["a", "", ""]}, {"mode": "why"}, "row 2, column 'why'"),
        ({"why": ["a", "b", "a"], "k": [1, 1, 2]}, {"mode": "why", "by": "k"}, "not both"),
        ({}, {"shape": "steep"}, "must be a number from 0.01 to 100, not 'steep'"),
        ({}, {"shape": 2, "lifetime": "exponential"}, "exponential lifetime has none"),
        ({}, {"lifetime": "weibull(1, 2) + weibull(3, 4)"}, "fitted mode by mode"),
    ],
)
def test_bad_lives_and_options(table, options, cause):
    with pytest.raises(mo.InputError, match=cause):
        mo.fit({"time": [2, 3, 4], **table}, **options)
