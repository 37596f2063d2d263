"""Tiny random batch plants, and their optimum by brute force. Nothing here uses the product's solver."""

from dataclasses import dataclass
from functools import cache
from itertools import combinations_with_replacement, pairwise, permutations, product
from random import Random

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import linprog

from solvers.batch.kind import KIND
from solvers.contract import Budget
from tests.plants import write_plant

MOST_BATCHES = 4


def solved(plant, seconds=300, **options):
    """The plant with the tables of both stages, and the plan's outcome."""
    KIND.accept(plant)
    outcome = KIND.plan(plant, Budget.of(seconds, gap=0.0, **options))
    row = {"stage": "plan", "objective": outcome.objective, "bound": outcome.bound, "note": outcome.note}
    plant = plant.with_tables({**outcome.tables, "solves": pd.DataFrame([row])})
    return plant.with_tables(KIND.schedule(plant, Budget.of(0)).tables), outcome


def audited(plant, seconds=300, **options):
    """The same, once the audit has passed it and found the same profit."""
    plant, outcome = solved(plant, seconds, **options)
    verdict = KIND.audit(plant)
    assert verdict.violations == []
    assert verdict.objective == pytest.approx(outcome.objective)
    return plant, outcome


def csv(header, rows):
    return "\n".join([header, *(",".join("" if cell is None else str(cell) for cell in row) for row in rows)])


@dataclass
class Item:
    price: float
    cost: float
    holding: float
    opening: int
    closing: int
    ordered: int
    quota: int
    max_batches: int | None
    uses: float


