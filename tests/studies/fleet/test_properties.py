"""Random fleets under limits that a random plan meets, so the best plan can be no dearer."""

import numpy as np
import pyomo.environ as pyo
import pytest

import maintopt as mo

FLEETS = [
    (mo.AgeReplacement.example(), {"shape": (0.8, 8), "scale": (10, 1e4), "pm_cost": (0.01, 3)}),
    (mo.AgeReplacement.example(lifetime="lognormal"), {"shape": (0.3, 1), "pm_cost": (0.05, 2)}),
    (mo.MinimalRepair.example(), {"shape": (1.1, 20), "scale": (10, 1e4), "pm_cost": (0.01, 30)}),
    (mo.ImperfectPM.example(max_periods=6), {"shape": (1.5, 4), "replacement_cost": (5e4, 5e5)}),
    (mo.MarkovInspection.example(), {"stage_time": (50, 1e3), "repair_cost": (1e3, 1e4)}),
    (mo.SparesInterval.example(min_reliability=0), {"shape": (1.2, 5), "scale": (50, 1e3)}),
]


@pytest.mark.parametrize("seed", range(2 * len(FLEETS)))
def test_the_plan_meets_the_limits_and_beats_a_plan_that_does(seed):
    (model, ranges), random = FLEETS[seed % len(FLEETS)], np.random.default_rng(seed)
    count = int(random.choice([2, 5, 20]))
    table = {name: np.exp(random.uniform(*np.log(ends), count)) for name, ends in ranges.items()}
    table["hours"] = random.uniform(1, 10, count)
    own = np.nan_to_num(mo.sweep(model, table)["interval"].to_numpy(), posinf=1000)
    m = model.build()
    m.chosen = pyo.Param(mutable=True, initialize=1)
    m.held = pyo.Constraint(expr=m.interval == m.chosen)
    known = mo.sweep(m, table | {"chosen": own * np.exp(random.normal(0, 0.2, count))})
    assert set(known["status"]) == {"optimal"}

    def uses(plan):
        return np.array([(plan["pm_rate"] * table["hours"]).sum(), plan["failure_rate"].sum()])

    crew, outages = uses(known)
    where = [f"sum(pm_rate * hours) <= {crew}", f"sum(failure_rate) <= {outages}"]
    result = mo.fleet(model, table, where=where).solve()
    cost = result.objective.name
    assert result.status == "optimal"
    assert (uses(result.plan) <= uses(known) * (1 + 2e-9)).all()
    assert result.plan[cost].sum() == pytest.approx(result.objective.value)
    assert result.plan[f"own_{cost}"].sum() <= result.bound * (1 + 1e-9)
    assert result.bound <= result.objective.value <= known[cost].sum() * (1 + 1e-9)
