import math

import numpy as np
import pytest
from scipy import optimize, stats

import maintopt as mo
from maintopt.estimation.records import observed_hazard

FAMILIES = {
    "weibull": (stats.weibull_min, 2.5),
    "gamma": (stats.gamma, 4),
    "lognormal": (stats.lognorm, 0.5),
    "log-logistic": (stats.fisk, 3),
    "gompertz": (stats.gompertz, 0.01),
}
HEAVILY_CENSORED = {"time": [1, 2, 3, 4, 5, *[6] * 100], "event": [1] * 5 + [0] * 100}


def drawn(life, size, seed, latest_entry=0.0):
    """Units first seen at a share of the way through the lives, with about a third censored."""
    random = np.random.default_rng(seed)
    start = random.uniform(0, latest_entry, size) * (random.random(size) < 0.6)
    failure, last_seen = (
        life.ppf(start + (1 - start) * random.random(size) ** p) for p in (1, 0.5)
    )
    time = np.minimum(failure, last_seen)
    return {"time": time, "event": failure <= last_seen, "entry": life.ppf(start)}


def scipys_log_likelihood(family, records, shape, scale):
    life, time, failed = family(shape, scale=scale), records["time"], records["event"]
    seen = life.logpdf(time[failed]).sum() + life.logsf(time[~failed]).sum()
    return seen - life.logsf(records["entry"]).sum()


def test_five_failures_among_a_hundred_survivors():
    fit = mo.fit(HEAVILY_CENSORED, "weibull")
    assert fit.parameters == pytest.approx({"shape": 1.215545, "scale": 71.8322}, rel=1e-6)
    assert (fit.units, fit.failures, fit.wear_out) == (105, 5, False)


def test_counts_and_a_censored_column_say_the_same():
    short = {"time": [6, 1, 2, 3, 4, 5], "censored": [1, 0, 0, 0, 0, 0], "count": [100] + [1] * 5}
    assert mo.fit(short).ranking == mo.fit(HEAVILY_CENSORED).ranking


def test_the_order_of_the_rows_changes_nothing():
    records = drawn(stats.gamma(3), 400, seed=1, latest_entry=0.5)
    expected = mo.fit(records).ranking
    for order in (np.argsort(records["event"]), np.random.default_rng(0).permutation(400)):
        assert mo.fit({name: cells[order] for name, cells in records.items()}).ranking == expected


@pytest.mark.parametrize("factor", [1e-2, 1e9, 1e-60])
def test_the_unit_of_time_changes_only_the_scale(factor):
    records = drawn(stats.weibull_min(2.5), 60, seed=2, latest_entry=0.3)
    scaled = records | {name: factor * records[name] for name in ("time", "entry")}
    for plain, other in zip(mo.fit(records).ranking, mo.fit(scaled).ranking, strict=True):
        assert other.lifetime == plain.lifetime
        for name, value in plain.parameters.items():
            expected = np.array([value, *plain.intervals[name]]) * (
                factor if name == "scale" else 1
            )
            assert [other.parameters[name], *other.intervals[name]] == pytest.approx(
                expected, rel=1e-4, abs=0
            )


@pytest.mark.parametrize(("size", "seed"), [(25, 3), (80, 4), (2500, 5)])
@pytest.mark.parametrize("name", FAMILIES)
def test_a_fit_is_the_maximum_of_scipys_likelihood(name, size, seed):
    family, shape = FAMILIES[name]
    records = drawn(family(shape, scale=300), size, seed, latest_entry=0.7)
    best = optimize.minimize(
        lambda x: -scipys_log_likelihood(family, records, *np.exp(x)),
        np.log([shape, 300]),
        method="Nelder-Mead",
        options={"xatol": 1e-7},
    )
    fit = mo.fit(records, name)
    assert list(fit.parameters.values()) == pytest.approx(np.exp(best.x), rel=1e-5)
    assert fit.log_likelihood == pytest.approx(-best.fun, abs=1e-7)
    assert fit.aicc == pytest.approx(2 * best.fun + 4 + 12 / (size - 3), abs=1e-6)


