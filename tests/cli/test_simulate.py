from pathlib import Path

import pytest
from scipy import integrate, stats

AGE = "simulate age-replacement --example"
BROKEN = """
import maintopt as mo

class Broken(mo.AgeReplacement):
    def formulate(self, m, about):
        super().formulate(m, about)
        about.simulator(lambda values, cycles: print("playing") or 1 / 0)
"""


def test_the_json_of_a_fixed_policy(run):
    answer = run(f"{AGE} --where 'interval == 300' --set pm_time=6 --horizon 3000 --json").json
    life = stats.weibull_min(2.5, scale=1000)
    uptime = integrate.quad(life.sf, 0, 300)[0]
    cycle = uptime + 6 * life.sf(300)
    for name, amount in (("cost_rate", 1 + 4 * life.cdf(300)), ("availability", uptime)):
        model, simulated, error = (
            answer[name][k] for k in ("model", "simulated", "standard_error")
        )
        assert model == pytest.approx(amount / cycle)
        assert simulated == pytest.approx(model, abs=4 * error)
        assert answer["quantities"][name] == answer[name]
    assert answer["policy"] == {"interval": pytest.approx(300)}
    assert answer["horizon"]["cost"]["percentiles"]["p5"] == 9


def test_the_gap_of_an_approximation_is_shown_and_is_no_error(run):
    done = run("simulate block-replacement --example")
    assert done.status == 0
    assert done.out.startswith("block-replacement (published): differs")
    assert "one failure a block" in " ".join(done.out.split())


def test_an_infeasible_model_exits_1(run):
    done = run(f"{AGE} --where 'availability <= 0.5'")
    assert done.status == 1
    assert "no policy to simulate" in done.out


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--horizon 0", "the horizon must be"),
        ("--horizon nan", "the horizon must be"),
        ("--horizon 1e15", "too many to simulate"),
        ("--cycles 5", "cycles must be a whole number from 100"),
        ("--seed -3", "the seed must be"),
    ],
)
def test_bad_options_exit_2(run, options, cause):
    done = run(f"{AGE} {options}")
    assert (done.status, done.out) == (2, "")
    assert cause in done.err


def test_a_fault_in_a_users_simulator_is_placed_by_its_line(run):
    Path("own.py").write_text(BROKEN)
    done = run("simulate own.py:Broken --example --json")
    assert (done.status, done.out) == (2, "")
    assert "own.py, line 7: ZeroDivisionError" in done.err
