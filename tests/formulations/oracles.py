"""Each model's quantities by another route than its formulation, and random parameters for it.

Every oracle takes a formulation, an interval and the model's integer decision, if it has one.
"""

import math

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import ProductExpression
from scipy import special

import maintopt as mo
from tests.formulations.lives import Life


def imperfect_pm(f, h, n):
    counted = 2 if f.variant == "published" else 1
    life, failures, age, outlay, pm_time = Life(f), 0.0, 0.0, 0.0, 0.0
    for i in range(1, n + 1):
        start = counted * age
        failures += life.hazard(start + h) - life.hazard(start)
        if i < n:
            cost = f.pm_fixed_cost + i * f.pm_cost_step
            age = (
                age
                + h
                - h * (f.recovery_factor * cost / f.replacement_cost) ** (f.recovery_decay * i)
            )
            outlay += cost
            pm_time += i * f.pm_time_step
    cycle, repairing = n * h + pm_time, failures * f.repair_time
    outlay += f.repair_cost * failures + f.downtime_cost * (repairing + pm_time)
    return {
        "cost_rate": (outlay + f.replacement_cost) / cycle,
        "availability": (n * h - repairing) / cycle,
        "failure_rate": failures / cycle,
        "pm_rate": n / cycle,
    }


def markov_inspection(f, interval, k):
    """The stationary distribution of the chain, from its transition rates."""
    n = f.stages
    # A chain one stage shorter has the exponent of the printed solution.
    last = n if f.variant == "published" else n - 1
    moves = [("major", ("up", 0), 1 / f.major_time), ("failed", ("up", 0), 1 / f.repair_time)]
    for i in range(last + 1):
        moves.append((("up", i), ("up", i + 1) if i < last else "failed", 1 / f.stage_time))
        if i >= 1:
            moves.append((("up", i), ("inspection", i), 1 / interval))
            found = ("minor", i) if i < k else "major"
            moves.append((("inspection", i), found, 1 / f.inspection_time))
        if 1 <= i < k:
            moves.append((("minor", i), ("up", i), 1 / f.minor_time))
    states = list(dict.fromkeys([("up", 0)] + [move[0] for move in moves]))
    rates = np.zeros((len(states), len(states)))
    for origin, target, rate in moves:
        rates[states.index(origin), states.index(target)] = rate
    share = dict.fromkeys(["up", "inspection", "minor", "major", "failed"], 0.0)
    for state, probability in zip(states, _stationary(rates), strict=True):
        share[state if isinstance(state, str) else state[0]] += probability
    minors, majors = share["minor"] / f.minor_time, share["major"] / f.major_time
    failures = share["failed"] / f.repair_time
    cost = f.planned_downtime_cost * (share["inspection"] + share["minor"] + share["major"])
    cost += f.repair_downtime_cost * share["failed"] + f.repair_cost * failures
    return {
        "cost_rate": cost + f.minor_cost * minors + f.major_cost * majors,
        "availability": share["up"],
        "inspection_rate": share["inspection"] / f.inspection_time,
        "pm_rate": minors + majors,
        "failure_rate": failures,
    }


def _stationary(rates):
    """Gaussian elimination without subtractions, which keeps tiny probabilities accurate."""
    for s in range(len(rates) - 1, 0, -1):
        rates[:s, s] /= rates[s, :s].sum()
        rates[:s, :s] += np.outer(rates[:s, s], rates[s, :s])
    weights = np.ones(len(rates))
    for s in range(1, len(rates)):
        weights[s] = weights[:s] @ rates[:s, s]
    return weights / weights.sum()


def fallible_pm(f, interval, _=None, terms=60):
    j = np.arange(1, terms + 1)
    if isinstance(f.imperfect_probability, tuple):
        q = np.take(f.imperfect_probability, j - 1, mode="clip")
    else:
        q = f.imperfect_probability * j ** math.log2(f.learning_rate)
    reached = np.cumprod(np.r_[1, q[:-1]])
    renews = reached * (1 - q)
    life, ages = Life(f), np.multiply.outer(interval, j)
    hazard = life.hazard(ages)
    survives = np.exp(-hazard)
    cycle, failures, pms = (
        life.uptime(ages) @ renews,
        -np.expm1(-hazard) @ renews,
        survives @ reached,
    )
    failed_pms = survives @ renews / (1 + f.perfect_to_failed_ratio)
    outlay = f.failure_cost * failures + f.pm_cost * pms + f.failed_pm_cost * failed_pms
    return {
        "cost_rate": f.operating_cost + outlay / cycle,
        "cycle_length": cycle,
        "pm_rate": pms / cycle,
    }