def test_the_exponential_fit_is_the_time_on_test_per_failure():
    fit = mo.fit({"time": [5, 9, 20], "entry": [1, 0, 10], "event": [1, 1, 0]}, "exponential")
    assert fit.parameters == {"scale": pytest.approx(23 / 2)}
    reach = math.exp(1.959964 / math.sqrt(2))
    assert fit.intervals["scale"] == pytest.approx((11.5 / reach, 11.5 * reach))


def test_lognormal_intervals_match_their_closed_form():
    times = stats.lognorm(0.7, scale=50).rvs(40, random_state=6)
    centre, spread, z = np.log(times).mean(), np.log(times).std(), np.array([-1.959964, 1.959964])
    fit = mo.fit(times, "lognormal")
    assert fit.intervals["scale"] == pytest.approx(np.exp(centre + z * spread / 40**0.5), rel=1e-4)
    assert fit.intervals["shape"] == pytest.approx(spread * np.exp(z / 80**0.5), rel=1e-4)


def test_intervals_cover_the_truth_as_often_as_they_claim():
    life = stats.weibull_min(2.5, scale=10)
    fits = [mo.fit(drawn(life, 50, seed, 0.4), "weibull") for seed in range(120)]
    for name, truth in (("shape", 2.5), ("scale", 10)):
        covered = np.mean([fit.intervals[name][0] < truth < fit.intervals[name][1] for fit in fits])
        assert 0.89 <= covered < 1


@pytest.mark.parametrize("name", FAMILIES)
def test_many_records_rank_their_own_lifetime_first(name):
    family, shape = FAMILIES[name]
    fit = mo.fit(drawn(family(shape, scale=1e4), 6000, seed=7, latest_entry=0.2))
    assert (fit.lifetime, fit.wear_out, fit.warnings) == (name, True, [])
    assert [each.aicc for each in fit.ranking] == sorted(each.aicc for each in fit.ranking)


@pytest.mark.parametrize("earliest", [1e3, 1e5])
def test_entries_so_late_that_survival_to_them_underflows(earliest):
    random = np.random.default_rng(8)
    entry = earliest * random.uniform(1, 3, 500)
    time = entry * np.exp(np.log1p(random.exponential(size=500) / (entry / 100) ** 3) / 3)
    assert stats.weibull_min.sf(entry, 3, scale=100).max() == 0

    def profile(shape):
        """Minus the likelihood, with the scale that is best for this shape."""
        exposure = (entry**shape * np.expm1(shape * np.log1p((time - entry) / entry))).mean()
        return np.log(exposure / shape) - (shape - 1) * np.log(time).mean()

    shape = optimize.minimize_scalar(profile, (2, 4), tol=1e-12).x
    fit = mo.fit({"time": time, "entry": entry})
    weibull = next(each for each in fit.ranking if each.lifetime == "weibull")
    assert weibull.parameters["shape"] == pytest.approx(shape, rel=1e-5)
    assert weibull.intervals["shape"][0] < 3 < weibull.intervals["shape"][1]
    assert "extrapolation" in fit.warnings[-1]


@pytest.mark.parametrize(("shape", "says"), [(0.6, "falls with age"), (1, "constant failure rate")])
def test_records_without_wear_out_are_called_so(shape, says):
    fit = mo.fit(drawn(stats.weibull_min(shape), 200, seed=9), "lognormal")
    assert not fit.wear_out
    assert fit.warnings[0].startswith("The records do not show wear-out")
    assert says in fit.warnings[0]


def test_a_lifetime_without_a_maximum_is_not_ranked():
    # A Gompertz hazard cannot fall, so its best is the exponential, which it never reaches.
    times = stats.weibull_min(0.6).rvs(100, random_state=10)
    fit = mo.fit(times)
    assert "gompertz" not in [each.lifetime for each in fit.ranking]
    assert "gompertz" in fit.notes[-1]
    with pytest.raises(mo.InputError, match="no most likely gompertz life"):
        mo.fit(times, "gompertz")


