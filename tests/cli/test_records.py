"""Made-up records of the kinds that people keep. Their values were computed with SciPy."""

import re
import shutil
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from scipy import integrate, optimize

import maintopt as mo
from maintopt.studies.uncertainty import usual_resamples
from tests.estimation.simulated import histories

AGE = "solve age-replacement --set pm_cost=1 --set failure_cost=10 --resamples 0"
MINIMAL = "solve minimal-repair --set pm_cost=3 --set repair_cost=1 --resamples 0"
SEQUENTIAL = (
    "solve sequential-pm --set repair_cost=4 --set pm_cost=1 --set replacement_cost=30 "
    "--set max_periods=3 --set lifetime=weibull --records log.csv --records-with asset=asset"
)


@pytest.fixture(autouse=True)
def records(run):
    for path in Path(__file__).with_name("records").iterdir():
        shutil.copy(path, f"{path.name[:2]}.csv")


def pair(fit):
    return pytest.approx((fit["parameters"]["shape"], fit["parameters"]["scale"]), rel=1e-5)


def flat(text):
    return " ".join(text.split())


@pytest.mark.parametrize(
    ("line", "finding", "advice", "expected"),
    [
        ("01.csv --event event", "3 assets; as separate lives: 21", "--asset 'pump'", None),
        ("02.csv", "192 units; without it: 6", "--count 'Number of units'", (2.00942, 2737.22)),
        (
            "04.csv",
            "1 = failed: 7 failures; 1 = still running: 10 failures",
            "--event 'cens'",
            (0.577669, 8037.29),
        ),
        (
            "05.csv",
            "'Suspended' = not failed: 5 failures; without the column: 12",
            "--event 'cause' with --failed 'Seal,Bearing'",
            (1.54214, 1192.0),
        ),
        (
            "06.csv --time failures",
            "adds 6 suspensions",
            "--suspension-times 'right censored'",
            (2.01892, 968.958),
        ),
        ("07.csv", "column 'outdoors' may be meant", "--event 'dead'", (1.97266, 5.54909)),
        ("08.csv", "last seen working", "--after 'last inspected'", (1.04919, 68.1112)),
    ],
)
def test_a_refusal_gives_the_advice_that_leads_to_the_right_fit(
    run, line, finding, advice, expected
):
    done = run(f"fit {line}")
    assert (done.status, done.out) == (2, "")
    assert finding in done.err
    assert advice in done.err
    if expected:
        advised = f"fit {line} {advice.replace(' with ', ' ')} --lifetime weibull --json"
        assert expected == pair(run(advised).json)


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("01.csv --asset pump --repair minimal", (1.74179, 1072.43)),
        ("10.csv --as-of 2023-12-31 --repair perfect", (4.84628, 330.317)),
        (
            "10.csv --as-of 2023-12-31 --repair perfect --asset asset --date date "
            "--event 'order type' --failed breakdown --planned planned",
            (4.84628, 330.317),
        ),
        ("11.csv", (2.11315, 189.337)),
        ("12.csv --as-of 2023-12-31", (0.54297, 526.454)),
    ],
)
def test_records_that_are_read_as_they_are(run, line, expected):
    assert expected == pair(run(f"fit {line} --lifetime weibull --json").json)


def test_a_fit_begins_by_saying_what_it_read(run):
    assert flat(run("fit 10.csv --as-of 2023-12-31").out).startswith(
        "Read the history of 3 assets: 7 failures, 2 PMs and 3 suspensions. Columns used: 'date', "
        "'order type' as event (breakdown = failed), 'asset'. Not used: 'part'."
    )
    assert run("fit 11.csv").out.startswith("Read 14 units: 5 failures and 9 suspensions.")
    assert run(f"{AGE} --records 11.csv").err.startswith("Read 14 units: 5 failures and 9")
    assert run("fit 10.csv --by part").err.startswith("Read the history of 3 assets")


