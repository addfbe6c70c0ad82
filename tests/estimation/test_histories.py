"""Fits of repair histories, against closed forms and a likelihood that is written out anew."""

import numpy as np
import polars as pl
import pytest
from scipy import optimize, stats

import maintopt as mo
from maintopt.estimation.trend import mean_cumulative
from tests.estimation.simulated import histories, log_likelihood

# The failures of an AMC Ambassador car, as in the R package VAM.
CAR = [202, 265, 363, 508, 571, 755, 770, 818, 868, 999, 1054, 1068, 1108, 1230, 1268, 1330]
CAR += [1376, 1447]
FAMILIES = {
    "weibull": stats.weibull_min,
    "gamma": stats.gamma,
    "lognormal": stats.lognorm,
    "log-logistic": stats.fisk,
    "gompertz": stats.gompertz,
}


def fit(table, lifetime="weibull", **options):
    return mo.fit(table, lifetime, asset="asset", **options)


def written_out(table, found, **changes):
    values = found.parameters | changes
    life = FAMILIES[found.lifetime](values["shape"], scale=values["scale"])
    repair = found.repair, values.get("repair_age_retained", 0)
    return log_likelihood(
        table, life, repair, (found.pm or "perfect", values.get("age_retained", 0))
    )


def test_the_car_s_kijima_fit_is_the_published_one():
    found = mo.fit(CAR, "weibull", repair="Kijima II")
    expected = {"shape": 3.58288, "scale": 263.532, "repair_age_retained": 0.7542}
    assert found.parameters == pytest.approx(expected, rel=1e-5)


def test_the_power_law_process_and_its_trend_have_closed_forms():
    times, found = np.array(CAR), mo.fit(CAR, "weibull", repair="minimal")
    shape = 18 / np.log(times[-1] / times).sum()
    assert found.parameters == pytest.approx({"shape": shape, "scale": 1447 / 18 ** (1 / shape)})
    laplace = (times[:-1].mean() - 1447 / 2) / (1447 / np.sqrt(12 * 17))
    ratio = 2 * 18 * (np.log(shape) - 1 + 1 / shape)
    expected = laplace, 2 * stats.norm.sf(laplace), ratio, stats.chi2.sf(ratio, 1)
    assert tuple(vars(found.trend).values()) == pytest.approx(expected)


def test_laplace_s_test_takes_each_time_between_renewals_as_a_window():
    table = {
        "asset": list("aaaabb"),
        "time": [9, 10, 12, 30, 5, 8],
        "event": ["F", "PM", "F", "S", "F", "F"],
    }
    expected = ((9 - 5) + (12 - 20) + (5 - 4)) / np.sqrt((10**2 + 20**2 + 8**2) / 12)
    assert fit(table, repair="minimal").trend.laplace == pytest.approx(expected)


@pytest.mark.parametrize(
    ("lifetime", "repair", "pm"),
    [
        *((name, "minimal", "perfect") for name in FAMILIES),
        *((name, "kijima-2", "minimal") for name in FAMILIES),
        ("weibull", "perfect", "kijima-1"),
        ("weibull", "minimal", "kijima-1"),
        ("weibull", "minimal", "kijima-2"),
        ("weibull", "kijima-1", "perfect"),
        ("weibull", "kijima-1", "kijima-2"),
        ("gamma", "kijima-2", "kijima-1"),
    ],
)
def test_a_fit_is_the_maximum_of_the_likelihood_written_out(lifetime, repair, pm):
    table = histories((2.5, 100), 12, 400, 3, (repair, 0.5), (pm, 0.3), every=110)
    found = fit(table, lifetime, repair=repair, pm=pm)
    assert written_out(table, found) == pytest.approx(found.log_likelihood, abs=1e-6)
    for name, value in found.parameters.items():
        for nudged in (0.999 * value, min(1.001 * value, 1 if "retained" in name else np.inf)):
            assert written_out(table, found, **{name: nudged}) < found.log_likelihood + 1e-7


def test_many_events_are_fitted_as_exactly_as_few():
    table = histories((1.6, 50), 400, 400, 4, ("kijima-1", 0.3))
    found = fit(table, repair="kijima-1")
    assert len(table) > 3000
    assert written_out(table, found) == pytest.approx(found.log_likelihood, abs=1e-5)
    for name, value in found.parameters.items():
        for factor in (0.9995, 1.0005):
            assert written_out(table, found, **{name: factor * value}) < found.log_likelihood