def block_replacement(f, interval, _=None):
    failed = (Life(f).failed if f.variant == "published" else Life(f).renewals)(interval)
    return {"cost_rate": (f.pm_cost + f.failure_cost * failed) / interval, "pm_rate": 1 / interval}


def spares_interval(f, interval, _=None):
    cycle, hazard = interval + f.pm_time, Life(f).hazard(interval)
    each = f.setup_cost + f.pm_cost + f.pm_downtime_weight * f.pm_time * f.downtime_cost
    each += (f.failure_cost + f.repair_time * f.downtime_cost) * hazard
    stock = f.order_cost * f.horizon / cycle + f.holding_cost * f.demand * cycle / (2 * f.horizon)
    total = f.horizon / cycle * each + f.inventory_weight * stock
    return {
        "total_cost": total,
        "cost_rate": total / f.horizon,
        "reliability": np.exp(-hazard),
        "order_quantity": f.demand * cycle / f.horizon,
        "failure_rate": hazard / cycle,
    }


def age_replacement(f, interval, _=None):
    life = Life(f)
    survives, fails, up = life.reliability(interval), life.failed(interval), life.uptime(interval)
    cycle = up + f.pm_time * survives + f.repair_time * fails
    cost = (f.pm_cost * survives + f.failure_cost * fails) / cycle
    if rate := f.discount_rate:
        # Each cycle's costs, discounted to its start, over the share of its worth that it uses up.
        pm, failure = np.exp(-rate * interval) * survives, life.discounted_failure(interval, rate)
        used = rate * life.integral(lambda t: np.exp(-rate * t) * life.reliability(t), interval)
        used -= pm * np.expm1(-rate * f.pm_time) + failure * np.expm1(-rate * f.repair_time)
        cost = rate * (f.pm_cost * pm + f.failure_cost * failure) / used
    return {
        "cost_rate": cost,
        "availability": up / cycle,
        "pm_rate": survives / cycle,
        "failure_rate": fails / cycle,
        "reliability": survives,
    }


def minimal_repair(f, interval, _=None):
    failures = Life(f).hazard(interval)
    cycle = interval + f.pm_time + f.repair_time * failures
    return {
        "cost_rate": (f.pm_cost + f.repair_cost * failures) / cycle,
        "availability": interval / cycle,
        "pm_rate": 1 / cycle,
        "failure_rate": failures / cycle,
    }


def sequential_pm(f, intervals):
    life, age, failures = Life(f), 0.0, 0.0
    for pms, interval in enumerate(intervals):
        failures += f.hazard_growth**pms * (life.hazard(age + interval) - life.hazard(age))
        age = f.age_retained * (age + interval)
    outlay = f.replacement_cost + pms * f.pm_cost + f.repair_cost * failures
    cycle = sum(intervals)
    return {
        "cost_rate": outlay / cycle,
        "pm_rate": len(intervals) / cycle,
        "failure_rate": failures / cycle,
    }


def delay_time(f, interval, _=None):
    life, cycle = Life(f), interval + f.inspection_time
    found, failures = (
        f.defect_rate * life.integral(g, interval) for g in (life.reliability, life.failed)
    )
    outlay = f.inspection_cost + f.repair_cost * found + f.failure_cost * failures
    return {"cost_rate": outlay / cycle, "defects_found": found, "pm_rate": 1 / cycle}


