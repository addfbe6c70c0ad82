import shutil
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from scipy import optimize, special, stats

import maintopt as mo

EXAMPLE = Path(__file__).parents[2] / "examples" / "failures.csv"
COSTS = "--set pm_cost=1 --set failure_cost=5"
SOLVE = f"solve age-replacement --records failures.csv {COSTS}"
WEIBULL = f"{SOLVE} --set lifetime=weibull"


@pytest.fixture(autouse=True)
def records(run):
    shutil.copy(EXAMPLE, "failures.csv")


def age_replacement_cost(interval, shape, scale):
    hazard = (interval / scale) ** shape
    uptime = scale * special.gamma(1 + 1 / shape) * special.gammainc(1 / shape, hazard)
    return (5 - 4 * np.exp(-hazard)) / uptime


def best_age(shape, scale):
    return optimize.minimize_scalar(age_replacement_cost, (200, 700), args=(shape, scale))


def test_the_json_holds_scipys_fit_and_the_ranking(run):
    table = pl.read_csv(EXAMPLE)
    censored = stats.CensoredData.right_censored(table["time"], table["event"] == 0)
    shape, _, scale = stats.weibull_min.fit(censored, floc=0)
    fit = run("fit failures.csv --json").json
    assert fit["lifetime"] == "weibull"
    assert fit["parameters"] == pytest.approx({"shape": shape, "scale": scale}, rel=1e-5)
    assert len(fit["ranking"]) == 6
    assert len(run("fit failures.csv --lifetime gamma --json").json["ranking"]) == 1


@pytest.mark.parametrize("lifetime", ["gamma", "exponential"])
def test_a_saved_fit_is_a_parameter_file_with_its_lifetime(run, lifetime):
    Path("life.json").write_text(run(f"fit failures.csv --lifetime {lifetime} --json").out)
    saved = run(f"solve age-replacement --params life.json {COSTS} --json").json
    direct = run(f"{SOLVE} --set lifetime={lifetime} --resamples 0 --json").json
    assert saved["parameters"]["lifetime"] == lifetime
    assert saved["values"] == direct["values"]
    assert "bootstrap" not in direct


def test_no_wear_out_is_a_warning_on_standard_error(run):
    pl.DataFrame({"time": stats.expon.ppf(np.linspace(0.01, 0.99, 50))}).write_csv("flat.csv")
    done = run("fit flat.csv --json")
    assert (done.status, done.json["wear_out"]) == (0, False)
    assert "Warning: The records do not show wear-out" in done.err
    done = run(f"solve age-replacement --records flat.csv {COSTS} --resamples 100 --json")
    assert done.json["status"] == "run_to_failure"
    assert done.json["bootstrap"]["ranges"]["interval"][1] is None
    assert done.json["bootstrap"]["run_to_failure"] > 0.5
    assert "do not show wear-out" in done.err


def test_a_table_of_classes_goes_into_sweep_as_it_is(run):
    shares = np.linspace(0.002, 0.998, 200)
    lives = {"007": stats.weibull_min(3), "=fan": stats.lognorm(0.4), "lamp": stats.expon()}
    parts = [pl.DataFrame({"kind": k, "time": 100 * life.ppf(shares)}) for k, life in lives.items()]
    pl.concat([*parts, pl.DataFrame({"kind": "new", "time": [5.0]})]).write_csv("plant.csv")
    done = run("fit plant.csv --by Kind -o classes.xlsx")
    assert done.status == 1
    assert "No fit for new" in done.err
    rows = run(f"sweep age-replacement classes.xlsx {COSTS} --json").json["rows"]
    assert [(row["kind"], row["lifetime"], row["status"]) for row in rows] == [
        ("007", "weibull", "optimal"),
        ("=fan", "lognormal", "optimal"),
        ("lamp", "exponential", "run_to_failure"),
        ("new", None, "invalid"),
    ]
    best = optimize.minimize_scalar(
        age_replacement_cost, (20, 70), args=(float(rows[0]["shape"]), float(rows[0]["scale"]))
    )
    assert rows[0]["interval"] == pytest.approx(best.x, rel=1e-5)


def test_spellings_of_a_class_are_one_class(run):
    pl.DataFrame({"kind": ["Fan", "fan ", "FAN."] * 2, "time": range(1, 7)}).write_csv("fans.csv")
    done = run("fit fans.csv --by kind --lifetime exponential -o classes.csv")
    assert pl.read_csv("classes.csv")["kind", "scale"].rows() == [("Fan", pytest.approx(3.5))]
    assert "'fan' is read as 'Fan'" in done.out + done.err


def test_the_bootstrap_is_what_solving_each_resample_by_hand_gives(run):
    answer = run(f"{WEIBULL} --resamples 200 --seed 3 --json").json
    fit, chosen = mo.fit("failures.csv", "weibull"), answer["values"]["interval"]
    assert chosen == pytest.approx(best_age(**fit.parameters).x, rel=1e-6)
    draws = fit.resample(200, seed=3).select("shape", "scale").rows()
    best = [best_age(*draw) for draw in draws]
    extra = [age_replacement_cost(chosen, *d) - b.fun for d, b in zip(draws, best, strict=True)]
    bootstrap = answer["bootstrap"]
    ends = np.sort([each.x for each in best])[[5, -6]]
    assert bootstrap["ranges"]["interval"] == pytest.approx(ends, rel=1e-5)
    assert bootstrap["extra_cost"] == pytest.approx(np.mean(extra), rel=1e-5)
    assert (bootstrap["breaks_constraints"], bootstrap["notes"]) == (0, [])