@pytest.mark.parametrize("lifetime", ["weibull", "gamma"])
def test_an_interval_ends_where_the_profile_likelihood_has_dropped_enough(lifetime):
    table = histories((3, 100), 6, 500, 5, ("kijima-2", 0.5))
    found = fit(table, lifetime, repair="kijima-2")
    for name, ends in found.intervals.items():
        others = {key: value for key, value in found.parameters.items() if key != name}

        def drop(logs, end, name=name, others=others):
            changes = dict(zip(others, np.exp(logs), strict=True)) | {name: end}
            return found.log_likelihood - written_out(table, found, **changes)

        for end in ends:
            best = optimize.minimize(
                drop, np.log(list(others.values())), (end,), "Nelder-Mead", tol=3e-3
            )
            assert 2 * best.fun == pytest.approx(stats.chi2.ppf(0.95, 1), abs=0.02)


@pytest.mark.parametrize(("truth", "bound", "q"), [("minimal", 1, 2), ("perfect", 0, 0)])
def test_q_can_lie_on_its_bound(truth, bound, q):
    table = histories((2.5, 100), 15, 300, 0, ("kijima-1", q))
    found, nested = fit(table, repair="kijima-1"), fit(table, repair=truth)
    assert found.parameters == pytest.approx(nested.parameters | {"repair_age_retained": bound})
    low, high = found.intervals["repair_age_retained"]
    assert low < high
    assert bound in (low, high)


def test_intervals_cover_the_truth_as_often_as_they_claim():
    truth = {"shape": 2.5, "scale": 100, "repair_age_retained": 0.4}
    tables = (histories((2.5, 100), 10, 500, seed, ("kijima-1", 0.4)) for seed in range(80))
    fits = [fit(table, repair="kijima-1") for table in tables]
    for name, value in truth.items():
        covered = np.mean([f.intervals[name][0] <= value <= f.intervals[name][1] for f in fits])
        assert 0.88 <= covered < 1


@pytest.mark.parametrize("kind", ["minimal", "perfect", "kijima-1", "kijima-2"])
def test_many_events_rank_their_own_kind_of_repair_first(kind):
    found = fit(histories((3, 100), 40, 700 if kind != "minimal" else 250, 1, (kind, 0.5)), None)
    assert (found.repair, found.lifetime, found.wear_out) == (kind, "weibull", True)
    assert len(found.repairs) == 4
    assert found.repairs[0].aicc == found.aicc == min(each.aicc for each in found.repairs)


def test_a_constant_rate_gets_no_effect_of_repair():
    found = fit(histories((1, 100), 20, 900, 3), None)
    assert (found.lifetime, found.repair, found.wear_out) == ("exponential", "minimal", False)
    assert found.trend.laplace_p > 0.05


def test_perfect_repair_gives_the_fit_of_the_times_between_events():
    table = histories((2, 100), 8, 600, 6, ("perfect", 0), every=150)
    gaps = pl.col("time") - pl.col("time").shift(fill_value=0).over("asset")
    lives = mo.fit(table.select(gaps, event=pl.col("event") == "F"), "lognormal")
    assert fit(table, "lognormal", repair="perfect").parameters == pytest.approx(lives.parameters)


def test_neither_the_order_of_rows_nor_the_unit_of_time_matters():
    table = histories((2, 100), 12, 500, 7, ("kijima-1", 0.5), every=200)
    found = fit(table, repair="kijima-1")
    shuffled = fit(table.sample(fraction=1, shuffle=True, seed=0), repair="kijima-1")
    assert shuffled == found
    assert shuffled.resample(10).equals(found.resample(10))
    scaled = fit(table.with_columns(pl.col("time") * 1e7), repair="kijima-1")
    for name, ends in found.intervals.items():
        expected = np.array([found.parameters[name], *ends]) * (1e7 if name == "scale" else 1)
        assert [scaled.parameters[name], *scaled.intervals[name]] == pytest.approx(expected, 1e-3)


def test_a_late_entry_leaves_out_the_ages_before_it():
    table = {"asset": [1, 1, 1, 2, 2], "time": [60, 80, 90, 30, 40], "event": list("FFSFS")}
    found = fit(table | {"entry": [50, 50, 50, 0, 0]}, repair="minimal", shape=2)
    assert found.parameters["scale"] == pytest.approx(np.sqrt((90**2 - 50**2 + 40**2) / 3))


def test_failures_at_one_time_count_twice_and_leave_the_likelihood_bounded():
    times = [3, 3, 10, 40, 40, 41, 90, 200]
    shape = 8 / np.log(200 / np.array(times)).sum()
    assert mo.fit(times, "weibull", repair="minimal").parameters["shape"] == pytest.approx(shape)
    gaps = {"after": [3, 0, 7, 30, 0, 1, 49, 110], "time": [3, 1, 7, 30, 1, 1, 49, 110]}
    renewed = mo.fit(times, "weibull", repair="perfect")
    assert renewed.parameters == pytest.approx(mo.fit(gaps, "weibull").parameters)
    assert "first in row 2" in renewed.notes[-1]
    partial = mo.fit(times, "weibull", repair="kijima-1")
    assert renewed.log_likelihood - 1e-6 <= partial.log_likelihood < renewed.log_likelihood + 5


