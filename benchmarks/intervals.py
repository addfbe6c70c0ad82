"""How often the 95 % intervals of `fit` cover the parameters of simulated records.

python benchmarks/intervals.py [REPEATS]
"""

import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from common import heading, line

import maintopt as mo
from maintopt.estimation.result import Fit

sys.path.insert(0, str(Path(__file__).parents[1]))
from tests.estimation.simulated import histories, inspected

LIFE = {"shape": 2.5, "scale": 100}
# The number of assets, the latest end of their observation, a repair, and any PM every 70.
HISTORIES = [
    (1, 600, ("minimal", 1), None),
    (10, 250, ("minimal", 1), None),
    (10, 700, ("perfect", 0), None),
    (10, 500, ("kijima-1", 0.4), None),
    (10, 700, ("kijima-2", 0.6), None),
    (15, 700, ("minimal", 1), ("kijima-2", 0.4)),
    (15, 500, ("minimal", 1), ("kijima-1", 0.4)),
    (20, 700, ("kijima-2", 0.7), ("kijima-2", 0.3)),
]


def measure(what: str, fit: Callable[[int], Fit], truth: dict[str, float], repeats: int) -> None:
    covered, failures = np.zeros(len(truth)), 0
    for found in map(fit, range(repeats)):
        covered += [low <= truth[name] <= high for name, (low, high) in found.intervals.items()]
        failures += found.failures
    shares = 100 * covered / repeats
    figure, met = (
        ", ".join(f"{share:.1f}" for share in shares),
        all((shares >= 92) & (shares <= 97)),
    )
    line(f"{what}, {failures / repeats:.0f} failures", figure, "92 to 97", met)


def fit_history(assets: int, end: float, repair: tuple, pm: tuple | None, seed: int) -> Fit:
    work = {"pm": pm, "every": 70} if pm else {}
    table = histories(tuple(LIFE.values()), assets, end, seed, repair, **work)
    return mo.fit(table, "weibull", asset="asset", repair=repair[0], pm=pm and pm[0])


def main(repeats: int) -> None:
    heading(f"Per cent of {repeats:,} fits whose intervals cover shape, scale and any q")
    for assets, end, repair, pm in HISTORIES:
        effects = {"repair_age_retained": repair, "age_retained": pm or ("", 0)}
        truth = LIFE | {name: q for name, (kind, q) in effects.items() if "kijima" in kind}
        what = f"{assets} assets, {repair[0]} repair" + (f", {pm[0]} PM" if pm else "")
        measure(what, partial(fit_history, assets, end, repair, pm), truth, repeats)
    truth = {"shape": 2, "scale": 100}
    measure(
        "60 inspected lives", lambda seed: mo.fit(inspected(60, seed), "weibull"), truth, repeats
    )


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 1000)
