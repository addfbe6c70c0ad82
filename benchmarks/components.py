"""Many components: `grouped-pm` by size, and `pm-calendar` beside the plain network form in HiGHS.

Times are of the processor, and ours include building the model. Name parts to run only those:
grouped, proofs, large.
"""

import sys
import time

import highspy
import numpy as np
from common import heading, line
from scipy import sparse

import maintopt as mo

SETUP, PERIODS = 300, 52
# An instance of the opportunistic replacement problem from Chalmers' course MVE165.
CHALMERS = {
    "pm_cost": [34, 25, 14, 21, 16, 3, 10, 5, 7, 10],
    "max_age": [42, 18, 90, 94, 49, 49, 34, 90, 37, 11],
}


def drawn(count: int, seed: int = 0) -> dict[str, np.ndarray]:
    random = np.random.default_rng(seed)
    ranges = {"pm_cost": (20, 200), "repair_cost": (50, 400), "shape": (1.5, 3.5), "scale": (5, 40)}
    table = {name: random.uniform(*ends, count) for name, ends in ranges.items()}
    return table | {"age": np.floor(random.uniform(0, 0.6, count) * table["scale"])}


def timed(formulation: mo.Formulation, **options: object) -> tuple[mo.Result, float]:
    started = time.process_time()
    return mo.solve(formulation, **options), time.process_time() - started


def plain_network(
    table: dict, end: int, setup: float, limit: float, **options: float
) -> tuple[float, float, float]:
    """A path of binary arcs for each component. Gives the cost, the gap and HiGHS's own time."""
    costs, flows, into = [], [], []
    for i, pm_cost in enumerate(table["pm_cost"]):
        s, t = np.triu_indices(end + 1, 1)
        if "max_age" in table:
            s, t = s[t - s <= table["max_age"][i]], t[t - s <= table["max_age"][i]]
        costs.append(pm_cost * (t < end) * 1.0)
        if "scale" in table:
            age = np.where(s == 0, table["age"][i], 0)
            after, before = (np.array([age + t - s, age]) / table["scale"][i]) ** table["shape"][i]
            costs[-1] += table["repair_cost"][i] * (after - before)
        nodes = sparse.identity(end + 1, format="csc")
        flows.append((nodes[:, s] - nodes[:, t])[:end])
        into.append(nodes[:, t][1:end])
    count, stops = len(costs), -sparse.vstack([sparse.identity(end - 1)] * len(costs))
    blocks = [[sparse.block_diag(flows), None], [sparse.block_diag(into), stops]]
    matrix, cost = sparse.bmat(blocks, format="csr"), np.concatenate([*costs, [setup] * (end - 1)])
    supply, linked = np.tile(np.eye(end)[0], count), np.zeros(count * (end - 1))
    highs = highspy.Highs()
    for name, value in {"output_flag": False, "mip_rel_gap": 1e-7, **options}.items():
        highs.setOptionValue(name, value)
    highs.passModel(
        *(*matrix.shape[::-1], matrix.nnz, 2, 1, 0.0, cost, 0 * cost, 0 * cost + 1),
        *(np.r_[supply, linked - np.inf], np.r_[supply, linked]),
        *(matrix.indptr, matrix.indices, matrix.data, np.ones(len(cost), np.int32)),
    )
    started = time.process_time()
    # HiGHS's own limit is on the wall clock.
    highs.cbMipInterrupt.subscribe(lambda e: e.interrupt(time.process_time() > started + limit))
    highs.run()
    info = highs.getInfo()
    return info.objective_function_value, info.mip_gap, time.process_time() - started


def grouped() -> None:
    heading("grouped-pm: build, solve and prove")
    timed(mo.GroupedPM.example())
    for count in (10, 100, 1000, 4000):
        result, spent = timed(mo.GroupedPM(components=drawn(count), setup_cost=SETUP))
        assert result.certificate.gap <= 1e-9
        figure = f"{spent:.2f} s, {1000 * spent / count:.1f} ms each"
        line(f"{count:,} components", figure, "10 s" * (count == 1000), spent < 10)
    twenty = mo.GroupedPM(components=drawn(20), setup_cost=50)
    best = timed(twenty)
    for name, (result, spent) in ("ours", best), ("Bonmin", timed(twenty, solver="bonmin")):
        excess = result["cost_rate"] / best[0]["cost_rate"] - 1
        line(f"20 components, {name}: {result.status}", f"{spent:.2f} s, {100 * excess:+.3f} %")


def proofs() -> None:
    heading("pm-calendar: time to a proof, against the plain network form")
    cases = [(f"20 components, seed {seed}", drawn(20, seed), PERIODS, SETUP) for seed in range(3)]
    for name, table, end, setup in [*cases, ("the 762 instance", CHALMERS, 126, 20)]:
        result, ours = timed(mo.PMCalendar(components=table, horizon=end, setup_cost=setup))
        cost, gap, theirs = plain_network(table, end, setup, max(30.0, 3.3 * ours))
        assert result.status == "optimal"
        assert cost * (1 - gap - 1e-6) <= result["total_cost"] <= cost * (1 + 1e-6)
        over = "over " * (gap > 1e-6)
        figure = f"{ours:.1f} s, {over}{theirs:.1f} s: {over}{theirs / ours:.1f}x"
        line(name, figure, "3x", theirs >= 3 * ours)


def large() -> None:
    heading("pm-calendar: 100 components in a minute")
    table = drawn(100)
    for setup in (50, SETUP):
        calendar = mo.PMCalendar(components=table, horizon=PERIODS, setup_cost=setup)
        result, spent = timed(calendar, time_limit=60)
        gap = result.certificate.gap
        figure = f"{result['total_cost']:,.0f}, gap {100 * gap:.2f} %"
        line(f"set-up {setup}: ours, in {spent:.0f} s", figure, "0.5 %", gap <= 0.005)
        cost, gap, spent = plain_network(table, PERIODS, setup, 60, time_limit=60.0)
        figure = f"{cost:,.0f}, gap {100 * gap:.2f} %"
        line(f"set-up {setup}: the plain network form, in {spent:.0f} s", figure)


if __name__ == "__main__":
    for part in (grouped, proofs, large):
        if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
            part()
