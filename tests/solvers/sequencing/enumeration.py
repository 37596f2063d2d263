"""Random mills in whole hours, and their best schedules by trying everything."""

import random
from collections import Counter, namedtuple
from dataclasses import dataclass, field
from itertools import combinations, permutations, product

import numpy as np

from tests.solvers.sequencing.finishing import at, mill, orders

FAMILIES = "ABC"
GRID = np.arange(260)
# `orders` holds the due time and the weight of each of its equal order lines.
Job = namedtuple("Job", "family quantity campaign orders")


@dataclass
class Case:
    jobs: list
    rates: dict  # by line and family
    running: dict
    changeovers: dict  # by pair of families: hours or None, and cost
    downtime: dict
    cycles: int | None
    rules: dict  # by family: position, least, most, warm-up
    material: dict  # by family: the output of each day
    pins: dict = field(default_factory=dict)  # by the id of a job: its line and start
    frozen_idle: int = 0  # the first hours of L1, which has no downtime then


def random_case(seed, named, count=5):
    rng = random.Random(seed)
    lines = ["L1", "L2"][: rng.choice([1, 2])]
    jobs = []
    for n in range(count):
        campaign = f"K{n}" if named or n == 0 or rng.random() < 0.2 else ""
        dues = [
            (2 * rng.randint(1, 22), rng.randint(1, 5)) for _ in range(rng.choice([1, 2]) if campaign else 1)
        ]
        jobs.append(Job(rng.choice(FAMILIES), 20 * rng.randint(1, 5), campaign, dues))
    material = {}
    if rng.random() < 0.4:
        material[jobs[0].family] = [20 * rng.randint(0, 4) for _ in range(4)]
    # A family with scarce material has one line, so that the lines can be timed apart.
    rates = {
        (line, family): rng.choice([10, 20])
        for line, family in product(lines, FAMILIES)
        if line == "L1" or (family not in material and (family == "C" or rng.random() < 0.7))
    }
    changeovers = {
        (a, b): (None if rng.random() < 0.08 else rng.choice([0, 1, 2, 9]), rng.choice([0, 5, 8]))
        for a, b in product(FAMILIES, FAMILIES)
        if a != b or rng.random() < 0.25
    }
    rules = {
        family: (
            rng.choice([1, 2, 3, 3, None]),
            rng.choice([None] * 5 + [60]),
            rng.choice([None, None, 100, 140]),
            rng.choice([None] * 14 + [other for other in FAMILIES if other != family]),
        )
        for family in FAMILIES
    }
    return Case(
        jobs,
        rates,
        {line: rng.choice([None, *FAMILIES]) for line in lines},
        changeovers,
        {
            line: (start := rng.randint(0, 25), start + rng.randint(1, 8))
            for line in lines
            if rng.random() < 0.5
        },
        rng.choice([None, None, 2, 3]),
        rules,
        material,
    )


def _csv(header, rows):
    return "\n".join([header, *(",".join("" if cell is None else str(cell) for cell in row) for row in rows)])


def as_plant(case, folder, day=0):
    hot = [("Hot", "hot", None)] if case.material else []
    routes = [(*key, rate) for key, rate in case.rates.items()] + [("Hot", f, 99) for f in case.material]
    changeovers = [
        (*pair, "forbidden" if h is None else h, cost) for pair, (h, cost) in case.changeovers.items()
    ]
    lines = [
        (j.family, j.quantity / len(j.orders), due, j.campaign, w) for j in case.jobs for due, w in j.orders
    ]
    return mill(
        folder,
        first_stage=case.material,
        day=day,
        units=_csv("unit,stage,running", hot + [(line, "finishing", f) for line, f in case.running.items()]),
        routes=_csv("unit,product,rate", routes),
        changeovers=_csv("from,to,hours,cost", changeovers),
        downtime=_csv("unit,start,end", [(line, at(a), at(b)) for line, (a, b) in case.downtime.items()]),
        families=_csv(
            "family,cycle_position,cycle_min_quantity,cycle_max_quantity,warm_up",
            [(family, *rule) for family, rule in case.rules.items()],
        ),
        orders=orders(*lines),
    )


