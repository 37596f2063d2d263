"""Seeded tiny continuous plants that mix the rules at random."""

from datetime import datetime, timedelta
from itertools import permutations
from pathlib import Path
from random import Random

from benchmarks.generate import START, write_folder

# The chance that each feature is on.
CHANCES = {
    "across_periods": 0.6,
    "idle": 0.65,
    "running": 0.6,  # lines start set up for a family
    "running_hours": 0.5,  # and still owe some of its minimum
    "downtime": 0.3,
    "period_down": 0.15,
    "min_runs": 0.75,
    "long_min_runs": 0.25,  # one family's minimum is longer than a period
    "long_changeovers": 0.2,
    "forbidden": 0.3,
    "zero_changeovers": 0.25,
    "yields": 0.4,
    "route_costs": 0.3,
    "mix_limits": 0.3,
    "customers": 0.4,  # orders with their own prices and backlog costs
    "peak": 0.3,
    "cover_days": 0.2,
    "max_stock": 0.2,
    "min_stock": 0.2,
    "run_order": 0.3,
    "period_costs": 0.25,
    "max_runs_per_period": 0.25,
}
STOCK_RULES = ("safety_stock", "storage", "closing_stock")


def features_of(seed, **fixed):
    """The features that `random_plant` gives this seed."""
    random = Random(f"features {seed}")
    features = {name: random.random() < chance for name, chance in CHANCES.items()}
    features |= {
        rule: random.choice([False, False, False, "hard", "priced", "priced"]) for rule in STOCK_RULES
    }
    features |= {
        "lines": random.choice([1, 1, 2]),
        "families": random.choice([2, 3]),
        "products_per_family": random.choice([1, 2]),
        "periods": random.choice([2, 3]),
        "period": random.choice(["day", "week"]),
    }
    if unknown := fixed.keys() - features.keys():
        raise TypeError(f"No such feature: {', '.join(sorted(unknown))}. Choose from {', '.join(features)}.")
    features |= fixed
    # The largest of every size at once takes the brute force too long, unless it is asked for.
    if features["lines"] > 1 and features["families"] > 2 and "periods" not in fixed:
        features["periods"] = 2
    return features


def random_plant(folder, seed, **fixed) -> Path:
    """Write a plant into `folder`.

    A keyword forces or forbids a feature: True or False for those in CHANCES; False, "hard" or "priced" for
    those in STOCK_RULES; a number for `lines`, `families`, `products_per_family` and `periods`; and "day" or
    "week" for `period`.
    """
    draw = _Draw(Random(seed), features_of(seed, **fixed))
    products = draw.products()
    tables = {
        "products": products,
        "stock": [draw.opening_stock(product) for product in products],
        "units": draw.units(),
        "routes": draw.routes(),
        "families": draw.minimum_runs(),
        "changeovers": draw.changeovers(),
        "orders": draw.orders(),
        "downtime": draw.downtime(),
        "mix_limits": draw.mix_limits(),
        "period_costs": draw.period_costs(),
    }
    return write_folder(Path(folder), draw.settings(tables["stock"]), tables)