def test_a_model_takes_the_repair_that_it_assumes_and_warns_of_a_better_one(run):
    assert "--records-with asset='pump'" in run(f"{MINIMAL} --records 01.csv").err
    given = "--records 01.csv --records-with asset=pump --set lifetime=weibull --json"
    answer = run(f"{MINIMAL} {given}").json
    assert answer["values"]["interval"] == pytest.approx(2392.03, rel=1e-5)
    assert answer["values"]["cost_rate"] == pytest.approx(0.0029449, rel=1e-4)
    assert (answer["fit"]["repair"], answer["fit"]["assets"]) == ("minimal", 3)
    assert "clearly prefer kijima-1 repair" in answer["fit"]["warnings"][0]
    assert run(f"{AGE} {given}").json["fit"]["repair"] == "perfect"
    overruled = run(f"{AGE} {given} --records-with repair=minimal").json["fit"]
    assert "age-replacement assumes perfect" in overruled["warnings"][0]


def test_a_model_of_your_own_is_told_to_declare_its_repair(run):
    shutil.copy(Path(__file__).parents[1] / "released" / "minimal_repair_0_1.py", "own.py")
    line = MINIMAL.replace("minimal-repair", "own.py:MinimalRepair")
    fit = run(f"{line} --records 01.csv --records-with asset=pump --json").json["fit"]
    assert "declares no repair_kind, so the fit is for kijima-1" in fit["warnings"][0]


def test_records_that_agree_with_the_model_bring_no_warning(run):
    histories((2, 100), 20, 300, seed=1).write_csv("log.csv")
    answer = run(f"{MINIMAL} --records log.csv --records-with asset=asset --json").json
    assert (answer["fit"]["lifetime"], answer["fit"]["warnings"]) == ("weibull", [])


def test_counts_reach_the_policy(run):
    line = f"{AGE} --records 02.csv --set lifetime=weibull --records-with 'count=Number of units'"
    assert run(f"{line} --json").json["values"]["interval"] == pytest.approx(921.24, rel=1e-5)


def test_failure_modes_are_fitted_with_the_other_rows_as_suspensions(run):
    done = run("fit 03.csv --by 'failure mode'")
    assert done.status == 2
    assert "--mode 'failure mode'" in done.err
    fit = run("fit 03.csv --mode 'failure mode' --json -o modes.csv --plot modes.png").json
    assert pair(fit["modes"]["leak"]) == (1.39333, 2799.51)
    assert pair(fit["modes"]["wear"]) == (5.78149, 1613.79)
    assert pl.read_csv("modes.csv")["failure mode", "units"].rows() == [("leak", 18), ("wear", 18)]


def test_a_model_takes_the_modes_in_series(run):
    def cost(interval):
        def survival(age):
            return np.exp(-((age / 2799.51) ** 1.39333) - (age / 1613.79) ** 5.78149)

        return (10 - 9 * survival(interval)) / integrate.quad(survival, 0, interval)[0]

    best = optimize.minimize_scalar(cost, (400, 900))
    line = f"{AGE} --records 03.csv --records-with 'mode=failure mode' --resamples 40 --json"
    answer = run(line).json
    assert answer["status"] == "optimal"
    assert answer["values"]["interval"] == pytest.approx(best.x, rel=1e-4)
    assert answer["values"]["cost_rate"] == pytest.approx(best.fun, rel=1e-4)
    low, high = answer["bootstrap"]["ranges"]["interval"]
    assert 300 < low < 0.9 * best.x < 1.1 * best.x < high < 1300
    Path("life.json").write_text(run("fit 03.csv --mode 'failure mode' --json").out)
    saved = run(f"{AGE.removesuffix(' --resamples 0')} --params life.json --json").json
    assert saved["values"] == answer["values"]


def test_early_failures_give_running_to_failure(run):
    answer = run(f"{AGE} --records 09.csv --resamples 100 --json").json
    assert (answer["status"], answer["fit"]["lifetime"]) == ("run_to_failure", "weibull")
    assert answer["parameters"]["shape"] == pytest.approx(0.169707, rel=1e-5)
    assert answer["bootstrap"]["run_to_failure"] == 1


@pytest.mark.parametrize("family", ["gamma", "lognormal"])
def test_early_failures_beyond_the_range_of_their_lifetime_give_it_too(run, family):
    random = np.random.default_rng(0)
    times = random.gamma(0.1, 100, 500) if family == "gamma" else random.lognormal(3, 7, 500)
    pl.DataFrame({"time": times}).write_csv("early.csv")
    answer = run(f"{AGE} --records early.csv --json").json
    assert (answer["status"], answer["fit"]["ranking"][0]["lifetime"]) == ("run_to_failure", family)
    assert "the costs are rough" in answer["fit"]["warnings"][-1]