def best_score(case, objective, idle):
    """The least objective, changeover cost and changeover hours, or None if nothing keeps the rules."""
    totals = []
    for lines in product(case.running, repeat=len(case.jobs)):
        parts = []
        for line in case.running:
            own = [job for job, where in zip(case.jobs, lines, strict=True) if where == line]
            parts.append(min(_line_scores(case, line, own, objective, idle), default=(np.inf,) * 3))
        totals.append(tuple(np.sum(parts, axis=0)))
    return min(totals) if min(totals)[0] < np.inf else None


def _line_scores(case, line, jobs, objective, idle):
    if any((line, job.family) not in case.rates for job in jobs):
        return
    if any(case.pins.get(id(job), [line])[0] != line for job in jobs):
        return
    for order in permutations(jobs):
        for breaks in (c for n in range(case.cycles or 1) for c in combinations(range(1, len(jobs)), n)):
            cycles = [order[a:b] for a, b in zip((0, *breaks), (*breaks, len(jobs)), strict=True)]
            if not case.cycles or all(_keeps_rules(case, cycle) for cycle in cycles):
                yield from _timed(case, line, order, breaks, objective, idle)


def _keeps_rules(case, cycle):
    made, positions = Counter(), []
    for job in cycle:
        position, _, _, warm_up = case.rules[job.family]
        if warm_up and warm_up not in made:
            return False
        made[job.family] += job.quantity
        positions += [position] if position else []
    within = all((case.rules[f][1] or 0) <= q <= (case.rules[f][2] or np.inf) for f, q in made.items())
    return within and positions == sorted(positions)


def _timed(case, line, order, breaks, objective, idle):
    """Tries every whole hour of the line's working time as each job's end."""
    stop, restart = case.downtime.get(line, (0, 0))
    least = np.where(GRID == 0, 0.0, np.inf)
    setup, joinable, change_cost, change_hours, used = case.running[line], True, 0, 0, Counter()
    for place, job in enumerate(order):
        joins = setup == job.family and joinable and not job.campaign and place not in breaks
        change, cost = (0, 0) if joins else case.changeovers.get((setup, job.family), (0, 0))
        if change is None:
            return
        rate = case.rates[line, job.family]
        hours = job.quantity // rate
        before = np.minimum.accumulate(least) if idle else least
        least = np.append(np.full(change + hours, np.inf), before)[: GRID.size]
        if id(job) in case.pins:
            start = case.pins[id(job)][1]
            least[start - np.clip(start - stop, 0, restart - stop) + hours != GRID] = np.inf
        if line == "L1":
            least[case.frozen_idle + change + hours > GRID] = np.inf
        for day, limit in enumerate(np.cumsum(case.material.get(job.family, [])), 1):
            edge = 24 * day - np.clip(24 * day - stop, 0, restart - stop)
            done = np.clip(edge - (GRID - hours), 0, hours)
            least[(done > 0) & (used[job.family] + rate * done > limit)] = np.inf
        costs = _cost(job, GRID + (stop < GRID) * (restart - stop), objective)
        if idle and objective == "earliness_lateness" and id(job) not in case.pins:
            # A run may wait so that its last instant falls after the downtime.
            costs[stop] = min(costs[stop], _cost(job, np.array([restart]), objective)[0])
        least += costs
        used[job.family] += job.quantity
        setup, joinable = job.family, not job.campaign
        change_cost, change_hours = change_cost + cost, change_hours + change
    if least.min() < np.inf:
        yield least.min(), change_cost, change_hours


def _cost(job, ready, objective):
    if objective == "weighted_lateness":
        return sum(weight * np.maximum(ready - due, 0.0) for due, weight in job.orders)
    miss = (ready - np.mean([due for due, _ in job.orders])) * bool(job.campaign)
    return (miss > 0) * 1.0 if objective == "late_campaigns" else np.abs(miss)
