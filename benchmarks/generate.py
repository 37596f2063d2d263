"""Seeded synthetic plants at full size, in the shapes of the bundled and public ones.

python -m benchmarks.generate tinted FOLDER --seed 1
python -m benchmarks.generate float FOLDER --seed 1
python -m benchmarks.generate lines FOLDER --seed 1 --products 200 --lines 10 --weeks 52
"""

import itertools
import json
import math
from collections.abc import Mapping
from datetime import date, timedelta
from pathlib import Path
from random import Random
from typing import Any

import pandas as pd
import typer

START = date(2027, 2, 1)  # a Monday, and the first of a month
MONTH_HOURS = 730

Rows = list[dict[str, Any]]
app = typer.Typer(help=__doc__, add_completion=False)


def write_folder(folder: Path, settings: Mapping[str, Any], tables: Mapping[str, Rows]) -> Path:
    """Write plant.toml from dotted keys, and a file for each table. None is a blank."""
    folder.mkdir(parents=True, exist_ok=True)
    lines = ["# A synthetic plant.", f"start = {START}"]
    lines += [f"{key} = {json.dumps(value)}" for key, value in settings.items() if value is not None]
    (folder / "plant.toml").write_text("\n".join(lines) + "\n")
    for name, rows in tables.items():
        if rows:
            pd.DataFrame(rows).to_csv(folder / f"{name}.csv", index=False)
    return folder


def _shares(random: Random, count: int, skew: float) -> list[float]:
    """Shares that sum to 1 and mostly fall: a few big sellers and a long tail."""
    weights = [random.uniform(0.8, 1.2) / rank**skew for rank in range(1, count + 1)]
    return [weight / sum(weights) for weight in weights]


def _orders(random: Random, demand: Mapping[str, float], dues: list[date], swing: float) -> Rows:
    """An order for each product and due date, around its mean demand, with a yearly season and noise."""
    peak = {product: random.uniform(0, 120) for product in demand}
    orders: Rows = []
    for due, (product, mean) in itertools.product(dues, demand.items()):
        season = 1 + swing * math.cos(((due - START).days - peak[product]) * math.tau / 365)
        if quantity := round(mean * season * random.uniform(0.75, 1.25)):
            orders.append(
                {"order": f"S{len(orders) + 1:05}", "product": product, "quantity": quantity, "due": due}
            )
    return orders


def _monthly(months: int) -> list[date]:
    return [(pd.Timestamp(START) + pd.DateOffset(months=month, day=25)).date() for month in range(months)]