class Tiny:
    """All hours are whole. With no more than four batches, the shortest cycle is then a count of twelfths."""

    def __init__(self, seed):
        random = Random(seed)
        shape = random.choice([(1, 2), (2, 1), (1, 1, 1), (1, 2, 1), (2,), (2, 2)])
        self.stages = [[f"U{s}{k}" for k in range(count)] for s, count in enumerate(shape)]
        self.units = [unit for stage in self.stages for unit in stage]
        # Where no limit is given, the horizon itself has room for four batches at most.
        unlimited = shape[0] == 1 and random.random() < 0.3
        self.horizon = 19 if unlimited else random.choice([20, 30, 45])
        self.max_repeats = random.choice([None, None, 2, 3])
        self.finish = random.random() < 0.35
        limits = random.choice([(2, 2), (3, 1), (2, 1, 1)])
        self.items = {}
        for name, most in zip("ABC", limits, strict=False):
            ordered = random.choice([0, 0, 40, 90])
            self.items[name] = Item(
                price=random.randint(3, 9),
                cost=random.choice([0, 1, 2]),
                holding=random.choice([0, 3]),
                opening=random.choice([0, 0, 50]),
                closing=random.choice([0, 0, 20]),
                ordered=ordered,
                quota=ordered + random.choice([0, 150, 400, 900]),
                max_batches=None if unlimited else most,
                uses=random.choice([0.5, 1, 2]),
            )
        self.stock, self.available = random.choice([0, 200]), random.choice([300, 700, None])
        self.group_quota = random.choice([None, None, 500])
        self.volume = {unit: random.choice([60, 100, 130]) for unit in self.units}
        self.fill = {unit: random.choice([0, 0.5, 0.7]) for unit in self.units}
        self.routes = {
            (name, unit): (
                random.randint(4 if unlimited and unit == "U00" else 1, 6),
                random.choice([1, 1.25]),
                random.choice([None, None, 0.3]),
            )
            for name in self.items
            for stage in self.stages
            for unit in stage
            if unit == stage[0] or random.random() < 0.8
        }
        self.awkward = random.random() < 0.4
        lengths = [0, 0, 1, 2, 7, np.inf] if self.awkward else [0, 1, 1]
        self.change = {key: random.choice(lengths) for key in product(self.units, self.items, self.items)}
        self.running = {unit: random.choice([None, None, "A"]) for unit in self.units}

    def write(self, folder):
        toml = f'kind = "batch"\nstart = 2027-01-04\nhorizon.hours = {self.horizon}\n'
        toml += f"rules.finish_within_horizon = {str(self.finish).lower()}\n"
        toml += f"rules.max_repeats = {self.max_repeats}" if self.max_repeats else ""
        items, day = self.items.items(), "2027-01-04"
        shared = [(None, "G", day, self.group_quota)] if self.group_quota else []
        return write_plant(
            folder,
            toml,
            products=csv(
                "product,group,price,operating_cost,holding_cost,closing_stock,max_batches",
                [(n, "G", i.price, i.cost, i.holding, i.closing, i.max_batches) for n, i in items],
            ),
            units=csv(
                "unit,stage,volume,min_fill,running",
                [(u, 9 - int(u[1]), self.volume[u], self.fill[u], self.running[u]) for u in self.units],
            ),
            routes=csv("product,unit,hours,size_factor,min_fill", [k + v for k, v in self.routes.items()]),
            changeovers=csv(
                "unit,from,to,hours",
                [(*k, "forbidden" if h == np.inf else h) for k, h in self.change.items()],
            ),
            orders=csv("order,product,quantity,due", [(n, n, i.ordered, f"{day} 12:00") for n, i in items]),
            quota=csv("product,group,date,quantity", [(n, None, day, i.quota) for n, i in items] + shared),
            stock=csv("product,quantity", [(n, i.opening) for n, i in items]),
            materials=csv(
                "material,price,available,stock,holding_cost", [("M", 1, self.available, self.stock, 4)]
            ),
            recipes=csv("product,material,quantity", [(n, "M", i.uses) for n, i in items]),
        )

    def sizes(self, name, path):
        tops = {unit: self.volume[unit] / self.routes[name, unit][1] for unit in path}
        fills = {unit: self.routes[name, unit][2] or self.fill[unit] for unit in path}
        return max(fills[unit] * tops[unit] for unit in path), min(tops.values())

    def profit(self, ranges):
        """The variables are each product's output, each one's sales, and the purchases."""
        items, half = list(self.items.values()), self.horizon / 168 / 2
        count, uses = len(items), [i.uses for i in items]
        gain = [-i.cost - half * i.holding + half * 4 * i.uses for i in items]
        gain += [i.price + half * i.holding for i in items] + [-1 - half * 4]
        rows = [[*-np.eye(count)[k], *np.eye(count)[k], 0] for k in range(count)]
        rows += [[*uses, *[0] * count, -1], [*[0] * count, *[1] * count, 0]]
        tops = [i.opening - i.closing for i in items] + [self.stock, self.group_quota or 1e6]
        bounds = [*ranges, *((i.ordered, i.quota) for i in items), (0, self.available)]
        answer = linprog(-np.array(gain), rows, tops, bounds=bounds)
        fixed = 2 * half * (4 * self.stock + sum(i.holding * i.opening for i in items))
        return None if answer.status else round(-answer.fun - fixed, 7)

    def shortest_cycle(self, batches, repeats, neighbours_only):
        """Tries each order on each unit, and each cycle. `lag[a, b]` is the least that b starts after a."""
        cycles, best = np.arange(1, 12 * self.horizon // repeats + 1) / 12, np.inf
        begin, end = {}, {}
        for b, (name, path) in enumerate(batches, 1):
            clock = 0
            for unit in path:
                begin[b, unit], clock = clock, clock + self.routes[name, unit][0]
                end[b, unit] = clock
        names = dict(enumerate((name for name, _ in batches), 1))
        for queues in product(*(permutations([b for b in names if (b, u) in begin]) for u in self.units)):
            rules = []
            for unit, queue in zip(self.units, queues, strict=True):
                neighbours = list(pairwise((0, *queue, *queue[:1])))
                for a, b in product((0, *queue), queue):
                    before = names[a] if a else self.running[unit]
                    hours = self.change[unit, before, names[b]] if before else 0
                    if (a, b) in neighbours or (hours < np.inf and not neighbours_only):
                        wraps = a > 0 and queue.index(b) <= queue.index(a)
                        rules.append((a, b, end.get((a, unit), 0) + hours - begin[b, unit], wraps))
                    if self.finish and not a:
                        rules.append((b, 0, end[b, unit] - self.horizon, 1 - repeats))
            if any(hours == np.inf for _, _, hours, _ in rules):
                continue
            lag = np.full((len(names) + 1, len(names) + 1, len(cycles)), -np.inf)
            for a, b, hours, wraps in rules:
                lag[a, b] = np.maximum(lag[a, b], hours - wraps * cycles)
            for via in range(len(lag)):
                lag = np.maximum(lag, lag[:, [via]] + lag[[via]])
            best = min(best, cycles[(np.diagonal(lag) <= 1e-9).all(axis=1)].min(initial=np.inf))
        return best

    def optimum(self, neighbours_only=False, pin=None):
        """The best profit and its shortest cycle, or None. A `pin` is a product and a unit that takes it."""
        kinds = [
            (name, path)
            for name in self.items
            for path in product(*self.stages)
            if all((name, unit) in self.routes for unit in path) and np.subtract(*self.sizes(name, path)) <= 0
        ]
        profit, worth = cache(self.profit), {}
        for count in range(MOST_BATCHES + 1):
            for batches in combinations_with_replacement(kinds, count):
                if pin and not any(name == pin[0] and pin[1] in path for name, path in batches):
                    continue
                own = {n: [self.sizes(*batch) for batch in batches if batch[0] == n] for n in self.items}
                if any(len(own[n]) > (item.max_batches or count) for n, item in self.items.items()):
                    continue
                load = max(sum(self.routes[n, u][0] for n, path in batches if u in path) for u in self.units)
                for repeats in range(1, min(self.horizon // load, self.max_repeats or 99) + 1 if load else 2):
                    ranges = tuple(tuple(repeats * np.sum([(0, 0), *s], axis=0)) for s in own.values())
                    if (value := profit(ranges)) is not None:
                        worth.setdefault(value, []).append((load, batches, repeats))
        for value in sorted(worth, reverse=True):
            cycle = np.inf
            for load, batches, repeats in sorted(worth[value]):
                if load < cycle:
                    cycle = min(cycle, self.shortest_cycle(batches, repeats, neighbours_only) if load else 0)
            if cycle < np.inf:
                return value, cycle
        return None