def proof_test(f, interval, _=None, terms=4000):
    """Thousands of terms, and the rest by the trapezoidal rule with its first correction."""
    life, interval = Life(f), np.asarray(interval, float)
    plain = Life(f.model_copy(update={"location": None}))
    wait = interval - life.location % interval if life.location else 0 * interval
    ages = wait[..., None] + interval[..., None] * np.arange(terms + 1)
    survives, last = plain.reliability(ages), ages[..., -1]
    with np.errstate(all="ignore"):
        rest = survives[..., -1] / 2 + interval * np.nan_to_num(plain.law.pdf(last)) / 12
    down = wait + interval * (survives[..., :-1].sum(axis=-1) + rest) - plain.uptime(last)
    cycle = life.mean() + down
    cost = f.inspection_cost / interval + (f.downtime_cost * down + f.replacement_cost) / cycle
    return {"cost_rate": cost, "downtime": down, "unavailability": down / cycle}


def failure_count(f, interval, n):
    life = Life(f)
    at_least = [special.gammainc(j, life.hazard(interval)) for j in range(1, n + 1)]
    cycle = life.integral(lambda t: special.gammaincc(n, life.hazard(t)), interval)
    planned = special.gammaincc(n, life.hazard(interval))
    outlay = (
        f.repair_cost * sum(at_least[:-1]) + f.pm_cost * planned + f.failure_cost * at_least[-1]
    )
    return {
        "cost_rate": outlay / cycle,
        "cycle_length": cycle,
        "pm_rate": planned / cycle,
        "failure_rate": sum(at_least) / cycle,
    }


ORACLES = {
    mo.DelayTime: delay_time,
    mo.ProofTest: proof_test,
    mo.FailureCount: failure_count,
    mo.AgeReplacement: age_replacement,
    mo.MinimalRepair: minimal_repair,
    mo.ImperfectPM: imperfect_pm,
    mo.MarkovInspection: markov_inspection,
    mo.FalliblePM: fallible_pm,
    mo.BlockReplacement: block_replacement,
    mo.SparesInterval: spares_interval,
}


def draw(model, seed):
    """A formulation within a factor of five of the example, and a value for its integer."""
    rng = np.random.default_rng(seed)
    values = {"variant": str(rng.choice([name for name in model.variants if name != "renewal"]))}
    for info in model.describe_parameters():
        if info.name.endswith(("_cost", "_time", "_step", "scale", "_decay", "demand", "_ratio")):
            values[info.name] = info.example * 5 ** rng.uniform(-1, 1)
    if "shape" in model.model_fields:
        values["shape"] = 1.2 * 15 ** rng.uniform()
    whole = None
    if model is mo.ImperfectPM:
        whole = int(rng.integers(1, 31))
    elif model is mo.FailureCount:
        whole = int(rng.integers(1, 13))
    elif model is mo.ProofTest:
        values["max_unavailability"] = 1
    elif model is mo.MarkovInspection:
        values["stages"] = int(rng.integers(2, 9))
        whole = values["major_threshold"] = int(rng.integers(1, values["stages"] + 1))
    elif model in (mo.AgeReplacement, mo.MinimalRepair):
        values["pm_time"], values["repair_time"] = (
            values["scale"] * rng.uniform(0, 0.02, 2)
        ).tolist()
    elif model is mo.FalliblePM:
        values["imperfect_probability"] = rng.uniform(0, 0.4)
        values["learning_rate"] = rng.uniform(0.5, 1)
    return model.example(**values), whole


def place(m, interval, whole=None):
    m.interval.set_value(interval, skip_validation=True)
    if hasattr(m, "failure_limit"):
        m.failure_limit.set_value(whole or 1)
    if hasattr(m, "runs"):
        m.periods.set_value(whole or 1)
        for i in m.runs:
            m.runs[i].set_value(int(i <= m.periods.value))


def evaluator():
    """Pyomo's `value`, with each named expression worked out once. Make one for each point."""
    known = {}

    def evaluate(node):
        if not hasattr(node, "is_expression_type") or not node.is_expression_type():
            return pyo.value(node)
        if id(node) not in known:
            args = [evaluate(arg) for arg in node.args]
            # The solvers' rule for limits: a zero coefficient removes even an infinite term.
            vanishes = isinstance(node, ProductExpression) and args[0] == 0
            known[id(node)] = node, 0 if vanishes else node._apply_operation(args)
        return known[id(node)][1]

    return evaluate
