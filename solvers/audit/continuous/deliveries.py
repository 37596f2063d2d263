"""What is delivered against the orders, what it earns and what stays owed."""

from dataclasses import dataclass

import numpy as np

from solvers.audit.cells import cells, first_given
from solvers.audit.continuous.products import Products
from solvers.audit.tolerance import RELATIVE, allowance
from solvers.contract import Plant, Violation


@dataclass
class Sales:
    delivered: np.ndarray
    backlog: np.ndarray
    cover: np.ndarray  # each product's orders due within cover_days of the horizon's end
    income: float = 0.0
    backlog_cost: float = 0.0


def replay_deliveries(plant: Plant, products: Products, found: list[Violation]) -> Sales:
    horizon = products.horizon
    orders = horizon.in_hours(plant.tables["orders"], "due")
    shipped = _read_deliveries(plant, products, found)
    sales = Sales(products.zeros(), products.zeros(), np.zeros((len(products.names), 1)))
    cover_end = horizon.end + 24 * (plant.settings["horizon.cover_days"] or 0)
    list_price = products.column("price")[:, 0]

    columns = ("order", "line", "product", "quantity", "due", "price", "backlog_cost")
    for order, line, product, quantity, due, price, backlog_cost in cells(orders, *columns):
        place, first = products.place[product], horizon.period_due(due)
        parts = shipped.pop((order, line, product), {})
        where = f"order {order}, line {line}"
        if first is None:
            sales.cover[place] += quantity if due <= cover_end else 0.0
            if parts:
                found.append(
                    Violation("delivery_early", f"{where} is due past the horizon, yet has a delivery")
                )
            continue
        owed = np.zeros(horizon.periods)
        owed[first:] = quantity
        for period, amount in parts.items():
            if period < first and amount > RELATIVE:
                detail = f"{where} is delivered in {horizon.label(period)}, before {horizon.label(first)}"
                found.append(Violation("delivery_early", detail))
            owed[max(period, first) :] -= amount
            sales.delivered[place, period] += amount
            sales.income += amount * first_given(price, list_price[place])
        if owed[-1] < -allowance(quantity):
            detail = f"{where} is for {quantity:.9g}, and gets {quantity - owed[-1]:.9g}"
            found.append(Violation("delivery_excess", detail))
        owed = np.maximum(owed, 0.0)
        sales.backlog[place] += owed
        sales.backlog_cost += owed @ (first_given(backlog_cost, products.backlog_cost[place]) * horizon.weeks)

    for order, line, product in shipped:
        found.append(Violation("delivery_row", f"there is no order {order}, line {line} for {product}"))
    return sales


def _read_deliveries(
    plant: Plant, products: Products, found: list[Violation]
) -> dict[tuple[str, int, str], dict[int, float]]:
    """The quantity in each period, by order, line and product."""
    table = products.horizon.in_hours(plant.tables["deliveries"], "period_start")
    shipped: dict[tuple[str, int, str], dict[int, float]] = {}
    for order, line, product, hour, quantity in cells(
        table, "order", "line", "product", "period_start", "quantity"
    ):
        period, parts = products.horizon.period_starting(hour), shipped.setdefault((order, line, product), {})
        if period is None:
            problem = "a delivery's period_start is the start of no period"
        elif quantity is None or not -RELATIVE <= quantity < np.inf:
            problem = f"a delivery's quantity is {quantity}"
        elif period in parts:
            problem = f"two deliveries in {products.horizon.label(period)}"
        else:
            parts[period] = quantity
            continue
        found.append(Violation("delivery_row", f"order {order}, line {line}: {problem}"))
    return shipped