def test_lifetimes_share_the_bootstrap_by_their_akaike_weights(run):
    answer = run(f"{SOLVE} --json").json
    first, second = answer["fit"]["ranking"][:2]
    shares = answer["bootstrap"]["lifetimes"]
    odds = shares[second["lifetime"]] / shares[first["lifetime"]]
    assert odds == pytest.approx(np.exp((first["aicc"] - second["aicc"]) / 2), abs=0.01)


def test_the_bootstrap_keeps_a_constraint_and_says_how_often_it_breaks(run):
    line = f"{WEIBULL} --where 'reliability >= 0.95' --resamples 200"
    answer = run(f"{line} --json").json
    shape, scale = mo.fit("failures.csv", "weibull").resample(200).select("shape", "scale")
    longest = scale.to_numpy() * (-np.log(0.95)) ** (1 / shape.to_numpy())
    bootstrap = answer["bootstrap"]
    assert bootstrap["ranges"]["interval"] == pytest.approx(np.sort(longest)[[5, -6]], rel=1e-6)
    assert bootstrap["breaks_constraints"] == np.mean(longest < answer["values"]["interval"])
    assert "breaks a constraint in" in run(line).out


def test_an_interval_beyond_the_records_is_flagged(run):
    line = "solve minimal-repair --example --records failures.csv --set lifetime=weibull"
    assert "beyond the oldest age" in run(f"{line} --set pm_cost=50 --resamples 20").out


def test_a_location_is_taken_off_the_ages(run):
    pl.read_csv(EXAMPLE).with_columns(pl.col("time") + 300).write_csv("later.csv")
    later = f"{WEIBULL.replace('failures', 'later')} --set location=300 --resamples 0 --json"
    assert run(later).json["fit"]["parameters"] == mo.fit("failures.csv", "weibull").parameters


def test_records_reach_other_commands_with_their_own_column_names(run):
    pl.read_csv(EXAMPLE).rename({"time": "Hours"}).write_csv("named.csv")
    line = f"sweep age-replacement --records named.csv {COSTS} --vary pm_time=0,1 --json"
    assert "--records-with time=Hours" in run(line).err
    rows = run(f"{line} --records-with time=Hours").json["rows"]
    expected = best_age(**mo.fit("failures.csv").parameters).x
    assert rows[0]["interval"] == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("fit absent.csv", "absent.csv"),
        ("fit failures.csv --lifetime weibul", "Did you mean 'weibull'"),
        ("fit failures.csv -o failures.csv", "would replace the input"),
        ("fit failures.csv --plot fit.txt", "unknown suffix"),
        ("fit failures.csv --by origin --plot fit.png", "cannot go with --by"),
        ("fit failures.csv --by plant", "unknown column 'plant'"),
        (f"{SOLVE} --set scale=2", "--records gives scale"),
        (f"{SOLVE} --set location=500", "a unit failed at the age of"),
        (f"{SOLVE} --resamples -1", "--resamples must be"),
        (f"{SOLVE} --seed -1", "the seed must be"),
        (f"{SOLVE} --records-with by=origin", "gives one lifetime"),
        (f"{SOLVE} --records-with time", "expected NAME=VALUE"),
        ("solve markov-inspection --example --records failures.csv", "does not take one"),
        ("solve age-replacement --example --resamples 10", "needs --records"),
        ("solve age-replacement --example --records-with time=Hours", "needs --records"),
        (f"sweep{SOLVE[5:]} --vary lifetime=gamma,weibull", "hold for one lifetime only"),
        (f"sweep{SOLVE[5:]} --vary pm_time=0,1 -o failures.csv", "would replace the input"),
    ],
)
def test_bad_input_exits_2_and_leaves_the_records(run, line, cause):
    done = run(line)
    assert (done.status, done.out) == (2, "")
    assert cause in done.err
    assert Path("failures.csv").read_bytes() == EXAMPLE.read_bytes()


def test_the_probability_plot_draws_the_fit_through_the_failures(run):
    assert run("fit failures.csv --plot fit.svg").status == 0
    assert "<svg" in Path("fit.svg").read_text()
    # Units first seen at 50, at evenly spaced chances of failing after that.
    life = stats.weibull_min(3, scale=100)
    times = life.isf(life.sf(50) * (np.arange(100) + 0.5) / 100)
    axes = mo.plot(mo.fit({"time": times, "entry": [50] * 100}, "weibull")).axes[0]
    for line, tolerance in zip(axes.lines, (0.05, 0.15), strict=True):
        ages, hazards = line.get_data()
        assert hazards == pytest.approx(life.logsf(50) - life.logsf(ages), rel=tolerance, abs=1e-9)
    assert "reach 50" in axes.get_ylabel()


def test_the_plot_bridges_ages_with_no_unit_in_view():
    fit = mo.fit({"time": [2, 14], "entry": [0, 10]}, "exponential")
    # The mean life is 3, and nothing is seen from 2 to 10.
    assert mo.plot(fit).axes[0].lines[-1].get_ydata() == pytest.approx([0.5, 1.5 + 8 / 3])
