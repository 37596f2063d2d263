"""What a batch plant sells, stores and buys, and the profit that it makes."""

from collections import Counter, defaultdict
from collections.abc import Iterator

from solvers.audit.batch_runs import agrees
from solvers.audit.cells import cells, first_given
from solvers.audit.horizon import Horizon
from solvers.audit.layout import Layout
from solvers.audit.tolerance import allowance
from solvers.contract import Plant, Violation


class Orders:
    """By product: what is due in the horizon, what that earns, and what closing stock has to cover."""

    def __init__(self, plant: Plant, horizon: Horizon) -> None:
        self.quantity: dict[str, float] = defaultdict(float)
        self.cover: dict[str, float] = defaultdict(float)
        self.lines: dict[tuple[str, int, str], float] = {}
        self.income = 0.0
        list_price = dict(cells(plant.tables["products"], "product", "price"))
        orders = horizon.in_hours(plant.tables["orders"], "due")
        for order, line, product, quantity, due, price in cells(
            orders, "order", "line", "product", "quantity", "due", "price"
        ):
            if horizon.period_due(due) is not None:
                self.lines[order, line, product] = quantity
                self.quantity[product] += quantity
                self.income += quantity * first_given(price, list_price[product], 0.0)
            elif due <= horizon.end + 24 * plant.settings["horizon.cover_days"]:
                self.cover[product] += quantity


def replay_trade(
    plant: Plant,
    horizon: Horizon,
    layout: Layout,
    made: dict[str, float],
    begun: dict[str, float],
    found: list[Violation],
) -> dict[str, float]:
    """The profit by item. Sales are the plan's `delivered`; the rest follows from them and the batches.

    Of what is `made`, the previous plan has paid for what it had `begun`.
    """
    charged = {product: made[product] - begun[product] for product in made}
    orders, weeks = Orders(plant, horizon), float(horizon.weeks[0])
    table = horizon.in_hours(plant.tables["plan"], "period_start")
    plan = {
        row[0]: row[1:]
        for row in cells(table, "product", "delivered", "period_start", "produced", "stock", "backlog")
    }
    if Counter(table["product"]) != Counter(made.keys()):
        found.append(Violation("plan", "it needs exactly one row for each product"))
    sold = {product: plan.get(product, [0.0])[0] or 0.0 for product in made}
    found += _check_deliveries(plant, horizon, orders)
    found += _check_sales(plant, horizon, layout, orders, sold)

    opening = dict(cells(plant.tables["stock"], "product", "quantity"))
    items = {
        "sales": orders.income,
        "purchases": 0.0,
        "operating": 0.0,
        "holding": 0.0,
        "material_holding": 0.0,
    }
    columns = ("price", "operating_cost", "holding_cost", "closing_stock", "safety_stock", "min_stock")
    ceilings = dict(cells(plant.tables["products"], "product", "max_stock"))
    for product, *values in cells(plant.tables["products"], "product", *columns):
        price, operating_cost, holding_cost, target, safety_stock, min_stock = (v or 0.0 for v in values)
        had = opening.get(product, 0.0) + made[product]
        closing, slack = had - sold[product], allowance(had)
        if closing < (floor := max(target, min_stock, safety_stock + orders.cover[product])) - slack:
            found.append(
                Violation("closing_stock", f"{product} ends with {closing:.9g}, and needs {floor:.9g}")
            )
        if ceilings[product] is not None and closing > ceilings[product] + slack:
            found.append(Violation("max_stock", f"{product} ends with {closing:.9g}"))
        if product in plan and not _all_within(plan[product][1:], (0.0, made[product], closing, 0.0), slack):
            found.append(
                Violation("plan", f"{product}: {made[product]:.9g} is made and {closing:.9g} is left")
            )
        items["sales"] += price * (sold[product] - orders.quantity[product])
        items["operating"] -= operating_cost * charged[product]
        items["holding"] -= holding_cost * weeks * (opening.get(product, 0.0) + closing) / 2
    _replay_materials(plant, weeks, charged, items, found)
    return items


def _all_within(published: tuple[float | None, ...], replayed: tuple[float, ...], slack: float) -> bool:
    return all(a is not None and abs(a - b) <= slack for a, b in zip(published, replayed, strict=True))


def _check_deliveries(plant: Plant, horizon: Horizon, orders: Orders) -> Iterator[Violation]:
    owed = dict(orders.lines)
    table = horizon.in_hours(plant.tables["deliveries"], "period_start")
    for order, line, product, hour, quantity in cells(
        table, "order", "line", "product", "period_start", "quantity"
    ):
        wanted = owed.pop((order, line, product), None)
        if wanted is None or hour != 0 or not agrees(quantity, wanted):
            yield Violation("deliveries", f"order {order}, line {line}: the row matches nothing that is due")
    for order, line, _ in owed:
        yield Violation("deliveries", f"order {order}, line {line} is not delivered")


def _check_sales(
    plant: Plant, horizon: Horizon, layout: Layout, orders: Orders, sold: dict[str, float]
) -> Iterator[Violation]:
    own: dict[str, float] = defaultdict(float)
    shared: dict[str, float] = defaultdict(float)
    for product, group, day, quantity in cells(
        horizon.in_hours(plant.tables["quota"], "date"), "product", "group", "date", "quantity"
    ):
        if horizon.period_holding(day) is not None:
            (shared if product is None else own)[product or group] += quantity

    limits = [(f"group {g}", [p for p in sold if layout.group[p] == g], most) for g, most in shared.items()]
    for product, amount in sold.items():
        if amount < orders.quantity[product] - allowance(amount):
            yield Violation(
                "orders", f"{product} sells {amount:.9g} of the {orders.quantity[product]:.9g} ordered"
            )
        if product in own or layout.group[product] not in shared:
            limits.append((product, [product], own.get(product, 0.0)))
    for name, members, quota in limits:
        amount, most = sum(sold[p] for p in members), max(quota, sum(orders.quantity[p] for p in members))
        if not amount <= most + allowance(most):
            yield Violation("quota", f"{name} sells {amount:.9g}, and can sell {most:.9g}")


def _replay_materials(
    plant: Plant, weeks: float, made: dict[str, float], items: dict[str, float], found: list[Violation]
) -> None:
    used: dict[str, float] = defaultdict(float)
    for product, material, quantity in cells(plant.tables["recipes"], "product", "material", "quantity"):
        used[material] += quantity * made[product]
    materials, table = plant.tables["materials"], plant.tables["material_balance"]
    listed = {
        row[0]: row[1:]
        for row in cells(table, "material", "opening_stock", "bought", "used", "closing_stock")
    }
    if len(table) != len(materials):
        found.append(Violation("material_balance", "it needs exactly one row for each material"))
    for material, price, available, stock, holding_cost in cells(
        materials, "material", "price", "available", "stock", "holding_cost"
    ):
        opening, use = stock or 0.0, used[material]
        bought, closing = max(use - opening, 0.0), max(opening - use, 0.0)
        if available is not None and bought > available + allowance(use):
            found.append(
                Violation(
                    "material", f"{bought:.9g} of {material} is needed, and {available:.9g} is available"
                )
            )
        replayed = (opening, bought, use, closing)
        if material not in listed or not _all_within(listed[material], replayed, allowance(max(replayed))):
            found.append(
                Violation("material_balance", f"{material}: {use:.9g} is used and {bought:.9g} bought")
            )
        items["purchases"] -= (price or 0.0) * bought
        items["material_holding"] -= (holding_cost or 0.0) * weeks * (opening + closing) / 2