def test_a_known_shape_needs_only_one_failure(run):
    answer = run(f"{AGE} --records 13.csv --set shape=2.5 --json").json
    assert pair(answer["fit"]) == (2.5, 4840.19)
    assert answer["values"]["interval"] == pytest.approx(1716.21, rel=1e-5)
    assert run("fit 13.csv --shape 2.5 --json").json["parameters"] == answer["fit"]["parameters"]
    assert "--shape VALUE" in run("fit 13.csv").err


def test_a_fading_hazard_is_not_chosen_for_minimal_repair_by_a_hair(run):
    line = "solve minimal-repair --records 14.csv --set pm_cost=1 --set repair_cost=5 --json"
    answer = run(f"{line} --resamples 100").json
    assert answer["fit"]["ranking"][0]["lifetime"] == "lognormal"
    assert pair(answer["fit"]) == (2.23909, 95.3067)
    assert answer["values"]["interval"] == pytest.approx(42.206, rel=1e-5)
    assert not {"lognormal", "log-logistic"} & set(answer["bootstrap"]["lifetimes"])
    assert run("fit 14.csv --json").json["lifetime"] == "lognormal"


def test_a_fading_hazard_that_the_records_demand_is_kept_with_a_warning(run):
    pl.DataFrame({"time": np.random.default_rng(0).lognormal(4, 0.8, 800)}).write_csv("skew.csv")
    fit = run(f"{MINIMAL} --records skew.csv --json").json["fit"]
    assert fit["lifetime"] == "lognormal"
    assert "hazard fades" in fit["warnings"][-1]


def test_a_bootstrap_is_cut_only_as_far_as_its_resamples_need_full_solves():
    lives = pl.DataFrame({"time": 100 * np.random.default_rng(0).weibull(3, 150)})
    ranked, many = mo.fit(lives), mo.SequentialPM.example(max_periods=3).build()
    assert usual_resamples(mo.AgeReplacement.example().build(), ranked) == 1000
    assert usual_resamples(many, mo.fit(lives, "weibull")) == 1000
    assert usual_resamples(many, mo.fit(lives, "gamma")) == 40
    drawn = ranked._resampled(count := usual_resamples(many, ranked), 0)
    assert count > 100
    assert (drawn["lifetime"] != "weibull").sum() <= 41


def test_one_command_goes_from_a_log_to_an_imperfect_pm_policy(run):
    histories((2.5, 100), 25, 600, seed=2, pm=("kijima-2", 0.4), every=70).write_csv("log.csv")
    answer = run(f"{SEQUENTIAL} --resamples 4 --json").json
    fit = mo.fit("log.csv", "weibull", asset="asset", repair="minimal", pm="kijima-2")
    assert fit.intervals["age_retained"][0] < 0.4 < fit.intervals["age_retained"][1]
    costs = {"repair_cost": 4, "pm_cost": 1, "replacement_cost": 30, "max_periods": 3}
    by_hand = mo.solve(model := mo.SequentialPM(**fit.values, **costs, hazard_growth=1))
    assert answer["parameters"] == by_hand.parameters
    assert answer["values"]["cost_rate"] == pytest.approx(by_hand["cost_rate"], rel=1e-9)
    rates = mo.sweep(model, fit.resample(4))["cost_rate"]
    assert answer["bootstrap"]["ranges"]["cost_rate"] == pytest.approx([rates.min(), rates.max()])
    assert fit.resample(4)["age_retained"].n_unique() == 4
    assert (answer["bootstrap"]["resampled"], answer["fit"]["warnings"]) == ("assets", [])

    known = run(f"{SEQUENTIAL} --set age_retained=0 --resamples 0 --json").json
    renewed = mo.fit("log.csv", "weibull", asset="asset", repair="minimal")
    assert known["fit"]["parameters"] == pytest.approx(renewed.parameters | {"age_retained": 0})
    assert re.search("clearly prefer kijima-. PM", known["fit"]["warnings"][0])


def test_a_report_shows_the_fit_of_a_history(run):
    line = "report minimal-repair --example --records 01.csv --records-with asset=pump"
    assert run(f"{line} --resamples 20 -o r.html").status == 0
    assert "Read the history of 3 assets" in Path("r.html").read_text(encoding="utf-8")
