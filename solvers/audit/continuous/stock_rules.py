"""Stock as it follows from runs and deliveries: its limits, its cost, and the tables that report it."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from solvers.audit.cells import cells
from solvers.audit.continuous.deliveries import Sales
from solvers.audit.continuous.output import Output
from solvers.audit.continuous.products import Products
from solvers.audit.tolerance import allowance
from solvers.contract import Plant, Violation

PLAN_FIGURES = ("produced", "delivered", "stock", "backlog")


@dataclass(frozen=True)
class Breach:
    """By how much a rule that may be priced is missed, by product and period. Storage has one row."""

    rule: str
    quantity: np.ndarray
    penalty: np.ndarray  # NaN where the rule is hard
    slack: np.ndarray

    @property
    def cost(self) -> float:
        return float(np.nansum(self.quantity * self.penalty))


class Stock:
    def __init__(self, plant: Plant, products: Products, output: Output, sales: Sales) -> None:
        self.plant, self.products, self.output, self.sales = plant, products, output, sales
        opening = np.zeros((len(products.names), 1))
        for product, quantity in cells(plant.tables["stock"], "product", "quantity"):
            if product is not None:
                opening[products.place[product]] += quantity
        self.closing = opening + np.cumsum(output.made - sales.delivered, axis=1)
        peak = self.closing + sales.delivered
        self.counted = peak if plant.settings["rules.stock_basis"] == "peak" else self.closing
        # An error stays in stock, so it is measured against the most that the product has had so far.
        self.slack = allowance(np.maximum.accumulate(peak, axis=1)) + np.cumsum(output.rounding, axis=1)

    def holding_cost(self) -> float:
        return float((self.counted * self.products.holding_cost * self.products.horizon.weeks).sum())

    def check_limits(self) -> Iterator[Violation]:
        floor, ceiling = self.products.column("min_stock"), self.products.column("max_stock", np.inf)
        for rule, excess, words in (
            ("negative_stock", -self.closing, "below 0"),
            ("min_stock", np.where(floor > 0, floor - self.closing, 0.0), "below min_stock"),
            ("max_stock", self.closing - ceiling, "above max_stock"),
        ):
            for place, period in np.argwhere(excess > self.slack):
                where = _where(self.products, rule, place, period)
                yield Violation(rule, f"{where}: stock closes {excess[place, period]:.9g} {words}")

    def breaches(self) -> list[Breach]:
        products, settings = self.products, self.plant.settings
        safety, target = products.column("safety_stock"), products.zeros()
        target[:, -1:] = products.column("closing_stock")
        if settings["horizon.cover_days"]:
            target[:, -1:] = np.maximum(target[:, -1:], safety + self.sales.cover)

        net = self.closing - self.sales.backlog
        breaches = [
            Breach(
                rule,
                np.where(floor > 0, np.maximum(floor - net, 0.0), 0.0),
                products.penalty[rule],
                self.slack,
            )
            for rule, floor in (("safety_stock", safety), ("closing_stock", target))
        ]
        room = np.inf if settings["rules.storage"] is None else settings["rules.storage"]
        total = self.counted.sum(axis=0, keepdims=True)
        slack = allowance(total) + np.cumsum(self.output.rounding.sum(axis=0))
        return [
            *breaches,
            Breach("storage", np.maximum(total - room, 0.0), products.penalty["storage"], slack),
        ]

    def check_plan(self) -> Iterator[Violation]:
        """`plan` has one row for each product and period, with the replay's figures."""
        products = self.products
        replayed = np.stack(
            [self.output.made, self.sales.delivered, self.closing, self.sales.backlog], axis=2
        )
        listed, rows = np.full_like(replayed, np.nan), products.zeros()
        table = products.horizon.in_hours(self.plant.tables["plan"], "period_start")
        for product, hour, *figures in cells(table, "product", "period_start", *PLAN_FIGURES):
            period = products.horizon.period_starting(hour)
            if period is None or product not in products.place:
                yield Violation("plan", f"a row for {product} names an unknown product or period")
                continue
            rows[products.place[product], period] += 1
            listed[products.place[product], period] = np.array(figures, dtype=float)

        for place, period in np.argwhere(rows != 1):
            where = _where(products, "plan", place, period)
            yield Violation("plan", f"{where}: has {rows[place, period]:g} rows instead of one")
        agrees = np.abs(listed - replayed) <= np.maximum(self.slack[:, :, None], allowance(replayed))
        for place, period, figure in np.argwhere(~agrees & (rows == 1)[:, :, None]):
            yield Violation(
                "plan",
                f"{_where(products, 'plan', place, period)}: {PLAN_FIGURES[figure]} is "
                f"{replayed[place, period, figure]:.9g}, not {listed[place, period, figure]:.9g}",
            )


def check_breaches(plant: Plant, products: Products, breaches: list[Breach]) -> Iterator[Violation]:
    """No hard rule is breached, and `breaches` lists each priced breach once."""
    listed: dict[tuple[str, int, int], np.ndarray] = {}
    table = products.horizon.in_hours(plant.tables["breaches"], "period_start")
    for rule, product, hour, *figures in cells(table, "rule", "product", "period_start", "quantity", "cost"):
        place = {None: 0}.get(product) if rule == "storage" else products.place.get(product)
        period = products.horizon.period_starting(hour)
        if rule not in products.penalty or place is None or period is None:
            yield Violation(
                "breaches", f"a {rule} row for {product} names an unknown rule, product or period"
            )
        elif (rule, place, period) in listed or np.isnan(products.penalty[rule][place, period]):
            where = _where(products, rule, place, period)
            yield Violation("breaches", f"{where}: {rule} is listed twice, or is hard and has no price")
        else:
            listed[rule, place, period] = np.array(figures, dtype=float)

    for breach in breaches:
        rule, hard = breach.rule, np.isnan(breach.penalty)
        for place, period in np.argwhere(hard & (breach.quantity > breach.slack)).tolist():
            where = _where(products, rule, place, period)
            yield Violation(rule, f"{where}: {rule} is missed by {breach.quantity[place, period]:.9g}")
        for place, period in np.argwhere(~hard).tolist():
            quantity, penalty = breach.quantity[place, period], breach.penalty[place, period]
            said, said_cost = listed.get((rule, place, period), (0.0, 0.0))
            slack, cost = max(breach.slack[place, period], allowance(quantity)), quantity * penalty
            if not (abs(said - quantity) <= slack and abs(said_cost - cost) <= slack * max(penalty, 1.0)):
                yield Violation(
                    "breaches",
                    f"{_where(products, rule, place, period)}: {rule} is missed by {quantity:.9g} at a cost "
                    f"of {cost:.9g}, but the table has {said:.9g} at {said_cost:.9g}",
                )


def _where(products: Products, rule: str, place: int, period: int) -> str:
    whose = "all products" if rule == "storage" else products.names[place]
    return f"{whose} in {products.horizon.label(period)}"
