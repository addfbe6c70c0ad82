"""A large sweep: where does age replacement pay, over 100,000 shapes and costs?"""

import numpy as np
import polars as pl

import maintopt as mo

ranges = {"shape": np.linspace(0.8, 5, 400), "pm_cost": np.geomspace(0.05, 6, 250)}
table = mo.sweep(mo.AgeReplacement.example(), vary=ranges)
print(table["status"].value_counts(sort=True))

# A failure costs 5. For each shape, the dearest PM that still saves a tenth of the cost:
worthwhile = table.filter(pl.col("saving") >= 0.1)
print(worthwhile.group_by("shape").agg(pl.col("pm_cost").max()).sort("shape").gather_every(50))
assert worthwhile["shape"].min() > 1

mo.plot(table, "large_sweep.png", y=["saving", "interval"])
