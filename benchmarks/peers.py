"""Age replacement by another library. `age_replacement.py` runs this in their environment.

It reads rows of shape, scale, pm_cost and failure_cost as JSON, and prints intervals and a time.
"""

import contextlib
import json
import math
import os
import sys
import time
import warnings
from importlib.metadata import version

import numpy as np


def relife(shape, scale, pm_cost, failure_cost):
    from relife.lifetime_models import Weibull
    from relife.policies import AgeReplacementPolicy

    policy = AgeReplacementPolicy(Weibull(shape, 1 / scale))
    return policy.compute_optimal_ar(cp=pm_cost, cf=failure_cost)


def reliability(shape, scale, pm_cost, failure_cost):
    from reliability.Repairable_systems import optimal_replacement_time

    quiet = {"show_time_plot": False, "show_ratio_plot": False, "print_results": False}
    return optimal_replacement_time(pm_cost, failure_cost, scale, shape, q=0, **quiet).ORT


def repyability(shape, scale, pm_cost, failure_cost):
    from repyability import NonRepairable
    from surpyval import Weibull

    unit = NonRepairable(Weibull.from_params([scale, shape]))
    unit.set_costs_planned_and_unplanned(pm_cost, failure_cost)
    return unit.find_optimal_replacement()


def main(name):
    solve, rows = globals()[name], json.load(sys.stdin)
    warnings.simplefilter("ignore")
    os.environ["MPLBACKEND"] = "agg"

    def interval(row):
        try:
            return float(np.squeeze(solve(*row)))
        except (ArithmeticError, RuntimeError, ValueError):
            return math.nan

    with contextlib.redirect_stdout(sys.stderr):
        solve(2.5, 10.0, 1.0, 5.0)  # Imports are not timed.
        started = time.process_time()
        intervals = [interval(row) for row in rows]
        seconds = time.process_time() - started
    print(json.dumps({"version": version(name), "intervals": intervals, "seconds": seconds}))


if __name__ == "__main__":
    main(sys.argv[1])
