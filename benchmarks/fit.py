"""A million failure records: `fit` against SciPy's own fit of the same censored data."""

import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import polars as pl
from common import heading, line, one_core
from scipy import stats

import maintopt as mo

SHAPE, SCALE = 2.5, 1000


def seconds(run: Callable[[], object]) -> float:
    """Processor time, which other work on the machine hardly changes."""
    started = time.process_time()
    run()
    return time.process_time() - started


def records(rows: int) -> pl.DataFrame:
    """Weibull lives, about half of them censored, and every time a different one."""
    random = np.random.default_rng(0)
    lives, last_seen = SCALE * random.weibull(SHAPE, rows), random.uniform(200, 1600, rows)
    return pl.DataFrame({"time": np.minimum(lives, last_seen), "event": lives <= last_seen})


def with_entries(table: pl.DataFrame) -> pl.DataFrame:
    """The same units, with half of them first seen later, if they lasted until then."""
    random = np.random.default_rng(1)
    entry = random.uniform(0, 200, len(table)) * (random.random(len(table)) < 0.5)
    return table.with_columns(entry=entry).filter(pl.col("entry") < pl.col("time"))


def main(rows: int) -> None:
    heading(f"Fitting {rows:,} records, in processor time on one core")
    table, found = records(rows), {}
    mo.fit(table.head(100))
    censored = stats.CensoredData.right_censored(table["time"], ~table["event"].to_numpy())
    ours = seconds(lambda: found.update(ours=mo.fit(table, "weibull").parameters))
    theirs = seconds(lambda: found.update(theirs=stats.weibull_min.fit(censored, floc=0)))
    line("weibull: fit / scipy.stats", f"{ours:.1f} / {theirs:.1f} s = {theirs / ours:.0f}x")
    shape, _, scale = found["theirs"]
    gap = max(abs(found["ours"]["shape"] / shape - 1), abs(found["ours"]["scale"] / scale - 1))
    line("largest relative difference of a parameter", f"{gap:.0e}", "1e-5", gap < 1e-5)

    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "records.csv")
        with_entries(table).write_csv(path)
        took = seconds(lambda: found.update(all=mo.fit(path)))
    line("all six lifetimes from a CSV file, with entry ages", f"{took:.1f} s", "10 s", took < 10)
    line("1,000 resamples of those records", f"{seconds(found['all'].resample):.1f} s")


if __name__ == "__main__":
    with one_core():
        main(int(sys.argv[1]) if len(sys.argv) > 1 else 1_000_000)