@pytest.mark.parametrize("assets", [30, 900])
@pytest.mark.parametrize("repair", ["minimal", "kijima-1"])
def test_the_bootstrap_of_like_assets_spreads_as_the_information_says(assets, repair):
    found = fit(histories((2.5, 100), assets, 300, 8, (repair, 0.3)), repair=repair)
    drawn = found.resample(300)
    assert len(drawn) > 290
    for name, (low, high) in found.intervals.items():
        assert np.ptp(np.quantile(drawn[name], [0.025, 0.975])) == pytest.approx(
            high - low, rel=0.35
        )


@pytest.mark.parametrize("each", [2, 10, 300])
def test_the_bootstrap_resamples_assets_and_so_sees_that_they_differ(each):
    good, bad = (histories((1, scale), each, 1000, 9) for scale in (200, 20))
    table = pl.concat([good, bad.with_columns(pl.col("asset") + each)])
    found = fit(table, "exponential", repair="minimal")
    totals = table.group_by("asset").agg(time=pl.max("time"), failures=pl.len() - 1)
    residuals = totals["failures"] - totals["time"] / found.parameters["scale"]
    error = residuals.std() * np.sqrt(2 * each) / found.failures
    assert error > 3 / np.sqrt(found.failures)
    spread = np.ptp(np.quantile(np.log(found.resample(600)["scale"]), [0.16, 0.84])) / 2
    assert spread == pytest.approx(error, rel=0.2 if each > 2 else 0.5)


def test_the_bootstrap_of_one_asset_weights_its_events():
    drawn = mo.fit(CAR, "exponential", repair="minimal").resample(500)["scale"]
    gaps = np.diff([0, *CAR])
    assert drawn.std() == pytest.approx(gaps.std(ddof=1) / np.sqrt(18), rel=0.15)


def test_the_mean_cumulative_function_and_its_error_by_hand():
    table = histories((2, 100), 12, 300, 10)
    ends = table.filter(event="S")["time"].to_numpy()
    events = table.filter(pl.col("event") == "F", pl.col("time") <= 250)
    watched = ends[:, None] >= events["time"].to_numpy()
    own = np.arange(12)[:, None] == events["asset"].to_numpy()
    at_risk = watched.sum(axis=0)
    error = np.linalg.norm((watched / at_risk * (own - 1 / at_risk)).sum(axis=1))
    records = fit(table, repair="minimal")._likelihood.histories
    means, errors = mean_cumulative(records, np.array([100, 250]))
    assert (means[1], errors[1]) == pytest.approx(((1 / at_risk).sum(), error))


def test_the_plot_draws_the_fit_through_the_mean_cumulative_function():
    found = mo.fit(CAR, "weibull", repair="minimal")
    observed, fitted = mo.plot(found).axes[0].lines
    ages, shape, scale = fitted.get_xdata(), *found.parameters.values()
    assert observed.get_ydata() == pytest.approx(np.searchsorted(CAR, ages, side="right"))
    assert fitted.get_ydata() == pytest.approx((ages / scale) ** shape)
    table = histories((3, 100), 600, 400, 11, ("kijima-2", 0.4), every=150)
    observed, fitted = mo.plot(fit(table, repair="kijima-2")).axes[0].lines
    assert fitted.get_ydata() == pytest.approx(observed.get_ydata(), rel=0.05, abs=0.05)


def test_each_mode_of_a_history_is_a_process_of_its_own():
    leaks, wear = histories((0.8, 100), 10, 400, 12), histories((3, 150), 10, 400, 12)
    parts = leaks.with_columns(cause=pl.lit("leak")), wear.with_columns(cause=pl.lit("wear"))
    found = fit(pl.concat([parts[0], parts[1].filter(event="F")]), mode="cause", repair="minimal")
    for name, alone in (("leak", leaks), ("wear", wear)):
        expected = fit(alone, repair="minimal").parameters
        assert found.modes[name].parameters == pytest.approx(expected, rel=1e-6)
    with pytest.raises(mo.InputError, match="mode fits no q"):
        fit(parts[0], mode="cause", repair="kijima-1")


def test_a_long_history_can_have_its_maximum_in_a_narrow_peak_at_minimal_repair():
    table = histories((4.0, 100), 3, 1000, 76, ("kijima-1", 0.3))
    nested = fit(table, repair="minimal").log_likelihood
    assert fit(table, repair="kijima-2").log_likelihood > nested - 1e-6
