"""Records with known parameters, and the likelihood of a history written out event by event."""

import numpy as np
import polars as pl


def age_left(kind, q, virtual_age, gap):
    return {
        "minimal": virtual_age + gap,
        "perfect": 0 * gap,
        "kijima-1": virtual_age + q * gap,
        "kijima-2": q * (virtual_age + gap),
    }[kind]


def histories(life, assets, end, seed, repair=("minimal", 1), pm=("perfect", 0), every=np.inf):
    """Weibull assets, watched from new to between `end`/2 and `end`, with a PM `every` so often."""
    shape, scale = life
    random = np.random.default_rng(seed)
    who, ends = np.arange(assets), end * random.uniform(0.5, 1, assets)
    age, virtual, due, parts = np.zeros(assets), np.zeros(assets), np.full(assets, 1.0 * every), []
    while who.size:
        hazard = (virtual / scale) ** shape + random.exponential(size=who.size)
        wait = scale * hazard ** (1 / shape) - virtual
        options = np.array([age + wait, due, ends[who]])
        first, reached = options.argmin(axis=0), options.min(axis=0)
        parts.append((who, reached, first))
        gap = reached - age
        virtual = np.where(first == 0, age_left(*repair, virtual, gap), age_left(*pm, virtual, gap))
        due = np.where(first == 1, due + every, due)
        who, age, virtual, due = (each[first < 2] for each in (who, reached, virtual, due))
    asset, time, kind = map(np.concatenate, zip(*parts, strict=True))
    table = pl.DataFrame({"asset": asset, "time": time, "event": np.array(["F", "PM", "S"])[kind]})
    return table.sort("asset", "time")


def log_likelihood(table, life, repair=("minimal", 1), pm=("perfect", 0)):
    starts, ends, last = [], [], None
    for asset, time, event in table.select("asset", "time", "event").rows():
        if asset != last:
            last, age, virtual = asset, 0.0, 0.0
        starts.append(virtual)
        ends.append(virtual + time - age)
        age, virtual = time, age_left(*(repair if event == "F" else pm), virtual, time - age)
    ends, failed = np.array(ends), (table["event"] == "F").to_numpy()
    seen = life.logpdf(ends[failed]).sum() + life.logsf(ends[~failed]).sum()
    return seen - life.logsf(starts).sum()


def inspected(size, seed, latest_entry=60):
    """Weibull lives, entering late, inspected at their own pace until 150. A fifth are exact."""
    random = np.random.default_rng(seed)
    entry = random.integers(0, latest_entry + 1, size) * (random.random(size) < 0.5)
    life = 100 * np.sqrt((entry / 100) ** 2 + random.exponential(size=size))
    pace, exact = random.choice([10, 25, 50], size), random.random(size) < 0.2
    after = np.where(exact, life, life // pace * pace)
    time = np.where(exact, life, after + pace)
    failed = life < 150
    return {"after": np.minimum(after, 150), "time": np.minimum(time, 150)} | {
        "event": failed,
        "entry": entry,
    }