def test_the_chosen_lifetime_is_one_that_the_models_take():
    # Exact quantiles, so that the gamma is the best fit.
    fit = mo.fit(stats.gamma(400).ppf(np.linspace(0, 1, 2002)[1:-1]))
    assert fit.ranking[0].lifetime == "gamma" != fit.lifetime
    assert fit.parameters["shape"] <= 100
    assert "no model takes" in fit.notes[-1]


@pytest.mark.parametrize(
    ("records", "cause"),
    [
        ({"time": [1, 2, 3], "event": [0, 0, 0]}, "no failure"),
        ({"time": [1, 2, 3], "count": [0, 0, 0]}, "no failure"),
        ({"time": [1, 2, 3], "event": [0, 1, 0]}, "only a single failure"),
        ({"time": [7, 7, 7]}, "all failure times are equal, at 7"),
        ({"time": [7, 7, 9], "event": [1, 1, 0]}, "all failure times are equal"),
        ({"time": [1, -2, 3]}, "row 2, column 'time': '-2' is negative"),
        ({"time": [1, 0, 3]}, "row 2, column 'time': '0' is a failure at age 0"),
        ({"time": [1, 2, 3], "entry": [0, 5, 0]}, "row 2, column 'entry': '5' puts entry after"),
        ({"time": [1, 2, 3], "entry": [1, 2, 3]}, "no unit was seen to run"),
        ({"time": [1, 2, 3], "entry": [0, -1, 0]}, "before the unit was new"),
        ({"time": [1, 2, 3], "count": [1, 1.5, 1]}, "row 2, column 'count'"),
        ({"time": [1, 2, math.inf]}, "row 3, column 'time'"),
        ({"time": [1, None, 3]}, "row 2, column 'time': the cell is empty"),
        ({"time": []}, "no rows"),
        (42, "expected a pandas or Polars DataFrame"),
    ],
)
def test_records_that_settle_nothing_are_refused_with_the_cause(records, cause):
    with pytest.raises(mo.InputError, match=cause):
        mo.fit(records)


def test_a_single_failure_still_gives_an_exponential_life():
    fit = mo.fit({"time": [1, 2, 3], "event": [0, 1, 0]}, "exponential")
    assert fit.parameters == {"scale": pytest.approx(6)}
    assert not fit.wear_out


def test_two_units_have_no_aicc_and_get_the_simplest_lifetime():
    fit = mo.fit([3, 5])
    assert (fit.lifetime, fit.to_dict()["aicc"]) == ("exponential", None)


@pytest.mark.parametrize("size", [150, 20_000])
@pytest.mark.parametrize("name", ["weibull", "exponential", "lognormal"])
def test_the_bootstrap_spreads_as_the_information_says(name, size):
    life = stats.expon() if name == "exponential" else FAMILIES[name][0](FAMILIES[name][1])
    fit = mo.fit(drawn(life, size, seed=11, latest_entry=0.3), name)
    table = fit.resample(600, seed=1)
    assert len(table) == 600
    for key, (low, high) in fit.intervals.items():
        error, logs = math.log(high / low) / 3.92, np.log(table[key].to_numpy())
        assert logs.std() == pytest.approx(error, rel=0.2)
        assert logs.mean() == pytest.approx(math.log(fit.parameters[key]), abs=0.25 * error)


def test_the_bootstrap_is_seeded_and_keeps_a_few_failures():
    fit = mo.fit(HEAVILY_CENSORED, "weibull")
    assert len(fit.resample(300)) == 300
    assert fit.resample(20, seed=5).equals(fit.resample(20, seed=5))
    assert not fit.resample(20, seed=5).equals(fit.resample(20, seed=6))


def test_plotting_positions_by_hand():
    records = {"time": [2, 4, 4, 5, 9], "event": [1, 1, 1, 0, 1], "entry": [0, 0, 0, 3, 6]}
    ages, hazards = observed_hazard(mo.fit(records)._records)
    # Three are at risk at age 2, three at 4, where two fail, and one at 9.
    tied = 1 / 3 + 1 / 2
    assert ages.tolist() == [2, 4, 9]
    assert hazards == pytest.approx([1 / 6, 1 / 3 + tied / 2, 1 / 3 + tied + 1 / 2])
