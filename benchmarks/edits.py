"""How often an edited model gets a wrong answer, by a dense evaluation of the Pyomo model.

    python benchmarks/edits.py [ANSWERS] [FIRST_SEED]

This is the property test in tests/edits, run for long.
"""

import sys
from collections import Counter
from itertools import count
from pathlib import Path

from common import heading, line

sys.path.insert(0, str(Path(__file__).parents[1]))
from tests.edits.trials import MODELS, trials

# Answers to one edited model, of which the first are by `solve` and the rest by `sweep`.
ROWS, SOLVES = 50, 2
# The two slowest models get fewer.
FEWER = {"renewal": 15, "sequential-pm": 3}


def main(wanted: int = 100_000, first_seed: int = 1000) -> None:
    heading("Edited models")
    statuses, wrong, models = Counter(), 0, 0
    for seed in count(first_seed):
        for name in MODELS:
            judged = list(trials(name, seed, FEWER.get(name, ROWS), SOLVES))
            models += bool(judged)
            statuses.update(trial.status for trial in judged)
            faults = [trial for trial in judged if trial.fault]
            wrong += len(faults)
            if faults:
                print(f"  {faults[0].fault}: {faults[0].description}", flush=True)
        if statuses.total() >= wanted:
            break
    for status, number in statuses.most_common():
        line(status, f"{number:,}")
    line(f"wrong, in {models:,} edited models", f"{wrong} of {statuses.total():,}", "0", not wrong)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
