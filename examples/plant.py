"""Writes plant.csv, a simulated plant of twelve assets, and plans it with one crew."""

import numpy as np
import polars as pl

import maintopt as mo

random = np.random.default_rng(7)
kinds = ["pump", "fan", "gearbox", "conveyor"] * 3
plant = pl.DataFrame(
    {
        "asset": [f"{kind}-{number // 4 + 1}" for number, kind in enumerate(kinds)],
        "line": ["north"] * 6 + ["south"] * 6,
        "count": random.integers(1, 5, 12),
        "shape": random.uniform(1.1, 3.5, 12).round(1),
        "scale": random.uniform(150, 900, 12).round(-1),
        "pm_cost": random.uniform(300, 1500, 12).round(-1),
        "failure_cost": random.uniform(2000, 9000, 12).round(-2),
        "crew_hours": random.integers(2, 13, 12),
    }
)
plant.write_csv("plant.csv")

result = mo.fleet(mo.AgeReplacement, plant, where="crew: sum(pm_rate * crew_hours) <= 0.3").solve()
print(result.plan.select("asset", "status", "own_interval", "interval", "extra_cost"))
print(f"A crew hour is worth {-result.constraints['crew'].shadow_price:.0f}.")