class _Draw:
    def __init__(self, random, features):
        self.random, self.on = random, features
        self.hours = 24 if features["period"] == "day" else 168
        self.families = list("ABCDEFGH"[: features["families"]])
        self.lines = [f"L{number + 1}" for number in range(features["lines"])]
        # Mix limits and run order need a family of two products to bite.
        pair = features["products_per_family"] > 1 or features["mix_limits"] or features["run_order"]
        sizes = [max(features["products_per_family"], 1 + pair)]
        sizes += [random.randint(1, features["products_per_family"]) for _ in self.families[1:]]
        self.names = [
            f"{f}{n + 1}" for f, size in zip(self.families, sizes, strict=True) for n in range(size)
        ]
        # The first line makes every family, and each other line lacks one at most.
        self.made = dict.fromkeys(self.lines, self.families)
        for line in self.lines[1:]:
            self.made[line] = sorted(random.sample(self.families, len(self.families) - random.randint(0, 1)))
        # One product's fair share of a period's output, at the mean rate of 2 an hour.
        self.lot = 2 * self.hours * len(self.lines) / len(self.names)

    def between(self, low, high, times=1.0):
        return round(self.random.uniform(low, high) * times, 2)

    def sometimes(self, feature, low, high, times=1.0):
        """A number for most rows if the feature is on, and a blank otherwise."""
        number, given = self.between(low, high, times), self.random.random() < 0.7
        return number if self.on[feature] and given else None

    def moment(self, periods):
        return datetime.combine(START, datetime.min.time()) + timedelta(hours=round(periods * self.hours))

    def products(self):
        a_period = 168 / self.hours  # so that holding and backlog matter in days as in weeks
        return [
            {
                "product": name,
                "family": name[0],
                "coating": "plain" if name[1] == "1" else "coated",
                "price": self.between(6, 14),
                "operating_cost": self.between(1, 4),
                "holding_cost": self.between(0.1, 1, a_period),
                "backlog_cost": self.between(0.5, 3, a_period),
                "safety_stock": self.sometimes("safety_stock", 0.05, 0.3, self.lot),
                "closing_stock": self.sometimes("closing_stock", 0.1, 0.6, self.lot),
                "min_stock": self.sometimes("min_stock", 0.05, 0.25, self.lot),
                "max_stock": self.sometimes("max_stock", 0.6, 2, self.lot),
                "run_order": self.sometimes("run_order", -2, 2),
            }
            for name in self.names
        ]

    def opening_stock(self, product):
        """Enough that a hard floor can mostly be kept while another family runs."""
        quantity = self.random.choice([0, self.between(0, 0.5, self.lot)]) + (product["min_stock"] or 0)
        if self.on["safety_stock"] == "hard" and product["safety_stock"]:
            quantity += product["safety_stock"] + self.between(0.4, 1, self.lot)
        return {"product": product["product"], "quantity": round(quantity, 2)}

    def units(self):
        return [
            {"unit": line, "running": self.random.choice(self.made[line])}
            | {"running_hours": self.sometimes("running_hours", 0, 0.3, self.hours)}
            if self.on["running"]
            else {"unit": line}
            for line in self.lines
        ]

    def routes(self):
        return [
            {
                "product": name,
                "unit": line,
                "rate": self.between(1.5, 2.5),
                "yield": self.sometimes("yields", 0.7, 1),
                "operating_cost": self.sometimes("route_costs", 1, 4),
                "min_run_hours": self.sometimes("min_runs", 0, 0.25, self.hours),
            }
            for line in self.lines
            for name in self.names
            if name[0] in self.made[line]
        ]

    def minimum_runs(self):
        hours = {family: self.sometimes("min_runs", 0.1, 0.6, self.hours) for family in self.families}
        if self.on["long_min_runs"]:
            hours[self.random.choice(self.families)] = self.between(1.05, 1.6, self.hours)
        return [{"family": family, "min_run_hours": least} for family, least in hours.items() if least]

    def changeovers(self):
        rows = [
            {"unit": line, "from": source, "to": target, "hours": self.between(0.03, 0.35, self.hours)}
            | {"cost": self.between(0.1, 1.5, self.hours)}
            for line in self.lines
            for source, target in permutations(self.made[line], 2)
        ]
        special = {
            "long_changeovers": self.between(1.05, 1.4, self.hours),
            "forbidden": "forbidden",
            "zero_changeovers": 0,
        }
        wanted = [hours for feature, hours in special.items() if self.on[feature]]
        for row, hours in zip(self.random.sample(rows, len(rows)), wanted, strict=False):
            row |= {"hours": hours, "cost": None if hours == "forbidden" else row["cost"]}
        return rows

    def orders(self):
        """Some are overdue, some fall on a period's very end, and some lie past the horizon."""
        rows = []
        for name in self.names:
            for period in range(self.on["periods"] + 1):
                for customer in ("C1", "C2")[: 1 + self.on["customers"]]:
                    if self.random.random() < 0.25 and rows:
                        continue
                    due = period + self.random.choice([0.5, 0.5, 1, 1, -0.5 if period == 0 else 0.25])
                    rows.append(
                        {
                            "order": f"S{len(rows) + 1}",
                            "customer": customer,
                            "product": name,
                            "quantity": self.between(0.3, 1.4, self.lot / (1 + self.on["customers"])),
                            "due": f"{self.moment(due):%Y-%m-%d %H:%M}",
                            "price": self.sometimes("customers", 4, 18),
                            "backlog_cost": self.sometimes("customers", 0.2, 4, 168 / self.hours),
                        }
                    )
        return rows

    def downtime(self):
        spans = []
        if self.on["downtime"]:
            starts = [
                self.random.uniform(-0.05, self.on["periods"]) for _ in range(self.random.randint(1, 2))
            ]
            spans += [(start, start + self.random.uniform(0.1, 0.5)) for start in starts]
        if self.on["period_down"]:
            period = self.random.randrange(self.on["periods"])
            spans.append((period, period + 1))
        return [
            {"unit": self.random.choice(self.lines)}
            | {"start": f"{self.moment(start):%Y-%m-%d %H:%M}", "end": f"{self.moment(end):%Y-%m-%d %H:%M}"}
            for start, end in spans
        ]

    def mix_limits(self):
        limit = {"coating": "coated", "of": self.random.choice(["hours", "quantity"])}
        return [limit | {"max_share": self.between(0.2, 0.5)}] if self.on["mix_limits"] else []

    def period_costs(self):
        if not self.on["period_costs"]:
            return []
        return [
            {
                "product": product,
                "date": self.moment(self.random.randrange(self.on["periods"]) + 0.5).date(),
                "operating_cost": self.sometimes("period_costs", 0.5, 7),
                "holding_cost": self.sometimes("period_costs", 0, 2, 168 / self.hours),
                "backlog_cost": self.sometimes("period_costs", 0, 5, 168 / self.hours),
                "safety_stock_penalty": self.sometimes("safety_stock", 1, 12),
                "closing_stock_penalty": self.sometimes("closing_stock", 1, 12),
                "storage_penalty": None if product else self.sometimes("storage", 1, 12),
            }
            for product in (None, self.random.choice(self.names))
        ]

    def settings(self, stock):
        on = self.on
        # A period's whole output counts toward peak stock, and a line that cannot idle needs room.
        room = self.between(0.2, 0.6) + 0.7 * on["peak"] + 0.3 * (not on["idle"] and on["storage"] == "hard")
        storage = round(sum(row["quantity"] for row in stock) + room * 2 * self.hours * len(self.lines))
        priced = {rule for rule in STOCK_RULES if on[rule] == "priced"}
        if on["cover_days"] and not on["closing_stock"]:
            priced.add("closing_stock")
        return {
            "horizon.period": on["period"],
            "horizon.periods": on["periods"],
            "horizon.cover_days": (1 if self.hours == 24 else 4) if on["cover_days"] else None,
            "rules.across_periods": on["across_periods"],
            "rules.idle": on["idle"],
            "rules.stock_basis": "peak" if on["peak"] else "closing",
            "rules.storage": storage if on["storage"] else None,
            "rules.max_runs_per_period": self.random.randint(1, 2) if on["max_runs_per_period"] else None,
        } | {f"penalties.{rule}": self.between(1, 12) for rule in sorted(priced)}