@app.command("tinted")
def tinted_glass(
    folder: Path, seed: int = 0, colours: int = 10, months: int = 24, load: float = 0.75
) -> Path:
    """One furnace that never stops: changeovers of days, minimum runs of weeks, priced stock rules."""
    random = Random(seed)
    names = [f"S{number:02}" for number in range(1, colours + 1)]
    tables: dict[str, Rows] = {"products": [], "routes": [], "stock": []}
    demand = {}
    for rank, (colour, share) in enumerate(zip(names, _shares(random, colours, 0.8), strict=True)):
        coatings = ["none", "C1", "C2"][: 3 if rank < 0.3 * colours else 2 if rank < 0.7 * colours else 1]
        for coating, part in zip(coatings, [1.0, 0.25, 0.25], strict=False):
            product, markup = f"{colour}-{coating}", 1 if coating == "none" else 1.3
            rate, good = round(random.uniform(7.5, 8.5), 2), round(random.uniform(0.76, 0.83), 2)
            price, cost = round(random.uniform(700, 810) * markup), round(random.uniform(340, 390) * markup)
            hours = load * MONTH_HOURS * share * part / (0.75 + 0.25 * len(coatings))
            demand[product] = hours * rate * good
            tables["products"].append(
                {"product": product, "substrate": colour, "coating": coating, "price": price}
                | {"operating_cost": cost, "holding_cost": round(cost * 0.0077, 2)}
                | {"backlog_cost": round(price * 0.05, 1), "safety_stock": round(2 * demand[product])}
            )
            tables["routes"].append({"product": product, "unit": "Furnace", "rate": rate, "yield": good})
            tables["stock"].append(
                {"product": product, "quantity": round(demand[product] * random.uniform(5, 8))}
            )

    # Going to a lighter tint takes longer, because the darker glass must leave the furnace first.
    tint = {colour: random.random() for colour in names}
    tables["changeovers"] = []
    for source, target in itertools.permutations(names, 2):
        step = tint[target] - tint[source]
        hours = round(random.uniform(35, 60) + max(110 * step, -170 * step))
        tables["changeovers"].append({"from": source, "to": target, "hours": hours, "cost": 1300 * hours})
    tables["families"] = [
        {"family": name, "min_run_hours": random.choice([168, 240, 336, 336])} for name in names
    ]
    tables["units"] = [{"unit": "Furnace", "running": random.choice(names[:3]), "running_hours": 48}]
    tables["mix_limits"] = [{"coating": "C1|C2", "of": "hours", "max_share": 0.5}]
    tables["orders"] = _orders(random, demand, _monthly(months + 4), swing=0.15)
    settings = {
        "quantity_unit": "t",
        "family_by": ["substrate"],
        "horizon.period": "month",
        "horizon.periods": months,
        "horizon.cover_days": 120,
        "rules.idle": False,
        "rules.stock_basis": "peak",
        "rules.storage": round(9 * sum(demand.values()), -2),
    } | {f"penalties.{rule}": 1000 for rule in ("safety_stock", "storage", "closing_stock")}
    return write_folder(folder, settings, tables)


@app.command("float")
def float_glass(folder: Path, seed: int = 0, colours: int = 3, months: int = 8, load: float = 0.85) -> Path:
    """One float line: colours change only while uncoated, and good glass comes with lesser glass."""
    random = Random(seed)
    names = [f"K{number}" for number in range(1, colours + 1)]
    tables: dict[str, Rows] = {"products": [], "routes": [], "stock": [], "changeovers": []}
    # A grade's share of output is what the line gives at best; demand leans a little toward the good ones.
    grades = {grade: random.uniform(0.7, 1.3) for grade in itertools.product((1, 2, 3), repeat=2)}
    grades = {grade: weight / sum(grades.values()) for grade, weight in grades.items()}
    tables["mix_limits"] = [
        {"quality": "|".join("123"[:quality]), "size": "|".join("123"[:size]), "of": "quantity"}
        | {"max_share": round(sum(w for (q, s), w in grades.items() if q <= quality and s <= size) + 0.05, 2)}
        for quality, size in list(grades)[:-1]
    ]
    demand = {}
    for rank, (colour, share) in enumerate(zip(names, _shares(random, colours, 1.3), strict=True)):
        coatings = {"Z": 0.6, "P": 0.25, "T": 0.15} if rank < colours - 1 else {"Z": 0.7, "P": 0.3}
        for (coating, part), (quality, size) in itertools.product(coatings.items(), grades):
            thicknesses = sorted(random.sample([4, 6, 8], random.choice([1, 2, 2, 3, 3])))
            for thickness in thicknesses:
                product, rate = (
                    f"{colour}{coating}-Q{quality}S{size}-{thickness}",
                    random.choice([23.5, 24, 25]),
                )
                lean = random.uniform(0.7, 1.3) * (1.2 - 0.1 * quality) / len(thicknesses)
                demand[product] = load * MONTH_HOURS * rate * share * part * grades[quality, size] * lean
                holding = round(
                    (2.5 - 0.25 * quality) * (1 + 0.15 * rank) * (1 if coating == "Z" else 1.3), 2
                )
                tables["products"].append(
                    {"product": product, "colour": colour, "coating": coating}
                    | {"coated": "NC" if coating == "Z" else "C", "quality": quality, "size": size}
                    | {
                        "thickness": thickness,
                        "holding_cost": holding,
                        "backlog_cost": round(8.3 * holding, 2),
                    }
                )
                tables["routes"].append({"product": product, "unit": "Float1", "rate": rate})
                opening = round(demand[product] * random.uniform(0.5, 1.5 + rank))
                tables["stock"].append({"product": product, "quantity": opening})

    # One table serves family_by = colour, colour and coating, or colour and coated.
    terms: list[tuple[str, str, int | None]] = []
    for source, target in itertools.permutations(names, 2):
        hours = 12 * random.randint(5, 10)
        terms += [(source + plain, target + plain, hours) for plain in ("", "/Z", "/NC")]
        terms.append((f"{source}/*", f"{target}/*", None))
    terms += [("*/P", "*/T", None), ("*/T", "*/P", None), ("*", "*/Z", 4), ("*", "*/NC", 4), ("*", "*", 10)]
    tables["changeovers"] = [
        {"from": source, "to": target, "hours": length or "forbidden", "cost": length and 4000 * length}
        for source, target, length in terms
    ]
    minimums = {"*/Z": 72, "*/NC": 72, "*/*": random.choice([96, 120]), "*": 144}
    tables["families"] = [{"family": pattern, "min_run_hours": hours} for pattern, hours in minimums.items()]
    tables["units"] = [{"unit": "Float1"}]
    tables["orders"] = _orders(random, demand, _monthly(months), swing=0.1)
    settings = {"quantity_unit": "t", "family_by": ["colour", "coating"], "rules.idle": False}
    return write_folder(folder, settings | {"horizon.period": "month", "horizon.periods": months}, tables)


@app.command("lines")
def many_lines(
    folder: Path, seed: int = 0, products: int = 40, lines: int = 4, weeks: int = 16, load: float = 0.8
) -> Path:
    """Parallel lines planned by the week: each product runs on up to three, at its own rates and costs."""
    random = Random(seed)
    units = [f"L{number}" for number in range(1, lines + 1)]
    tables: dict[str, Rows] = {"products": [], "routes": [], "stock": [], "changeovers": []}
    booked = dict.fromkeys(units, 0.0)
    routed: dict[str, list[str]] = {unit: [] for unit in units}
    demand = {}
    for number, share in enumerate(_shares(random, products, 0.6), 1):
        product, rate, hours = f"P{number:03}", random.uniform(45, 110), load * 168 * lines * share
        # The least booked line is always among a product's, so that the load can be spread evenly.
        home = min(units, key=booked.__getitem__)
        booked[home] += hours
        for unit in sorted({home, *random.choices(units, k=2)}):
            routed[unit].append(product)
            tables["routes"].append(
                {"product": product, "unit": unit, "rate": round(rate * random.uniform(0.85, 1.15), 1)}
                | {
                    "operating_cost": round(random.uniform(1, 2.3), 2),
                    "min_run_hours": random.choice([12, 24]),
                }
            )
        demand[product], holding = hours * rate, round(random.uniform(0.3, 0.8), 3)
        tables["products"].append(
            {"product": product, "holding_cost": holding, "backlog_cost": round(10 * holding, 2)}
        )
        tables["stock"].append(
            {"product": product, "quantity": round(demand[product] * random.uniform(1, 3))}
        )

    for unit, made in routed.items():
        for source, target in itertools.permutations(made, 2):
            hours = random.choice([1, 2, 2, 3, 4, 6])
            cost = round(hours * random.uniform(90, 150), 2)
            tables["changeovers"].append(
                {"unit": unit, "from": source, "to": target, "hours": hours, "cost": cost}
            )
    tables["units"] = [{"unit": unit} for unit in units]
    tables["orders"] = _orders(
        random, demand, [START + timedelta(7 * week + 4) for week in range(weeks)], swing=0.1
    )
    settings = {
        "quantity_unit": "units",
        "horizon.period": "week",
        "horizon.periods": weeks,
        "rules.across_periods": False,
        "rules.storage": round(4 * sum(demand.values())),
        "rules.max_runs_per_period": 7,
    }
    return write_folder(folder, settings, tables)


if __name__ == "__main__":
    app()
